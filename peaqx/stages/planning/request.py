"""What a user asks for, checked once: the same for `score_pair`, `score` and `run`."""

import json
import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from numbers import Real
from typing import Any, cast

import numpy as np

from peaqx.errors import PeaqxError
from peaqx.models.peaq.reading import Reading, name_of
from peaqx.stages.builtin.registry import MODELS, Settings, check_model
from peaqx.stages.planning.mapping import MappingStage, mapping_stage
from peaqx.stages.stage import Stage
from peaqx.units import LEVEL_DB

Models = str | Stage | Sequence[str | Stage] | None
Options = Mapping[str, Mapping[str, Any]] | None
Span = tuple[float | None, float | None] | None

LEVELS_DB = (0, 130)
SHORTEST_SEGMENT_S = 0.5


class _DefaultTrue(int):
    """Prints and compares as True, but is not the True that a caller passes."""

    def __repr__(self) -> str:
        return "True"


ALIGN = cast(bool, _DefaultTrue(1))
"""The default of `align`: audio is aligned, and stored patterns stay as they were made."""


@dataclass(frozen=True, eq=False)
class Request:
    """Small and picklable. `models` is empty where the choice is left to the planner."""

    models: tuple[str, ...] = ()
    stages: tuple[Stage, ...] = ()
    keep: tuple[str, ...] = ()
    reading: Reading = field(default_factory=Reading)
    level: float = LEVEL_DB
    align: bool = True
    channels: tuple[int, ...] | None = None
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    mapping: MappingStage | None = None
    span: Span = None
    segment: float | None = None

    @property
    def extra_stages(self) -> list[Stage]:
        """Those of no built-in model: the user's own, then the mapping."""
        return [*self.stages, *([self.mapping] if self.mapping else [])]

    def settings(self, model: str) -> Settings:
        return Settings(self.level, self.reading, json.dumps(self.options.get(model, {})))

    def attributes(self) -> dict[str, str]:
        """All that affects the values, as JSON text for a Dataset's attributes."""
        names = ("level", "align", "channels", "options", "span", "segment")
        options = {"reading": name_of(self.reading)} | {name: getattr(self, name) for name in names}
        return {
            "options": json.dumps(options, sort_keys=True),
            "reading": json.dumps({"name": name_of(self.reading)} | asdict(self.reading)),
        }


def make_request(
    attrs: Mapping[Any, Any],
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
) -> Request:
    """Check the keywords. `attrs`, of a corpus or of stored scores, fill in those not given."""
    given = _defaults(attrs)
    chosen = _listed(models)
    if models is not None and not chosen:
        raise PeaqxError(f"No model was given. Choose from {', '.join(MODELS)}.")
    return Request(
        models=tuple(dict.fromkeys(check_model(m) for m in chosen if not isinstance(m, Stage))),
        stages=tuple(model for model in chosen if isinstance(model, Stage)),
        keep=tuple(_listed(keep)),
        reading=_reading(given["reading"] if reading is None else reading),
        level=_level(given.get("level", LEVEL_DB) if level is None else level),
        align=_align(given.get("align", True) if isinstance(align, _DefaultTrue) else align),
        channels=_channels(given.get("channels") if channels is None else channels),
        options=_options(given.get("options", {}), options or {}),
        mapping=_mapping(mapping),
        span=_span(span),
        segment=_segment(segment),
    )


def _defaults(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    try:
        options = dict(json.loads(attrs.get("options", "{}")))
    except (TypeError, ValueError):
        raise PeaqxError(
            "The Dataset's attribute 'options' must be JSON text of options by model. Remove it, "
            "and pass them as the keyword options."
        ) from None
    if "reading" in attrs and "align" in options:
        fields = json.loads(attrs["reading"])
        fields.pop("name")
        return dict(options, reading=Reading(**fields))
    catalog = {name: attrs[name] for name in ("level", "channels") if name in attrs}
    return catalog | {"reading": "itu", "options": options}


def _listed(given: Any) -> list[Any]:
    """Text may hold several names with commas, as on the command line."""
    if given is None:
        return []
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    parts = (part for one in items for part in (one.split(",") if isinstance(one, str) else [one]))
    names = (part.strip() if isinstance(part, str) else part for part in parts)
    try:
        return list(dict.fromkeys(name for name in names if name != ""))
    except TypeError:
        raise PeaqxError(f"Expected a name or a flat list of names, not {given!r}.") from None


def _reading(reading: str | Reading) -> Reading:
    return reading if isinstance(reading, Reading) else Reading.named(str(reading).lower())


def _align(align: Any) -> bool:
    if isinstance(align, str):  # "no" would count as true.
        raise PeaqxError(f"align is {align!r}. Give True or False.")
    return bool(align)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _level(level: Any) -> float:
    if not (_is_number(level) and LEVELS_DB[0] <= level <= LEVELS_DB[1]):
        raise PeaqxError(
            f"The level is {level!r}. Give the dB SPL of a full-scale sine, from {LEVELS_DB[0]} to "
            f"{LEVELS_DB[1]}; the standard's default is {LEVEL_DB:g}."
        )
    return float(level)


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


def _options(defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    defaults, given = _by_model(defaults), _by_model(given)
    merged = {model: defaults.get(model, {}) | given.get(model, {}) for model in defaults | given}
    try:
        text = json.dumps({m: o for m, o in merged.items() if o}, default=lambda x: x.tolist())
    except AttributeError:
        raise PeaqxError(f"Options must be numbers, text or lists of them: {given!r}.") from None
    return dict(json.loads(text))


def _by_model(options: Any) -> dict[str, dict[str, Any]]:
    """Under each model's own spelling, since names ignore letter case."""
    if not (isinstance(options, Mapping) and all(isinstance(o, Mapping) for o in options.values())):
        raise PeaqxError("Options go by model, as in {'dix': {'bands': 80}}.")
    found: dict[str, dict[str, Any]] = {}
    for model, own in options.items():
        earlier = found.setdefault(check_model(model), {})
        if twice := earlier.keys() & own.keys():
            raise PeaqxError(f"The option {model.lower()}.{min(twice)} is given twice. Keep one.")
        earlier.update(own)
    return found


def _mapping(mapping: Any) -> MappingStage | None:
    return None if mapping is None else mapping_stage(mapping)


def _span(span: Any) -> Span:
    if span is None:
        return None
    if isinstance(span, np.ndarray):
        span = span.tolist()
    if isinstance(span, Sequence) and len(span) == 2:
        start, stop = 0 if span[0] is None else span[0], span[1]
        if (
            _is_number(start)
            and start >= 0
            and (stop is None or (_is_number(stop) and stop > start))
        ):
            return float(start), None if stop is None else float(stop)
    raise PeaqxError(f"The span is {span!r}. Give a start and a later stop in seconds, from 0 up.")


def _segment(segment: Any) -> float | None:
    if segment is not None and not (_is_number(segment) and segment >= SHORTEST_SEGMENT_S):
        raise PeaqxError(f"The segment is {segment!r}. Give {SHORTEST_SEGMENT_S} seconds or more.")
    return None if segment is None else float(segment)
