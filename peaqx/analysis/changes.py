"""Two sets of scores as one table: each pair's old and new grade, and the verdict on it."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from peaqx.analysis.rows import rows_of
from peaqx.errors import PeaqxError
from peaqx.findings import Kind, untrusted_mask
from peaqx.stages.variable import GRID

FAILING = ("dropped", "lost", "untrusted")

_GRADES = ("odg_basic", "odg_advanced")
_UNLABELLED = {"item": "all", "codec": "all", "bitrate": 0.0}
_SILENT = Kind.silent_test.bit
_ROUNDING = 1e-9  # A drop of just the limit is within it.


def changes_of(old: xr.Dataset, new: xr.Dataset, max_drop: float) -> pd.DataFrame:
    """A row for each ODG that both have and each pair that either has.

    The index is measure, item, codec, bitrate and any segment. The columns are `old`, `new`,
    `change`, `verdict`, `message`, and the bitrates reached, `old_rate` and `new_rate`. Where only
    one of the two grades can be trusted, `change` is NaN and `is_fair` is false.
    """
    _check_options(old, new)
    measures = [name for name in _GRADES if name in old and name in new]
    if not measures:
        has = (", ".join(name for name in _GRADES if name in one) or "none" for one in (old, new))
        raise PeaqxError(
            "The stores have no ODG in common: the old one has {}, the new one {}. Score both "
            "with the same --model, basic or advanced.".format(*has)
        )
    before, after = _side(old, measures, "old"), _side(new, measures, "new")
    _check_overlap(before, after)
    rows = before.join(after, how="outer").sort_index()
    old_doubts, new_doubts = (rows[f"{s}_doubts"].fillna(0).astype("int64") for s in ("old", "new"))
    had, has_now = rows["old"].notna(), rows["new"].notna()
    is_untrusted = (had & (new_doubts & ~old_doubts != 0)) | (new_doubts & _SILENT != 0)
    is_mended = has_now & (old_doubts & ~new_doubts != 0)
    rows["is_fair"] = ~(is_untrusted | is_mended)
    rows["is_doubtful"] = had & has_now & rows["is_fair"] & (new_doubts != 0)
    rows["change"] = (rows["new"] - rows["old"]).where(rows["is_fair"])
    verdicts = {
        "lost": had & ~has_now,
        "untrusted": is_untrusted,
        "dropped": rows["change"] < -max_drop - _ROUNDING,
        "held": rows["change"].notna(),
        "gained": has_now,
    }
    rows["verdict"] = np.select(list(verdicts.values()), list(verdicts), "ungraded")
    rows["message"] = rows["new_message"].fillna("missing from the new store")
    return rows.drop(columns=["old_message", "new_message", "old_doubts", "new_doubts"])


def notes_on(old: xr.Dataset, new: xr.Dataset, changes: pd.DataFrame) -> list[str]:
    """What does not stop a comparison, but may bear on it."""
    notes = [
        f"Only one store has {name}, so it is not compared."
        for name in _GRADES
        if (name in old) != (name in new)
    ]
    for name, count in changes["is_doubtful"].groupby("measure").sum().items():
        if count:
            notes.append(
                f"In both stores, {count} of the values of {name} cannot be trusted. They are "
                "compared as they are, but may rise as quality falls."
            )
    if count := int(((changes["old_edit"] - changes["new_edit"]).abs() > 0).sum()):
        notes.append(f"For {count} of the grades, only one store's is of cut or edited audio.")
    versions = [json.loads(one.attrs.get("versions", "{}")).get("peaqx") for one in (old, new)]
    if all(versions) and versions[0] != versions[1]:
        notes.append("The old store was scored by peaqx {}, the new one by {}.".format(*versions))
    return notes


def _check_options(old: xr.Dataset, new: xr.Dataset) -> None:
    for attribute in ("options", "reading"):
        before, after = (json.loads(one.attrs.get(attribute, "{}")) for one in (old, new))
        differences = [
            f"{name} is {_shown(before, name)} in the old and {_shown(after, name)} in the new"
            for name in {**before, **after}
            if _shown(before, name) != _shown(after, name) and before.get(name) != after.get(name)
        ]
        if differences:
            raise PeaqxError(
                f"The stores were scored with different options: {'; '.join(differences)}. Score "
                "one of them again with the other's."
            )


def _shown(options: dict[str, Any], name: str) -> str:
    return "not set" if options.get(name) in (None, {}) else json.dumps(options[name])


def _side(scores: xr.Dataset, measures: list[str], side: str) -> pd.DataFrame:
    rows = rows_of(scores, measures)
    rows = rows.assign(**{name: label for name, label in _UNLABELLED.items() if name not in rows})
    rows = rows.astype({"bitrate": float}).set_index([*GRID, *["segment"] * ("segment" in rows)])
    if not rows.index.is_unique:
        raise PeaqxError(f"The {side} scores hold a pair more than once. Select one of each.")
    status, message = rows["status"], rows.get("message", pd.Series("", rows.index)).fillna("")
    explained = (status + ": " + message).str.removesuffix(": ")
    shared = {
        f"{side}_message": message.where(status == "ok", explained),
        f"{side}_edit": (rows.get("findings", 0) & Kind.edited_audio.bit) * 1.0,
        f"{side}_rate": pd.to_numeric(rows.get("actual_bitrate", np.nan), errors="coerce"),
    }
    is_done = status.isin(["ok", "undefined"])
    tables = {
        name: pd.DataFrame({side: rows[name].astype(float).where(is_done), **shared}).assign(
            **{f"{side}_doubts": rows.get("findings", 0) & untrusted_mask(name)}
        )
        for name in measures
    }
    return pd.concat(tables, names=["measure"])


def _check_overlap(before: pd.DataFrame, after: pd.DataFrame) -> None:
    if before["old"].isna().all():
        raise PeaqxError("No pair of the old store has a grade, so there is nothing to hold to.")
    if before.index.names != after.index.names or before.index.intersection(after.index).empty:
        raise PeaqxError(
            "The stores have no pair in common. Pairs are matched by item, codec and bitrate: "
            "give both versions of a codec the same name, and the same references and bitrates."
        )
