"""What peaqx 0.1 left unsaid in its stores. `test_format.py` opens one that it wrote."""

from dataclasses import replace

import pytest
import soundfile

from peaqx import PeaqxError
from peaqx.store.claim import claimed
from peaqx.store.ledger import Ledger
from peaqx.store.schema import writable_schema
from peaqx.store.storage import Storage
from tests.signals import RATE, degraded, music
from tests.store.workspace import EDITS, files_of, is_edited


def as_first_release(store):
    """Its records held a message, which said nothing of edits."""
    with claimed(Storage.at(store), print) as storage:
        ledger = Ledger.read(storage, writable_schema(storage))
        for cell, record in list(ledger.records.items()):
            ledger.save({cell: replace(record, findings=(), is_edit_unknown=True)})
    (store / "_peaqx/ledger/checksums").unlink()


@pytest.mark.parametrize("edit", [*EDITS.values(), lambda corpus: corpus.compute()])
def test_the_first_releases_edited_audio_may_change(workspace, edit):
    workspace.run(edit(workspace.add("a", bitrates=[20], seconds=1.2, channels=2).corpus()))
    as_first_release(workspace.store)
    changed = degraded(soundfile.read(workspace.folder / "a.wav")[0], -10)
    soundfile.write(workspace.folder / "a-noise-20.wav", changed, RATE)
    assert workspace.run(edit(workspace.corpus())) == (1, 0, 0)
    assert is_edited(workspace.scores()) == [True]


@pytest.mark.parametrize("is_touched", [False, True])
def test_the_first_releases_whole_files_are_protected(workspace, is_touched):
    workspace.add("a", bitrates=[20], seconds=1.2, channels=2).run()
    as_first_release(workspace.store)
    if is_touched:
        (workspace.folder / "a.wav").touch()
    before = files_of(workspace.store)
    for edit in [*EDITS.values(), lambda corpus: corpus.compute()]:
        with pytest.raises(PeaqxError, match="holds results of the whole files"):
            workspace.run(edit(workspace.corpus()))
    assert files_of(workspace.store) == before
    assert workspace.run() == (0, 1, 0)
    soundfile.write(workspace.folder / "a-noise-20.wav", music(1.2, 2), RATE)
    with pytest.raises(PeaqxError, match="holds results of the whole files"):
        workspace.run(workspace.corpus().compute())
