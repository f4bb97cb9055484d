"""New questions to a store whose audio is gone."""

import numpy as np
import pytest
import xarray as xr

import peaqx
from peaqx import PeaqxError, Stage, Variable
from tests.store.workspace import FAILED, OK, Workspace, assert_same, files_of

BOTH = {"models": "basic,advanced"}
QUESTIONS = [{}, {"span": (0.5, 2)}, {"segment": 1}]

loudest = Stage(
    "loudest",
    reads=["basic_nmr"],
    writes=[Variable("loudest", dims=("channel", "fft_frame"), units="dB")],
    function=lambda nmr: nmr.max(axis=-1),
)
worst = Stage("worst", reads=["loudest"], writes=[Variable("worst")], function=np.max)


@pytest.fixture(scope="module")
def old(tmp_path_factory, client):
    """A grown store with no audio left, and what the audio gave for each question."""
    workspace = Workspace(tmp_path_factory.mktemp("old"), client)
    workspace.add("a", seconds=3, channels=2, mos=3).run(keep="excitation", **BOTH)
    workspace.add("b", bitrates=[30], seconds=2).run()
    workspace.answers = [workspace.expected(**BOTH, **question) for question in QUESTIONS]
    for file in workspace.folder.glob("*.wav"):
        file.unlink()
    return workspace


@pytest.mark.parametrize("number", range(len(QUESTIONS)))
def test_patterns_answer_as_the_audio_did(old, tmp_path, client, number):
    new = peaqx.run(old.scores(), tmp_path / "new.zarr", client=client, **QUESTIONS[number])
    xr.testing.assert_allclose(new, old.answers[number], rtol=1e-4, atol=1e-4)
    assert old.run(old.scores(), tmp_path / "new.zarr", **QUESTIONS[number]) == (0, 3, 0)


def test_the_lazy_score_reads_a_store_too(old):
    xr.testing.assert_allclose(peaqx.score(old.scores()).compute(), old.answers[0], atol=1e-4)


def test_another_reading_is_taken_only_if_the_ear_model_is_the_same(workspace):
    workspace.add("a", seconds=2).run(keep="excitation")
    reading, new = (
        peaqx.Reading(boundary_for_all=not peaqx.Reading().boundary_for_all),
        workspace.folder / "new.zarr",
    )
    workspace.run(workspace.scores(), new, reading=reading)
    xr.testing.assert_allclose(
        peaqx.open_store(new), workspace.expected(reading=reading), atol=1e-4
    )
    for keywords in ({"reading": "kabal"}, {"level": 70}):
        with pytest.raises(PeaqxError, match="score the audio again"):
            workspace.run(workspace.scores(), workspace.folder / "never.zarr", **keywords)
    assert not (workspace.folder / "never.zarr").exists()


def test_selections_of_a_store_add_up(old, tmp_path):
    scores, new = old.scores(), tmp_path / "new.zarr"
    assert old.run(scores.sel(item="a", codec="noise", bitrate=40), new) == (1, 0, 0)
    assert old.run(scores.isel(item=[1, 0]).transpose("bitrate", ...), new) == (2, 1, 0)
    assert old.run(scores, new) == (0, 3, 0)
    xr.testing.assert_allclose(peaqx.open_store(new), old.answers[0], atol=1e-4)


def test_an_own_stage_runs_over_a_store_and_into_it(workspace):
    workspace.add("a").add("b", bitrates=[30], seconds=2).run(keep="excitation")
    expected = workspace.expected(models=["basic", loudest, worst], keep="excitation")
    for file in workspace.folder.glob("*.wav"):
        file.unlink()
    patterns = files_of(workspace.store / "basic_noise")
    assert workspace.run(workspace.scores().sel(item="b"), models=[loudest, worst]) == (1, 0, 0)
    assert workspace.run(workspace.scores(), models=[loudest, worst]) == (2, 1, 0)
    assert_same(workspace.scores(), expected)
    assert files_of(workspace.store / "basic_noise") == patterns


@pytest.mark.parametrize("load", [False, True])
def test_edited_patterns_count_but_never_replace_their_source(old, tmp_path, load):
    scores, new = old.scores(), tmp_path / "new.zarr"
    scores = scores.compute() if load else scores
    for decibels in (10, 20):
        with xr.set_options(keep_attrs=True):
            louder = scores.assign(basic_noise=scores.basic_noise * 10 ** (decibels / 10))
        assert old.run(louder, new, models="basic") == (3, 0, 0)
        rise = peaqx.open_store(new).TotalNMRB - scores.TotalNMRB
        np.testing.assert_allclose(rise.values[scores.status == OK], decibels, atol=1e-3)
    assert old.run(louder, new, models="basic") == (0, 3, 0)
    before = files_of(old.store)
    with pytest.raises(PeaqxError, match="Write to a new store"):
        old.run(louder)
    assert files_of(old.store) == before


def test_a_pair_that_changes_in_the_source_is_rescored_alone(workspace):
    workspace.add("a")
    (workspace.folder / "a-noise-20.wav").unlink()
    workspace.run(keep="excitation")
    new = workspace.folder / "new.zarr"
    assert workspace.run(workspace.scores(), new) == (1, 0, 1)
    failed = peaqx.open_store(new).isel(item=0, codec=0, bitrate=0)
    assert failed.status == FAILED
    assert "a-noise-20.wav does not exist" in failed.message.item()
    workspace.add("a").run()
    assert workspace.run(workspace.scores(), new) == (1, 1, 0)


def test_scores_without_patterns_are_refused(workspace):
    workspace.add("a").run()
    with pytest.raises(PeaqxError, match="--keep excitation"):
        workspace.run(workspace.scores(), workspace.folder / "new.zarr")
