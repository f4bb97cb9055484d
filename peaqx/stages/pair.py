"""Scoring one pair, at once."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

from peaqx.audio.decoding.inputs import ArrayInput, FileInput
from peaqx.audio.signal import Input
from peaqx.errors import PeaqxError
from peaqx.models.peaq.reading import Reading
from peaqx.stages.execution.from_audio import AudioBatch
from peaqx.stages.execution.scorer import MemorySink
from peaqx.stages.planning.planner import Plan, make_plan, warn_of_unused_options
from peaqx.stages.planning.request import ALIGN, ModelOptions, Models, Request, Span
from peaqx.stages.status import Outcome, Status
from peaqx.stages.variable import TIME
from peaqx.units import RATE, Array

if TYPE_CHECKING:
    import xarray as xr

PathOrArray = str | os.PathLike[str] | Array


def score_pair(
    reference: PathOrArray,
    test: PathOrArray,
    rate: float | None = None,
    *,
    models: Models = None,
    keep: str | Sequence[str] = (),
    reading: str | Reading | None = None,
    level: float | None = None,
    align: bool = ALIGN,
    channels: Sequence[int] | None = None,
    options: ModelOptions = None,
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
        A Dataset of scalars: the grades and MOVs, `lag`, `status`, `findings` and `message`. Audio
        that cannot be scored gives NaN, with the cause in `message`; bad arguments raise
        `PeaqxError`.

    Example:
        >>> scores = peaqx.score_pair("reference.flac", "coded.flac", keep="nmr")
        >>> bool(-4 < scores.odg_basic < 0), scores.message.item()
        (True, '')
        >>> scores.basic_nmr.dims
        ('channel', 'fft_frame', 'basic_band')
    """
    request = Request.from_arguments(locals())
    plan = make_plan(request)
    warn_of_unused_options(request, plan)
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
    def of(
        reference: PathOrArray, test: PathOrArray, rate: float | None, plan: Plan
    ) -> "ScoredPair":
        """Score a pair, as a batch of one. A pair that fails keeps no patterns."""
        batch = AudioBatch(_input(reference, rate, "reference"), [_input(test, rate, "test")])
        sink = MemorySink()
        [outcome] = batch.score(plan, [sink])
        return ScoredPair(plan, outcome, MemorySink() if outcome.status == Status.failed else sink)

    def to_dataset(self) -> "xr.Dataset":
        """Label the results as a corpus's are, but without the grid."""
        import xarray as xr

        from peaqx.stages import layout

        plan, (start, stop), channels = self.plan, self.outcome.scored, self.patterns.channels
        patterns = {variable.name: variable for variable in plan.patterns}
        variables = {}
        for spec in layout.array_specs(plan, stop, channels):
            if spec.name in patterns:
                values = self.patterns.read(patterns[spec.name], 0, spec.shape)
            else:
                values = spec.value_of(self.outcome)
            variables[spec.name] = xr.Variable(spec.dims, values, spec.attrs)
        coords = layout.axis_coordinates(plan, stop, channels)
        scores = xr.Dataset(variables, coords, layout.root_attributes(plan))
        for frames, variable in {plan.frames(v): v for v in plan.patterns}.items():
            # Alone, a pair needs no common grid: it has its own frames, at their exact times.
            scores = scores.isel({frames.name: slice(*self.patterns.extent(variable))})
            exact = frames.seconds(scores.sizes[frames.name]) + start / RATE
            scores = scores.assign_coords({frames.name: scores[frames.name].copy(data=exact)})
        return scores


def _input(audio: Any, rate: Any, role: str) -> Input:
    """What a user gave as the "reference" or the "test", ready to be opened."""
    if isinstance(audio, str | os.PathLike):
        return FileInput(os.fspath(audio))
    if TIME in getattr(audio, "dims", ()) and hasattr(audio, "to_dataset"):  # A DataArray.
        return ArrayInput(audio.transpose(TIME, ...), _rate_of(audio, rate, role), f"the {role}")
    return ArrayInput(audio, rate, f"the {role}")


def _rate_of(audio: "xr.DataArray", given: Any, role: str) -> Any:
    """The rate that a DataArray states, which the given one must not contradict; else that."""
    from peaqx.corpus.lazy.rates import rates_of

    rates = rates_of(audio.to_dataset(name=role), role)
    if rates is None or rates.size != 1:
        return given
    stated = rates.values.item()
    number = given.item() if hasattr(given, "item") else given
    if isinstance(number, Real) and number != stated:
        raise PeaqxError(
            f"rate is {number}, but the {role} is at {stated:.0f} Hz by its time or attributes. "
            "Leave rate out, or give the samples as .values."
        )
    return stated
