"""Scoring pairs from the patterns that a Dataset holds, with no audio."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np
import xarray as xr
from dask.task_spec import TaskRef

from peaqx.errors import PeaqxError
from peaqx.findings import Finding, Kind
from peaqx.stages.execution.execute import Scorer, Sink, Values
from peaqx.stages.planning.planner import Plan, Stored
from peaqx.stages.status import Outcome, Status
from peaqx.stages.variable import CHANNEL, GRID, Frames, Variable, clock_of, time_axis
from peaqx.units import RATE, Array

BLOCK_VALUES = 1 << 21  # Of the widest pattern: 8 MB.
_UNMEASURED = Finding(
    Kind.shared_silence,
    "Both signals hold digital silence, which may move these grades. Score the audio to learn by "
    "how much.",
)


def stored_patterns(scores: xr.Dataset) -> dict[str, Stored]:
    """The patterns of a Dataset of scores, as the planner wants them."""
    found = {}
    for name, array in scores.data_vars.items():
        frames = [str(dim) for dim in array.dims if str(dim).endswith("_frame")]
        if frames:
            bands = [str(dim) for dim in array.dims if str(dim).endswith("_band")]
            dims = (*[CHANNEL] * (CHANNEL in array.dims), *frames, *bands)
            variable = Variable(str(name), dims=dims, group=array.attrs.get("group"))
            if "settings" not in array.attrs:
                raise PeaqxError(
                    f"{name} has lost its attributes, which say how it was made. Edit patterns "
                    "under xarray.set_options(keep_attrs=True)."
                )
            found[str(name)] = Stored(variable, json.loads(array.attrs["settings"]))
    return found


@dataclass(frozen=True, eq=False)
class Patterns:
    """The arrays that a plan reads, lazy or loaded, each (item, codec, bitrate, ...).

    `first` says where each frame dimension starts on the reference's grid, and `samples` where
    the longest ends.
    """

    arrays: Mapping[str, Any]
    first: Mapping[str, int]
    samples: int

    @staticmethod
    def of(scores: xr.Dataset, plan: Plan) -> "Patterns":
        arrays, first, samples = {}, {}, 0
        for variable in map(plan.variable, plan.sources):
            array, frames, bands = (
                scores[variable.name],
                plan.frames(variable),
                plan.bands(variable),
            )
            whole = bands is None or array.sizes.get(bands.name) == len(bands.centre_hz)
            if set(array.dims) != {*GRID, *variable.dims} or not whole:
                raise PeaqxError(
                    f"{variable.name} needs the dimensions {variable.dims}, with all of its "
                    "bands. Select one channel as .sel(channel=[0])."
                )
            arrays[variable.name] = _reachable(array.transpose(*GRID, *variable.dims).data)
            first[frames.name] = _first_frame(frames, scores[frames.name].values)
            samples = max(samples, (first[frames.name] + scores.sizes[frames.name]) * frames.hop)
        return Patterns(arrays, first, samples)


def _reachable(data: Any) -> Any:
    """Blocks that were persisted on a cluster cannot be reached from within another task."""
    layers = data.dask.layers.values() if dask.is_dask_collection(data) else ()
    tasks = (task for layer in layers if layer.is_materialized() for task in layer.values())
    return data.compute() if any(isinstance(task, TaskRef) for task in tasks) else data


def _first_frame(frames: Frames, seconds: Array) -> int:
    numbers = (seconds * RATE - frames.centre) / frames.hop
    if not np.allclose(np.diff(numbers), 1, atol=0.01):
        raise PeaqxError(f"The frames along {frames.name} must be consecutive: select by a slice.")
    return round(numbers[0]) if len(numbers) else 0


@dataclass(frozen=True)
class PatternBatch:
    """What travels to a worker: the arrays, some cells of them, and how each was first scored."""

    patterns: Patterns
    cells: Sequence[tuple[int, int, int]]
    earlier: Sequence[Outcome]

    def score(self, plan: Plan, sinks: Sequence[Sink | None]) -> list[Outcome]:
        """One outcome per cell, as `AudioBatch.score`."""
        pairs = zip(self.cells, self.earlier, sinks, strict=True)
        return [self._score(plan, *pair) for pair in pairs]

    def _score(self, plan: Plan, cell: Any, earlier: Outcome, sink: Sink | None) -> Outcome:
        if earlier.status not in (Status.ok, Status.undefined):
            unscored = "No patterns are stored: the pair was never scored."
            return Outcome.failure(earlier.message or unscored)
        by_clock = defaultdict(list)
        for variable in map(plan.variable, plan.sources):
            by_clock[clock_of(variable)].append(variable)
        scorer, stop = Scorer(plan, sink), 0
        try:
            for variables in by_clock.values():
                frames = plan.frames(variables[0])
                for first, end, values in self._blocks(cell, variables, frames):
                    scorer.step(values, first)
                    stop = max(stop, end * frames.hop)
            of_audio = [one for one in earlier.findings if one.is_about_audio]
            if plan.request.span or plan.request.segment:
                of_audio = [_UNMEASURED if f.kind is Kind.shared_silence else f for f in of_audio]
            return scorer.finish(stop, earlier.lag, of_audio)
        except PeaqxError as error:
            return Outcome.failure(str(error))

    def _blocks(
        self, cell: Any, variables: list[Variable], frames: Frames
    ) -> Iterator[tuple[int, int, Values]]:
        """The frames and channels that are not padding: those where anything is not NaN."""
        arrays = [self.patterns.arrays[variable.name][cell] for variable in variables]
        axes = [time_axis(variable) for variable in variables]
        channels = None
        count = arrays[0].shape[axes[0]]
        step = max(1, BLOCK_VALUES * count // max(1, *(array.size for array in arrays)))
        for start in range(0, count, step):
            stretch = slice(start, start + step)
            lazy = [
                a[:, stretch] if axis else a[stretch] for a, axis in zip(arrays, axes, strict=True)
            ]
            blocks = dask.compute(*lazy, scheduler="synchronous")
            held = [_held(block, axis) for block, axis in zip(blocks, axes, strict=True)]
            present = np.flatnonzero(np.concatenate(held).any(axis=0))
            if not len(present):
                if channels is None:
                    continue
                return
            if channels is None:
                rows = [one.any(axis=1) for one, axis in zip(held, axes, strict=True) if axis]
                channels = np.any(rows, axis=0)
            stretch = slice(present[0], present[-1] + 1)
            values = {
                variable.name: _usable(
                    block[channels, stretch] if axis else block[stretch], variable
                )
                for variable, block, axis in zip(variables, blocks, axes, strict=True)
            }
            origin = self.patterns.first[frames.name] + start
            yield origin + int(stretch.start), origin + int(stretch.stop), values


def _held(block: Array, axis: int) -> Array:
    """(channel, frame): where there is a value."""
    block = block if axis else block[None]
    return ~np.isnan(block[..., 0] if block.ndim == 3 else block)


def _usable(pattern: Array, variable: Variable) -> Array:
    is_ear_output = variable.group == "excitation" and variable.dims[-1].endswith("_band")
    if is_ear_output and not np.isfinite(pattern).all():
        raise PeaqxError(f"The stored {variable.name} has gaps, or values that are not finite.")
    return np.array(pattern, np.float32, order="C")
