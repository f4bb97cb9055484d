"""Scoring one pair, at once."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

from peaqx.audio.decoding.arrays import ArrayInput
from peaqx.audio.decoding.files import FileInput
from peaqx.audio.signal import Input
from peaqx.errors import PeaqxError
from peaqx.models.peaq.reading import Reading
from peaqx.stages.execution.from_audio import AudioBatch
from peaqx.stages.execution.memory import MemorySink
from peaqx.stages.planning.planner import Plan, make_plan, warn_of_unused
from peaqx.stages.planning.request import ALIGN, Models, Options, Span, make_request
from peaqx.stages.status import Outcome, Status
from peaqx.stages.variable import time_axis
from peaqx.units import RATE, Array

if TYPE_CHECKING:
    import xarray as xr

Audio = str | os.PathLike[str] | Array


def score_pair(
    reference: Audio,
    test: Audio,
    rate: float | None = None,
    *,
    models: Models = None,
    keep: str | Sequence[str] = (),
    reading: str | Reading | None = None,
    level: float | None = None,
    align: bool = ALIGN,
    channels: Sequence[int] | None = None,
    options: Options = None,
    mapping: Any = None,
    span: Span = None,
    segment: float | None = None,
) -> "xr.Dataset":
    """Score a test signal against its reference.

    Args:
        reference, test: Each a path, a URL, or an array of (samples,) or (samples, channels).
            Floats have full scale ±1; integers are scaled by their dtype.
        rate: The arrays' sample rate in Hz. Files have their own, and so has a DataArray with
            a `time` in seconds or an attribute `rate`.
        models: Any of `basic` (the default), `advanced`, `2f`, `energy`, `dix`, `perceval`,
            `taal` and `par`, and `Stage`s of your own.
        keep: Patterns to return too, singly or by group: `excitation`, `adapted`, `modulation`,
            `loudness`, `nmr`, `frames`.
        reading: `itu` (the default), `gstpeaq`, `kabal`, or a `Reading`.
        level: The listening level: dB SPL of a full-scale sine, 92 by default.
        align: Find the test's lag, and take it out.
        channels: The one or two channels to score, counted from 0.
        options: Settings of the other models, as in `{"dix": {"bands": 80}}`.
        mapping: A result of `fit`, or its file, to add its prediction.
        span: Average only the frames from a start to a stop, in seconds; None leaves an end open.
        segment: Give scores for every stretch of this many seconds, along `segment`.

    Returns:
        A Dataset of scalars: the grades and MOVs, `lag`, `status` and `message`. Audio that cannot
        be scored gives NaN, with the cause in `message`; bad arguments raise `PeaqxError`.

    Example:
        >>> scores = score_pair("reference.wav", "coded.m4a")  # doctest: +SKIP
        >>> float(scores.odg_basic), scores.message.item()  # doctest: +SKIP
    """
    request = make_request(
        {},
        models=models,
        keep=keep,
        reading=reading,
        level=level,
        align=align,
        channels=channels,
        options=options,
        mapping=mapping,
        span=span,
        segment=segment,
    )
    plan = make_plan(request)
    warn_of_unused(options, plan)
    if rate is not None and all(isinstance(one, str | os.PathLike) for one in (reference, test)):
        warnings.warn("rate is for arrays. Files are read at their own rate.", stacklevel=2)
    return ScoredPair.of(reference, test, rate, plan).to_dataset()


@dataclass(frozen=True)
class ScoredPair:
    """A pair's results before they are labelled, which a command can print without xarray."""

    plan: Plan
    outcome: Outcome
    patterns: MemorySink

    @staticmethod
    def of(reference: Audio, test: Audio, rate: float | None, plan: Plan) -> "ScoredPair":
        batch = AudioBatch(
            _input(reference, rate, "the reference"), [_input(test, rate, "the test")]
        )
        sink = MemorySink()
        [outcome] = batch.score(plan, [sink])
        return ScoredPair(plan, outcome, MemorySink() if outcome.status == Status.failed else sink)

    def to_dataset(self) -> "xr.Dataset":
        import xarray as xr

        from peaqx.stages import layout

        plan, (start, stop) = self.plan, self.outcome.scored
        held = (
            blocks for v in plan.patterns if time_axis(v) for blocks in self.patterns.blocks[v.name]
        )
        channels = max((len(frames) for _, frames in held), default=1)
        fields = layout.scalar_fields(plan, stop)
        variables = {f.name: xr.Variable(f.dims, f.of(self.outcome), f.attrs) for f in fields}
        for v, f in zip(plan.patterns, layout.pattern_fields(plan, stop, channels), strict=True):
            variables[f.name] = xr.Variable(f.dims, self.patterns.read(v, 0, f.shape), f.attrs)
        coords = layout.axis_coordinates(plan, stop, channels)
        scores = xr.Dataset(variables, coords, layout.root_attributes(plan))
        for frames, variable in {plan.frames(v): v for v in plan.patterns}.items():
            # Alone, a pair needs no common grid: it has its own frames, at their exact times.
            scores = scores.isel({frames.name: slice(*self.patterns.extent(variable))})
            exact = frames.seconds(scores.sizes[frames.name]) + start / RATE
            scores = scores.assign_coords({frames.name: scores[frames.name].copy(data=exact)})
        return scores


def _input(audio: Audio, rate: float | None, name: str) -> Input:
    if isinstance(audio, str | os.PathLike):
        return FileInput(os.fspath(audio))
    if "time" in getattr(audio, "dims", ()) and hasattr(audio, "to_dataset"):
        return _labelled_input(audio, rate, name)
    return ArrayInput(audio, rate, name)


def _labelled_input(audio: Any, rate: float | None, name: str) -> Input:
    from peaqx.corpus.lazy.rates import rates_of

    role = name.removeprefix("the ")
    rates = rates_of(audio.to_dataset(name=role), role)
    own = None if rates is None or rates.size != 1 else rates.values.item()
    if own and isinstance(rate := getattr(rate, "item", lambda: rate)(), Real) and rate != own:
        raise PeaqxError(
            f"rate is {rate}, but {name} is at {own:.0f} Hz by its time or attributes. Leave "
            "rate out, or give the samples as .values."
        )
    return ArrayInput(audio.transpose("time", ...), own or rate, name)
