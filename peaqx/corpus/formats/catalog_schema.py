"""The keys of a YAML catalog. `catalogs/template.yaml` explains each."""

import math
from contextlib import suppress
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationError,
    model_validator,
)

from peaqx.corpus.formats.path_patterns import Pattern
from peaqx.corpus.formats.safe_yaml import Unquoted
from peaqx.corpus.tables.values import composed, parse_number
from peaqx.errors import PeaqxError

_MOST_FAULTS = 5


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _as_channels(value: Any) -> Any:
    return value.split(",") if isinstance(value, str) else value


def _as_number(value: Any) -> Any:
    return (
        parse_number(value.removesuffix("SPL").strip().removesuffix("dB").strip())
        if isinstance(value, str)
        else value
    )


def _as_lower_case(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _as_json(value: Any) -> Any:
    """Options are typed as YAML 1.2 would type them, since only their model knows them."""
    if isinstance(value, dict):
        return {str(key): _as_json(part) for key, part in value.items()}
    if isinstance(value, list):
        return [_as_json(part) for part in value]
    if not isinstance(value, Unquoted):
        return value
    for kind in (int, float):
        with suppress(ValueError, OverflowError):
            if math.isfinite(number := kind(value.replace("−", "-"))):
                return number
    return {"true": True, "false": False}.get(value.lower(), str(value))


def _checked_pattern(text: str) -> str:
    Pattern(text)
    return text


Text = Annotated[
    str, StringConstraints(strip_whitespace=True, pattern=r"^[^\x00]+$", max_length=4096)
]
Texts = Annotated[list[Text], BeforeValidator(_as_list), Field(max_length=1000)]
Label = Annotated[Text, AfterValidator(composed)]
PatternText = Annotated[Text, AfterValidator(_checked_pattern)]
Patterns = Annotated[list[PatternText], BeforeValidator(_as_list), Field(max_length=100)]
# Only their types are checked here. Which values can be scored is for `make_request` to say.
Level = Annotated[float, BeforeValidator(_as_number)]
Channels = Annotated[list[int], BeforeValidator(_as_channels), Field(max_length=100)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys_with_values(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            raise ValueError(f"expected keys with values, of {', '.join(cls.model_fields)}")
        for key in given.keys() - cls.model_fields.keys():
            close = get_close_matches(key[:100].lower(), cls.model_fields, 1)
            hint = f"did you mean '{close[0]}'?" if close else f"use {', '.join(cls.model_fields)}"
            raise ValueError(f"unknown key {key[:100]!r}; {hint}")
        return {key: value for key, value in given.items() if value is not None}


class _Labels(_Section):
    """The heading under which a table has each column, where that is not the column's name."""

    item: Text | None = None
    codec: Text | None = None
    bitrate: Text | None = None
    test: Text | None = None
    listener: Text | None = None


class ManifestColumns(_Labels):
    reference: Text | None = None
    sdg: Text | None = None
    mushra: Text | None = None
    mos: Text | None = None
    ci95: Text | None = None


class GradeColumns(_Labels):
    grade: Text | None = None
    ci95: Text | None = None
    reference_grade: Text | None = None


class Grades(_Section):
    """A table of means or of single ratings."""

    table: PatternText
    scale: Annotated[Literal["sdg", "mushra", "mos"], BeforeValidator(_as_lower_case)]
    columns: GradeColumns = GradeColumns()
    single_ratings: bool = False
    hidden_reference: Label | None = None
    screen: bool = False
    keep: Texts = []

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.screen and (self.scale != "mushra" or self.hidden_reference is None):
            raise ValueError("'screen' needs 'scale: mushra' and a 'hidden_reference'")
        if self.columns.reference_grade and self.scale != "sdg":
            raise ValueError("'columns.reference_grade' needs 'scale: sdg'")
        return self


class Catalog(_Section):
    """Where the files of a listening test are, its grades, and how it was played."""

    description: str = ""
    root: Text | None = None
    reference: PatternText | None = None
    test: Patterns = []
    ignore: Texts = []
    manifest: PatternText | None = None
    columns: ManifestColumns | None = None
    webmushra: Patterns = []
    rename: dict[Label, Label] = {}
    exclude: Annotated[list[Label], BeforeValidator(_as_list), Field(max_length=1000)] = []
    grades: Grades | None = None
    level: Level | None = None
    channels: Channels | None = None
    options: Annotated[dict[str, dict[str, Any]], BeforeValidator(_as_json)] = {}

    def new_name(self, codec: str) -> str:
        """A codec's label after `rename`."""
        return self.rename.get(composed(codec), codec)

    def excludes(self, codec: str) -> bool:
        return composed(codec) in self.exclude

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if sum(map(bool, (self.test or self.reference, self.manifest, self.webmushra))) != 1:
            raise ValueError(
                "give the files in one way: the patterns 'reference' and 'test', a 'manifest', "
                "or 'webmushra'"
            )
        if bool(self.test) != bool(self.reference):
            raise ValueError(f"the pattern '{'reference' if self.test else 'test'}' is missing")
        if self.columns and not self.manifest:
            raise ValueError(
                "'columns' names those of a 'manifest'; did you mean 'grades.columns'?"
            )
        for test in self.test:
            if unknown := Pattern(self.reference or "").fields - Pattern(test).fields:
                raise ValueError(f"'reference' has {{{min(unknown)}}}, which 'test' must have too")
        return self


def checked_catalog(document: Any, name: str) -> Catalog:
    """The catalog that a YAML document describes, or an error that names the keys at fault."""
    try:
        return Catalog.model_validate(document)
    except ValidationError as error:
        faults = [_fault(one) for one in error.errors()[:_MOST_FAULTS]]
        raise PeaqxError(f"{name}: {' '.join(faults)}") from None


def _fault(error: Any) -> str:
    key = ".".join(part for part in error["loc"] if isinstance(part, str))
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if error["type"] == "missing":
        return f"the key '{key}' is missing."
    if error["type"] == "string_pattern_mismatch":
        cause = "it should be text, and not empty"
    if error["type"] in ("list_type", "string_type") and isinstance(error["input"], dict):
        cause = "it should be text; put a value that starts with { in quotation marks"
    cause = cause[0].lower() + cause[1:] + ("" if cause.endswith("?") else ".")
    return f"'{key}': {cause}" if key else cause
