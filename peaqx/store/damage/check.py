"""Reading all of a store, to find what is not as it was written. Changes nothing."""

import json
from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np

from peaqx.corpus.dimensions import GRID
from peaqx.errors import PeaqxError
from peaqx.stages.status import Status
from peaqx.stages.variable import CHANNEL
from peaqx.store.arrays import Position, ZarrArray, corner, positions_in
from peaqx.store.checksums import CHECKSUMS, Checksums, empty_scores
from peaqx.store.damage.patterns import count_without_inventory, pattern_damage
from peaqx.store.grid import LABELS_LOST, Grid, are_labels
from peaqx.store.ledger import Ledger
from peaqx.store.patterns import INVENTORY
from peaqx.store.records import SCORED, Record
from peaqx.store.schema import FORMAT, METADATA, Schema, no_store_error, read_root, schema_of
from peaqx.store.storage import CHANGED, INTERNAL, LEDGER, MISSING, DamageError, Storage
from peaqx.units import Array
from peaqx.wording import counted


class Damage:
    """What is wrong with a store. Making one is the check.

    Attributes:
        files: For each damaged file, what is wrong with it, as the words to follow its key.
        pairs: For each pair that has lost something, the names of those arrays.
        beyond_repair: The files that only a backup can bring back.
        changed_chunks: The chunks that their checksums show to be damaged.
        values: Each array but the patterns, blank where its chunks are damaged.
        ledger: With the records that could be read.
    """

    def __init__(self, storage: Storage) -> None:
        self.storage, self.checksums = storage, Checksums.read(storage)
        self.files: dict[str, str] = {}
        self.pairs: dict[Position, set[str]] = defaultdict(set)
        self.beyond_repair: list[str] = []
        self.changed_chunks: list[str] = []
        self._in_bad_chunk: dict[str, Array] = {}
        self.schema = self._read_schema()
        self.values = {array.name: self._read_array(array) for array in self.schema.small_arrays}
        self.ledger = Ledger(storage, self.schema, {})
        if not self.schema.arrays:
            return
        self._read_records()
        # The arrays' own metadata and `status` are written after what they are derived from. So
        # an interrupted run can leave them behind, and the next one makes up for it.
        is_finished = not self.checksums.is_run_unfinished(storage)
        if is_finished:
            self._check_metadata()
        self._check_labels_and_axes()
        self._check_scores()
        if is_finished:
            self._check_status()
        for cell, name, key, fault in pattern_damage(self.ledger, self.values):
            self.files[key] = fault
            self.pairs[cell].add(name)

    def pair_name(self, cell: Position) -> str:
        return Grid({dim: self.values[dim].tolist() for dim in GRID}, {}, {}).name(cell)

    def files_of(self, name: str) -> list[str]:
        """The keys of an array's damaged chunks."""
        return [key for key in self.schema.arrays[name].chunk_keys() if key in self.files]

    def _read_schema(self) -> Schema:
        """The store's, or if that is damaged the copy that is kept with the checksums."""
        try:
            root = read_root(self.storage)
        except DamageError as error:
            self.files[METADATA] = error.fault
        else:
            if root is None:
                raise no_store_error(self.storage)
            if not (schema := schema_of(root)):
                raise PeaqxError(
                    f"{self.storage.name} was written, copied or changed by another program, so it "
                    "has no ledger to check it against."
                )
            if _includes(root, self.checksums.root or {}):
                return schema
            self.files[METADATA] = CHANGED
        if not self.checksums.root:
            self.beyond_repair.append(METADATA)
        return schema_of(self.checksums.root) or Schema()

    def _read_array(self, array: ZarrArray) -> Array:
        values, regions = array.blank(array.shape), array.regions()
        in_bad_chunk = self._in_bad_chunk[array.name] = np.zeros(array.shape, bool)
        changed = self.checksums.changed_chunks(self.storage, array)
        self.changed_chunks += changed
        contents = self.storage.read_all(map(array.key, regions))
        for (chunk, region), content in zip(regions.items(), contents, strict=True):
            key = array.key(chunk)
            if key in changed:
                self.files[key] = MISSING if content is None else CHANGED
            elif content is not None:
                try:
                    block = array.decode(self.storage, chunk, content)
                    values[region] = block[corner(values[region])]
                except DamageError as error:
                    self.files[key] = error.fault
            in_bad_chunk[region] = key in self.files
        return values

    def _blame(self, name: str, cell: Position, fault: str) -> None:
        """Note the chunk of an array that holds a cell as damaged, unless that is known already."""
        if (key := self.schema.arrays[name].key_of_cell(cell)) not in self.files:
            self.files[key] = MISSING if self.storage.read(key) is None else fault

    def _read_records(self) -> None:
        texts, status = self.values[LEDGER], self.values["status"]
        had_record = (texts != "") | np.isin(status, [*SCORED, Status.failed])
        had_record |= self._in_bad_chunk[LEDGER] & (status != Status.absent)
        for cell in positions_in(had_record):
            try:
                self.ledger.records[cell] = Record.from_text(texts[cell])
            except ValueError:
                self._blame(LEDGER, cell, "lacks a pair's record")
                self.pairs[cell].add(LEDGER)

    def _check_metadata(self) -> None:
        """peaqx reads the root's alone, but other programs may read those of the arrays."""
        nodes = {f"{name}/{METADATA}": one.to_json() for name, one in self.schema.arrays.items()}
        nodes[f"{INTERNAL}/{METADATA}"] = {"node_type": "group"}
        for (key, node), content in zip(nodes.items(), self.storage.read_all(nodes), strict=True):
            with suppress(ValueError, TypeError, KeyError):
                stored = json.loads(content or b"")
                if all(stored[name] == node[name] for name in node.keys() - {"attributes"}):
                    continue
            self.files[key] = MISSING if content is None else "does not match the root's"

    def _check_labels_and_axes(self) -> None:
        for name, values in self.values.items():
            if name in GRID:
                if not are_labels(values):
                    self._blame(name, (len(values) - 1,), LABELS_LOST)
                if name not in self.checksums.labels:
                    self.beyond_repair += self.files_of(name)
                elif self.files_of(name):
                    values[:] = self.checksums.labels[name]
            elif self.schema.arrays[name].is_axis:
                wrong = values != np.arange(len(values)) if name == CHANNEL else np.isnan(values)
                for position in positions_in(wrong):
                    self._blame(name, position, "has lost values")

    def _check_scores(self) -> None:
        """Without a checksum, a score is lost if it is NaN where the ledger says it has a value."""
        for name, is_empty in empty_scores(self.schema, self.values).items():
            in_bad_chunk = np.asarray(self._in_bad_chunk[name].reshape(*is_empty.shape, -1).any(-1))
            is_suspect = is_empty & (name not in self.checksums.chunks)
            for cell in positions_in(is_suspect & ~in_bad_chunk):
                if self.ledger.is_computed(cell, name, with_value=True):
                    self._blame(name, cell, "lacks a value")
            array = self.schema.arrays[name]
            for cell in positions_in(is_suspect | in_bad_chunk):
                is_hit = in_bad_chunk[cell] or array.key_of_cell(cell) in self.files
                if is_hit and self.ledger.is_computed(cell, name):
                    self.pairs[cell].add(name)

    def _check_status(self) -> None:
        """A pair may be pending though it has results: a run was stopped while adding to them."""
        status, everything = self.values["status"], self.ledger.bits_of(*self.schema.variables)
        is_blank, names = not status.any(), self.schema.status_arrays[::-1]
        for cell, record in self.ledger.records.items():
            if status[cell] != Status.pending or (is_blank and record.done == everything):
                outcome = self.ledger.outcome_of(record)
                for name in names:
                    stored, expected = self.values[name][cell], outcome.bookkeeping(name)
                    is_wrong = stored != expected if name == "status" else expected and not stored
                    if is_wrong:
                        self._blame(name, cell, "disagrees with the ledger")


def unchecked_parts(storage: Storage) -> list[str]:
    """A sentence on each part of a store in which a check may miss damage, lacking checksums."""
    schema = schema_of(read_root(storage))
    if not schema or not schema.arrays:
        return []
    risk = "so a changed value may have gone unnoticed"
    if schema.attrs[FORMAT] == 1:
        return [f"peaqx 0.1 wrote no checksums, {risk}."]
    checksums, parts = Checksums.read(storage), []
    if checksums.is_run_unfinished(storage):
        parts.append(f"the last run did not end and left no checksums, {risk}. Run it again.")
    elif not checksums.chunks:
        parts.append(
            f"{CHECKSUMS} is missing or cannot be read, {risk}. The next run writes it anew."
        )
    if count := count_without_inventory(Ledger.read(storage, schema)):
        parts.append(
            f"the patterns of {counted(count, 'pair')} have no checksums, {risk}. "
            f"They were computed by peaqx 0.1, or files in {INVENTORY} are lost."
        )
    return parts


def _includes(now: Any, then: Any) -> bool:
    """Whether a JSON document has at most been added to, as by a user's own attribute."""
    if isinstance(now, dict) and isinstance(then, dict):
        return all(key in now and _includes(now[key], value) for key, value in then.items())
    return bool(now == then)
