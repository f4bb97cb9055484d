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
from peaqx.audio.decoding import files
from peaqx.stages.execution.from_audio import BLOCK
from peaqx.stages.variable import GROUPS
from peaqx.store import growth
from peaqx.store.storage import Place
from tests.audio.material import delayed
from tests.signals import RATE, degraded
from tests.store.studio import ABSENT, FAILED, OK, UNDEFINED, assert_same, files_of, plain

TWO_BLOCKS_S = BLOCK // RATE + 1


def test_a_store_holds_what_score_computes_with_every_group(studio, client, monkeypatch):
    monkeypatch.setattr(growth, "MOST_FRAMES", 32)
    studio.add("long", seconds=TWO_BLOCKS_S, channels=2, mos=3.5)
    studio.add("short", "other", [30], genre="folk")
    early = delayed(degraded(soundfile.read(studio.folder / "long.wav")[0]), -40000)
    soundfile.write(studio.folder / "long-noise-20.wav", early, RATE)
    keywords = {"models": ["basic", "advanced"], "keep": GROUPS}
    scores = peaqx.run(studio.corpus(), studio.store, client=client, **keywords)
    expected = studio.expected(**keywords)
    assert scores.lag.min() == -40000
    assert_same(scores, expected)
    xr.testing.assert_equal(plain(studio.store), expected)
    xr.testing.assert_equal(plain(studio.store, consolidated=False), expected)


def test_plain_xarray_sees_flags_units_and_provenance(studio):
    studio.add("a").add("b", bitrates=[20]).run(reading="kabal")
    seen = plain(studio.store)
    assert seen.status.values.ravel().tolist() == [OK, OK, OK, ABSENT]
    assert seen.status.attrs["flag_meanings"] == "pending ok undefined failed absent"
    assert seen.bitrate.attrs["units"] == "kbit/s"
    assert json.loads(seen.attrs["reading"])["name"] == "kabal"
    assert json.loads(seen.attrs["versions"])["peaqx"] == peaqx.__version__
    assert seen.attrs["peaqx_format"] == 2
    assert np.isnan(seen.odg_basic.values.ravel()).tolist() == [False, False, False, True]


def test_bad_pairs_fail_alone_and_are_tried_again(studio):
    studio.add("a", bitrates=[10, 20, 30]).add("brief", bitrates=[10], seconds=0.3)
    missing, garbled = (studio.folder / f"a-noise-{bitrate}.wav" for bitrate in (10, 20))
    missing.unlink()
    garbled.write_text("not audio")
    assert studio.run() == (2, 0, 2)
    scores = studio.scores().squeeze()
    assert scores.status.values.tolist() == [[FAILED, FAILED, OK], [UNDEFINED, ABSENT, ABSENT]]
    assert "a-noise-10.wav does not exist" in scores.message.values[0, 0]
    studio.add("a", bitrates=[10])
    assert studio.run() == (1, 2, 1)
    assert_same(studio.scores(), studio.expected())


def test_a_pair_that_fails_midway_leaves_no_patterns(studio, monkeypatch):
    monkeypatch.setattr(growth, "MOST_FRAMES", 32)
    studio.add("a", bitrates=[20], seconds=TWO_BLOCKS_S)
    stage = peaqx.Stage(
        "one block only",
        reads=["basic_nmr"],
        writes=[peaqx.Variable("never")],
        state=lambda: [0],
        function=lambda left, nmr: left.pop(),
        finish=len,
    )
    written, write = [], Place.write
    monkeypatch.setattr(Place, "write", lambda p, f, **k: (written.extend(f), write(p, f, **k)))
    assert studio.run(models=["basic", stage], keep="nmr") == (0, 0, 1)
    assert "basic_nmr/c/0/0/0/0/0/0" in written
    assert not (studio.store / "basic_nmr/c/0/0/0").exists()


@pytest.mark.parametrize(
    "selection",
    [
        {"item": "b"},
        {"codec": "noise", "bitrate": 40},
        {"item": "a", "codec": "noise", "bitrate": 20},
    ],
)
def test_a_selection_with_scalar_dimensions_is_stored_and_can_grow(studio, client, selection):
    corpus = studio.add("a", mos=2).add("b", mos=4).corpus()
    expected = studio.expected()
    scores = peaqx.run(corpus.sel(selection), studio.store, client=client)
    assert_same(scores.sel(selection), expected.sel(selection))
    assert studio.run() == (4 - scores.status.size, scores.status.size, 0)
    assert_same(studio.scores(), expected)


def test_edited_samples_are_scored_and_told_from_each_other(studio):
    corpus = studio.add("a").corpus()
    studio.run(corpus.assign(test=corpus.test * 0.9))
    quiet = corpus.assign(test=corpus.test * 0.5)
    assert studio.run(quiet) == (2, 0, 0)
    assert_same(
        *(one.drop_vars(["findings", "message"]) for one in (studio.scores(), peaqx.score(quiet)))
    )
    assert studio.run(corpus.assign(test=corpus.test * 0.5)) == (0, 2, 0)


def test_any_label_and_column_name_round_trips(studio):
    corpus = studio.add("a", bitrates=[20]).add("b", bitrates=[20]).corpus()
    names = ["../up", "zarr.json", "two words", "Lag", "_peaqx", "größe"]
    columns = {name: ("item", np.array([name, ""], object)) for name in names}
    corpus = corpus.assign_coords(item=np.array(["日本/語", "=1+1"], object), flag=True, **columns)
    studio.run(corpus)
    assert_same(studio.scores(), peaqx.score(corpus))
    assert "two_words" in plain(studio.store).coords
    assert not (studio.folder / "up").exists()
    assert studio.run(corpus) == (0, 2, 0)


def test_a_file_longer_than_its_header_says_is_kept_whole(studio, monkeypatch):
    studio.add("a", seconds=3)
    expected = studio.expected(keep="nmr", segment=1)
    header = files.read_header(studio.folder / "a.wav")
    short = type(header)(**vars(header) | {"frames": RATE, "format": "MP3"})
    monkeypatch.setattr("peaqx.corpus.headers.read_header", lambda *_: short)
    studio.run(keep="nmr", segment=1)
    for name in ("basic_nmr", "di_basic"):
        np.testing.assert_array_equal(plain(studio.store)[name], expected[name])


def test_one_pairs_pattern_reads_only_its_chunks(studio, monkeypatch):
    studio.add("a", bitrates=[20, 40]).add("b").run(keep="excitation")
    studio.add("b", bitrates=[30]).run()
    scores, asked, read = studio.scores(), [], Place.read
    monkeypatch.setattr(Place, "read", lambda place, key: (asked.append(key), read(place, key))[1])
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
def test_lazy_patterns_select_as_loaded_ones_do(studio, monkeypatch, select):
    monkeypatch.setattr(growth, "MOST_FRAMES", 16)
    studio.add("a").add("b", seconds=0.8).run(keep="nmr")
    lazy, loaded = studio.scores().basic_nmr, plain(studio.store).basic_nmr
    lazy, loaded = (one.reset_coords(drop=True) for one in (lazy, loaded))
    xr.testing.assert_equal(select(lazy).compute(), select(loaded))


def test_a_long_item_does_not_swell_the_short_ones(studio):
    studio.add("short").run(keep="excitation")
    before = files_of(studio.store / "basic_noise/c/0")
    studio.add("long", bitrates=[20], seconds=25).run(
        store=studio.folder / "both.zarr", keep="excitation"
    )
    assert files_of(studio.folder / "both.zarr/basic_noise/c/0") == before


def test_scalars_share_files_and_a_finished_store_holds_no_leftovers(studio):
    for item in "abcde":
        studio.add(item)
    studio.run()
    assert sorted(files_of(studio.store / "odg_basic")) == ["c/0/0/0", "zarr.json"]
    assert sorted(path.name for path in (studio.store / "_peaqx").iterdir()) == [
        "ledger",
        "zarr.json",
    ]
    before = files_of(studio.store)
    assert studio.run() == (0, 10, 0)
    assert files_of(studio.store) == before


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
def test_conflicting_options_are_refused_and_change_nothing(studio, keywords, cause):
    studio.add("a", bitrates=[20]).run()
    before = files_of(studio.store)
    with pytest.raises(PeaqxError, match=cause):
        studio.add("b").run(**keywords)
    assert files_of(studio.store) == before


@pytest.mark.parametrize("name", ["notes.txt", "zarr.json", ""])
def test_what_is_not_a_store_is_left_alone(studio, name):
    file = studio.store / name
    file.parent.mkdir(exist_ok=True)
    file.write_text('{"zarr_format": 3, "node_type": "group", "attributes": {}}')
    before = files_of(studio.add("a").folder)
    with pytest.raises(PeaqxError, match="is not a peaqx store"):
        studio.run()
    with pytest.raises(PeaqxError, match="is not a peaqx store"):
        studio.scores()
    assert files_of(studio.folder) == before


def test_bad_arguments_are_refused_before_a_store_is_made(studio, client):
    corpus = studio.add("a").corpus()
    for source, keywords, cause in [
        (corpus, {"workers": 0}, "1 or more"),
        (corpus, {"workers": 1, "client": client}, "not both"),
        (corpus, {"client": 3}, "Dask Client"),
        (corpus, {"keep": "everything"}, "no pattern group"),
        (corpus.isel(item=[]), {}, "no pair"),
        (corpus.isel(item=[0, 0]), {}, "'a' appears more than once"),
    ]:
        with pytest.raises(PeaqxError, match=cause):
            peaqx.run(source, studio.store, **keywords)
    assert not files_of(studio.store)
    with pytest.raises(PeaqxError, match="does not exist"):
        peaqx.open_store(studio.folder / "none.zarr")


def test_a_stage_that_cannot_travel_is_named_as_the_cause(studio):
    lock = threading.Lock()
    writes = [peaqx.Variable("locked")]
    stage = peaqx.Stage("s", reads=["odg_basic"], writes=writes, function=lambda x: lock.locked())
    with pytest.raises(PeaqxError, match="must be picklable"):
        studio.add("a").run(models=[stage])


@pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning")
def test_copies_can_be_read_and_only_true_ones_added_to(studio):
    studio.add("a").run(keep="nmr")
    saved, copied = studio.folder / "saved.zarr", studio.folder / "copied.zarr"
    studio.scores().to_zarr(saved)
    xr.testing.assert_equal(peaqx.open_store(saved), studio.scores())
    with pytest.raises(PeaqxError, match="can be read but not added to"):
        studio.run(store=saved)
    shutil.copytree(studio.store, copied)
    zarr.consolidate_metadata(copied)
    assert studio.add("b").run(store=copied) == (2, 2, 0)


def test_a_damaged_chunk_is_named(studio):
    studio.add("a").run()
    chunk = studio.store / "odg_basic/c/0/0/0"
    chunk.write_bytes(chunk.read_bytes()[:40])
    with pytest.raises(PeaqxError, match="damaged: odg_basic/c/0/0/0"):
        studio.scores()
