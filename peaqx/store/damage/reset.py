"""Removing what is damaged from a store, so that the next run computes it again."""

from dataclasses import replace

import numpy as np

from peaqx.corpus.dimensions import GRID
from peaqx.stages.status import Outcome, Status
from peaqx.stages.variable import CHANNEL
from peaqx.store.checksums import Checksums
from peaqx.store.damage.check import Damage
from peaqx.store.ledger import read_journal
from peaqx.store.patterns import inventory_key
from peaqx.store.records import Record
from peaqx.store.storage import LEDGER, in_threads


def reset(damage: Damage) -> None:
    """The damaged pairs become pending, and keep their sound variables. Needs the claim.

    If this is interrupted, the next check must find what is left of the damage. So the keys of
    the changed chunks are saved first, and `status` and the ledger are written before the values.
    """
    storage, schema, ledger, values = damage.storage, damage.schema, damage.ledger, damage.values
    replace(damage.checksums, chunks={}, changed=damage.changed_chunks).write(storage)
    # The next run would apply these entries, and so count the damaged variables as done again.
    journal = read_journal(storage).items()
    stale = (key for key, entries in journal if any(one.cell in damage.pairs for one in entries))
    storage.write(dict.fromkeys(stale), durable=True)
    _restore_labels_and_axes(damage)
    _restore_status(damage)
    lost = []
    for cell, names in damage.pairs.items():
        if names & {LEDGER, "lag"}:  # Without its record or its lag, nothing of a pair can be kept.
            names, record = {*schema.variables, "lag"}, Record("reset")  # It matches no input.
        else:
            record = ledger.without_variables(ledger.records[cell], tuple(names))
        values[LEDGER][cell] = record.to_text()
        for name in values.keys() & names:
            values[name][cell] = np.nan
        lost += [(name, cell) for name in names]
    for name in dict.fromkeys([*schema.status_arrays, LEDGER, *values]):
        _write_array(damage, name)
    ledger.remove_patterns(lost)
    storage.write(dict.fromkeys(damage.files.keys() & set(map(inventory_key, damage.pairs))))
    Checksums.of(storage, schema, []).write(storage)


def _restore_labels_and_axes(damage: Damage) -> None:
    """A damaged axis is removed, as a run adds any that the store lacks."""
    schema, values = damage.schema, damage.values
    if CHANNEL in values:
        values[CHANNEL][:] = np.arange(len(values[CHANNEL]))
    axes = [name for name in values if schema.arrays[name].is_axis and name != CHANNEL]
    lost = list(filter(damage.files_of, axes))
    for name in lost:
        del schema.arrays[name], values[name]
    if schema.coordinates:
        schema.set_coordinates([name for name in schema.coordinates if name not in lost])
    for dim in GRID:
        _write_array(damage, dim)
    schema.write(damage.storage)
    in_threads(damage.storage.remove, lost)


def _restore_status(damage: Damage) -> None:
    """Mark the damaged pairs as pending. If a chunk of these arrays is damaged, derive all anew."""
    names, values = damage.schema.status_arrays, damage.values
    if any(map(damage.files_of, names)):
        derived = damage.ledger.status_values(values["status"].shape, ())
        values.update({name: derived[name] for name in names})
    for name in names:
        for cell in damage.pairs:
            values[name][cell] = Outcome(Status.pending).bookkeeping(name)


def _write_array(damage: Damage, name: str) -> None:
    files = damage.schema.arrays[name].files_for_values(damage.storage, damage.values[name])
    damage.storage.write(files, durable=True)
