"""One run, from claiming the store to the last receipt."""

import time
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from itertools import chain

from peaqx.errors import PeaqxError
from peaqx.runner import compatibility as terms
from peaqx.runner.clusters.cluster import Cluster
from peaqx.runner.dispatch import Arrivals, Dispatcher
from peaqx.runner.pending import Survey
from peaqx.runner.progress import Progress, RunCounts
from peaqx.runner.sources import source_of
from peaqx.stages import layout
from peaqx.stages.datasets.work import Batch, Job, Work
from peaqx.stages.planning.planner import Plan
from peaqx.stages.status import Outcome, Status
from peaqx.store.checksums import Checksums
from peaqx.store.chunks import Index
from peaqx.store.claim import claimed
from peaqx.store.damage.patterns import lost_chunks
from peaqx.store.grid import Grid
from peaqx.store.growth import Growth
from peaqx.store.ledger import Ledger, read_journal, read_records
from peaqx.store.open import has_ledger
from peaqx.store.receipts import Receipt
from peaqx.store.schema import read_root, schema_to_write
from peaqx.store.storage import CHECK_IT, DamageError, Place, StoreError

ENTRY_S = 2.0
"""Receipts are entered this often, unless that would take more than a twentieth of the time."""


def score_into(work: Work, place: Place, cluster: Cluster, watcher: Progress) -> RunCounts:
    """Bring the store up to date with `work`. Whatever is refused is refused before any change."""
    if not work.jobs:
        raise PeaqxError("There is no pair to score: the selection is empty, or all of it absent.")
    if read_root(place) is None and has_ledger(place):
        raise DamageError(place.name, "zarr.json", "is missing or cannot be read")
    terms.agreed_plan(work.plan, schema_to_write(place), place.name)
    with claimed(place, watcher.say) as own:
        return _Run(work, own, cluster, watcher).finish()


class _Run:
    def __init__(self, work: Work, place: Place, cluster: Cluster, watcher: Progress) -> None:
        self.place, self.cluster, self.watcher = place, cluster, watcher
        self.schema = schema_to_write(place)
        self.plan = terms.agreed_plan(work.plan, self.schema, place.name)
        self.work = replace(work, plan=self.plan)
        self.source = source_of(self.work)
        self.grid = Grid.of(work.source, place, self.schema)
        self.ledger = Ledger(place, self.schema, read_records(place, self.schema))
        self.outdated = terms.outdated(self.plan, self.schema)
        self.tally = RunCounts(len(work.jobs))
        self.damaged = Checksums.read(place).damage_to_keep(self.ledger)

    def finish(self) -> RunCounts:
        self._recover()
        outputs = tuple(variable.name for variable in (*self.plan.scores, *self.plan.patterns))
        self.schema.variables += [name for name in outputs if name not in self.schema.variables]
        survey = self._survey(outputs)
        due = [job for jobs in survey.due.values() for job in jobs]
        dispatcher = Dispatcher(self.cluster, self.place, self.source.needed(due))
        if due:
            dispatcher.start(self.plan, len(due))
        self._prepare(survey)
        self.tally.reused, self.tally.gone = len(survey.reused), survey.gone
        for cell in (*survey.reused, *survey.unverified):
            self._note(cell, self.ledger.shown(self.ledger.records[cell]))
        self.watcher.show(self.tally)
        if due:
            self._queue(survey, dispatcher)
            self._score(dispatcher)
            self._grow().commit()
        Checksums.of(self.place, self.schema, self.damaged).write(self.place)
        if damaged := self.damaged or lost_chunks(self.ledger, survey.reused):
            fault = f"{damaged[0]} is not as it was written"
            self.watcher.say(f"warning: {self.place.name} is damaged: {fault}. {CHECK_IT}")
        return self.tally

    def _recover(self) -> None:
        """Enter what the workers of an interrupted run finished."""
        if (journal := read_journal(self.place)) and self.schema.arrays:
            self._begin_changes()
            self._enter(journal)

    def _begin_changes(self) -> None:
        """The checksums will not hold until the run ends. The damage that they show is kept."""
        Checksums(changed=self.damaged).write(self.place)

    def _survey(self, outputs: tuple[str, ...]) -> Survey:
        undone = {}
        if names := tuple(variable.name for variable in self.outdated):
            undone = {c: self.ledger.without(one, names) for c, one in self.ledger.records.items()}
            self.ledger.records |= undone
        survey = Survey.of(self.source, self.grid, self.ledger, self.ledger.bits(outputs))
        survey.records = undone | survey.records
        return survey

    def _prepare(self, survey: Survey) -> None:
        """Pairs read as pending before anything of theirs is touched."""
        kept = survey.dropped(self.source, self.grid, self.ledger)
        if not self.schema.arrays:
            replace(self.schema, variables=[]).commit(self.place)
        self._begin_changes()
        growth = self._grow()
        growth.carry(self.work, kept)
        growth.values |= survey.statuses(self.grid, self.ledger)
        made = layout.root_attributes(self.plan) if survey.due else {}
        self.schema.attrs |= made | terms.root_attributes(self.plan.request, self.schema)
        growth.commit()
        self.ledger.erase(survey.stale)
        self.ledger.save(survey.records)
        for variable in self.outdated:
            array, attrs = self.schema.arrays[variable.name], self.plan.attributes(variable)
            self.place.remove(array.key(()))
            self.schema.arrays[variable.name] = replace(array, attrs=attrs)
            self.schema.commit(self.place)

    def _grow(self) -> Growth:
        """A coded file can be longer than its header says."""
        scored = (record.samples for record in self.ledger.records.values())
        samples = max(chain(scored, (job.samples for job in self.source.jobs)))
        growth = Growth(self.place, self.schema, self.grid)
        growth.add_outputs(self.plan, samples, self.work.channels)
        return growth

    def _queue(self, survey: Survey, dispatcher: Dispatcher) -> None:
        for bits, jobs in survey.due.items():
            variables = self.ledger.named(bits)
            plan = terms.plan_for(self.plan, variables)
            arrays = (replace(self.schema.arrays[name], attrs={}) for name in variables)
            patterns = {array.name: array for array in arrays if array.is_pattern}
            dispatcher.add(plan, patterns, jobs, partial(self._describe, plan, variables))

    def _describe(
        self, plan: Plan, variables: tuple[str, ...], jobs: list[Job]
    ) -> tuple[Batch, list[Receipt]]:
        blanks = []
        for job in jobs:
            record = self.ledger.records[cell := self.grid.cell(job.cell)]
            content = record.content or self.source.known_content(job)
            blanks.append(Receipt(cell, record.stamp, content, variables))
        return self.source.batch(jobs, plan), blanks

    def _score(self, dispatcher: Dispatcher) -> None:
        results = dispatcher.results()
        arrived: Arrivals = {}
        next_entry = time.monotonic() + ENTRY_S
        try:
            with closing(results):
                for result in results:
                    arrived |= result
                    self._count(result)
                    if arrived and (start := time.monotonic()) > next_entry:
                        self._enter(arrived)
                        arrived, end = {}, time.monotonic()
                        next_entry = end + max(ENTRY_S, 20 * (end - start))
        except BaseException:
            with suppress(StoreError):  # The journal has them for the next run.
                self._enter(arrived)
            raise
        self._enter(arrived)

    def _enter(self, arrived: Arrivals) -> None:
        self.ledger.enter(chain(*arrived.values()))
        self.place.write(dict.fromkeys(arrived))

    def _count(self, arrived: Arrivals) -> None:
        for receipt in chain(*arrived.values()):
            record = self.ledger.after(self.ledger.records[receipt.cell], receipt)
            shown = self.ledger.shown(record)
            self.tally.computed += shown.status != Status.failed
            self._note(receipt.cell, shown)
        self.watcher.show(self.tally)

    def _note(self, cell: Index, shown: Outcome) -> None:
        if shown.findings:
            self.tally.note(self.grid.name(cell), shown)
