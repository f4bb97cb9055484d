"""One self-contained HTML page about a set of scores."""

import base64
import hashlib
import json
import os
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
from markupsafe import Markup

from peaqx import __version__
from peaqx.analysis.agreement import ERROR, outlying_pairs
from peaqx.analysis.joining import GradeSource
from peaqx.analysis.pair_table import CI95, GRADE, overview_table
from peaqx.analysis.rows import ScoreSource, names_of, open_scores
from peaqx.errors import PeaqxError
from peaqx.files.writing import save
from peaqx.reporting.labels import visible
from peaqx.reporting.pages.agreement import agreement_section
from peaqx.reporting.pages.findings import findings_section
from peaqx.reporting.pages.formatting import Digits, counted
from peaqx.reporting.pages.pairs import table_section, worst_section
from peaqx.reporting.pages.ranking import ranking_section

_TEMPLATES = files("peaqx.reporting.pages") / "templates"
_PROVENANCE = ("models", "options", "reading", "versions")


def write_report(
    scores: ScoreSource,
    path: str | os.PathLike[str],
    *,
    grades: GradeSource | None = None,
    measure: str | None = None,
    title: str | None = None,
) -> Path:
    """Write the report, and return its path.

    Args:
        scores: A Dataset or the path of a store. Of the patterns, only those shown are read.
        path: The file to write, which ends in `.html`.
        grades: A table of grades (a file or a DataFrame) to use instead of the stored ones.
        measure: The measure to rank by; by default the ODG.
        title: The page's heading; by default the store's name.
    """
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise PeaqxError(f"The report is a web page, so end {path} with .html.")
    dataset = open_scores(scores)
    store = "" if isinstance(scores, xr.Dataset) else Path(os.fspath(scores).split("?")[0]).stem
    sections = _sections(dataset, grades, measure)
    page = _render(title=title or store or "Audio quality report", **sections)
    return save(path, page.encode())


def _sections(scores: xr.Dataset, grades: GradeSource | None, name: str | None) -> dict[str, Any]:
    pairs = overview_table(scores, grades)
    rows, measure = pairs.rows, pairs.choose(name)
    return {
        "pairs": pairs,
        "measure": measure,
        "sizes": {
            "pair": len(rows),
            "item": rows["item"].nunique(),
            "codec": rows["codec"].nunique(),
        },
        "statuses": rows["status"].value_counts().to_dict(),
        "segmented": "segment" in scores.dims,
        "ranking": ranking_section(pairs, measure),
        "agreement": pairs.grade and agreement_section(pairs, measure),
        "outliers": pairs.grade and outlying_pairs(pairs, measure),
        "findings": findings_section(rows),
        "worst": worst_section(scores, pairs, measure),
        "table": table_section(pairs, measure),
        "provenance": _provenance(scores, grades),
    }


def _provenance(scores: xr.Dataset, grades: GradeSource | None) -> dict[str, list[str]]:
    found = {name: _facts(scores.attrs[name]) for name in _PROVENANCE if name in scores.attrs}
    if isinstance(grades, str | os.PathLike):
        found["grades"] = [Path(grades).name]
    return found | {"report": [f"peaqx {__version__}"]}


def _facts(attribute: Any) -> list[str]:
    """A JSON attribute as a list of phrases, without what was left unset."""
    try:
        value = json.loads(attribute)
    except (TypeError, ValueError):
        return [str(attribute)]
    if isinstance(value, dict):
        given = {key: fact for key, fact in value.items() if fact not in (None, {})}
        return [f"{k} {v if isinstance(v, str) else json.dumps(v)}" for k, v in given.items()]
    return [str(fact) for fact in (value if isinstance(value, list) else [value])]


def _render(**context: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("peaqx.reporting.pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else visible(value),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["counted"] = counted
    environment.globals.update(
        Digits=Digits, names_of=names_of, GRADE=GRADE, CI95=CI95, ERROR=ERROR
    )
    style, script = (
        _TEMPLATES.joinpath(name).read_text("utf-8") for name in ("page.css", "page.js")
    )
    # The page's policy lets this script run, and no other.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    template = environment.get_template("page.html")
    return template.render(style=Markup(style), script=Markup(script), digest=digest, **context)
