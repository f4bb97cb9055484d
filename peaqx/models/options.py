"""A model's options: a dataclass whose fields are declared with `number` and `word`."""

from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from peaqx.errors import PeaqxError


@dataclass
class NoOptions:
    """The options of a model that has none."""


def number(default: float, low: float, high: float) -> Any:
    """An option that is a number within limits. If it is annotated `int`, it must be whole."""
    return field(default=default, metadata={"limits": (low, high)})


def word(default: str, *others: str) -> Any:
    """An option that is one of a few words."""
    return field(default=default, metadata={"words": (default, *others)})


def read_options(model: str, kind: type, given: dict[str, Any]) -> Any:
    """Check the options that a user has given for a model, and return them as a `kind`."""
    declared = {option.name: option for option in fields(kind)}
    if unknown := sorted(given.keys() - declared.keys()):
        known = ", ".join(declared) or "none"
        raise PeaqxError(f"The model {model} has no option {unknown[0]!r}. It has {known}.")
    for name, option in declared.items():
        value = given.get(name, option.default)
        if limits := option.metadata.get("limits"):
            check_number(f"{model}.{name}", value, *limits, whole=option.type is int)
        elif value not in (words := option.metadata["words"]):
            raise PeaqxError(f"{model}.{name} must be one of {', '.join(words)}, not {value!r}.")
    return kind(**given)


def check_number(name: str, value: Any, low: float, high: float, *, whole: bool = False) -> None:
    """Refuse an argument that is not a number within its range."""
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high):
        kind = "a whole number" if whole else "a number"
        raise PeaqxError(f"{name} must be {kind} from {low} to {high}, not {value!r}.")
