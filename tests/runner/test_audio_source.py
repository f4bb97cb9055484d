"""A store says when its scores are of edited audio, and never swaps them for whole files'."""

import pytest
import soundfile

import peaqx
from peaqx import PeaqxError
from peaqx.runner import sources
from tests.signals import RATE, degraded
from tests.store.workspace import ABSENT, EDITS, assert_same, files_of, is_edited


@pytest.mark.parametrize(("words", "edit"), EDITS.items())
def test_an_edit_is_recorded_and_replaces_nothing(workspace, words, edit):
    whole = workspace.add("a", seconds=1.2, channels=2).corpus()
    other = workspace.folder / "edited.zarr"
    workspace.run(whole)
    assert workspace.run(edit(whole), other) == (2, 0, 0)
    assert workspace.run(edit(workspace.corpus()), other) == (0, 2, 0)
    assert is_edited(workspace.scores()) == [False] * 2
    assert is_edited(peaqx.open_store(other)) == [True] * 2
    assert words in peaqx.open_store(other).message.values[0, 0, 0]
    for source, store in [(edit(whole), workspace.store), (whole, other)]:
        before = files_of(store)
        with pytest.raises(PeaqxError, match=r"a, noise, 20 kbit/s.* Write to a new store"):
            workspace.run(source, store)
        assert files_of(store) == before
    changed = degraded(soundfile.read(workspace.folder / "a.wav")[0], -10)
    soundfile.write(workspace.folder / "a-noise-20.wav", changed, RATE)
    assert workspace.run(edit(workspace.corpus()), other)[0] >= 1
    assert is_edited(peaqx.open_store(other)) == [True] * 2


def test_patterns_pass_the_edit_on(workspace):
    corpus = workspace.add("a").corpus()
    whole, again = workspace.folder / "whole.zarr", workspace.folder / "again.zarr"
    workspace.run(corpus, whole)
    workspace.run(corpus.sel(time=slice(0.1, None)), keep="excitation")
    workspace.run(workspace.scores(), again)
    assert is_edited(peaqx.open_store(again)) == [True] * 2
    with pytest.raises(PeaqxError, match="Write to a new store"):
        workspace.run(workspace.scores(), whole)


def test_a_store_that_did_not_record_its_edit_gains_the_finding(workspace, monkeypatch):
    cut = workspace.add("a").corpus().sel(time=slice(0.1, None))
    with monkeypatch.context() as patch:
        patch.setattr(sources, "_describe_edit", lambda *_: "")
        workspace.run(cut)
    assert workspace.run(cut) == (0, 2, 0)
    assert is_edited(workspace.scores()) == [True] * 2


def test_a_pair_that_was_masked_out_has_no_finding_and_can_be_filled_in(workspace):
    corpus = workspace.add("a").corpus()
    workspace.run(corpus.where(corpus.bitrate == 20))
    assert workspace.scores().status.values[0, 0, 1] == ABSENT
    assert is_edited(workspace.scores()) == [True, False]
    assert workspace.run(corpus.sel(bitrate=[40])) == (1, 0, 0)


def test_another_whole_file_in_a_pairs_place_is_an_edit(workspace):
    corpus = workspace.add("a").corpus()
    swapped = corpus.assign(test=corpus.reference.broadcast_like(corpus.test))
    workspace.run()
    with pytest.raises(PeaqxError, match="holds results of the whole files"):
        workspace.run(swapped)
    workspace.run(swapped, other := workspace.folder / "other.zarr")
    assert "a.wav in place of" in peaqx.open_store(other).message.values[0, 0, 0]
    assert workspace.run(corpus.assign_coords(test_path=corpus.test_path + "!")) == (0, 2, 0)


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
