"""`peaqx correlate`: how well each measure agrees with the listeners."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from peaqx.cli.options import GradesFlag, JsonFlag, SeedFlag, StoresArgument
from peaqx.cli.terminal import interval, number, print_aside, print_json, print_table, print_text

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_MOST_NAMES = 10
_MOST_GROUPS = 20
_CRITERIA = {
    "AES": ("aes", ".2f"),
    "outside tolerance": ("outside_tolerance", ".0f"),
    "too sensitive": ("too_sensitive", ".0f"),
    "too deaf": ("too_deaf", ".0f"),
    "off by over 1": ("severe_outliers", ".0f"),
}


def _names(text: str) -> Any:
    return typer.Option(metavar="NAME,...", help=text)


def correlate(
    stores: StoresArgument,
    grades: GradesFlag = None,
    measures: Annotated[str | None, _names("Only these measures; * is a wildcard.")] = None,
    by: Annotated[str | None, _names("Correlate means, such as by codec,bitrate.")] = None,
    within: Annotated[str | None, _names("Correlate within groups, and pool them.")] = None,
    merge: Annotated[
        bool, typer.Option("--merge", help="Take several stores as one listening test.")
    ] = False,
    against: Annotated[
        str | None, typer.Option(metavar="NAME", help="The measure to beat; by default the ODG.")
    ] = None,
    resamples: Annotated[
        int, typer.Option(min=0, max=100_000, metavar="N", help="Size of the bootstrap.")
    ] = 1000,
    seed: SeedFlag = 0,
    as_json: JsonFlag = False,
) -> None:
    """Judge each measure against the listeners' grades."""
    from peaqx.analysis.correlate import correlation_of

    found = correlation_of(stores, measures, grades, by, within, merge, against, resamples, seed)
    table = found.to_dataset()
    if unmatched := table.attrs["unmatched_grades"]:
        print_aside(f"warning: {unmatched} of the grades belong to no scored pair.")
    if as_json:
        print_json(_as_json(table))
    else:
        _print_all(table, found.notes())


def _overall(table: "xr.Dataset") -> "pd.DataFrame":
    return table.drop_dims("group", errors="ignore").to_dataframe()


def _as_json(table: "xr.Dataset") -> dict[str, Any]:
    found: dict[str, Any] = _overall(table).to_dict("index")
    if "group" in table.dims:
        names = {f"group_{name}": name for name in ("n", "pearson", "spearman", "kendall")}
        groups = table[list(names)].rename(names).to_dataframe()
        for (measure, group), figures in zip(groups.index, groups.to_dict("records"), strict=True):
            found[measure].setdefault("groups", {})[group] = figures
    return found


def _print_all(table: "xr.Dataset", notes: list[str]) -> None:
    from peaqx.analysis.pair_table import strongest_first

    table = table.sel(measure=strongest_first(table["pearson"].to_series()))
    found, attrs = _overall(table), table.attrs
    heading = f"Agreement with {attrs['grade']}: {attrs['pairs']} pairs, {attrs['items']} items"
    heading += f", on means by {attrs['by']}" if attrs["by"] else ""
    print_text(heading + (f", pooled within {attrs['within']}" if attrs["within"] else ""))
    _print_statistics(found)
    print()
    print_text(
        "linear, rmse, rmse*: the error after a line, after a monotonic cubic, and beyond the "
        f"listeners' intervals. p: paired test of |Pearson| against {attrs['against']}, "
        "marked > (stronger) or < (weaker) below 0.05."
    )
    if 0 < table.sizes.get("group", 0) <= _MOST_GROUPS:
        groups = table["group_pearson"].to_pandas()
        columns = {str(group): list(map(number, r)) for group, r in groups.items()}
        print_table({"Pearson per group": list(found.index)} | columns)
    if "too_deaf" in found and found["too_deaf"].notna().any():
        _print_criteria(found.dropna(subset="too_deaf"))
    if notes:
        print()
    for note in notes:
        print_text(note, "  ")


def _numbers(found: "pd.DataFrame", name: str, style: str = ".3f") -> list[str]:
    return [number(value, style) for value in found[name]]


def _print_statistics(found: "pd.DataFrame") -> None:
    errors = ".1f" if found["rmse_linear"].max() >= 5 else ".3f"
    low, high = _numbers(found, "pearson_low", "5.2f"), _numbers(found, "pearson_high", "5.2f")
    print_table(
        {
            "measure": list(found.index),
            "n": _numbers(found, "n", "d"),
            "Pearson": _numbers(found, "pearson"),
            "95 % range": list(map(interval, low, high)),
            "p  ": list(map(_marked_p, found["advantage_p"], found["advantage"])),
            "Spearman": _numbers(found, "spearman"),
            "Kendall": _numbers(found, "kendall"),
            "linear": _numbers(found, "rmse_linear", errors),
            "rmse": _numbers(found, "rmse", errors),
            "rmse*": _numbers(found, "rmse_star", errors),
        }
    )


def _marked_p(p: float, advantage: float) -> str:
    mark = ">" if advantage > 0 else "<"
    return f"{number(max(p, 0.001))} {mark if p < 0.05 else ' '}"


def _print_criteria(found: "pd.DataFrame") -> None:
    columns = {head: _numbers(found, name, style) for head, (name, style) in _CRITERIA.items()}
    print_table({"ITU-R criteria": list(found.index)} | columns)
    for measure, row in found.iterrows():
        for kind in ("sensitive", "deaf"):
            if names := row[f"too_{kind}_names"]:
                print(f"\n{measure} is too {kind} on:")
                for name in names[:_MOST_NAMES]:
                    print_text(f"  {name}", "    ")
                if len(names) > _MOST_NAMES:
                    print(f"  and {len(names) - _MOST_NAMES} more, which --json lists")
