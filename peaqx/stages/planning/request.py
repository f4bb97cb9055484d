"""The scoring options as one checked object, which goes from the entry point to the worker.

To add an option, give `Request` a field and `_CHECKS` a function. If it changes values, name it in
`Request.attributes` and `Request.with_defaults`. Then add the keyword to the signatures of
`score_pair`, `score` and `run`, and the flag to `cli/options.py` and its two commands.
"""

import json
import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from numbers import Real
from typing import Any, cast

import numpy as np

from peaqx.errors import PeaqxError
from peaqx.models.peaq.reading import Reading, name_of
from peaqx.stages.builtin.registry import MODELS, Settings, check_model
from peaqx.stages.planning.mapping import SavedMapping, load_mapping
from peaqx.stages.stage import Stage
from peaqx.units import LEVEL_DB, RATE, Array

Models = str | Stage | Sequence[str | Stage] | None
ModelOptions = Mapping[str, Mapping[str, Any]] | None
Span = tuple[float | None, float | None] | None

LOWEST_LEVEL_DB, HIGHEST_LEVEL_DB = 0, 130
SHORTEST_SEGMENT_S = 0.5


class _DefaultTrue(int):
    """Prints and compares as True, but is not the True that a caller passes."""

    def __repr__(self) -> str:
        return "True"


ALIGN = cast(bool, _DefaultTrue(1))
"""The default of `align`: audio is aligned, and stored patterns stay as they were made."""


@dataclass(frozen=True, eq=False)
class Request:
    """What a user asks for. It is small, and can be pickled.

    Most attributes are the keywords of `score_pair`, checked and in one spelling.

    Attributes:
        models: The built-in models. With none and no `stages`, the planner chooses.
        stages: The user's own stages, which came in `models` too.
        given: The keywords that the user gave, which no Dataset's defaults may replace.
    """

    models: tuple[str, ...] = ()
    stages: tuple[Stage, ...] = ()
    keep: tuple[str, ...] = ()
    reading: Reading = field(default_factory=Reading)
    level: float = LEVEL_DB
    align: bool = True
    channels: tuple[int, ...] | None = None
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    mapping: SavedMapping | None = None
    span: tuple[float, float | None] | None = None
    segment: float | None = None
    given: frozenset[str] = frozenset()

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> "Request":
        """The request of a public function, from its `locals()`. It must have every keyword."""
        return cls.checked(**{name: arguments[name] for name in _CHECKS})

    @classmethod
    def checked(cls, **keywords: Any) -> "Request":
        """The request for some keywords of `score_pair`. Raises `PeaqxError` for bad ones."""
        values = {}
        for name, value in keywords.items():
            default = ALIGN if name == "align" else None
            if value is not default:
                values[name] = _CHECKS[name](value)
        given = frozenset(values)
        chosen = values.pop("models", ())
        models = tuple(model for model in chosen if isinstance(model, str))
        stages = tuple(model for model in chosen if isinstance(model, Stage))
        return cls(models, stages, given=given, **values)

    def with_defaults(self, attrs: Mapping[Any, Any]) -> "Request":
        """Fill in what the user did not give from the attributes of a corpus or of its scores."""
        defaults = _defaults_in(attrs)
        inherited = {
            name: _CHECKS[name](defaults[name])
            for name in ("reading", "level", "align", "channels")
            if name in defaults and name not in self.given
        }
        options = _options(defaults.get("options"))
        for model, own in self.options.items():
            options.setdefault(model, {}).update(own)
        return replace(self, options=options, **inherited)

    @property
    def extra_stages(self) -> list[Stage]:
        """The stages that belong to no built-in model: the user's own, then the mapping."""
        return [*self.stages, self.mapping.stage] if self.mapping else list(self.stages)

    @property
    def span_bounds(self) -> tuple[float, float]:
        """The start and stop of the time to average over. The stop may be infinite."""
        start, stop = self.span or (0.0, None)
        return start, stop or math.inf

    def segment_starts(self, samples: int) -> Array:
        """The start of each segment in seconds, for a reference this long. Needs a `segment`."""
        assert self.segment
        start, stop = self.span_bounds
        count = math.ceil((min(samples / RATE, stop) - start) / self.segment)
        return start + self.segment * np.arange(max(count, 1), dtype=float)

    def settings(self, model: str) -> Settings:
        """The part of the request that a built-in model's declaration may depend on."""
        return Settings(self.level, self.reading, json.dumps(self.options.get(model, {})))

    def attributes(self) -> dict[str, str]:
        """All that affects the values, as JSON text for a Dataset's attributes."""
        names = ("level", "align", "channels", "options", "span", "segment")
        options = {"reading": name_of(self.reading)} | {name: getattr(self, name) for name in names}
        return {
            "options": json.dumps(options, sort_keys=True),
            "reading": json.dumps({"name": name_of(self.reading)} | asdict(self.reading)),
        }


def _defaults_in(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The keywords that scores were made with, or those that a corpus has from its catalog."""
    try:
        options = dict(json.loads(attrs.get("options", "{}")))
    except (TypeError, ValueError):
        raise PeaqxError(
            "The Dataset's attribute 'options' must be JSON text of options by model. Remove it, "
            "and pass them as the keyword options."
        ) from None
    if "reading" in attrs and "align" in options:  # As `Request.attributes` writes them.
        fields = json.loads(attrs["reading"])
        fields.pop("name")
        return dict(options, reading=Reading(**fields))
    catalog = {name: attrs[name] for name in ("level", "channels") if name in attrs}
    return catalog | {"options": options}


def _models(models: Any) -> tuple[str | Stage, ...]:
    chosen = [one if isinstance(one, Stage) else check_model(one) for one in _names(models)]
    if not chosen:
        raise PeaqxError(f"No model was given. Choose from {', '.join(MODELS)}.")
    return tuple(dict.fromkeys(chosen))


def _names(given: Any) -> tuple[Any, ...]:
    """One name or several, each once. Text may hold several with commas, as a flag's does."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    names = []
    for item in given if is_list else [given]:
        if isinstance(item, str):
            names += [part.strip() for part in item.split(",") if part.strip()]
        else:
            names.append(item)
    try:
        return tuple(dict.fromkeys(names))
    except TypeError:
        raise PeaqxError(f"Expected a name or a flat list of names, not {given!r}.") from None


def _reading(reading: str | Reading) -> Reading:
    return reading if isinstance(reading, Reading) else Reading.named(str(reading).lower())


def _level(level: Any) -> float:
    if not (_is_number(level) and LOWEST_LEVEL_DB <= level <= HIGHEST_LEVEL_DB):
        raise PeaqxError(
            f"The level is {level!r}. Give the dB SPL of a full-scale sine, from {LOWEST_LEVEL_DB} "
            f"to {HIGHEST_LEVEL_DB}; the standard's default is {LEVEL_DB:g}."
        )
    return float(level)


def _align(align: Any) -> bool:
    if isinstance(align, str):  # "no" would count as true.
        raise PeaqxError(f"align is {align!r}. Give True or False.")
    return bool(align)


def _channels(channels: Any) -> tuple[int, ...] | None:
    if channels is None:
        return None
    try:
        items = channels if isinstance(channels, Iterable) else [channels]
        chosen = tuple(map(operator.index, items))
    except TypeError:
        chosen = ()
    if len(chosen) not in (1, 2) or min(chosen) < 0 or len(set(chosen)) < len(chosen):
        raise PeaqxError(
            f"The channels are {channels!r}. Choose one or two, counted from 0, such as 0,1."
        )
    return chosen


def _options(options: Any) -> dict[str, dict[str, Any]]:
    """Plain JSON values, under each model's own spelling, since its name ignores letter case."""
    options = options or {}
    if not (isinstance(options, Mapping) and all(isinstance(o, Mapping) for o in options.values())):
        raise PeaqxError("Options go by model, as in {'dix': {'bands': 80}}.")
    by_model: dict[str, dict[str, Any]] = {}
    for model, own in options.items():
        earlier = by_model.setdefault(check_model(model), {})
        if twice := earlier.keys() & own.keys():
            raise PeaqxError(f"The option {model.lower()}.{min(twice)} is given twice. Keep one.")
        earlier.update(own)
    try:
        text = json.dumps(by_model, default=lambda array: array.tolist())
    except AttributeError:
        raise PeaqxError(f"Options must be numbers, text or lists of them: {by_model!r}.") from None
    return {model: own for model, own in json.loads(text).items() if own}


def _span(span: Any) -> tuple[float, float | None]:
    if isinstance(span, np.ndarray):
        span = span.tolist()
    if isinstance(span, Sequence) and len(span) == 2:
        start, stop = 0 if span[0] is None else span[0], span[1]
        if _is_number(start) and start >= 0:
            if stop is None:
                return float(start), None
            if _is_number(stop) and stop > start:
                return float(start), float(stop)
    raise PeaqxError(f"The span is {span!r}. Give a start and a later stop in seconds, from 0 up.")


def _segment(segment: Any) -> float:
    if not (_is_number(segment) and segment >= SHORTEST_SEGMENT_S):
        raise PeaqxError(f"The segment is {segment!r}. Give {SHORTEST_SEGMENT_S} seconds or more.")
    return float(segment)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "models": _models,
    "keep": _names,
    "reading": _reading,
    "level": _level,
    "align": _align,
    "channels": _channels,
    "options": _options,
    "mapping": load_mapping,
    "span": _span,
    "segment": _segment,
}
"""For each keyword, the function that checks a user's value and gives the request's."""
