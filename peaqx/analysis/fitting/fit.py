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

from peaqx.analysis.fitting.network import HIDDEN
from peaqx.analysis.fitting.observations import observations_of
from peaqx.analysis.fitting.training import Trainer, accuracy, cross_validate, folds_of
from peaqx.analysis.joining import GradeSource
from peaqx.analysis.measures import json_attribute, matching, split_names
from peaqx.analysis.pair_table import GRADE, PairTable, explain_left_out, graded_table, open_all
from peaqx.analysis.rows import ScoreSource, measures_of, open_scores
from peaqx.errors import PeaqxError
from peaqx.files import writing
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

    def predict(self, scores: ScoreSource) -> xr.DataArray:
        """The fitted grade of every pair; NaN where an input is. Lazy scores stay lazy.

        Args:
            scores: A Dataset that holds the inputs, or the path of a store.

        Example:
            >>> peaqx.fit("scores.zarr", inputs="odg_basic").predict("scores.zarr").dims
            ('item', 'codec', 'bitrate')
        """
        scores = open_scores(scores)
        matching(self.inputs, measures_of(scores))
        if conflict := self._saved.conflict(partial(_settings, scores)):
            warnings.warn(conflict, stacklevel=2)
        columns = [scores[name] for name in self.inputs]
        grades = xr.apply_ufunc(self._saved.apply, *columns, dask="parallelized", keep_attrs=False)
        return grades.rename(self.name).assign_attrs(attributes_of(self._saved.variable))

    def to_dict(self) -> dict[str, Any]:
        """What `save` writes and `peaqx fit --json` prints; NaN becomes None.

        Example:
            >>> record = peaqx.fit("scores.zarr", inputs="odg_basic").to_dict()
            >>> record["mapping"], record["n"], record["folds"]
            ('linear', 24, 6)
        """
        figures = {"cross_validated": self.cross_validated, "training": self.training}
        whole = self._saved.to_json(figures | self._record)
        return json.loads(json.dumps(whole), parse_constant=lambda _: None)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit as plain JSON.

        Args:
            path: The file to write.

        Example:
            >>> peaqx.fit("scores.zarr", inputs="odg_basic").save("line.json")
            >>> scores = peaqx.score_pair("reference.flac", "coded.flac", mapping="line.json")
            >>> "mushra_fitted" in scores
            True
        """
        writing.save(path, f"{json.dumps(self.to_dict(), indent=2)}\n".encode())


def fit(
    scores: ScoreSource | Sequence[ScoreSource],
    *,
    inputs: str | Sequence[str],
    mapping: str = "linear",
    grades: GradeSource | None = None,
    search: int | None = None,
    differences: bool = False,
    comparisons: GradeSource | None = None,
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

    Returns:
        The mapping that was fitted to all items, with the figures of its test.

    Warns:
        UserWarning: If pairs are left out, if there are fewer than ten data points per free
            parameter, or if the fit has no skill.

    Example:
        >>> found = peaqx.fit("scores.zarr", inputs="odg_basic", mapping="linear")
        >>> found.name, sorted(found.cross_validated)
        ('mushra_fitted', ['pearson', 'pearson_high', 'pearson_low', 'rmse', 'skill'])
        >>> peaqx.score_pair("reference.flac", "coded.flac", mapping=found)["mushra_fitted"].shape
        ()
    """
    on_differences = differences or comparisons is not None
    _check_options(mapping, on_differences, search=search, hidden=hidden, folds=folds)
    stores = open_all(scores)
    pairs = graded_table(stores, split_names(inputs), grades, need_grades=comparisons is None)
    data = observations_of(pairs, differences=differences, comparisons=comparisons)
    variable = output_variable(str(name or f"{data.scale}_fitted"), data.scale, mapping)
    _check_name(variable.name, pairs, stores)

    trainer, fold = Trainer(mapping, search, hidden, seed), folds_of(data, folds)
    columns, function = trainer.train(data.x, data.y, data.share.sum())
    fitted = function(data.x[:, columns])
    held_out, tested, chosen_in_folds = cross_validate(data, trainer, fold)

    candidates = pd.Index(list(pairs.measures))
    chosen = tuple(candidates[columns])
    if differences:
        function = _through_the_mean(function, pairs, chosen)
    first = next(iter(stores.values()))
    options, settings = json_attribute(first, "options"), {n: _settings(first, n) for n in chosen}
    saved = SavedMapping(variable, chosen, function, options, settings)
    record = {
        "n": len(data.labels),
        "independent_points": round(data.share.sum()),
        "free_parameters": function.free_parameters - on_differences,  # They have no intercept.
        "items": int(data.item.max() + 1),
        "folds": int(fold.max() + 1),
        "left_out": data.left_out,
        "seed": int(seed),
        "differences": on_differences,
        "chosen_in_folds": candidates[chosen_in_folds].value_counts().to_dict() if search else None,
    }
    record["warnings"] = _weaknesses(record, tested["skill"], pairs) + _conflicts(saved, stores)
    for warning in record["warnings"]:
        warnings.warn(warning, stacklevel=2)
    values = pd.DataFrame({data.scale: data.y, "fitted": fitted, "held_out": held_out})
    points = data.labels.join(values)  # That leaves out the negated copies of differences.
    return Fit(variable.name, chosen, tested, accuracy(fitted, data), points, saved, record)


def _check_options(mapping: str, on_differences: bool, **counts: Any) -> None:
    if mapping not in KINDS:
        raise PeaqxError(f"There is no mapping {mapping!r}. Choose from {', '.join(KINDS)}.")
    if on_differences and mapping != "linear":
        raise PeaqxError("Only the linear mapping can be fitted to differences or comparisons.")
    for name, count in counts.items():
        whole = isinstance(count, int | np.integer) and not isinstance(count, bool)
        if (count is not None or name == "hidden") and not (whole and count >= 1):
            raise PeaqxError(f"{name} must be a whole number from 1 up, not {count!r}.")


def _check_name(name: str, pairs: PairTable, stores: dict[str, xr.Dataset]) -> None:
    if name in pairs.measures:
        raise PeaqxError(f"{name} is an input. Leave it out, or choose another --name.")
    if any(name in one and one[name].attrs.get("model") in MODELS for one in stores.values()):
        raise PeaqxError(f"{name} is a model's own output. Choose another --name.")


def _weaknesses(record: dict[str, Any], skill: float, pairs: PairTable) -> list[str]:
    found = [f"{explain_left_out(record['left_out'])}."] if record["left_out"] else []
    if pairs.unmatched:
        found.append(f"{pairs.unmatched} of the grades belong to no scored pair.")
    points, parameters = record["independent_points"], record["free_parameters"]
    if points < POINTS_PER_PARAMETER * parameters:
        found.append(
            f"{points} data points for {parameters} free parameters are fewer than ten per "
            "parameter, so the fit may follow chance. Use fewer inputs or a simpler mapping."
        )
    if not skill > 0:
        found.append("The fit has no skill: on unseen items, the mean grade predicts as well.")
    if refitted := [name for name, measure in pairs.measures.items() if measure.is_fitted]:
        found.append(f"If {refitted[0]} was fitted to these grades, the figures are too good.")
    return found


def _settings(scores: xr.Dataset, measure: str) -> dict[str, Any]:
    return json_attribute(scores[measure], "settings") if measure in scores else {}


def _conflicts(saved: SavedMapping, stores: dict[str, xr.Dataset]) -> list[str]:
    found = {name: saved.conflict(partial(_settings, scores)) for name, scores in stores.items()}
    return [f"{name} was scored unlike the first: {what}" for name, what in found.items() if what]


def _through_the_mean(line: Mapping, pairs: PairTable, inputs: tuple[str, ...]) -> Mapping:
    """Differences leave the intercept open; this one puts the line on the grades' scale."""
    rows = pairs.usable(*pairs.measures)
    intercept = np.mean(rows[GRADE] - rows[list(inputs)] @ line.parameters["weights"])
    return replace(line, parameters=line.parameters | {"intercept": np.array(intercept)})
