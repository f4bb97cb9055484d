"""How a store, or a copy of one, reads back."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
import zarr

import peaqx
from peaqx import PeaqxError
from peaqx.store import growth
from peaqx.store.storage import Storage
from tests.store.workspace import ABSENT, OK, files_of, open_with_xarray


def test_plain_xarray_sees_flags_units_and_provenance(workspace):
    workspace.add("a").add("b", bitrates=[20]).run(reading="kabal")
    seen = open_with_xarray(workspace.store)
    assert seen.status.values.ravel().tolist() == [OK, OK, OK, ABSENT]
    assert seen.status.attrs["flag_meanings"] == "pending ok undefined failed absent"
    assert seen.bitrate.attrs["units"] == "kbit/s"
    assert json.loads(seen.attrs["reading"])["name"] == "kabal"
    assert json.loads(seen.attrs["versions"])["peaqx"] == peaqx.__version__
    assert seen.attrs["peaqx_format"] == 2
    assert np.isnan(seen.odg_basic.values.ravel()).tolist() == [False, False, False, True]


def test_one_pairs_pattern_reads_only_its_chunks(workspace, monkeypatch):
    workspace.add("a", bitrates=[20, 40]).add("b").run(keep="excitation")
    workspace.add("b", bitrates=[30]).run()
    scores, asked, read = workspace.scores(), [], Storage.read
    monkeypatch.setattr(
        Storage, "read", lambda storage, key: (asked.append(key), read(storage, key))[1]
    )
    pattern = scores.basic_noise.sel(item="b", codec="noise", bitrate=30)
    assert np.isfinite(pattern.values[0, :40]).all()
    assert asked == ["_peaqx/ledger/inventory/1/0-2", "basic_noise/c/1/0/2/0/0/0"]


@pytest.mark.parametrize(
    "select",
    [
        lambda x: x.isel(item=[1, 0, 1], bitrate=slice(None, None, -1)),
        lambda x: x.isel(item=xr.Variable("n", [0, 1]), bitrate=xr.Variable("n", [1, 0])),
        lambda x: x.isel(item=0, fft_frame=slice(40, 3, -7), basic_band=5),
        lambda x: x.isel(fft_frame=-3, channel=0),
        lambda x: x.isel(item=[]),
        lambda x: x.isel(item=1).expand_dims("item").transpose("bitrate", ...),
        lambda x: x.transpose("basic_band", ...).roll(item=1),
        lambda x: x.stack(pair=["item", "bitrate"]).reset_index("pair"),
        lambda x: x.reindex(item=["b", "z"]),
    ],
)
def test_lazy_patterns_select_as_loaded_ones_do(workspace, monkeypatch, select):
    monkeypatch.setattr(growth, "MOST_FRAMES", 16)
    workspace.add("a").add("b", seconds=0.8).run(keep="nmr")
    lazy, loaded = workspace.scores().basic_nmr, open_with_xarray(workspace.store).basic_nmr
    lazy, loaded = (one.reset_coords(drop=True) for one in (lazy, loaded))
    xr.testing.assert_equal(select(lazy).compute(), select(loaded))


@pytest.mark.parametrize("name", ["notes.txt", "zarr.json", ""])
def test_what_is_not_a_store_is_left_alone(workspace, name):
    file = workspace.store / name
    file.parent.mkdir(exist_ok=True)
    file.write_text('{"zarr_format": 3, "node_type": "group", "attributes": {}}')
    before = files_of(workspace.add("a").folder)
    with pytest.raises(PeaqxError, match="is not a peaqx store"):
        workspace.run()
    with pytest.raises(PeaqxError, match="is not a peaqx store"):
        workspace.scores()
    assert files_of(workspace.folder) == before


@pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning")
def test_copies_can_be_read_and_only_true_ones_added_to(workspace):
    workspace.add("a").run(keep="nmr")
    saved, copied = workspace.folder / "saved.zarr", workspace.folder / "copied.zarr"
    workspace.scores().to_zarr(saved)
    xr.testing.assert_equal(peaqx.open_store(saved), workspace.scores())
    with pytest.raises(PeaqxError, match="can be read but not added to"):
        workspace.run(store=saved)
    shutil.copytree(workspace.store, copied)
    zarr.consolidate_metadata(copied)
    assert workspace.add("b").run(store=copied) == (2, 2, 0)


def test_a_damaged_chunk_is_named(workspace):
    workspace.add("a").run()
    chunk = workspace.store / "odg_basic/c/0/0/0"
    chunk.write_bytes(chunk.read_bytes()[:40])
    with pytest.raises(PeaqxError, match="damaged: odg_basic/c/0/0/0"):
        workspace.scores()
