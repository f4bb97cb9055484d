"""peaqx conformance: run the standard's own test."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from peaqx.cli import options
from peaqx.cli.terminal import print_aside

if TYPE_CHECKING:
    from peaqx.analysis.conformance import Trial


def conformance(
    folder: Annotated[Path, typer.Argument(help="Holds any of the ITU's 16 pairs, at any depth.")],
    reading: options.ReadingFlag = None,
    as_json: options.JsonFlag = False,
) -> None:
    """Compare both PEAQ versions with the ITU's values for its test pairs."""
    from peaqx.analysis.conformance import ITU_DI, TOLERANCE, VERSIONS, find_pairs, try_pair
    from peaqx.kernels.compilation import compilation_notice
    from peaqx.models.peaq.reading import name_of
    from peaqx.stages.planning.planner import make_plan
    from peaqx.stages.planning.request import Request

    plan = make_plan(Request.checked(models=VERSIONS, reading=reading, align=False))
    with compilation_notice(print_aside):
        trials = [try_pair(name, *files, plan) for name, files in find_pairs(folder).items()]
    missing = [name for name in ITU_DI if name not in {trial.name for trial in trials}]
    passed = all(trial.passes(version) for trial in trials for version in VERSIONS)
    result = {
        "reading": name_of(plan.request.reading),
        "tolerance": TOLERANCE,
        "pairs": {trial.name: _as_json(trial) for trial in trials},
        "missing": missing,
        "passed": passed,
        "conforms": passed and not missing,
    }
    print(json.dumps(result, indent=2) if as_json else "\n".join(_lines(trials, result)))
    for trial in (trial for trial in trials if trial.problem):
        print_aside(f"error: {trial.name}: {trial.problem}")
    raise typer.Exit(not passed)


def _as_json(trial: "Trial") -> dict[str, Any]:
    row: dict[str, Any] = {"reference": str(trial.reference), "test": str(trial.test)}
    for version, di in trial.di.items():
        row[f"di_{version}"] = None if math.isnan(di) else di
        row[f"itu_{version}"] = trial.itu(version)
    return row | {"passed": all(map(trial.passes, trial.di))}


def _lines(trials: list["Trial"], result: dict[str, Any]) -> list[str]:
    versions, tolerance = list(trials[0].di), result["tolerance"]
    lines = ["pair   " + "".join(f"{v.title() + ' DI':>13}     ITU    error    " for v in versions)]
    for trial in trials:
        cells = (
            f"{trial.di[v]:13.3f}{trial.itu(v):8.3f}{trial.error(v):+9.4f}"
            + ("    " if trial.passes(v) else " out")
            for v in versions
        )
        lines.append(trial.name + "".join(cells))
    lines.append("")
    for version in versions:
        within = sum(trial.passes(version) for trial in trials)
        lines.append(f"{version.title()}: {within} of {len(trials)} pairs within ±{tolerance}.")
    if result["missing"]:
        lines.append(f"Missing: {', '.join(result['missing'])}.")
    verdict = "fails the test"
    if result["conforms"]:
        verdict = "conforms: all 16 pairs passed in both versions"
    elif result["passed"]:
        verdict = "passes on the pairs found; a verdict needs all 16"
    return [*(line.rstrip() for line in lines), f"The {result['reading']} reading {verdict}."]
