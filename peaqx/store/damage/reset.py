"""Removing what is damaged from a store, so that the next run computes it again."""

from dataclasses import replace

import numpy as np

from peaqx.stages.status import Outcome, Status
from peaqx.stages.variable import CHANNEL, GRID
from peaqx.store import inventory
from peaqx.store.checksums import Checksums
from peaqx.store.chunks import Index
from peaqx.store.damage.check import Damage
from peaqx.store.ledger import Record, read_journal
from peaqx.store.schema import LEDGER
from peaqx.store.storage import in_threads


def reset(damage: Damage) -> None:
    """Needs the claim. The damaged pairs become pending, and keep their sound variables.

    If this is interrupted, what is left of the damage is found again.
    """
    place, schema, values = damage.place, damage.schema, damage.values
    replace(damage.checksums, chunks={}, changed=damage.differing).write(place)
    journal = read_journal(place).items()
    stale = (key for key, some in journal if any(one.cell in damage.pairs for one in some))
    place.write(dict.fromkeys(stale), durable=True)
    _restore_labels_and_axes(damage)
    lost = {cell: _lost(damage, names) for cell, names in damage.pairs.items()}
    _show(damage)
    for cell, names in lost.items():
        values[LEDGER][cell] = _without(damage, cell, names).to_text()
        for name in values.keys() & names:
            values[name][cell] = np.nan
    for name in dict.fromkeys([*damage.shown_arrays()[::-1], LEDGER, *values]):
        place.write(schema.arrays[name].changes(place, values[name]), durable=True)
    patterns = [(schema.arrays[n], cell) for cell, names in lost.items() for n in names]
    in_threads(place.remove, [array.key(cell) for array, cell in patterns if array.is_pattern])
    place.write(dict.fromkeys(damage.files.keys() & set(map(inventory.key_of, lost))))
    Checksums.of(place, schema, []).write(place)


def _restore_labels_and_axes(damage: Damage) -> None:
    """A run adds any axis that the store lacks."""
    place, schema, values = damage.place, damage.schema, damage.values
    if CHANNEL in values:
        values[CHANNEL][:] = np.arange(len(values[CHANNEL]))
    axes = [
        schema.arrays[name] for name in values if schema.arrays[name].is_axis and name != CHANNEL
    ]
    lost = [a.name for a in axes if damage.files.keys() & set(map(a.key, a.regions()))]
    for name in lost:
        del schema.arrays[name], values[name]
    if coordinates := schema.attrs.get("coordinates", "").split():
        schema.attrs["coordinates"] = " ".join(name for name in coordinates if name not in lost)
    for dim in GRID:
        place.write(schema.arrays[dim].changes(place, values[dim]), durable=True)
    schema.commit(place)
    in_threads(place.remove, lost)


def _lost(damage: Damage, names: set[str]) -> tuple[str, ...]:
    """Without its record or its lag, nothing of a pair can be kept."""
    return (*damage.schema.variables, "lag") if names & {LEDGER, "lag"} else tuple(names)


def _without(damage: Damage, cell: Index, names: tuple[str, ...]) -> Record:
    if "lag" in names:
        return Record("reset")  # A stamp that matches no input.
    return damage.ledger.without(damage.ledger.records[cell], names)


def _show(damage: Damage) -> None:
    """Derive `status`, `findings` and `message` again, if any of their chunks is damaged."""
    arrays, values, ledger = damage.shown_arrays(), damage.values, damage.ledger
    shown: dict[Index, Outcome] = {}
    if any(key.startswith(f"{name}/c/") for key in damage.files for name in arrays):
        shown = dict.fromkeys(np.ndindex(values["status"].shape), Outcome(Status.absent))
        shown |= {cell: ledger.shown(record) for cell, record in ledger.records.items()}
    for cell, outcome in (shown | dict.fromkeys(damage.pairs, Outcome(Status.pending))).items():
        for name in arrays:
            values[name][cell] = outcome.bookkeeping(name)
