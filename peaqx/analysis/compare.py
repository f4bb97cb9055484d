"""`compare`: what changed between two versions of a codec, and whether that may pass."""

import json
from collections import Counter
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from peaqx.analysis.measures import ODGS, json_attribute
from peaqx.analysis.pair_table import PairTable
from peaqx.analysis.rows import ScoreSource, open_scores
from peaqx.analysis.statistics import bootstrap
from peaqx.analysis.statistics.bjontegaard import Curve, log_rate_ratio
from peaqx.corpus.dimensions import GRID
from peaqx.errors import PeaqxError
from peaqx.findings import Kind

_PER_PAIR = {
    "old": "ODG in the old store",
    "new": "ODG in the new store",
    "change": "new ODG less old ODG",
    "verdict": "held, dropped, lost, untrusted, gained or ungraded",
    "message": "why the new store has no grade, and its warnings",
}
_PER_CODEC = {
    "pairs": "pairs with a grade in both stores",
    "mean_old": "mean old ODG of those pairs",
    "mean_new": "mean new ODG of those pairs",
    "mean_change": "mean change of those pairs",
    "mean_change_low": "lower end of its 95 % interval over items",
    "mean_change_high": "upper end of its 95 % interval over items",
    "bd_rate": "change of bitrate at equal ODG, in per cent",
    "bd_rate_low": "lower end of its 95 % interval over items",
    "bd_rate_high": "upper end of its 95 % interval over items",
    "bd_items": "items whose curves overlap",
    "bd_message": "why items have no delta rate",
}
_TEXTS = ("verdict", "message", "bd_message")
_FAILING = ("dropped", "lost", "untrusted")
_UNLABELLED = {"item": "all", "codec": "all", "bitrate": 0.0}
_ROUNDING = 1e-9  # A drop of just the limit is within it.


def compare(old: ScoreSource, new: ScoreSource, *, max_drop: float = 0.1) -> xr.Dataset:
    """Set two stores, or Datasets of scores, side by side on each ODG that both have.

    Args:
        old: The scores to hold to: a Dataset, lazy or not, or the path of a store.
        new: Those of the new version. Pairs are matched by item, codec and bitrate.
        max_drop: How far any pair's ODG may fall.

    Returns:
        Along measure, item, codec and bitrate: `old`, `new`, `change`, `message` and a `verdict`.
        That is "held", "dropped" (by more than `max_drop`), "lost" (only the old has a grade),
        "untrusted" (the test is silent, or a new finding spoils its grade), "gained" (only the new
        has a grade to trust), "ungraded", or "" where neither has the pair. `attrs["passed"]` says
        that none was dropped, lost or untrusted.

        Along measure and codec: `mean_change`, and Bjøntegaard's delta rate `bd_rate`, the change
        of bitrate at equal ODG in per cent, which is negative for a saving. Both come with `*_low`
        and `*_high`, a 95 % bootstrap interval over items that needs three of them. Where `bd_rate`
        is NaN or leaves items out, `bd_message` says why.

    Raises:
        PeaqxError: For scores made with different options, or with no pair in common.

    Example:
        >>> old = peaqx.open_store("scores.zarr")
        >>> result = peaqx.compare(old, old.assign(odg_basic=old.odg_basic - 0.3), max_drop=0.2)
        >>> result.passed, round(result.mean_change.sel(codec="opus").item(), 2)
        (False, -0.3)
    """
    if not (isinstance(max_drop, Real) and max_drop >= 0):
        raise PeaqxError(f"The largest drop is {max_drop!r}. Give grades of ODG, 0 or more.")
    old, new = open_scores(old), open_scores(new)
    _check_options(old, new)
    rows = _with_verdicts(_side_by_side(old, new), max_drop)
    groups = rows.reset_index().groupby(["measure", "codec"])
    codecs = pd.DataFrame([_mean_change(part) | _delta_rate(part) for _, part in groups])
    codecs.index = groups.size().index
    pairs = _as_dataset(rows, _PER_PAIR).fillna({"verdict": "", "message": ""})
    result = pairs.merge(_as_dataset(codecs, _PER_CODEC), join="outer")
    passed = not rows["verdict"].isin(_FAILING).any()
    return result.assign_attrs(passed=passed, max_drop=max_drop, notes=_notes(old, new, rows))


def _check_options(old: xr.Dataset, new: xr.Dataset) -> None:
    def shown(value: Any) -> str:
        return "not set" if value in (None, {}) else json.dumps(value)

    for attribute in ("options", "reading"):
        before, after = json_attribute(old, attribute), json_attribute(new, attribute)
        differences = []
        for name in before | after:
            was, now = before.get(name), after.get(name)
            if was != now and shown(was) != shown(now):
                differences.append(f"{name} is {shown(was)} in the old and {shown(now)} in the new")
        if differences:
            raise PeaqxError(
                f"The stores were scored with different options: {'; '.join(differences)}. Score "
                "one of them again with the other's."
            )


def _side_by_side(old: xr.Dataset, new: xr.Dataset) -> pd.DataFrame:
    """A row for each ODG that both have and each pair that either has; see `_side`."""
    measures = [name for name in ODGS if name in old and name in new]
    if not measures:
        has = (", ".join(name for name in ODGS if name in one) or "none" for one in (old, new))
        raise PeaqxError(
            "The stores have no ODG in common: the old one has {}, the new one {}. Score both "
            "with the same --model, basic or advanced.".format(*has)
        )
    before, after = _side(old, measures, "old"), _side(new, measures, "new")
    if before["old"].isna().all():
        raise PeaqxError("No pair of the old store has a grade, so there is nothing to hold to.")
    if before.index.names != after.index.names or before.index.intersection(after.index).empty:
        raise PeaqxError(
            "The stores have no pair in common. Pairs are matched by item, codec and bitrate: "
            "give both versions of a codec the same name, and the same references and bitrates."
        )
    return before.join(after, how="outer").sort_index()


def _side(scores: xr.Dataset, measures: list[str], side: str) -> pd.DataFrame:
    """One store's columns, indexed by measure, item, codec, bitrate and any segment.

    For the side "old" they are `old` (the grade), `old_message`, `old_edited` (1 for edited audio),
    `old_rate` (the bitrate reached) and `old_faults` (the bits of the misleading findings).
    """
    pairs = PairTable.of(scores, measures)
    rows, status = pairs.rows, pairs.rows["status"]
    labels = {name: rows.get(name, default) for name, default in _UNLABELLED.items()}
    keys = [*GRID, "segment"] if "segment" in rows else list(GRID)
    index = pd.MultiIndex.from_frame(rows.assign(**labels).astype({"bitrate": float})[keys])
    if not index.is_unique:
        raise PeaqxError(f"The {side} scores hold a pair more than once. Select one of each.")
    explained = (status + ": " + rows["message"]).str.removesuffix(": ")
    tables = {}
    for name in measures:
        columns = {
            side: rows[name].astype(float).where(status.isin(["ok", "undefined"])),
            f"{side}_message": rows["message"].where(status == "ok", explained),
            f"{side}_edited": (rows["findings"] & Kind.edited_audio.bit != 0).astype(float),
            f"{side}_rate": pd.to_numeric(rows.get("actual_bitrate", np.nan), errors="coerce"),
            f"{side}_faults": pairs.misleading_findings(name),
        }
        tables[name] = pd.DataFrame(columns).set_axis(index)
    return pd.concat(tables, names=["measure"])


def _with_verdicts(rows: pd.DataFrame, max_drop: float) -> pd.DataFrame:
    """Add `verdict`, `message` and `change`, which is NaN if only one grade can be trusted."""
    old_faults, new_faults = rows[["old_faults", "new_faults"]].fillna(0).to_numpy("int64").T
    had_grade, has_grade = rows["old"].notna(), rows["new"].notna()
    is_silent = new_faults & Kind.silent_test.bit != 0
    is_untrusted = (had_grade & (new_faults & ~old_faults != 0)) | is_silent
    is_mended = has_grade & (old_faults & ~new_faults != 0)
    rows["is_comparable"] = ~(is_untrusted | is_mended)
    rows["both_untrusted"] = had_grade & has_grade & rows["is_comparable"] & (new_faults != 0)
    rows["change"] = (rows["new"] - rows["old"]).where(rows["is_comparable"])
    verdicts = {  # The first that holds counts.
        "lost": had_grade & ~has_grade,
        "untrusted": is_untrusted,
        "dropped": rows["change"] < -max_drop - _ROUNDING,
        "held": rows["change"].notna(),
        "gained": has_grade,
    }
    rows["verdict"] = np.select(list(verdicts.values()), list(verdicts), "ungraded")
    rows["message"] = rows["new_message"].fillna("missing from the new store")
    return rows


def _notes(old: xr.Dataset, new: xr.Dataset, rows: pd.DataFrame) -> list[str]:
    """What does not stop a comparison, but may bear on it."""
    notes = [
        f"Only one store has {name}, so it is not compared."
        for name in ODGS
        if (name in old) != (name in new)
    ]
    for name, count in rows["both_untrusted"].groupby("measure").sum().items():
        if count:
            notes.append(
                f"In both stores, {count} of the values of {name} cannot be trusted. They are "
                "compared as they are, but may rise as quality falls."
            )
    if count := (rows["old_edited"] + rows["new_edited"] == 1).sum():
        notes.append(f"For {count} of the grades, only one store's is of cut or edited audio.")
    versions = [json_attribute(one, "versions").get("peaqx") for one in (old, new)]
    if all(versions) and versions[0] != versions[1]:
        notes.append("The old store was scored by peaqx {}, the new one by {}.".format(*versions))
    return notes


def _as_dataset(rows: pd.DataFrame, long_names: dict[str, str]) -> xr.Dataset:
    texts = {name: object for name in long_names if name in _TEXTS}
    dataset = xr.Dataset.from_dataframe(rows[list(long_names)].astype(texts))
    for name, long_name in long_names.items():
        dataset[name].attrs["long_name"] = long_name
    return dataset


def _mean_change(rows: pd.DataFrame) -> dict[str, Any]:
    both = rows.dropna(subset="change")
    means = {"pairs": len(both), "mean_old": both["old"].mean(), "mean_new": both["new"].mean()}
    return means | _mean_over_items("mean_change", both.set_index("item")["change"])


def _delta_rate(rows: pd.DataFrame) -> dict[str, Any]:
    """Each item has its own curves, as each sequence has in video coding; then the mean."""
    found = {item: log_rate_ratio(*_curves(part)) for item, part in rows.groupby("item")}
    ratios = pd.Series({item: ratio for item, (ratio, _) in found.items()}).dropna()
    reasons = Counter(reason for _, reason in found.values() if reason)
    message = "; ".join(f"{reason} ({n} of {len(found)} items)" for reason, n in reasons.items())
    per_cent = {name: 100 * np.expm1(x) for name, x in _mean_over_items("bd_rate", ratios).items()}
    return per_cent | {"bd_items": len(ratios), "bd_message": message}


def _curves(rows: pd.DataFrame) -> list[Curve]:
    """By the bitrates reached if every point has one, so that spending more is no gain."""
    rows = rows[(rows["bitrate"] > 0) & rows["is_comparable"]]
    if "segment" in rows:
        rows = rows.groupby("bitrate", as_index=False).mean(numeric_only=True)
    points = {side: rows.dropna(subset=side) for side in ("old", "new")}
    reached = all((part[f"{side}_rate"] > 0).all() for side, part in points.items())
    return [
        (part[f"{side}_rate" if reached else "bitrate"].to_numpy(), part[side].to_numpy())
        for side, part in points.items()
    ]


def _mean_over_items(name: str, values: pd.Series) -> dict[str, float]:
    """The mean of values that are indexed by their item, with its interval."""
    if values.empty:
        return bootstrap.estimate(name, np.array([np.nan]), 0)
    item, labels = pd.factorize(values.index)
    counts = bootstrap.draw_items(len(labels))
    [means] = bootstrap.resampled_means(values.to_numpy(), np.zeros_like(item), item, counts)
    return bootstrap.estimate(name, means, len(labels))
