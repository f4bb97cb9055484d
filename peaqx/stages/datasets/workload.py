"""From a Dataset and a request to a workload: the plan, and the pairs to run it on.

A Dataset holds either audio or the patterns of an earlier run. Both kinds bring settings along,
which apply where the user gave none.
"""

import json
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from peaqx.corpus.dimensions import GRID
from peaqx.corpus.lazy.pairs import pairs_of
from peaqx.corpus.lazy.settings import CATALOG_SETTINGS, attributes_of_pairs
from peaqx.errors import PeaqxError
from peaqx.findings import audio_findings_of
from peaqx.stages.execution.from_audio import AudioBatch
from peaqx.stages.execution.from_patterns import (
    PatternArrays,
    PatternBatch,
    check_made_alike,
    stored_patterns,
)
from peaqx.stages.old_messages import with_findings
from peaqx.stages.planning.planner import Plan, make_plan, warn_of_unused_options
from peaqx.stages.planning.request import Request
from peaqx.stages.status import BOOKKEEPING, Outcome, Status
from peaqx.stages.variable import CHANNEL
from peaqx.units import RATE

BATCH_PAIRS = 16
BATCH_SAMPLES = 600 * RATE

Batch = AudioBatch | PatternBatch
"""Pairs that are scored in one task, by its method `score`."""


@dataclass(frozen=True, eq=False)
class PairToScore:
    """A cell of the grid that is not absent, and what it is scored from.

    Attributes:
        cell: Its positions along item, codec and bitrate.
        samples: The expected length of its reference.
        reference, test: Its two `Input`s. From stored patterns, they are instead the
            `PatternArrays` of all pairs and this pair's earlier `Outcome`. Pairs with the same
            `reference` object can share a batch.
    """

    cell: tuple[int, int, int]
    samples: int
    reference: Any
    test: Any


@dataclass(frozen=True, eq=False)
class Workload:
    """All that `score` or `run` has to compute for one Dataset.

    Attributes:
        source: The Dataset, with all the dimensions of the grid.
        squeezed: The dimensions of the grid that it had lost to a selection, or never had.
    """

    source: xr.Dataset
    plan: Plan
    pairs: list[PairToScore]
    squeezed: tuple[str, ...]

    @property
    def channels(self) -> int:
        """The most channels that a pattern can have."""
        chosen = self.plan.request.channels
        return min(self.source.sizes.get(CHANNEL, 1), len(chosen) if chosen else 2)

    @property
    def samples(self) -> int:
        """The length of the longest reference."""
        return max((pair.samples for pair in self.pairs), default=0)


def prepare(source: xr.Dataset, request: Request) -> Workload:
    """Plan the scoring of a corpus, or of stored patterns. Decodes and computes no audio."""
    if not isinstance(source, xr.Dataset):
        raise PeaqxError(
            f"Expected a Dataset from open_corpus or open_store, not {type(source).__name__}."
        )
    squeezed = tuple(dim for dim in GRID if dim not in source.dims)
    for dim in squeezed:
        source = _with_dimension(source, dim)
    if "test" in source.variables or "status" not in source.variables:
        plan, pairs = _from_audio(source, request)
    else:
        plan = _plan_from_patterns(source, request)
        pairs = list(_stored_pairs(source, plan))
    warn_of_unused_options(request, plan, stacklevel=4)
    return Workload(source.drop_vars(CATALOG_SETTINGS, errors="ignore"), plan, pairs, squeezed)


def batches(pairs: Iterable[PairToScore], most: int = BATCH_PAIRS) -> Iterator[list[PairToScore]]:
    """Lists of pairs that share a reference, evenly cut so that none holds too much audio."""
    by_reference = defaultdict(list)
    for pair in pairs:
        by_reference[id(pair.reference), pair.cell[0]].append(pair)
    for group in by_reference.values():
        size = min(most, max(1, BATCH_SAMPLES // max(group[0].samples, 1)))
        count = -(-len(group) // size)
        yield from (group[start::count] for start in range(count))


def batch_of(pairs: Sequence[PairToScore]) -> Batch:
    """What a worker needs to score one list from `batches`."""
    reference, tests = pairs[0].reference, [pair.test for pair in pairs]
    if isinstance(reference, PatternArrays):
        return PatternBatch(reference, [pair.cell for pair in pairs], tests)
    return AudioBatch(reference, tests)


def _with_dimension(source: xr.Dataset, dim: str) -> xr.Dataset:
    """Give a Dataset a dimension of the grid, of length 1, with its scalar label or a blank one."""
    if dim in source.variables and source[dim].ndim:
        raise PeaqxError(
            f"The Dataset's {dim} lies along {source[dim].dims[0]}, but scoring needs it as a "
            "dimension or as one label. Unstack it, or select pairs with .where()."
        )
    blank = np.array(0.0) if dim == "bitrate" else np.array("", object)
    source = source.assign_coords({dim: source.coords.get(dim, blank)})
    if dim == "item" or "reference" not in source:
        return source.expand_dims(dim)
    # All codecs and bitrates of an item share its reference.
    reference = source["reference"].variable
    return source.drop_vars("reference").expand_dims(dim).assign(reference=reference)


def _from_audio(corpus: xr.Dataset, request: Request) -> tuple[Plan, list[PairToScore]]:
    """The pairs may have been joined from several catalogs, whose settings must then agree."""
    if "versions" not in corpus.attrs:  # Audio that was put beside its scores has their attributes.
        _warn_of_ignored(corpus, ("models", "keep", "reading", "align", "span", "segment"))
    catalogs = attributes_of_pairs(corpus) if "test" in corpus.variables else [corpus.attrs]
    first, *others = [request.with_defaults(_renumbered(attrs, corpus)) for attrs in catalogs]
    pairs = [
        PairToScore(pair.index, pair.reference.length, pair.reference, pair.test)
        for pair in pairs_of(corpus)
    ]
    plan = make_plan(first)
    for other in others:
        _check_same_settings(first, other, plan)
    return plan, pairs


def _renumbered(attrs: dict[Any, Any], corpus: xr.Dataset) -> dict[Any, Any]:
    """A catalog's attributes, with its `channels` at the places to which a selection moved them."""
    chosen = attrs.get("channels")
    labels = corpus[CHANNEL].values.ravel().tolist() if CHANNEL in corpus.coords else []
    of_files = "reference_length" in corpus.coords and isinstance(chosen, list)
    if of_files and chosen and all(channel in labels for channel in chosen):
        return attrs | {"channels": [labels.index(channel) for channel in chosen]}
    return attrs


def _check_same_settings(first: Request, other: Request, plan: Plan) -> None:
    """Compare what two catalogs put into a request. Options count only for the models that run."""

    def check(keyword: str, values: list[Any], detail: str = "") -> None:
        if values[0] != values[1]:
            raise PeaqxError(
                f"The pairs come from catalogs that differ in {keyword}{detail}: {values[0]} and "
                f"{values[1]}. Score each on its own and join the scores, or choose for all with "
                f"the keyword {keyword}."
            )

    check("level", [first.level, other.level])
    check("channels", [list(one.channels) if one.channels else "all" for one in (first, other)])
    for model in plan.declarations.models:
        check("options", [one.options.get(model, {}) for one in (first, other)], f" for {model}")


def _plan_from_patterns(scores: xr.Dataset, request: Request) -> Plan:
    """With no models named, plan those earlier ones that the stored patterns lead to."""
    _warn_of_ignored(scores, ("level", "channels", "keep", "align", "span", "segment"))
    earlier, request = Request().with_defaults(scores.attrs), request.with_defaults(scores.attrs)
    if request.align != earlier.align:
        kind = "aligned audio" if earlier.align else "audio that was not aligned"
        raise PeaqxError(f"The stored patterns are of {kind}. Score the audio again.")
    if request.channels != earlier.channels:
        raise PeaqxError(
            "The channels were chosen when the patterns were stored. Select with "
            ".sel(channel=[0]), or score the audio again."
        )
    stored = stored_patterns(scores)
    if not stored:
        raise PeaqxError(
            "These scores hold no patterns to compute from. Score the audio with --keep excitation."
        )
    if not request.models and not request.stages:
        for name in json.loads(scores.attrs.get("models", "[]")):
            with suppress(PeaqxError):
                make_plan(replace(earlier, models=(name,)), stored)
                request = replace(request, models=(*request.models, name))
    return make_plan(request, stored)


def _stored_pairs(scores: xr.Dataset, plan: Plan) -> Iterator[PairToScore]:
    for name in plan.sources:
        check_made_alike(scores[name])
    patterns = PatternArrays.of(scores, plan)
    if lost := {"message", "lag"} - set(scores.variables):
        raise PeaqxError(f"Keep {' and '.join(sorted(lost))} beside the patterns and the status.")
    earlier = with_findings(scores)[list(BOOKKEEPING)].reset_coords(drop=True).compute()
    lag, status, message, mask = (earlier[name].transpose(*GRID).values for name in BOOKKEEPING)
    for item, codec, bitrate in np.argwhere(np.isin(status, range(Status.absent))).tolist():
        cell = item, codec, bitrate
        findings = tuple(audio_findings_of(int(mask[cell]), str(message[cell])))
        outcome = Outcome(Status(int(status[cell])), findings, float(lag[cell]))
        yield PairToScore(cell, patterns.samples, patterns, outcome)


def _warn_of_ignored(source: xr.Dataset, keys: Sequence[str]) -> None:
    for key in keys:
        if key in source.attrs:
            text = f"The Dataset's attribute '{key}' has no effect. Pass it as a keyword."
            warnings.warn(text, stacklevel=5)
