"""Comparing a source's pairs with the ledger: what each still lacks, and what has gone stale."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from peaqx.errors import PeaqxError
from peaqx.findings import Finding
from peaqx.runner.fingerprints import Content, Unreadable, known
from peaqx.runner.sources import AudioSource, Source, whole_fingerprints
from peaqx.stages.datasets.work import Job
from peaqx.stages.status import Outcome, Status
from peaqx.store.chunks import Index
from peaqx.store.grid import Grid
from peaqx.store.ledger import EDITED, SCORED, UNVERIFIED, Ledger, Record
from peaqx.units import Array


@dataclass
class Survey:
    """By the cells of the store.

    Attributes:
        due: The jobs to do, by the bits of the variables that they lack.
        stale: Pairs that hold results of other audio than the source's.
        records: The records that change.
        reused: Pairs that lack nothing.
        unverified: Pairs whose files cannot be read now. They keep their results, but fail.
        gone: How many pairs have results, but a file that no longer exists.
    """

    due: dict[int, list[Job]] = field(default_factory=lambda: defaultdict(list))
    stale: list[Index] = field(default_factory=list)
    records: dict[Index, Record] = field(default_factory=dict)
    reused: list[Index] = field(default_factory=list)
    unverified: list[Index] = field(default_factory=list)
    gone: int = 0

    @staticmethod
    def of(source: Source, grid: Grid, ledger: Ledger, wanted: int) -> "Survey":
        survey = Survey()
        cells, stamps = [grid.cell(job.cell) for job in source.jobs], source.stamps()
        pairs = list(zip(source.jobs, cells, stamps, strict=True))
        held = ledger.records
        moved = [job for job, c, s in pairs if c in held and held[c].done and held[c].stamp != s]
        contents, earlier = source.contents(moved), source.earlier_stamps(moved)
        unsaid = [job for job in moved if held[grid.cell(job.cell)].hides_edit and source.edit(job)]
        whole = whole_fingerprints(source.work, unsaid)
        for job, cell, stamp in pairs:
            old = held.get(cell)
            new = Record(stamp, findings=tuple(filter(None, [source.edit(job)])))
            content = contents.get(job)
            if old and known(content) and old.stamp == earlier.get(job):
                record = replace(old, stamp=stamp, content=known(content))
            else:
                if old and old.stamp != stamp and content != old.content:
                    is_whole = bool({old.stamp, old.content} & whole.get(job, set()))
                    told = replace(old, hides_edit=False) if is_whole else old
                    _refuse_other_audio(told, new, content, grid.name(cell), ledger.place.name)
                record = survey._checked(cell, old, new, content)
            if record.stamp == stamp:
                record = _with_edit(record, new.edit, isinstance(source, AudioSource))
            failure = UNVERIFIED + content.reason if isinstance(content, Unreadable) else ""
            if record.failure != failure:
                record = replace(record, failure=failure)
            if record != old:
                survey.records[cell] = record
            if failure:
                survey.unverified.append(cell)
            elif lacking := wanted & ~record.done:
                survey.due[lacking].append(job)
            else:
                survey.reused.append(cell)
        return survey

    def statuses(self, grid: Grid, ledger: Ledger) -> dict[str, Array]:
        """What the ledger shows for the whole store, as it stands before any job is done."""
        arrays = {
            "status": np.full(grid.shape, Status.absent, "int8"),
            "findings": np.zeros(grid.shape, "int64"),
            "message": np.full(grid.shape, "", object),
        }
        records = ledger.records | self.records
        shown = {cell: ledger.shown(one) for cell, one in records.items() if one != Record()}
        due = (grid.cell(job.cell) for jobs in self.due.values() for job in jobs)
        for cell, outcome in (shown | dict.fromkeys(due, Outcome(Status.pending))).items():
            for name, array in arrays.items():
                array[cell] = outcome.bookkeeping(name)
        return arrays

    def dropped(self, source: Source, grid: Grid, ledger: Ledger) -> Array:
        """Where the store has results for a pair that the source has no longer.

        A pair that was dropped before it had any is struck from the ledger.
        """
        left_out = np.zeros(grid.shape, bool)
        left_out[grid.region()] = True
        for job in source.jobs:
            left_out[grid.cell(job.cell)] = False
        kept = np.zeros(grid.shape, bool)
        for cell, record in ledger.records.items():
            if left_out[cell] and record.done:
                kept[cell] = True
            elif left_out[cell]:
                self.stale.append(cell)
                self.records[cell] = Record()
        return kept

    def _checked(
        self, cell: Index, old: Record | None, new: Record, content: Content | None
    ) -> Record:
        if old is None or old.stamp == new.stamp:
            return old or new
        if isinstance(content, Unreadable):
            return old
        if content == "":
            self.gone += 1
            return old
        if content == old.content:
            return replace(old, stamp=new.stamp)
        self.stale.append(cell)
        return new


def _with_edit(record: Record, edit: Finding | None, is_audio: bool) -> Record:
    """The record of results that are known to be of the source's inputs."""
    if record.hides_edit and (edit or is_audio):
        record = replace(record, hides_edit=False)
    if edit and not record.edit and record.status != Status.absent:
        return replace(record, findings=(*record.findings, edit))
    return record


def _refuse_other_audio(
    old: Record, new: Record, content: Content | None, pair: str, store: str
) -> None:
    """Results of whole files, of edited audio and of edited patterns never replace each other."""
    held, given = map(_origin, (old, new))
    if old.hides_edit and not any(one.stamp.startswith(EDITED) for one in (old, new)):
        return
    # Of a file that cannot be read, it is not known whether a selection of channels leaves any out.
    if old.status in SCORED and held != given and (content is None or known(content) or new.edit):
        raise PeaqxError(
            f"{store} holds results of {held} for {pair}, and this run would replace them by those "
            f"of {given}. Nothing was changed. Write to a new store."
        )


def _origin(record: Record) -> str:
    if record.stamp.startswith(EDITED):
        return "patterns that were cut, edited or loaded"
    if record.hides_edit:
        return "the audio"
    return "audio that was cut, edited or loaded" if record.edit else "the whole files"
