"""Shorthand for declaring stages."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from peaqx.errors import PeaqxError
from peaqx.findings import Finding, Kind
from peaqx.stages.builtin.registry import Settings
from peaqx.stages.stage import Stage
from peaqx.stages.variable import Variable

SIGNALS = ("reference", "test")


def twins(
    name: str, *, reads: Sequence[str], writes: Sequence[Variable], **rest: Any
) -> list[Stage]:
    """One stage for each signal. `{}` in `reads` stands for it, and ends each name written."""
    return [
        Stage(
            f"{name} of the {signal}",
            reads=[read.format(signal) for read in reads],
            writes=[of_signal(variable, signal) for variable in writes],
            **rest,
        )
        for signal in SIGNALS
    ]


def of_signal(variable: Variable, signal: str) -> Variable:
    """The variable for the `reference` or the `test`."""
    long_name = f"{variable.long_name} of the {signal}"
    return replace(variable, name=f"{variable.name}_{signal}", long_name=long_name)


def both(name: str) -> list[str]:
    """The names of a variable's twins."""
    return [f"{name}_{signal}" for signal in SIGNALS]


def carrying(kind: Callable[..., Any], *arguments: Any, **keywords: Any) -> dict[str, Any]:
    """The `function` and `state` of a stage whose state is an object to call with each block."""
    return {"function": operator.call, "state": partial(kind, *arguments, **keywords)}


def summing(kind: Callable[..., Any], *arguments: Any, **keywords: Any) -> dict[str, Any]:
    """The same for a stage that writes scores, which the object's `result` gives at the end."""
    return carrying(kind, *arguments, **keywords) | {"finish": operator.methodcaller("result")}


def no_value(reason: str) -> list[Finding]:
    """A model's remark on why it gives no score."""
    return [Finding(Kind.no_value, reason)]


def choices(settings: Settings, *names: str) -> dict[str, Any]:
    """Fields of the reading, as a stage's `settings`."""
    return {f"reading.{name}": getattr(settings.reading, name) for name in names}


def options_of(model: str, settings: Settings, **defaults: Any) -> dict[str, Any]:
    """The model's options; any that has no default is unknown."""
    if unknown := sorted(settings.options.keys() - defaults.keys()):
        known = ", ".join(defaults) or "none"
        raise PeaqxError(f"The model {model} has no option {unknown[0]!r}. It has {known}.")
    return defaults | settings.options
