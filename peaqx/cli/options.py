"""The flags that several commands share, and how the scoring flags become a `Request`."""

import json
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from peaqx.errors import PeaqxError
from peaqx.stages.builtin.registry import MODELS

if TYPE_CHECKING:
    from peaqx.stages.planning.request import Request


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


_MODELS = f"{', '.join(MODELS)}. The default is basic."
ModelFlag = Annotated[list[str] | None, _flag("--model", "NAME,...", _MODELS)]
ReadingFlag = Annotated[
    str | None, _flag("--reading", "NAME", "Of BS.1387: itu (the default), gstpeaq or kabal.")
]
LevelFlag = Annotated[
    float | None, _flag("--level", "DB", "Listening level: dB SPL of a full-scale sine (92).")
]
NoAlignFlag = Annotated[bool, typer.Option("--no-align", help="Leave the test's lag in.")]
ChannelsFlag = Annotated[
    str | None, _flag("--channels", "0,1", "The one or two channels to score, counted from 0.")
]
OptionFlag = Annotated[
    list[str] | None, _flag("--option", "MODEL.NAME=VALUE", "As in dix.bands=80; may be repeated.")
]
MappingFlag = Annotated[
    Path | None, _flag("--mapping", "FILE", "Add the prediction of a mapping from `peaqx fit`.")
]
SpanFlag = Annotated[
    str | None, _flag("--span", "START:STOP", "Grade only this stretch, in seconds, as in 10:20.")
]
SegmentFlag = Annotated[
    float | None, _flag("--segment", "SECONDS", "Grade each stretch of this length on its own.")
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON.")]
StoresArgument = Annotated[
    list[str], typer.Argument(metavar="STORE...", help="Stores written by `peaqx score`.")
]
GradesFlag = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="A table of grades to use instead of the stored ones."),
]
SeedFlag = Annotated[int, typer.Option(min=0, metavar="N", help="Seed of the random numbers.")]


def scoring_request(flags: dict[str, Any]) -> "Request":
    """The request of a command, from its `locals()`. Only `keep` may be missing from them."""
    from peaqx.stages.planning.request import ALIGN, Request

    return Request.checked(
        models=flags["model"] or None,
        keep=flags.get("keep"),
        reading=flags["reading"],
        level=flags["level"],
        align=False if flags["no_align"] else ALIGN,
        channels=None if flags["channels"] is None else _channels(flags["channels"]),
        options=_options(flags["option"] or []),
        mapping=flags["mapping"],
        span=None if flags["span"] is None else _span(flags["span"]),
        segment=flags["segment"],
    )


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
