"""A store grows along every dimension, and its columns follow the catalog."""

import numpy as np
import pytest
import xarray as xr

import peaqx
from peaqx.audio.decoding.inputs import read_header
from peaqx.store import growth
from tests.signals import RATE
from tests.store.workspace import (
    ABSENT,
    OK,
    assert_same,
    files_of,
    open_with_xarray,
)


@pytest.mark.parametrize("keywords", [{"keep": "excitation"}, {"segment": 0.7}])
def test_every_dimension_grows(workspace, monkeypatch, keywords):
    monkeypatch.setattr(growth, "SCORE_CELLS", 16)
    monkeypatch.setattr(growth, "SEGMENTS", 2)
    workspace.add("m").run(**keywords)
    workspace.add("m", bitrates=[10, 30, 35]).add("m", "other", [20])
    workspace.add("a", bitrates=[40], seconds=2.5, channels=2)
    workspace.rows = dict(reversed(workspace.rows.items()))
    assert workspace.write().run(**keywords) == (5, 2, 0)
    expected = workspace.expected(**keywords)
    assert_same(workspace.scores(), expected)
    for consolidated in (None, False):
        seen = open_with_xarray(workspace.store, consolidated=consolidated)
        xr.testing.assert_equal(seen.sel(expected.status.indexes), expected)


def test_a_bitrate_from_another_catalog_is_shown_in_order(workspace):
    workspace.add("a").run()
    workspace.rows.clear()
    assert workspace.add("b", bitrates=[30]).run() == (1, 0, 0)
    status = workspace.scores().status.squeeze()
    assert status.bitrate.values.tolist() == [20, 30, 40]
    assert status.values.tolist() == [[OK, ABSENT, OK], [ABSENT, OK, ABSENT]]


def test_grades_and_columns_follow_the_catalog_without_scoring(workspace):
    workspace.add("a", take=1).add("b", take=2).run()
    for changes in [{"mos": 3, "mos_ci95": 0.5}, {"mos": 4.5}, {"mushra": 80, "take": "best"}]:
        workspace.add("a", take=1).add("a", bitrates=[20], **{"take": 1} | changes)
        assert workspace.run() == (0, 4, 0)
        assert_same(workspace.scores(), workspace.expected())
        xr.testing.assert_equal(
            open_with_xarray(workspace.store, consolidated=False), workspace.expected()
        )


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


def test_a_long_item_does_not_swell_the_short_ones(workspace):
    workspace.add("short").run(keep="excitation")
    before = files_of(workspace.store / "basic_noise/c/0")
    workspace.add("long", bitrates=[20], seconds=25).run(
        store=workspace.folder / "both.zarr", keep="excitation"
    )
    assert files_of(workspace.folder / "both.zarr/basic_noise/c/0") == before
