"""A store says when its scores are of edited audio, and never swaps them for whole files'."""

from dataclasses import replace

import pytest
import soundfile

import peaqx
from peaqx import PeaqxError
from peaqx.findings import Kind
from peaqx.runner import sources
from peaqx.store.claim import claimed
from peaqx.store.ledger import Ledger, read_records
from peaqx.store.schema import schema_to_write
from peaqx.store.storage import Place
from tests.signals import RATE, degraded, music
from tests.store.studio import ABSENT, files_of

EDITS = {
    "for both signals, 0.2 s to 1 s": lambda c: c.sel(time=slice(0.2, 1)),
    "for both signals, channel 1 from 0.1 s to the end": lambda c: c.sel(
        channel=[1], time=slice(0.1, None)
    ),
    "for the test, samples that were edited": lambda c: c.assign(test=c.test * 0.99),
}


def is_edited(scores):
    return (scores.findings.values.ravel() & Kind.edited_audio.bit > 0).tolist()


@pytest.mark.parametrize(("words", "edit"), EDITS.items())
def test_an_edit_is_recorded_and_replaces_nothing(studio, words, edit):
    whole = studio.add("a", seconds=1.2, channels=2).corpus()
    other = studio.folder / "edited.zarr"
    studio.run(whole)
    assert studio.run(edit(whole), other) == (2, 0, 0)
    assert studio.run(edit(studio.corpus()), other) == (0, 2, 0)
    assert is_edited(studio.scores()) == [False] * 2
    assert is_edited(peaqx.open_store(other)) == [True] * 2
    assert words in peaqx.open_store(other).message.values[0, 0, 0]
    for source, store in [(edit(whole), studio.store), (whole, other)]:
        before = files_of(store)
        with pytest.raises(PeaqxError, match=r"a, noise, 20 kbit/s.* Write to a new store"):
            studio.run(source, store)
        assert files_of(store) == before
    changed = degraded(soundfile.read(studio.folder / "a.wav")[0], -10)
    soundfile.write(studio.folder / "a-noise-20.wav", changed, RATE)
    assert studio.run(edit(studio.corpus()), other)[0] >= 1
    assert is_edited(peaqx.open_store(other)) == [True] * 2


def test_patterns_pass_the_edit_on(studio):
    corpus = studio.add("a").corpus()
    whole, again = studio.folder / "whole.zarr", studio.folder / "again.zarr"
    studio.run(corpus, whole)
    studio.run(corpus.sel(time=slice(0.1, None)), keep="excitation")
    studio.run(studio.scores(), again)
    assert is_edited(peaqx.open_store(again)) == [True] * 2
    with pytest.raises(PeaqxError, match="Write to a new store"):
        studio.run(studio.scores(), whole)


def test_a_store_that_did_not_record_its_edit_gains_the_finding(studio, monkeypatch):
    cut = studio.add("a").corpus().sel(time=slice(0.1, None))
    with monkeypatch.context() as patch:
        patch.setattr(sources, "edit_of", lambda *_: None)
        studio.run(cut)
    assert studio.run(cut) == (0, 2, 0)
    assert is_edited(studio.scores()) == [True] * 2


def as_first_release(store):
    """Its records held a message, which said nothing of edits."""
    with claimed(Place.at(store), print) as place:
        schema = schema_to_write(place)
        held = read_records(place, schema)
        old = {cell: replace(one, findings=(), hides_edit=True) for cell, one in held.items()}
        Ledger(place, schema, held).save(old)
    (store / "_peaqx/ledger/checksums").unlink()


@pytest.mark.parametrize("edit", [*EDITS.values(), lambda corpus: corpus.compute()])
def test_the_first_releases_edited_audio_may_change(studio, edit):
    studio.run(edit(studio.add("a", bitrates=[20], seconds=1.2, channels=2).corpus()))
    as_first_release(studio.store)
    changed = degraded(soundfile.read(studio.folder / "a.wav")[0], -10)
    soundfile.write(studio.folder / "a-noise-20.wav", changed, RATE)
    assert studio.run(edit(studio.corpus())) == (1, 0, 0)
    assert is_edited(studio.scores()) == [True]


@pytest.mark.parametrize("is_touched", [False, True])
def test_the_first_releases_whole_files_are_protected(studio, is_touched):
    studio.add("a", bitrates=[20], seconds=1.2, channels=2).run()
    as_first_release(studio.store)
    if is_touched:
        (studio.folder / "a.wav").touch()
    before = files_of(studio.store)
    for edit in [*EDITS.values(), lambda corpus: corpus.compute()]:
        with pytest.raises(PeaqxError, match="holds results of the whole files"):
            studio.run(edit(studio.corpus()))
    assert files_of(studio.store) == before
    assert studio.run() == (0, 1, 0)
    soundfile.write(studio.folder / "a-noise-20.wav", music(1.2, 2), RATE)
    with pytest.raises(PeaqxError, match="holds results of the whole files"):
        studio.run(studio.corpus().compute())


def test_a_pair_that_was_masked_out_has_no_finding_and_can_be_filled_in(studio):
    corpus = studio.add("a").corpus()
    studio.run(corpus.where(corpus.bitrate == 20))
    assert studio.scores().status.values[0, 0, 1] == ABSENT
    assert is_edited(studio.scores()) == [True, False]
    assert studio.run(corpus.sel(bitrate=[40])) == (1, 0, 0)


def test_another_whole_file_in_a_pairs_place_is_an_edit(studio):
    corpus = studio.add("a").corpus()
    swapped = corpus.assign(test=corpus.reference.broadcast_like(corpus.test))
    studio.run()
    with pytest.raises(PeaqxError, match="holds results of the whole files"):
        studio.run(swapped)
    studio.run(swapped, other := studio.folder / "other.zarr")
    assert "a.wav in place of" in peaqx.open_store(other).message.values[0, 0, 0]
    assert studio.run(corpus.assign_coords(test_path=corpus.test_path + "!")) == (0, 2, 0)
