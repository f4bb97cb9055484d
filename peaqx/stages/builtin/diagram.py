"""The tools for declaring a built-in model as a block diagram, with one call for each box."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from math import isnan
from typing import Any

from peaqx.findings import Finding, Kind
from peaqx.models.options import NoOptions, read_options
from peaqx.models.peaq.ear import Ear, bark
from peaqx.models.streaming import Framer
from peaqx.stages.builtin.registry import Settings
from peaqx.stages.stage import Stage
from peaqx.stages.variable import CHANNEL, LAST, POWER, Bands, Variable

SIGNALS = ("reference", "test")


class Diagram:
    """Collects the stages of one model. A stage comes after those that it reads from.

    Attributes:
        stages: Those added so far, from which to make the `Model`.
        reading: The choices that PEAQ leaves open.
        options: The model's own options, checked: an instance of the dataclass that was given.
    """

    def __init__(self, name: str, settings: Settings, options: type = NoOptions) -> None:
        self.reading = settings.reading
        self.options = read_options(name, options, settings.options)
        self.stages: list[Stage] = []
        # By short name, each setting's value and the key under which stores record it.
        self._values: dict[str, Any] = {"level": settings.level}
        self._keys = {"level": "level"}
        for prefix, values in (("reading", asdict(self.reading)), (name, asdict(self.options))):
            self._values |= values
            self._keys |= {field: f"{prefix}.{field}" for field in values}

    def add(
        self,
        name: str,
        function: Callable[..., Any],
        reads: Sequence[str],
        writes: Sequence[Variable],
        *,
        takes: Sequence[str] = (),
        depends_on: Sequence[str] = (),
        kind: type[Stage] = Stage,
        **constants: Any,
    ) -> None:
        """Add one stage.

        Args:
            name: What messages call it.
            function: Gets the variables named in `reads`, and returns those in `writes`. For a
                stage with a memory, give a class: one instance is then called with every block.
                If the class has a method `result`, that returns the scores at the end.
            takes: The settings that the function or class gets as keywords: `level`, fields of
                the reading, or the model's options. They are stored with what the stage writes.
            depends_on: Settings that are stored likewise, but not passed. An example is
                DIX's time constants, for a stage that gets the decay made from them as a constant.
            kind: A subclass of `Stage` that the engine treats specially.
            constants: Further keywords for the function or class.
        """
        bound = partial(function, **constants, **{field: self._values[field] for field in takes})
        settings = {self._keys[field]: self._values[field] for field in (*takes, *depends_on)}
        stage = partial(kind, name, reads=reads, writes=writes, settings=settings)
        if isinstance(function, type):
            finish = getattr(function, "result", None)
            self.stages.append(stage(function=operator.call, state=bound, finish=finish))
        else:
            self.stages.append(stage(function=bound))

    def add_per_signal(
        self,
        name: str,
        function: Callable[..., Any],
        read: str,
        *writes: Variable,
        signals: Sequence[str] = SIGNALS,
        **keywords: Any,
    ) -> None:
        """Add a stage once for each signal: the names read and written end in the signal's."""
        for signal in signals:
            own = [_of_signal(variable, signal) for variable in writes]
            self.add(f"{name} of the {signal}", function, [f"{read}_{signal}"], own, **keywords)

    def add_framing(self, frames: Variable, size: int, hop: int, takes: Sequence[str] = ()) -> None:
        """Add the stages that cut each signal's audio into frames."""
        for signal in SIGNALS:
            name, own = f"framing of the {signal}", [_of_signal(frames, signal)]
            self.add(name, Framer, [signal, LAST], own, takes=takes, size=size, hop=hop)


@dataclass(frozen=True)
class Paper:
    """Declares variables that one publication defines, on the axes of one ear model.

    Each method takes a name, a long name and the publication's clause, and then any keywords of
    `Variable`.

    Attributes:
        citation: Stands before the clause in each variable's `source`.
        frame, band: The names of the dimensions.
    """

    citation: str
    frame: str
    band: str = ""

    def variable(self, name: str, long_name: str, clause: str, **rest: Any) -> Variable:
        return Variable(name, long_name=long_name, source=f"{self.citation}, {clause}", **rest)

    def score(self, *text: str, better: str | None = "lower", **rest: Any) -> Variable:
        """One number for the pair: a distortion, unless `better` says otherwise."""
        return self.variable(*text, better=better, **rest)

    def pattern(self, *text: str, along: str = "", **rest: Any) -> Variable:
        """A value for each channel, frame and band, or `along` another dimension than the bands."""
        return self.variable(*text, dims=(CHANNEL, self.frame, along or self.band), **rest)

    def power(self, *text: str, group: str = "excitation") -> Variable:
        """A pattern that is linear in power."""
        return self.pattern(*text, units=POWER, group=group)

    def per_frame(self, *text: str, group: str | None = "frames", **rest: Any) -> Variable:
        """A value for each channel and frame."""
        return self.variable(*text, dims=(CHANNEL, self.frame), group=group, **rest)

    def binaural(self, *text: str, group: str | None = "frames") -> Variable:
        """A value for each frame, which the channels share."""
        return self.variable(*text, dims=(self.frame,), group=group)


def both(name: str) -> list[str]:
    """The names of a variable for the reference and for the test."""
    return [f"{name}_{signal}" for signal in SIGNALS]


def for_both(variable: Variable) -> list[Variable]:
    """A variable for the reference and for the test."""
    return [_of_signal(variable, signal) for signal in SIGNALS]


def _of_signal(variable: Variable, signal: str) -> Variable:
    long_name = f"{variable.long_name} of the {signal}"
    return replace(variable, name=f"{variable.name}_{signal}", long_name=long_name)


def bands_of(name: str, ear: Ear) -> Bands:
    """The band dimension of an ear model."""
    return Bands(name, tuple(ear.centre_hz.tolist()), tuple(bark(ear.centre_hz).tolist()))


def why_nan(reasons: Mapping[str, str]) -> Callable[[Mapping[str, float]], list[Finding]]:
    """A model's `remark`, which gives the reason for the first of these scores that is NaN."""

    def remark(scores: Mapping[str, float]) -> list[Finding]:
        missing = [reason for name, reason in reasons.items() if isnan(scores[name])]
        return [Finding(Kind.no_value, missing[0])] if missing else []

    return remark
