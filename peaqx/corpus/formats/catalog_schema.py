"""The keys of a YAML catalog, as pydantic models. `catalogs/template.yaml` explains each key."""

import json
import math
from collections.abc import Collection
from contextlib import suppress
from difflib import get_close_matches
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Field,
    StringConstraints,
    ValidationError,
    model_validator,
)

from peaqx.corpus.formats.path_patterns import PathPattern
from peaqx.corpus.formats.safe_yaml import Unquoted
from peaqx.corpus.listing import PairLabels
from peaqx.corpus.tables.values import composed, parse_number
from peaqx.errors import PeaqxError
from peaqx.scales import GRADES

_MOST_FAULTS = 5
_LABELS = ("item", "codec", "bitrate", "test", "listener")
_MANIFEST_COLUMNS = (*_LABELS, "reference", *GRADES, "ci95")
_GRADE_COLUMNS = (*_LABELS, "grade", "ci95", "reference_grade")


def _if_text(convert: Any) -> BeforeValidator:
    """Converts a value that was written as text, and leaves any other to its field's type."""
    return BeforeValidator(lambda value: convert(value) if isinstance(value, str) else value)


def _parse_level(text: str) -> float:
    return parse_number(text.removesuffix("SPL").strip().removesuffix("dB").strip())


def _typed(value: Any) -> Any:
    """Options are typed as YAML 1.2 would type them, since only their model knows them."""
    if isinstance(value, dict):
        return {str(key): _typed(part) for key, part in value.items()}
    if isinstance(value, list):
        return [_typed(part) for part in value]
    if not isinstance(value, Unquoted):
        return value
    for kind in (int, float):
        with suppress(ValueError, OverflowError):
            if math.isfinite(number := kind(value.replace("−", "-"))):
                return number
    return {"true": True, "false": False}.get(value.lower(), str(value))


def _with_keys(known: Collection[str], given: Any) -> dict[str, Any]:
    """A mapping less its keys that have no value. A key that is not `known` is refused."""
    if not isinstance(given, dict):
        raise ValueError(f"expected keys with values, of {', '.join(known)}")
    for key in given:
        if key not in known:
            close = get_close_matches(key[:100].lower(), known, 1)
            hint = f"did you mean '{close[0]}'?" if close else f"use {', '.join(known)}"
            raise ValueError(f"unknown key {key[:100]!r}; {hint}")
    return {key: value for key, value in given.items() if value is not None}


_ONE_OR_MORE = _if_text(lambda text: [text])
_Text = Annotated[
    str, StringConstraints(strip_whitespace=True, pattern=r"^[^\x00]+$", max_length=4096)
]
_Texts = Annotated[list[_Text], _ONE_OR_MORE, Field(max_length=1000)]
_Codec = Annotated[_Text, AfterValidator(composed)]
_PatternText = Annotated[_Text, AfterValidator(lambda text: PathPattern(text).text)]
_PatternTexts = Annotated[list[_PatternText], _ONE_OR_MORE, Field(max_length=100)]
_ChannelList = Annotated[list[int], _if_text(lambda text: text.split(",")), Field(max_length=100)]
_Headings = dict[str, _Text]
"""The heading under which a table has each column, where that is not the column's name."""


class _Section(BaseModel):
    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        return _with_keys(cls.model_fields, given)


class GradesSection(_Section):
    """What stands under `grades`: a table of means or of single ratings."""

    table: _PatternText
    scale: Annotated[Literal[GRADES], _if_text(str.lower)]  # type: ignore[valid-type]
    columns: Annotated[_Headings, BeforeValidator(partial(_with_keys, _GRADE_COLUMNS))] = {}
    single_ratings: bool = False
    hidden_reference: _Codec = ""
    screen: bool = False
    keep: _Texts = []

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.screen and (self.scale != "mushra" or not self.hidden_reference):
            raise ValueError("'screen' needs 'scale: mushra' and a 'hidden_reference'")
        if "reference_grade" in self.columns and self.scale != "sdg":
            raise ValueError("'columns.reference_grade' needs 'scale: sdg'")
        return self


class Catalog(_Section):
    """Where the files of a listening test are, its grades, and how it was played.

    Of `level`, `channels` and `options` only the types are checked here. Which values can be
    scored is for the planner to say.
    """

    description: str = ""
    root: _Text = ""
    reference: _PatternText = ""
    test: _PatternTexts = []
    ignore: _Texts = []
    manifest: _PatternText = ""
    columns: Annotated[_Headings, BeforeValidator(partial(_with_keys, _MANIFEST_COLUMNS))] = {}
    webmushra: _PatternTexts = []
    rename: dict[_Codec, _Codec] = {}
    exclude: Annotated[list[_Codec], _ONE_OR_MORE, Field(max_length=1000)] = []
    grades: GradesSection | None = None
    level: Annotated[float | None, _if_text(_parse_level)] = None
    channels: _ChannelList | None = None
    options: Annotated[dict[str, dict[str, Any]], BeforeValidator(_typed)] = {}

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if sum(map(bool, (self.test or self.reference, self.manifest, self.webmushra))) != 1:
            raise ValueError(
                "give the files in one way: the patterns 'reference' and 'test', a 'manifest', "
                "or 'webmushra'"
            )
        if bool(self.test) != bool(self.reference):
            raise ValueError(f"the pattern '{'reference' if self.test else 'test'}' is missing")
        if "columns" in self.model_fields_set and not self.manifest:
            raise ValueError(
                "'columns' names those of a 'manifest'; did you mean 'grades.columns'?"
            )
        for test in self.test:
            if unknown := PathPattern(self.reference).fields - PathPattern(test).fields:
                raise ValueError(f"'reference' has {{{min(unknown)}}}, which 'test' must have too")
        return self

    def attrs(self) -> dict[str, Any]:
        """The description and those settings that are given, as attributes for the Dataset."""
        attrs = {
            "description": str(self.description).strip() or None,
            "level": self.level,
            "channels": self.channels,
            "options": json.dumps(self.options, sort_keys=True) if self.options else None,
        }
        return {name: value for name, value in attrs.items() if value is not None}

    def renamed(self, pair: PairLabels) -> PairLabels:
        """A pair's labels after `rename`."""
        return pair._replace(codec=self.rename.get(composed(pair.codec), pair.codec))

    def excludes(self, pair: PairLabels) -> bool:
        """Whether `exclude` leaves out a pair that has these labels after `rename`."""
        return composed(pair.codec) in self.exclude


def checked_catalog(document: Any, name: str) -> Catalog:
    """The catalog that a YAML document describes, or an error that names the keys at fault."""
    try:
        return Catalog.model_validate(document)
    except ValidationError as error:
        faults = [_in_words(fault) for fault in error.errors()[:_MOST_FAULTS]]
        raise PeaqxError(f"{name}: {' '.join(faults)}") from None


def _in_words(fault: Any) -> str:
    """One of pydantic's errors as a sentence for the author of a catalog."""
    key = ".".join(part for part in fault["loc"] if isinstance(part, str))
    if fault["type"] == "missing":
        return f"the key '{key}' is missing."
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    elif fault["type"] == "string_pattern_mismatch":
        cause = "it should be text, and not empty"
    elif fault["type"] in ("list_type", "string_type") and isinstance(fault["input"], dict):
        cause = "it should be text; put a value that starts with { in quotation marks"
    else:
        cause = fault["msg"].replace("Input should", "it should")
    cause = cause[0].lower() + cause[1:] + ("" if cause.endswith("?") else ".")
    return f"'{key}': {cause}" if key else cause
