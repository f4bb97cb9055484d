"""Fit a mapping from measures to the listeners' grades, and test it on items it has not seen."""

import json
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from peaqx.analysis.fitting import observations as samples
from peaqx.analysis.fitting import validation
from peaqx.analysis.fitting.network import HIDDEN
from peaqx.analysis.fitting.observations import Sample
from peaqx.analysis.fitting.training import Recipe
from peaqx.analysis.joining import Grades
from peaqx.analysis.pair_table import GRADE, Graded, explain, gather, open_all
from peaqx.analysis.rows import Source, listed, matching, measures_of, scores_of
from peaqx.errors import PeaqxError
from peaqx.files import output
from peaqx.models.mapping import KINDS, Mapping
from peaqx.stages.builtin.registry import MODELS
from peaqx.stages.planning.mapping import SavedMapping, output_variable
from peaqx.stages.variable import attributes_of

POINTS_PER_PARAMETER = 10  # Thiede 6.3


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted mapping. Pass it, or the file that `save` writes, as `mapping=` when scoring.

    Attributes:
        name: The variable that it gives, such as `mushra_fitted`.
        inputs: The measures that it reads; after a search, those that were chosen.
        cross_validated: `pearson` (with `pearson_low` and `pearson_high`), `rmse` and `skill`
            on items that were left out. This is the figure to quote.
        training: `pearson` and `rmse` on the points that it was fitted to.
        points: One row per point: labels, grade, and the predictions `fitted` and `held_out`.
    """

    name: str
    inputs: tuple[str, ...]
    cross_validated: dict[str, float]
    training: dict[str, float]
    points: pd.DataFrame = field(repr=False)
    _saved: SavedMapping = field(repr=False)
    _record: dict[str, Any] = field(repr=False)

    def predict(self, scores: Source) -> xr.DataArray:
        """The fitted grade of every pair; NaN where an input is. Lazy scores stay lazy."""
        scores = scores_of(scores)
        matching(self.inputs, measures_of(scores))
        if conflict := self._saved.conflict(partial(_settings, scores)):
            warnings.warn(conflict, stacklevel=2)
        columns = [scores[name] for name in self.inputs]
        grades = xr.apply_ufunc(self._saved.apply, *columns, dask="parallelized", keep_attrs=False)
        return grades.rename(self.name).assign_attrs(attributes_of(self._saved.variable))

    def to_dict(self) -> dict[str, Any]:
        """What `save` writes and `peaqx fit --json` prints; NaN becomes None."""
        figures = {"cross_validated": self.cross_validated, "training": self.training}
        whole = self._saved.to_json(figures | self._record)
        return json.loads(json.dumps(whole), parse_constant=lambda _: None)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit as plain JSON."""
        output.save(path, f"{json.dumps(self.to_dict(), indent=2)}\n".encode())


def fit(
    scores: Source | Sequence[Source],
    *,
    inputs: str | Sequence[str],
    mapping: str = "linear",
    grades: Grades | None = None,
    search: int | None = None,
    differences: bool = False,
    comparisons: Grades | None = None,
    hidden: int = HIDDEN,
    folds: int | None = None,
    seed: int = 0,
    name: str | None = None,
) -> Fit:
    """Fit measures to grades, and cross-validate the whole procedure with whole items left out.

    Args:
        scores: Scores, lazy or not, the path of a store, or a list of either on one scale.
        inputs: Names of measures, with wildcards if you like: "perceval_*".
        mapping: "linear", "cubic", "sigmoid", "rational" or "network".
        grades: A table of grades (a file or a DataFrame) to use instead of the stored ones.
        search: Use the best combination of at most this many of the inputs.
        differences: Fit a line to the differences between every two conditions of an item.
        comparisons: Fit a line to a table of listeners' comparisons of two conditions.
        hidden: A network's number of hidden nodes.
        folds: By default one per item, or ten for more than 20 items.
        seed: Of a network's first weights, and of the interval's bootstrap.
        name: Of the fitted variable; by default such as `mushra_fitted`.

    Warns:
        UserWarning: If pairs are left out, if there are fewer than ten data points per free
            parameter, or if the fit has no skill.

    Example:
        >>> found = peaqx.fit("test.zarr", inputs=["AvgModDiff1B", "ADBB"], mapping="rational")
        >>> found.cross_validated["pearson"]
        >>> peaqx.score_pair("reference.wav", "coded.wav", mapping=found)["mushra_fitted"]
    """
    on_differences = differences or comparisons is not None
    _check_options(mapping, on_differences, search=search, hidden=hidden, folds=folds)
    stores = open_all(scores)
    graded = gather(stores, listed(inputs), grades, need_grades=comparisons is None)
    sample = _sample(graded, differences, comparisons)
    variable = output_variable(str(name or f"{sample.grade}_fitted"), sample.grade, mapping)
    _check_name(variable.name, graded, stores)
    recipe, fold = Recipe(mapping, search, hidden, seed), validation.folds_of(sample, folds)
    columns, function = recipe.train(sample.x, sample.y, sample.worth.sum())
    chosen = tuple(graded.measures[column] for column in columns)
    fitted = function(sample.x[:, columns])
    held_out, baseline, choices = validation.predict_held_out(sample, recipe, fold)
    tested = validation.held_out_figures(held_out, baseline, sample, seed)
    record = _record(sample, recipe, fold, function.free_parameters - on_differences)
    record["differences"] = on_differences
    record["chosen_in_folds"] = _tally(graded.measures, choices) if search else None
    if differences:
        function = _through_the_mean(function, graded, chosen)
    saved = SavedMapping(variable, sample.grade, chosen, function, *_scoring(stores, chosen))
    record["warnings"] = _doubts(record, tested, graded) + _conflicts(saved, stores)
    for doubt in record["warnings"]:
        warnings.warn(doubt, stacklevel=2)
    points = _points(sample, fitted, held_out)
    return Fit(
        variable.name, chosen, tested, validation.figures(fitted, sample), points, saved, record
    )


def _check_options(mapping: str, on_differences: bool, **counts: Any) -> None:
    if mapping not in KINDS:
        raise PeaqxError(f"There is no mapping {mapping!r}. Choose from {', '.join(KINDS)}.")
    if on_differences and mapping != "linear":
        raise PeaqxError("Only the linear mapping can be fitted to differences or comparisons.")
    for name, count in counts.items():
        whole = isinstance(count, int | np.integer) and not isinstance(count, bool)
        if (count is not None or name == "hidden") and not (whole and count >= 1):
            raise PeaqxError(f"{name} must be a whole number from 1 up, not {count!r}.")


def _check_name(name: str, graded: Graded, stores: dict[str, xr.Dataset]) -> None:
    if name in graded.measures:
        raise PeaqxError(f"{name} is an input. Leave it out, or choose another --name.")
    if any(name in one and one[name].attrs.get("model") in MODELS for one in stores.values()):
        raise PeaqxError(f"{name} is a model's own output. Choose another --name.")


def _sample(graded: Graded, differences: bool, comparisons: Grades | None) -> Sample:
    if not graded.measures:
        raise PeaqxError("A fit needs at least one input.")
    if empty := [name for name in graded.measures if graded.rows[name].isna().all()]:
        raise PeaqxError(f"No pair has a value of {', '.join(empty)}. Choose other inputs.")
    if comparisons is not None:
        if differences:
            raise PeaqxError("Give either differences or comparisons, not both.")
        sample = samples.of_comparisons(graded, comparisons)
    elif len(graded.scales) > 1:
        raise PeaqxError(f"One fit cannot serve several scales ({', '.join(graded.scales)}).")
    elif graded.usable(graded.measures).empty:
        raise PeaqxError(f"Nothing is left to fit. {explain(graded.left_out(graded.measures))}.")
    else:
        sample = samples.of_differences(graded) if differences else samples.of_pairs(graded)
    if np.ptp(sample.y) == 0 or not np.ptp(sample.x, axis=0).any():
        raise PeaqxError("The grades or all of the inputs are constant: there is nothing to fit.")
    return sample


def _record(sample: Sample, recipe: Recipe, fold: Any, free_parameters: int) -> dict[str, Any]:
    return {
        "n": len(sample.labels),
        "independent_points": round(sample.worth.sum()),
        "free_parameters": free_parameters,
        "items": int(sample.item.max() + 1),
        "folds": int(fold.max() + 1),
        "left_out": sample.left_out,
        "seed": int(recipe.seed),
    }


def _tally(names: list[str], choices: list[list[int]]) -> dict[str, int]:
    counts = pd.Series([names[column] for choice in choices for column in choice]).value_counts()
    return {str(name): int(count) for name, count in counts.items()}


def _doubts(record: dict[str, Any], tested: dict[str, float], graded: Graded) -> list[str]:
    doubts = [f"{explain(record['left_out'])}."] if record["left_out"] else []
    if graded.unmatched:
        doubts.append(f"{graded.unmatched} of the grades belong to no scored pair.")
    points, parameters = record["independent_points"], record["free_parameters"]
    if points < POINTS_PER_PARAMETER * parameters:
        doubts.append(
            f"{points} data points for {parameters} free parameters are fewer than ten per "
            "parameter, so the fit may follow chance. Use fewer inputs or a simpler mapping."
        )
    if not tested["skill"] > 0:
        doubts.append("The fit has no skill: on unseen items, the mean grade predicts as well.")
    if refitted := [name for name in graded.measures if graded.meanings[name].is_fitted]:
        doubts.append(f"If {refitted[0]} was fitted to these grades, the figures are too good.")
    return doubts


def _scoring(stores: dict[str, xr.Dataset], inputs: Sequence[str]) -> tuple[Any, Any]:
    """The options of the first store, and the settings of each input there."""
    first = next(iter(stores.values()))
    return _from_text(first.attrs.get("options")), {name: _settings(first, name) for name in inputs}


def _settings(scores: xr.Dataset, measure: str) -> dict[str, Any]:
    return _from_text(scores[measure].attrs.get("settings")) if measure in scores else {}


def _from_text(attribute: Any) -> dict[str, Any]:
    """A Dataset made by hand may lack the attribute, or use its name for something else."""
    try:
        return dict(json.loads(attribute))
    except (TypeError, ValueError):
        return {}


def _conflicts(saved: SavedMapping, stores: dict[str, xr.Dataset]) -> list[str]:
    found = {name: saved.conflict(partial(_settings, scores)) for name, scores in stores.items()}
    return [f"{name} was scored unlike the first: {what}" for name, what in found.items() if what]


def _through_the_mean(line: Mapping, graded: Graded, inputs: tuple[str, ...]) -> Mapping:
    """Differences leave the intercept open; this one puts the line on the grades' scale."""
    rows = graded.usable(graded.measures)
    intercept = np.mean(rows[GRADE] - rows[list(inputs)] @ line.parameters["weights"])
    return replace(line, parameters=line.parameters | {"intercept": np.array(intercept)})


def _points(sample: Sample, fitted: Any, held_out: Any) -> pd.DataFrame:
    columns = {sample.grade: sample.y, "fitted": fitted, "held_out": held_out}
    return sample.labels.assign(**{name: v[: len(sample.labels)] for name, v in columns.items()})
