"""Scoring pairs from the patterns that a Dataset holds, with no audio.

The client checks the patterns and takes them out of the Dataset. A worker then feeds one pair's
frames to the stages, block by block. `corpus.lazy` is imported late, since only the client needs
it, and `dask.array` is slow to load.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np
import xarray as xr
from dask.optimization import cull

from peaqx.corpus.dimensions import GRID
from peaqx.errors import PeaqxError
from peaqx.findings import Finding, Kind
from peaqx.stages.execution.calls import Block
from peaqx.stages.execution.scorer import Scorer, Sink
from peaqx.stages.planning.planner import Plan, StoredPattern
from peaqx.stages.status import Outcome, Status
from peaqx.stages.variable import CHANNEL, Frames, Variable, time_axis, time_dimension
from peaqx.units import RATE, Array

BLOCK_VALUES = 1 << 21  # Of the widest pattern: 8 MB.
_UNMEASURED_SILENCE = Finding(
    Kind.shared_silence,
    "Both signals hold digital silence, which may move these grades. Score the audio to learn by "
    "how much.",
)


def stored_patterns(scores: xr.Dataset) -> dict[str, StoredPattern]:
    """The patterns of a Dataset of scores, each with the settings that it was made with."""
    found = {}
    for name, array in scores.data_vars.items():
        frames = [str(dim) for dim in array.dims if str(dim).endswith("_frame")]
        if not frames:
            continue
        channel = [CHANNEL] if CHANNEL in array.dims else []
        bands = [str(dim) for dim in array.dims if str(dim).endswith("_band")]
        dims = (*channel, *frames, *bands)
        variable = Variable(str(name), dims=dims, group=array.attrs.get("group"))
        if "settings" not in array.attrs:
            raise PeaqxError(
                f"{name} has lost its attributes, which say how it was made. Edit patterns "
                "under xarray.set_options(keep_attrs=True)."
            )
        found[str(name)] = StoredPattern(variable, json.loads(array.attrs["settings"]))
    return found


def check_made_alike(pattern: xr.DataArray) -> None:
    """Refuse a lazy pattern that was joined from parts with different settings.

    xarray keeps only the attributes of the first part. But the graph holds the origin of every
    part, and that of a lazy score or a stored pattern has the part's attributes.
    """
    from peaqx.corpus.lazy.origins import dask_array_of, origins_in

    if (array := dask_array_of(pattern.variable)) is None:
        return
    stated = json.loads(pattern.attrs["settings"])
    differences = {}
    for name, origin in origins_in(array).items():
        actual = json.loads(getattr(origin, "attrs", {}).get("settings", "{}"))
        if keys := [key for key in actual if key in stated and stated[key] != actual[key]]:
            differences[name] = f"{keys[0]}: {stated[keys[0]]!r} and {actual[keys[0]]!r}"
    if not differences:
        return
    needed, _ = cull(dict(array.dask), array.__dask_keys__())  # A selection may leave parts out.
    for key in needed:
        if isinstance(key, tuple) and key[0] in differences:
            raise PeaqxError(
                f"{pattern.name} was joined from scores that differ in {differences[key[0]]}. "
                "Score each part before joining."
            )


@dataclass(frozen=True, eq=False)
class PatternArrays:
    """The patterns that a plan reads.

    Attributes:
        arrays: By name, lazy or loaded. Indexing one with a cell gives that pair's pattern.
        first: For each frame dimension, the number of its first frame on the reference's clock.
        samples: Where the longest frame dimension ends.
    """

    arrays: Mapping[str, Any]
    first: Mapping[str, int]
    samples: int

    @staticmethod
    def of(scores: xr.Dataset, plan: Plan) -> "PatternArrays":
        """Raises `PeaqxError` if a selection has left too little of a pattern."""
        arrays, first, samples = {}, {}, 0
        for variable in map(plan.variable, plan.sources):
            array = scores[variable.name]
            frames, bands = plan.frames(variable), plan.bands(variable)
            has_all_bands = bands is None or array.sizes.get(bands.name) == len(bands.centre_hz)
            if set(array.dims) != {*GRID, *variable.dims} or not has_all_bands:
                raise PeaqxError(
                    f"{variable.name} needs the dimensions {variable.dims}, with all of its "
                    "bands. Select one channel as .sel(channel=[0])."
                )
            arrays[variable.name] = _data_for_tasks(array.variable.transpose(*GRID, *variable.dims))
            first[frames.name] = _first_frame(frames, scores[frames.name].values)
            samples = max(samples, (first[frames.name] + scores.sizes[frames.name]) * frames.hop)
        return PatternArrays(arrays, first, samples)


def _data_for_tasks(pattern: xr.Variable) -> Any:
    """A pattern that was persisted on a cluster is loaded, since other tasks cannot reach it."""
    from peaqx.corpus.lazy.internals import TaskIndex
    from peaqx.corpus.lazy.origins import dask_array_of

    array = dask_array_of(pattern)
    return array.compute() if array is not None and TaskIndex(array).futures() else pattern.data


def _first_frame(frames: Frames, seconds: Array) -> int:
    numbers = (seconds * RATE - frames.centre) / frames.hop
    if not np.allclose(np.diff(numbers), 1, atol=0.01):
        raise PeaqxError(f"The frames along {frames.name} must be consecutive: select by a slice.")
    return round(numbers[0]) if len(numbers) else 0


@dataclass(frozen=True)
class PatternBatch:
    """Pairs to score in one task: the `cells` of `patterns`, and the outcome that each had."""

    patterns: PatternArrays
    cells: Sequence[tuple[int, int, int]]
    earlier: Sequence[Outcome]

    def score(self, plan: Plan, sinks: Sequence[Sink | None]) -> list[Outcome]:
        """One outcome for each cell. The patterns to keep of a pair go to its sink."""
        pairs = zip(self.cells, self.earlier, sinks, strict=True)
        return [self._score(plan, *pair) for pair in pairs]

    def _score(self, plan: Plan, cell: Any, earlier: Outcome, sink: Sink | None) -> Outcome:
        if earlier.status not in (Status.ok, Status.undefined):
            unscored = "No patterns are stored: the pair was never scored."
            return Outcome.failure(earlier.message or unscored)
        by_dimension = defaultdict(list)
        for variable in map(plan.variable, plan.sources):
            by_dimension[time_dimension(variable)].append(variable)
        findings = [finding for finding in earlier.findings if finding.is_about_audio]
        if plan.request.span or plan.request.segment:
            findings = [
                _UNMEASURED_SILENCE if finding.kind is Kind.shared_silence else finding
                for finding in findings
            ]
        scorer, samples = Scorer(plan, sink), 0
        try:
            for variables in by_dimension.values():
                frames = plan.frames(variables[0])
                origin = self.patterns.first[frames.name]
                for start, stop, block in self._blocks(cell, variables):
                    scorer.step(block, origin + start)
                    samples = max(samples, (origin + stop) * frames.hop)
            return scorer.finish(samples, earlier.lag, findings)
        except PeaqxError as error:
            return Outcome.failure(str(error))

    def _blocks(self, cell: Any, variables: list[Variable]) -> Iterator[tuple[int, int, Block]]:
        """A pair's patterns along one frame dimension, as (start, stop, patterns by name).

        Frames and channels in which all is NaN are padding, and are left out.
        """
        arrays = {v: self.patterns.arrays[v.name][cell] for v in variables}
        count = arrays[variables[0]].shape[time_axis(variables[0])]
        step = max(1, BLOCK_VALUES * count // max(1, *(array.size for array in arrays.values())))
        channels = None
        for offset in range(0, count, step):
            lazy = [_part(arrays[v], v, slice(None), offset, offset + step) for v in variables]
            blocks = dict(zip(variables, dask.compute(*lazy, scheduler="synchronous"), strict=True))
            filled = {v: _is_filled(block, v) for v, block in blocks.items()}
            frames = np.flatnonzero(np.concatenate(list(filled.values())).any(axis=0))
            if not len(frames):
                if channels is None:  # The pair has not begun yet.
                    continue
                return
            if channels is None:
                channels = np.any([filled[v].any(axis=1) for v in variables if time_axis(v)], 0)
            start, stop = int(frames[0]), int(frames[-1]) + 1
            parts = {v: _part(block, v, channels, start, stop) for v, block in blocks.items()}
            yield offset + start, offset + stop, {v.name: _checked(parts[v], v) for v in variables}


def _part(pattern: Any, variable: Variable, channels: Any, start: int, stop: int) -> Any:
    """Some frames of a pair's pattern, and some of its channels if it has any."""
    return pattern[channels, start:stop] if time_axis(variable) else pattern[start:stop]


def _is_filled(block: Array, variable: Variable) -> Array:
    """Where there is a value, as (channel, frame)."""
    block = block if time_axis(variable) else block[None]
    return ~np.isnan(block[..., 0] if block.ndim == 3 else block)


def _checked(block: Array, variable: Variable) -> Array:
    is_ear_output = variable.group == "excitation" and variable.dims[-1].endswith("_band")
    if is_ear_output and not np.isfinite(block).all():
        raise PeaqxError(f"The stored {variable.name} has gaps, or values that are not finite.")
    return np.array(block, np.float32, order="C")
