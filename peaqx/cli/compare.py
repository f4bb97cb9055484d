"""`peaqx compare`: two stores side by side, with an exit status that can gate a codec's CI."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from peaqx.cli.options import JsonFlag
from peaqx.cli.terminal import interval, number, print_aside, print_json, print_table, print_text
from peaqx.wording import counted

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_MOST_FAILING = 30
_MOST_OTHERS = 10
_SHOWN_CHANGE = 0.0005


def compare(
    old: Annotated[str, typer.Argument(metavar="OLD_STORE", help="The scores to hold to.")],
    new: Annotated[str, typer.Argument(metavar="NEW_STORE", help="Those of the new version.")],
    max_drop: Annotated[
        float, typer.Option(metavar="ODG", help="How far any pair's ODG may fall.")
    ] = 0.1,
    as_json: JsonFlag = False,
) -> None:
    """Show what changed between two stores; exit 1 if a pair got worse or lost a sound grade."""
    from peaqx.analysis.compare import compare

    result = compare(old, new, max_drop=max_drop)
    pairs, codecs = _table(result, per_pair=True), _table(result, per_pair=False)
    pairs = pairs[pairs["verdict"] != ""]
    for note in result.attrs["notes"]:
        print_aside(f"warning: {note}")
    if as_json:
        tables = {"codecs": codecs.to_dict("records"), "pairs": pairs.to_dict("records")}
        print_json(result.attrs | tables)
    else:
        for measure, rows in codecs.groupby("measure"):
            _print_codecs(rows, measure)
            _print_pairs(pairs[pairs["measure"] == measure])
        print_text(_verdict(pairs, max_drop, result.attrs["passed"]))
    raise typer.Exit(not result.attrs["passed"])


def _table(result: "xr.Dataset", *, per_pair: bool) -> "pd.DataFrame":
    names = [name for name, variable in result.items() if ("item" in variable.dims) == per_pair]
    return result[names].to_dataframe(result[names[0]].dims).reset_index()


def _numbers(rows: "pd.DataFrame", name: str, style: str, unit: str = "") -> list[str]:
    """A column as text. The styles have a `z`, so that what rounds to 0 is not shown as a loss."""
    shown = (number(value, style) for value in rows[name])
    return [text if text == "-" else text + unit for text in shown]


def _ranges(rows: "pd.DataFrame", name: str, style: str) -> list[str]:
    low, high = _numbers(rows, f"{name}_low", style), _numbers(rows, f"{name}_high", style)
    return list(map(interval, low, high))


def _print_codecs(codecs: "pd.DataFrame", measure: Any) -> None:
    print(f"Change of {measure}, with ranges over items. A BD-rate below 0 saves bits.")
    print_table(
        {
            "codec": list(map(str, codecs["codec"])),
            "pairs": list(map(str, codecs["pairs"])),
            "old": _numbers(codecs, "mean_old", "z.3f"),
            "new": _numbers(codecs, "mean_new", "z.3f"),
            "change": _numbers(codecs, "mean_change", "+z.3f"),
            "95 % range": _ranges(codecs, "mean_change", "+z.2f"),
            "BD-rate": _numbers(codecs, "bd_rate", "+z.1f", " %"),
            "its range": _ranges(codecs, "bd_rate", "+z.1f"),
        }
    )
    explained = codecs[codecs["bd_message"] != ""].groupby("bd_message", sort=False)["codec"]
    if len(explained):
        print()
    for message, names in explained:
        print_text(f"No BD-rate for {', '.join(map(str, names))} where {message}.", "  ")


def _print_pairs(pairs: "pd.DataFrame") -> None:
    ordered = pairs.sort_values("change", key=lambda change: -change.abs(), kind="stable")
    verdict = ordered["verdict"]
    _print_changes(ordered[verdict == "dropped"], "Dropped too far", _MOST_FAILING)
    _print_reasons(ordered[verdict == "lost"], "Lost their grade")
    _print_reasons(ordered[verdict == "untrusted"], "Have no grade that can be trusted")
    moved = (verdict == "held") & (ordered["change"].abs() >= _SHOWN_CHANGE)
    _print_changes(ordered[moved], "Changed within the limit", _MOST_OTHERS)
    print()


def _print_changes(pairs: "pd.DataFrame", title: str, most: int) -> None:
    if len(pairs):
        shown = pairs.head(most)
        styles = {"old": "z.3f", "new": "z.3f", "change": "+z.3f"}
        columns = {name: _numbers(shown, name, style) for name, style in styles.items()}
        print_table({title: _names(shown)} | columns)
        _print_rest(len(pairs) - most)


def _print_reasons(pairs: "pd.DataFrame", title: str) -> None:
    if len(pairs):
        print(f"\n{title}")
        shown = pairs.head(_MOST_FAILING)
        for name, message in zip(_names(shown), shown["message"], strict=True):
            print_text(f"{name}: {message or 'no value'}", "  ")
        _print_rest(len(pairs) - _MOST_FAILING)


def _print_rest(count: int) -> None:
    if count > 0:
        print(f"and {count} more, which --json lists")


def _names(pairs: "pd.DataFrame") -> list[str]:
    from peaqx.analysis.rows import names_of

    names = names_of(pairs)
    if "segment" in pairs:
        return [f"{name} from {at:g} s" for name, at in zip(names, pairs["segment"], strict=True)]
    return names


def _verdict(pairs: "pd.DataFrame", max_drop: float, passed: bool) -> str:
    def count(*verdicts: str) -> int:
        return len(pairs[pairs["verdict"].isin(verdicts)].groupby(["item", "codec", "bitrate"]))

    total = count("held", "dropped", "lost", "untrusted")
    dropped, lost = (count(verdict) or "none" for verdict in ("dropped", "lost"))
    text = (
        f"{'PASSED' if passed else 'FAILED'}: of {counted(total, 'pair')}, {dropped} "
        f"dropped by more than {max_drop:g} and {lost} lost a grade."
    )
    if untrusted := count("untrusted"):
        text += f" {untrusted} {'has' if untrusted == 1 else 'have'} no grade that can be trusted."
    if unchecked := count(*pairs["verdict"].unique()) - total:
        text += f" {unchecked} more had no old grade to hold to."
    return text
