"""A Dataset and a request become work: a plan, and pairs that can be cut into batches."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import xarray as xr

from peaqx.corpus.lazy.pairs import Cell, pairs_of
from peaqx.corpus.lazy.settings import CATALOG_SETTINGS
from peaqx.errors import PeaqxError
from peaqx.findings import audio_findings_of
from peaqx.stages.datasets import inherited
from peaqx.stages.datasets.joined_patterns import check_made_alike
from peaqx.stages.execution.execute import Sink
from peaqx.stages.execution.from_audio import AudioBatch
from peaqx.stages.execution.from_patterns import PatternBatch, Patterns, stored_patterns
from peaqx.stages.old_messages import with_findings
from peaqx.stages.planning.planner import Plan, Stored, make_plan, warn_of_unused
from peaqx.stages.planning.request import Request, make_request
from peaqx.stages.status import BOOKKEEPING, Outcome, Status
from peaqx.stages.variable import CHANNEL, GRID
from peaqx.units import RATE

BATCH_PAIRS = 16
BATCH_SAMPLES = 600 * RATE


class Batch(Protocol):
    """Pairs that are scored in one task."""

    def score(self, plan: Plan, sinks: Sequence[Sink | None]) -> list[Outcome]: ...


@dataclass(frozen=True, eq=False)
class Job:
    """A cell that is not absent.

    Attributes:
        samples: The expected length of its reference.
        reference, test: Its `Input`s; or, from stored patterns, the `Patterns` and the `Outcome`
            that the pair had. Jobs with the same `reference` object can share a batch.
    """

    cell: Cell
    samples: int
    reference: Any
    test: Any


@dataclass(frozen=True, eq=False)
class Work:
    """`source` has all the dimensions of the grid, even those that a selection had made scalar."""

    source: xr.Dataset
    plan: Plan
    jobs: list[Job]
    squeezed: tuple[str, ...]

    @property
    def channels(self) -> int:
        """The most channels that a pattern can have."""
        chosen = self.plan.request.channels
        return min(self.source.sizes.get(CHANNEL, 1), len(chosen) if chosen else 2)

    @property
    def samples(self) -> int:
        return max((job.samples for job in self.jobs), default=0)


def prepare(source: xr.Dataset, **keywords: Any) -> Work:
    """Plan the scoring of a corpus, or of stored patterns. Decodes and computes no audio."""
    if not isinstance(source, xr.Dataset):
        raise PeaqxError(
            f"Expected a Dataset from open_corpus or open_store, not {type(source).__name__}."
        )
    squeezed = tuple(dim for dim in GRID if dim not in source.dims)
    source = _whole_grid(source, squeezed)
    if "test" in source.variables or "status" not in source.variables:
        requests = inherited.requests_for_audio(source, keywords)
        jobs = [Job(p.index, p.reference.length, p.reference, p.test) for p in pairs_of(source)]
        plan = make_plan(requests[0])
        inherited.check_catalogs(requests, plan)
    else:
        request = inherited.request_for_patterns(source, keywords)
        plan = _plan_from_patterns(request, source, stored_patterns(source))
        for name in plan.sources:
            check_made_alike(source[name])
        jobs = list(_stored_jobs(source, plan))
    warn_of_unused(keywords.get("options"), plan)
    return Work(source.drop_vars(CATALOG_SETTINGS, errors="ignore"), plan, jobs, squeezed)


def batches(jobs: Iterable[Job], most: int = BATCH_PAIRS) -> Iterator[list[Job]]:
    """Jobs that share a reference, evenly cut so that no batch holds too much audio."""
    by_reference = defaultdict(list)
    for job in jobs:
        by_reference[id(job.reference), job.cell[0]].append(job)
    for group in by_reference.values():
        size = min(most, max(1, BATCH_SAMPLES // max(group[0].samples, 1)))
        count = -(-len(group) // size)
        yield from (group[start::count] for start in range(count))


def batch_of(jobs: Sequence[Job]) -> Batch:
    """What a worker needs to score one list from `batches`."""
    reference, tests = jobs[0].reference, [job.test for job in jobs]
    if isinstance(reference, Patterns):
        return PatternBatch(reference, [job.cell for job in jobs], tests)
    return AudioBatch(reference, tests)


def _whole_grid(source: xr.Dataset, missing: Sequence[str]) -> xr.Dataset:
    labels = {"item": np.array("", object), "codec": np.array("", object), "bitrate": np.array(0.0)}
    for dim in missing:
        if dim in source.variables and source[dim].ndim:
            raise PeaqxError(
                f"The Dataset's {dim} lies along {source[dim].dims[0]}, but scoring needs it as a "
                "dimension or as one label. Unstack it, or select pairs with .where()."
            )
        source = source.assign_coords({dim: source.coords.get(dim, labels[dim])})
        shared = [name for name in ("reference",) if name in source and dim != "item"]
        source = (
            source.drop_vars(shared)
            .expand_dims(dim)
            .assign({n: source[n].variable for n in shared})
        )
    return source


def _plan_from_patterns(request: Request, scores: xr.Dataset, stored: dict[str, Stored]) -> Plan:
    """With no models named, those that the patterns were stored for."""
    if not stored:
        raise PeaqxError(
            "These scores hold no patterns to compute from. Score the audio with --keep excitation."
        )
    if request.models or request.stages:
        return make_plan(request, stored)
    earlier, possible = make_request(scores.attrs), []
    for name in json.loads(scores.attrs.get("models", "[]")):
        try:
            make_plan(replace(earlier, models=(name,)), stored)
            possible.append(name)
        except PeaqxError:
            continue
    return make_plan(replace(request, models=tuple(possible)), stored)


def _stored_jobs(scores: xr.Dataset, plan: Plan) -> Iterator[Job]:
    patterns = Patterns.of(scores, plan)
    if lost := {"message", "lag"} - set(scores.variables):
        raise PeaqxError(f"Keep {' and '.join(sorted(lost))} beside the patterns and the status.")
    earlier = with_findings(scores)[list(BOOKKEEPING)].reset_coords(drop=True).compute()
    lag, status, message, mask = (earlier[name].transpose(*GRID).values for name in BOOKKEEPING)
    for item, codec, bitrate in np.argwhere(np.isin(status, range(Status.absent))).tolist():
        cell = item, codec, bitrate
        findings = tuple(audio_findings_of(int(mask[cell]), str(message[cell])))
        outcome = Outcome(Status(int(status[cell])), findings, float(lag[cell]))
        yield Job(cell, patterns.samples, patterns, outcome)
