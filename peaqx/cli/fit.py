"""`peaqx fit`: train a mapping from measures to grades, and test it on unseen items."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from peaqx.cli.options import GradesFlag, JsonFlag, SeedFlag, StoresArgument
from peaqx.cli.terminal import (
    interval,
    number,
    print_aside,
    print_json,
    print_table,
    print_text,
    shell_word,
)
from peaqx.errors import PeaqxError


def _count(text: str) -> Any:
    return typer.Option(min=1, metavar="N", help=text)


def fit(
    stores: StoresArgument,
    inputs: Annotated[
        str, typer.Option(metavar="NAME,...", help="The measures to map; * is a wildcard.")
    ],
    mapping: Annotated[
        str, typer.Option(metavar="KIND", help="linear, cubic, sigmoid, rational or network.")
    ] = "linear",
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE.json", help="Save the fit for --mapping."),
    ] = None,
    grades: GradesFlag = None,
    search: Annotated[int | None, _count("Use the best combination of up to N inputs.")] = None,
    differences: Annotated[
        bool, typer.Option("--differences", help="Fit differences between an item's conditions.")
    ] = False,
    comparisons: Annotated[
        str | None, typer.Option(metavar="FILE", help="Fit listeners' comparisons (CCR).")
    ] = None,
    hidden: Annotated[int, _count("A network's hidden nodes.")] = 6,
    folds: Annotated[int | None, _count("Folds; by default one per item, or ten.")] = None,
    seed: SeedFlag = 0,
    name: Annotated[
        str | None,
        typer.Option("--name", metavar="NAME", help="Of the fitted variable, as in mos_fitted."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a mapping from measures to the listeners' grades."""
    if output and (output.is_dir() or not output.parent.is_dir()):
        raise PeaqxError(f"Cannot write {output}: name a file in a folder that exists.")
    from peaqx.analysis.fitting.fit import fit

    with warnings.catch_warnings(action="ignore", category=UserWarning):
        found = fit(
            stores,
            inputs=inputs,
            mapping=mapping,
            grades=grades,
            search=search,
            differences=differences,
            comparisons=comparisons,
            hidden=hidden,
            folds=folds,
            seed=seed,
            name=name,
        )
    record = found.to_dict()
    if output:
        found.save(output)
    if as_json:
        print_json(record)
    else:
        _print_summary(record, found.cross_validated, found.training)
    for warning in record["warnings"]:
        print_aside(f"warning: {warning}")
    if output:
        print_aside(f"Saved. To get {found.name}, score with --mapping {shell_word(output)}")


def _print_summary(
    record: dict[str, Any], tested: dict[str, float], trained: dict[str, float]
) -> None:
    print_text(
        f"{record['name']}: {record['mapping']} mapping of {', '.join(record['inputs'])}", "  "
    )
    print_text(
        f"{record['n']} {'differences' if record['differences'] else 'pairs'}, "
        f"{record['free_parameters']} free parameters, {record['items']} items left out in "
        f"{record['folds']} folds"
    )
    low, high = (number(tested[f"pearson_{end}"], ".2f") for end in ("low", "high"))
    columns = {
        "": ["cross-validated", "training"],
        "Pearson": [number(figures["pearson"]) for figures in (tested, trained)],
        "95 % range": [interval(low, high), ""],
        "rmse": [number(figures["rmse"]) for figures in (tested, trained)],
        "skill": [number(tested["skill"]), ""],
    }
    print_table(columns)
    if record["mapping"] == "linear":
        weights = [*record["parameters"]["weights"], record["parameters"]["intercept"]]
        names = [*record["inputs"], "(intercept)"]
        print_table({"input": names, "weight": [number(weight, ".5g") for weight in weights]})
    if chosen := record["chosen_in_folds"]:
        print_table({"input": list(chosen), "chosen in folds": [str(n) for n in chosen.values()]})
