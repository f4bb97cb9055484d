"""Reading all of a store, to find what is not as it was written. Changes nothing."""

import json
from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np

from peaqx.errors import PeaqxError
from peaqx.stages.status import Status
from peaqx.stages.variable import CHANNEL, GRID
from peaqx.store.checksums import Checksums
from peaqx.store.chunks import Index, ZarrArray
from peaqx.store.damage.patterns import faults_of
from peaqx.store.grid import Grid, are_labels
from peaqx.store.ledger import SCORED, SHOWN, Ledger, Record
from peaqx.store.lost_scores import chunk_of, empty_scores, has_value, is_done
from peaqx.store.open import has_ledger, no_store
from peaqx.store.pattern_reader import PairPattern, certain_frames
from peaqx.store.schema import LEDGER, Schema, read_root, schema_of
from peaqx.store.storage import DamageError, Place, in_threads
from peaqx.units import Array

ROOT = "zarr.json"


class Damage:
    """What is wrong with a store.

    Attributes:
        files: For each damaged file, what is wrong with it, as the words to follow its key.
        pairs: For each pair that has lost something, the names of those arrays.
        beyond_repair: The files that only a backup can bring back.
        differing: The chunks that their checksums show to be damaged.
        values: Each array but the patterns, blank where its chunks are damaged.
        ledger: With the records that could be read.
    """

    def __init__(self, place: Place) -> None:
        self.place, self.checksums = place, Checksums.read(place)
        self.files: dict[str, str] = {}
        self.pairs: dict[Index, set[str]] = defaultdict(set)
        self.beyond_repair: list[str] = []
        self.differing: list[str] = []
        self.schema = self._schema()
        self._spoilt: dict[str, Array] = {}
        arrays = self.schema.arrays
        self.values = {name: self._read(a) for name, a in arrays.items() if not a.is_pattern}
        self.ledger = Ledger(place, self.schema, self._records() if arrays else {})
        if arrays:
            # A run writes these two apart from what they follow from, and the next makes up for it.
            is_settled = not self.checksums.is_run_unfinished(place)
            if is_settled:
                self._check_metadata()
            self._check_labels_and_axes()
            self._check_scores()
            if is_settled:
                self._check_what_is_shown()
            self._check_patterns()

    def name(self, cell: Index) -> str:
        """A pair's labels."""
        return Grid({dim: self.values[dim].tolist() for dim in GRID}, {}, {}).name(cell)

    def shown_arrays(self) -> list[str]:
        """Those that follow from the ledger. Format version 1 left `findings` to the user."""
        findings = self.schema.arrays.get("findings")
        is_ours = findings and "flag_masks" in findings.attrs
        return [name for name in SHOWN if name != "findings" or is_ours]

    def _schema(self) -> Schema:
        root = read_root(self.place)
        schema = schema_of(root)
        if schema and _includes(root, self.checksums.root or {}):
            return schema
        if root is None and not has_ledger(self.place):
            raise no_store(self.place)
        if root is not None and not schema:
            raise PeaqxError(
                f"{self.place.name} was written, copied or changed by another program, so it has "
                "no ledger to check it against."
            )
        self.files[ROOT] = "is not as it was written" if root else "is missing or cannot be read"
        self.beyond_repair += [ROOT] * (not self.checksums.root)
        return schema_of(self.checksums.root) or Schema()

    def _read(self, array: ZarrArray) -> Array:
        out, spoilt = array.blank(array.shape), np.zeros(array.shape, bool)
        differing, regions = self.checksums.differing(self.place, array), array.regions()
        self.differing += differing
        contents = self.place.read_all(map(array.key, regions))
        for (index, region), content in zip(regions.items(), contents, strict=True):
            key = array.key(index)
            if key in differing:
                self.files[key] = "is missing" if content is None else "is not as it was written"
            elif content is not None:
                try:
                    block = array.decode(self.place, index, content)
                    out[region] = block[tuple(map(slice, out[region].shape))]
                except DamageError as error:
                    self.files[key] = error.fault
            spoilt[region] = key in self.files
        self._spoilt[array.name] = spoilt
        return out

    def _blame(self, array: ZarrArray, cell: Index, fault: str) -> None:
        """The chunk that holds a cell is at fault, unless that is known already."""
        if (key := chunk_of(array, cell)) not in self.files:
            self.files[key] = "is missing" if self.place.read(key) is None else fault

    def _records(self) -> dict[Index, Record]:
        texts, status, records = self.values[LEDGER], self.values["status"], {}
        for cell in _cells(texts != ""):
            with suppress(ValueError, TypeError, KeyError):
                records[cell] = Record.from_text(texts[cell])
        was_there = (texts != "") | np.isin(status, [*SCORED, Status.failed])
        for cell in _cells(was_there | self._spoilt[LEDGER] & (status != Status.absent)):
            if cell not in records:
                self._blame(self.schema.arrays[LEDGER], cell, "lacks a pair's record")
                self.pairs[cell].add(LEDGER)
        return records

    def _check_metadata(self) -> None:
        """peaqx reads the root's alone, but other programs may read those of the arrays."""
        nodes = {f"{name}/{ROOT}": one.to_json() for name, one in self.schema.arrays.items()}
        nodes[f"{LEDGER.partition('/')[0]}/{ROOT}"] = {"node_type": "group"}
        for (key, node), content in zip(nodes.items(), self.place.read_all(nodes), strict=True):
            with suppress(ValueError, TypeError, KeyError):
                held = json.loads(content or b"")
                if all(held[name] == node[name] for name in node.keys() - {"attributes"}):
                    continue
            self.files[key] = "is missing" if content is None else "does not match the root's"

    def _check_labels_and_axes(self) -> None:
        for name, values in self.values.items():
            array = self.schema.arrays[name]
            if name in GRID:
                if not are_labels(values):
                    self._blame(array, (len(values) - 1,), "has lost labels")
                lost = [key for key in map(array.key, array.regions()) if key in self.files]
                if lost and name in self.checksums.labels:
                    values[:] = self.checksums.labels[name]
                else:
                    self.beyond_repair += lost
            elif array.is_axis:
                wrong = values != np.arange(len(values)) if name == CHANNEL else np.isnan(values)
                for index in _cells(wrong):
                    self._blame(array, index, "has lost values")

    def _check_scores(self) -> None:
        for name, is_empty in empty_scores(self.schema, self.values).items():
            array = self.schema.arrays[name]
            spoilt = np.asarray(self._spoilt[name].reshape(*is_empty.shape, -1).any(-1))
            is_suspect = is_empty & (name not in self.checksums.chunks)
            records = {c: self.ledger.records.get(c, Record()) for c in _cells(is_suspect | spoilt)}
            for cell, record in records.items():
                if not spoilt[cell] and has_value(self.schema, record, name):
                    self._blame(array, cell, "lacks a value")
            for cell, record in records.items():
                is_hit = spoilt[cell] or chunk_of(array, cell) in self.files
                if is_hit and is_done(self.schema, record, name):
                    self.pairs[cell].add(name)

    def _check_what_is_shown(self) -> None:
        """A pair may be pending though it has results: a run was stopped while adding to them."""
        status, everything = self.values["status"], (1 << len(self.schema.variables)) - 1
        is_blank = not status.any()
        for cell, record in self.ledger.records.items():
            if status[cell] or (is_blank and record.done == everything):
                shown = self.ledger.shown(record)
                for name in self.shown_arrays():
                    held, due = self.values[name][cell], shown.bookkeeping(name)
                    if held != due if name == "status" else due and not held:
                        self._blame(self.schema.arrays[name], cell, "disagrees with the ledger")

    def _check_patterns(self) -> None:
        arrays = [array for array in self.schema.arrays.values() if array.is_pattern]
        certain = certain_frames(self.schema, self.ledger.records, self.values)

        def faults(cell: Index) -> list[tuple[str, str, str]]:
            ends = {array.name: certain[array.name][cell] for array in arrays}
            done = (array for array in arrays if ends[array.name][1] >= 0)
            return list(
                faults_of([PairPattern(self.place, a, cell, range(*ends[a.name])) for a in done])
            )

        cells = list(self.ledger.records) if arrays else []
        for cell, found in zip(cells, in_threads(faults, cells), strict=True):
            for name, key, fault in found:
                self.files[key] = fault
                self.pairs[cell].add(name)


def _includes(now: Any, then: Any) -> bool:
    """Whether a JSON document has at most been added to, as by a user's own attribute."""
    if isinstance(now, dict) and isinstance(then, dict):
        return all(key in now and _includes(now[key], value) for key, value in then.items())
    return bool(now == then)


def _cells(mask: Array) -> list[Index]:
    return list(map(tuple, np.argwhere(mask).tolist()))
