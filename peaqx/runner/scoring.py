"""The steps of a run, from claiming the store to writing its checksums.

A run may die between any two writes, and the next one must be able to go on. That decides the
order of the steps; docs/store.md goes through it under "Why a crash loses nothing".
"""

import time
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from itertools import chain

from peaqx.errors import PeaqxError
from peaqx.runner import compatibility
from peaqx.runner.clusters.cluster import Cluster
from peaqx.runner.dispatch import Dispatcher
from peaqx.runner.pending import PendingWork
from peaqx.runner.progress import Progress, RunCounts
from peaqx.runner.sources import AudioSource, PatternSource
from peaqx.stages import layout
from peaqx.stages.datasets.workload import Batch, PairToScore, Workload
from peaqx.stages.planning.planner import Plan
from peaqx.stages.status import Status
from peaqx.store.arrays import Position
from peaqx.store.checksums import Checksums, damaged_chunks
from peaqx.store.claim import claimed
from peaqx.store.damage.patterns import lost_chunks
from peaqx.store.grid import Grid
from peaqx.store.growth import SchemaUpdate
from peaqx.store.ledger import Journal, Ledger, read_journal
from peaqx.store.records import JournalEntry, Record
from peaqx.store.schema import writable_schema
from peaqx.store.storage import CHANGED, DamageError, Storage, StoreError

APPLY_EVERY_S = 2.0
"""The journal is applied this often, unless that would take more than a twentieth of the time."""


def score_into(work: Workload, storage: Storage, cluster: Cluster, progress: Progress) -> RunCounts:
    """Bring the store up to date with `work`. Whatever is refused is refused before any change."""
    if not work.pairs:
        raise PeaqxError("There is no pair to score: the selection is empty, or all of it absent.")
    # Even a claim is a change, so what the store's metadata rules out is refused before it.
    compatibility.plan_with_store(work.plan, writable_schema(storage), storage.name)
    with claimed(storage, progress.say) as writable:
        return _Run(work, writable, progress).execute(cluster)


class _Run:
    """Making one reads the store. `execute` lists the steps, which follow in their order."""

    def __init__(self, work: Workload, storage: Storage, progress: Progress) -> None:
        self.storage, self.progress, self.counts = storage, progress, RunCounts(len(work.pairs))
        self.schema = writable_schema(storage)
        self.plan = compatibility.plan_with_store(work.plan, self.schema, storage.name)
        self.outdated = compatibility.outdated_variables(self.plan, self.schema)
        self.grid = Grid.of(work.source, storage, self.schema)
        self.ledger = Ledger.read(storage, self.schema)
        self.damaged = damaged_chunks(self.ledger)
        work = replace(work, plan=self.plan)
        self.source = AudioSource(work) if self.plan.stored is None else PatternSource(work)

    def execute(self, cluster: Cluster) -> RunCounts:
        self._recover()
        pending = self._find_pending()
        pairs = list(chain(*pending.pairs.values()))
        dispatcher = Dispatcher(cluster, self.storage, self.source.files_to_check(pairs))
        if pairs:
            dispatcher.start(self.plan, len(pairs))  # A cluster that cannot work changes nothing.
        self._prepare_store(pending)
        self._count_kept(pending)
        if pairs:
            self._queue(pending, dispatcher)
            self._collect(dispatcher)
            self._with_room().write()  # A coded file can be longer than its header says.
        Checksums.of(self.storage, self.schema, self.damaged).write(self.storage)
        if damaged := self.damaged or lost_chunks(self.ledger, pending.reused):
            self.progress.say(f"warning: {DamageError(self.storage.name, damaged[0], CHANGED)}")
        return self.counts

    def _recover(self) -> None:
        """Store what the workers of an interrupted run finished."""
        if (journal := read_journal(self.storage)) and self.schema.arrays:
            self._drop_checksums()
            self.ledger.apply_journal(journal)

    def _find_pending(self) -> PendingWork:
        outputs = [variable.name for variable in (*self.plan.scores, *self.plan.patterns)]
        self.schema.variables += [name for name in outputs if name not in self.schema.variables]
        return PendingWork(self.source, self.grid, self.ledger, outputs, self.outdated)

    def _prepare_store(self, pending: PendingWork) -> None:
        """Grow the store and mark the pairs to do as pending. Only then remove what is stale."""
        storage, schema = self.storage, self.schema
        if not schema.arrays:  # The next run would refuse a folder with chunks and no root.
            replace(schema, variables=[]).write(storage)
        self._drop_checksums()
        update = self._with_room()
        update.add_columns(self.source.work, pending.is_retained)
        update.values |= pending.status_values()
        is_computing = pending.pairs or "versions" not in schema.attrs
        provenance = layout.root_attributes(self.plan) if is_computing else {}
        schema.attrs |= provenance | compatibility.root_attributes(self.plan.request, schema)
        update.write()
        self.ledger.erase(pending.stale)
        self.ledger.save(pending.records)
        # The new settings come last: while the old ones stand, a run finds the variable outdated.
        for name in self.outdated:
            storage.remove(schema.arrays[name].key(()))
            attrs = self.plan.attributes(self.plan.variable(name))
            schema.arrays[name] = replace(schema.arrays[name], attrs=attrs)
            schema.write(storage)

    def _count_kept(self, pending: PendingWork) -> None:
        self.counts.reused, self.counts.gone = len(pending.reused), pending.gone
        for cell in (*pending.reused, *pending.unverified):
            self._note(cell, self.ledger.records[cell])
        self.progress.show(self.counts)

    def _queue(self, pending: PendingWork, dispatcher: Dispatcher) -> None:
        """Pairs that lack the same variables share a plan, which computes those alone."""
        for lacking, pairs in pending.pairs.items():
            variables = self.ledger.variables_in(lacking)
            plan = compatibility.partial_plan(self.plan, variables)
            arrays = (replace(self.schema.arrays[name], attrs={}) for name in variables)
            patterns = {array.name: array for array in arrays if array.is_pattern}
            dispatcher.add(plan, patterns, pairs, partial(self._describe, plan, variables))

    def _describe(
        self, plan: Plan, variables: tuple[str, ...], pairs: list[PairToScore]
    ) -> tuple[Batch, list[JournalEntry]]:
        """What a worker is sent for one batch: its inputs, and the entries to complete."""
        entries = []
        for pair in pairs:
            cell = self.grid.cell(pair.cell)
            record = self.ledger.records[cell]
            content_hash = record.content_hash or self.source.records[pair].content_hash
            entries.append(JournalEntry(cell, record.fingerprint, content_hash, variables))
        return self.source.batch(pairs, plan), entries

    def _collect(self, dispatcher: Dispatcher) -> None:
        """Count the workers' entries as they come, and apply them to the store now and then."""
        journal: Journal = {}
        apply_at = time.monotonic() + APPLY_EVERY_S
        try:
            with closing(dispatcher.results()) as results:
                for arrived in results:
                    journal |= arrived
                    self._count_computed(arrived)
                    if journal and (start := time.monotonic()) > apply_at:
                        self.ledger.apply_journal(journal)
                        journal, end = {}, time.monotonic()
                        apply_at = end + max(APPLY_EVERY_S, 20 * (end - start))
        except BaseException:
            with suppress(StoreError):  # Their files are still there for the next run.
                self.ledger.apply_journal(journal)
            raise
        self.ledger.apply_journal(journal)

    def _count_computed(self, journal: Journal) -> None:
        for entry in chain(*journal.values()):
            self.counts.computed += entry.outcome.status != Status.failed
            self._note(entry.cell, self.ledger.with_entry(self.ledger.records[entry.cell], entry))
        self.progress.show(self.counts)

    def _note(self, cell: Position, record: Record) -> None:
        outcome = self.ledger.outcome_of(record)
        if outcome.findings:
            self.counts.note(self.grid.name(cell), outcome)

    def _with_room(self) -> SchemaUpdate:
        """An update that makes room for the run's variables, as long as the longest pair."""
        lengths = [one.samples for one in self.ledger.records.values()]
        lengths += [pair.samples for pair in self.source.records]
        update = SchemaUpdate(self.storage, self.schema, self.grid)
        update.add_outputs(self.source.work, max(lengths))
        return update

    def _drop_checksums(self) -> None:
        """They would not hold while the run writes. The damage that they showed is kept."""
        Checksums(changed=self.damaged).write(self.storage)
