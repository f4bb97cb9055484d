"""Writes variables.md from the models' declarations: python docs/make_variables.py"""

from pathlib import Path

from peaqx.stages.builtin.registry import MODELS, declared
from peaqx.stages.planning.request import Request
from peaqx.stages.variable import Variable

PAGE = Path(__file__).with_name("variables.md")
HEAD = """# Variables

`python docs/make_variables.py` writes this page from the declarations. Clauses of BS.1387-1 are
those of its Annex 2.

Scores lie along item, codec and bitrate, beside `lag`, `status`, `message` and `findings`
([peaq.md](peaq.md)). Patterns are float32 and opt-in: `keep` takes a group, or a single name.
They add the dimensions shown, and are NaN past a pair's end. A `*_frame` coordinate is the frame's
centre in seconds on the reference's clock; a `*_band` is in Hz, with `*_band_bark` beside it. Where
a name ends in `_reference/_test`, there is one for each signal.
"""


def _row(variable: Variable, per_signal: bool = False, *middle: str) -> str:
    name, meaning = variable.name, variable.long_name
    if per_signal:
        name, meaning = f"{name}/_test", meaning.removesuffix(" of the reference")
    units = "" if variable.units == "1" else variable.units
    return "| " + " | ".join([f"`{name}`", *middle, units, meaning, variable.source]) + " |"


def page() -> str:
    lines = [HEAD]
    for name in MODELS:
        model = declared(name, Request().settings(name))
        variables = {v.name: v for stage in model.stages for v in stage.writes}
        lines += [f"## `{name}`\n", "| Score | Units | Meaning | Source |", "|---|---|---|---|"]
        lines += [*(_row(variables[score]) for score in model.scores), ""]
        patterns = [v for v in variables.values() if v.group and not v.name.startswith("kabal_")]
        if patterns:
            lines += [
                "| Pattern | Group | Dimensions | Units | Meaning | Source |",
                "|---" * 6 + "|",
            ]
            lines += [*_pattern_rows(patterns), ""]
    return "\n".join(lines)


def _pattern_rows(patterns: list[Variable]) -> list[str]:
    names, rows = {variable.name for variable in patterns}, []
    for variable in sorted(patterns, key=lambda variable: variable.group or ""):
        stem, _, signal = variable.name.rpartition("_")
        per_signal = {f"{stem}_reference", f"{stem}_test"} <= names
        if not (per_signal and signal == "test"):
            rows.append(_row(variable, per_signal, variable.group or "", ", ".join(variable.dims)))
    return rows


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
