"""`compare`: what changed between two versions of a codec, and whether that may pass."""

from collections import Counter
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from peaqx.analysis.changes import FAILING, changes_of, notes_on
from peaqx.analysis.rows import Source, scores_of
from peaqx.analysis.statistics.bjontegaard import Curve, log_rate_ratio
from peaqx.analysis.statistics.bootstrap import draw_items, interval, resampled_means
from peaqx.errors import PeaqxError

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


def compare(old: Source, new: Source, *, max_drop: float = 0.1) -> xr.Dataset:
    """Set two stores, or Datasets of scores, side by side on each ODG that both have.

    Along measure, item, codec and bitrate the result has `old`, `new`, `change`, `message` and a
    `verdict`: "held", "dropped" (by more than `max_drop`), "lost" (only the old has a grade),
    "untrusted" (the test is silent, or a new finding spoils its grade), "gained" (only the new has
    a grade to trust), "ungraded", or "" where neither has the pair. `attrs["passed"]` says that
    none was dropped, lost or untrusted.

    Along measure and codec it has `mean_change`, and Bjøntegaard's delta rate `bd_rate`: the
    change of bitrate at equal ODG in per cent, negative for a saving. Both come with `*_low` and
    `*_high`, a 95 % bootstrap interval over items that needs three of them. Where `bd_rate` is
    NaN or leaves items out, `bd_message` says why.

    Raises `PeaqxError` for scores made with different options, or with no pair in common.

    >>> result = compare("before.zarr", "after.zarr", max_drop=0.2)
    >>> result.passed, result.bd_rate.sel(measure="odg_basic", codec="opus").item()
    """
    if not (isinstance(max_drop, Real) and max_drop >= 0):
        raise PeaqxError(f"The largest drop is {max_drop!r}. Give grades of ODG, 0 or more.")
    before, after = scores_of(old), scores_of(new)
    rows = changes_of(before, after, max_drop)
    groups = rows.reset_index().groupby(["measure", "codec"])
    codecs = pd.DataFrame([_mean_change(own) | _delta_rate(own) for _, own in groups])
    codecs.index = groups.size().index
    pairs = _labelled(rows, _PER_PAIR).fillna({"verdict": "", "message": ""})
    result = pairs.merge(_labelled(codecs, _PER_CODEC), join="outer")
    passed = not rows["verdict"].isin(FAILING).any()
    return result.assign_attrs(
        passed=passed, max_drop=max_drop, notes=notes_on(before, after, rows)
    )


def _labelled(rows: pd.DataFrame, long_names: dict[str, str]) -> xr.Dataset:
    texts = {name: object for name in long_names if name.endswith(("verdict", "message"))}
    labelled = xr.Dataset.from_dataframe(rows[list(long_names)].astype(texts))
    for name, long_name in long_names.items():
        labelled[name].attrs["long_name"] = long_name
    return labelled


def _mean_change(rows: pd.DataFrame) -> dict[str, Any]:
    both = rows.dropna(subset="change")
    means = {"pairs": len(both), "mean_old": both["old"].mean(), "mean_new": both["new"].mean()}
    return means | _named("mean_change", _mean_over_items(both["change"], both["item"]))


def _delta_rate(rows: pd.DataFrame) -> dict[str, Any]:
    """Each item has its own curves, as each sequence has in video coding; then the mean."""
    found = {item: log_rate_ratio(*_curves(own)) for item, own in rows.groupby("item")}
    ratios = pd.Series({item: ratio for item, (ratio, _) in found.items()}).dropna()
    reasons = Counter(reason for _, reason in found.values() if reason)
    message = "; ".join(f"{reason} ({n} of {len(found)} items)" for reason, n in reasons.items())
    per_cent = 100 * np.expm1(_mean_over_items(ratios, ratios.index))
    return _named("bd_rate", per_cent) | {"bd_items": len(ratios), "bd_message": message}


def _curves(rows: pd.DataFrame) -> list[Curve]:
    """By the bitrates reached if every point has one, so that spending more is no gain."""
    rows = rows[(rows["bitrate"] > 0) & rows["is_fair"]]
    if "segment" in rows:
        rows = rows.groupby("bitrate", as_index=False).mean(numeric_only=True)
    points = {side: rows.dropna(subset=side) for side in ("old", "new")}
    reached = all((own[f"{side}_rate"] > 0).all() for side, own in points.items())
    return [
        (own[f"{side}_rate" if reached else "bitrate"].to_numpy(), own[side].to_numpy())
        for side, own in points.items()
    ]


def _mean_over_items(values: pd.Series, items: Any) -> list[float]:
    """The mean, and the ends of its interval."""
    if values.empty:
        return [np.nan] * 3
    item, labels = pd.factorize(items)
    means = resampled_means(values.to_numpy(), 0 * item, item, draw_items(len(labels)))[0]
    return [means[0], *interval(means, len(labels))]


def _named(name: str, estimate: Any) -> dict[str, Any]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True))
