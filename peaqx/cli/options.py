"""The flags that `pair` and `score` share, and how their text becomes the library's keywords."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from peaqx.errors import PeaqxError


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


_MODELS = "basic (the default), advanced, 2f, energy, dix, perceval, taal, par."
Model = Annotated[list[str] | None, _flag("--model", "NAME,...", _MODELS)]
Reading = Annotated[
    str | None, _flag("--reading", "NAME", "Of BS.1387: itu (the default), gstpeaq or kabal.")
]
Level = Annotated[
    float | None, _flag("--level", "DB", "Listening level: dB SPL of a full-scale sine (92).")
]
NoAlign = Annotated[bool, typer.Option("--no-align", help="Leave the test's lag in.")]
Channels = Annotated[
    str | None, _flag("--channels", "0,1", "The one or two channels to score, counted from 0.")
]
Option = Annotated[
    list[str] | None, _flag("--option", "MODEL.NAME=VALUE", "As in dix.bands=80; may be repeated.")
]
Mapping = Annotated[
    Path | None, _flag("--mapping", "FILE", "Add the prediction of a mapping from `peaqx fit`.")
]
Span = Annotated[
    str | None, _flag("--span", "START:STOP", "Grade only this stretch, in seconds, as in 10:20.")
]
Segment = Annotated[
    float | None, _flag("--segment", "SECONDS", "Grade each stretch of this length on its own.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def scoring_keywords(
    model: list[str] | None,
    reading: str | None,
    level: float | None,
    no_align: bool,
    channels: str | None,
    option: list[str] | None,
    mapping: Path | None,
    span: str | None,
    segment: float | None,
) -> dict[str, Any]:
    """The keywords of `score_pair`, `score` and `run`."""
    return {
        "models": model or None,
        "reading": reading,
        "level": level,
        "channels": None if channels is None else _channels(channels),
        "options": _options(option or []),
        "mapping": mapping,
        "span": None if span is None else _span(span),
        "segment": segment,
    } | ({"align": False} if no_align else {})


def _channels(text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise PeaqxError(f"--channels takes numbers such as 0,1, not {text!r}.") from None


def _span(text: str) -> tuple[float | None, float | None]:
    try:
        start, stop = (float(part) if part.strip() else None for part in text.split(":"))
    except ValueError:
        raise PeaqxError(f"--span takes seconds such as 10:20, 10: or :20, not {text!r}.") from None
    return start, stop


def _options(texts: list[str]) -> dict[str, dict[str, Any]]:
    options: dict[str, dict[str, Any]] = {}
    for text in texts:
        key, equals, value = text.partition("=")
        model, dot, name = key.strip().partition(".")
        if not (equals and dot):
            raise PeaqxError(
                f"--option takes MODEL.NAME=VALUE, such as dix.bands=80, not {text!r}."
            )
        with suppress(ValueError):  # What is not JSON is a word.
            value = json.loads(value)
        options.setdefault(model, {})[name] = value
    return options
