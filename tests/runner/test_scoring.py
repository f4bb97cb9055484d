"""What a run stores, and how it reads back."""

import json
import shutil
import threading

import numpy as np
import pytest
import soundfile
import xarray as xr
import zarr

import peaqx
from peaqx import PeaqxError
from peaqx.audio.decoding.inputs import read_header
from peaqx.stages.execution.from_audio import BLOCK
from peaqx.stages.variable import GROUPS
from peaqx.store import growth
from peaqx.store.storage import Storage
from tests.audio.material import delayed
from tests.signals import RATE, degraded
from tests.store.workspace import (
    ABSENT,
    FAILED,
    OK,
    UNDEFINED,
    assert_same,
    files_of,
    open_with_xarray,
)

TWO_BLOCKS_S = BLOCK // RATE + 1


def test_a_store_holds_what_score_computes_with_every_group(workspace, client, monkeypatch):
    monkeypatch.setattr(growth, "MOST_FRAMES", 32)
    workspace.add("long", seconds=TWO_BLOCKS_S, channels=2, mos=3.5)
    workspace.add("short", "other", [30], genre="folk")
    early = delayed(degraded(soundfile.read(workspace.folder / "long.wav")[0]), -40000)
    soundfile.write(workspace.folder / "long-noise-20.wav", early, RATE)
    keywords = {"models": ["basic", "advanced"], "keep": GROUPS}
    scores = peaqx.run(workspace.corpus(), workspace.store, client=client, **keywords)
    expected = workspace.expected(**keywords)
    assert scores.lag.min() == -40000
    assert_same(scores, expected)
    xr.testing.assert_equal(open_with_xarray(workspace.store), expected)
    xr.testing.assert_equal(open_with_xarray(workspace.store, consolidated=False), expected)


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


def test_bad_pairs_fail_alone_and_are_tried_again(workspace):
    workspace.add("a", bitrates=[10, 20, 30]).add("brief", bitrates=[10], seconds=0.3)
    missing, garbled = (workspace.folder / f"a-noise-{bitrate}.wav" for bitrate in (10, 20))
    missing.unlink()
    garbled.write_text("not audio")
    assert workspace.run() == (2, 0, 2)
    scores = workspace.scores().squeeze()
    assert scores.status.values.tolist() == [[FAILED, FAILED, OK], [UNDEFINED, ABSENT, ABSENT]]
    assert "a-noise-10.wav does not exist" in scores.message.values[0, 0]
    workspace.add("a", bitrates=[10])
    assert workspace.run() == (1, 2, 1)
    assert_same(workspace.scores(), workspace.expected())


def test_a_pair_that_fails_midway_leaves_no_patterns(workspace, monkeypatch):
    monkeypatch.setattr(growth, "MOST_FRAMES", 32)
    workspace.add("a", bitrates=[20], seconds=TWO_BLOCKS_S)
    stage = peaqx.Stage(
        "one block only",
        reads=["basic_nmr"],
        writes=[peaqx.Variable("never")],
        state=lambda: [0],
        function=lambda left, nmr: left.pop(),
        finish=len,
    )
    written, write = [], Storage.write
    monkeypatch.setattr(Storage, "write", lambda p, f, **k: (written.extend(f), write(p, f, **k)))
    assert workspace.run(models=["basic", stage], keep="nmr") == (0, 0, 1)
    assert "basic_nmr/c/0/0/0/0/0/0" in written
    assert not (workspace.store / "basic_nmr/c/0/0/0").exists()


@pytest.mark.parametrize(
    "selection",
    [
        {"item": "b"},
        {"codec": "noise", "bitrate": 40},
        {"item": "a", "codec": "noise", "bitrate": 20},
    ],
)
def test_a_selection_with_scalar_dimensions_is_stored_and_can_grow(workspace, client, selection):
    corpus = workspace.add("a", mos=2).add("b", mos=4).corpus()
    expected = workspace.expected()
    scores = peaqx.run(corpus.sel(selection), workspace.store, client=client)
    assert_same(scores.sel(selection), expected.sel(selection))
    assert workspace.run() == (4 - scores.status.size, scores.status.size, 0)
    assert_same(workspace.scores(), expected)


def test_edited_samples_are_scored_and_told_from_each_other(workspace):
    corpus = workspace.add("a").corpus()
    workspace.run(corpus.assign(test=corpus.test * 0.9))
    quiet = corpus.assign(test=corpus.test * 0.5)
    assert workspace.run(quiet) == (2, 0, 0)
    assert_same(
        *(
            one.drop_vars(["findings", "message"])
            for one in (workspace.scores(), peaqx.score(quiet))
        )
    )
    assert workspace.run(corpus.assign(test=corpus.test * 0.5)) == (0, 2, 0)


def test_any_label_and_column_name_round_trips(workspace):
    corpus = workspace.add("a", bitrates=[20]).add("b", bitrates=[20]).corpus()
    names = ["../up", "zarr.json", "two words", "Lag", "_peaqx", "größe"]
    columns = {name: ("item", np.array([name, ""], object)) for name in names}
    corpus = corpus.assign_coords(item=np.array(["日本/語", "=1+1"], object), flag=True, **columns)
    workspace.run(corpus)
    assert_same(workspace.scores(), peaqx.score(corpus))
    assert "two_words" in open_with_xarray(workspace.store).coords
    assert not (workspace.folder / "up").exists()
    assert workspace.run(corpus) == (0, 2, 0)


def test_a_file_longer_than_its_header_says_is_kept_whole(workspace, monkeypatch):
    workspace.add("a", seconds=3)
    expected = workspace.expected(keep="nmr", segment=1)
    header = read_header(workspace.folder / "a.wav")
    short = type(header)(**vars(header) | {"frames": RATE, "format": "MP3"})
    monkeypatch.setattr("peaqx.corpus.headers.read_header", lambda *_: short)
    workspace.run(keep="nmr", segment=1)
    for name in ("basic_nmr", "di_basic"):
        np.testing.assert_array_equal(open_with_xarray(workspace.store)[name], expected[name])


def test_one_pairs_pattern_reads_only_its_chunks(workspace, monkeypatch):
    workspace.add("a", bitrates=[20, 40]).add("b").run(keep="excitation")
    workspace.add("b", bitrates=[30]).run()
    scores, asked, read = workspace.scores(), [], Storage.read
    monkeypatch.setattr(
        Storage, "read", lambda place, key: (asked.append(key), read(place, key))[1]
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


def test_a_long_item_does_not_swell_the_short_ones(workspace):
    workspace.add("short").run(keep="excitation")
    before = files_of(workspace.store / "basic_noise/c/0")
    workspace.add("long", bitrates=[20], seconds=25).run(
        store=workspace.folder / "both.zarr", keep="excitation"
    )
    assert files_of(workspace.folder / "both.zarr/basic_noise/c/0") == before


def test_scalars_share_files_and_a_finished_store_holds_no_leftovers(workspace):
    for item in "abcde":
        workspace.add(item)
    workspace.run()
    assert sorted(files_of(workspace.store / "odg_basic")) == ["c/0/0/0", "zarr.json"]
    assert sorted(path.name for path in (workspace.store / "_peaqx").iterdir()) == [
        "ledger",
        "zarr.json",
    ]
    before = files_of(workspace.store)
    assert workspace.run() == (0, 10, 0)
    assert files_of(workspace.store) == before


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"level": 80}, "level = 92.0, but this run has 80.0"),
        ({"reading": "kabal"}, "reading = 'itu', but this run has 'kabal'"),
        ({"align": False}, "align = True"),
        ({"segment": 1}, "segment = None"),
        ({"span": (0, 1)}, "span = None"),
        ({"channels": [0]}, "channels = None"),
    ],
)
def test_conflicting_options_are_refused_and_change_nothing(workspace, keywords, cause):
    workspace.add("a", bitrates=[20]).run()
    before = files_of(workspace.store)
    with pytest.raises(PeaqxError, match=cause):
        workspace.add("b").run(**keywords)
    assert files_of(workspace.store) == before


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


def test_bad_arguments_are_refused_before_a_store_is_made(workspace, client):
    corpus = workspace.add("a").corpus()
    for source, keywords, cause in [
        (corpus, {"workers": 0}, "1 or more"),
        (corpus, {"workers": 1, "client": client}, "not both"),
        (corpus, {"client": 3}, "Dask Client"),
        (corpus, {"keep": "everything"}, "no pattern group"),
        (corpus.isel(item=[]), {}, "no pair"),
        (corpus.isel(item=[0, 0]), {}, "'a' appears more than once"),
    ]:
        with pytest.raises(PeaqxError, match=cause):
            peaqx.run(source, workspace.store, **keywords)
    assert not files_of(workspace.store)
    with pytest.raises(PeaqxError, match="does not exist"):
        peaqx.open_store(workspace.folder / "none.zarr")


def test_a_stage_that_cannot_travel_is_named_as_the_cause(workspace):
    lock = threading.Lock()
    writes = [peaqx.Variable("locked")]
    stage = peaqx.Stage("s", reads=["odg_basic"], writes=writes, function=lambda x: lock.locked())
    with pytest.raises(PeaqxError, match="must be picklable"):
        workspace.add("a").run(models=[stage])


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
