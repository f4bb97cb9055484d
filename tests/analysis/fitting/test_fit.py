import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from peaqx import PeaqxError, fit
from peaqx.models.mapping import KINDS
from tests.analysis.panels import flat, on_grid, panel

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
RANDOM = np.random.default_rng(0)
A, B, C, D = RANDOM.uniform(size=(4, 6, 5, 4))


def with_grades(mushra):
    return on_grid(mushra=mushra, a=A, b=300 * B + 500, c=C, d=D)


def test_linear_is_least_squares_and_each_item_is_predicted_from_the_others():
    scores = panel()
    found = fit(scores, inputs=["odg_basic", "poor"])
    *columns, y = flat(scores, "odg_basic", "poor", "sdg")
    design, item = np.column_stack([*columns, np.ones(48)]), np.arange(48) // 6
    weights = np.linalg.lstsq(design, y)[0]
    parameters = found.to_dict()["parameters"]
    assert [*parameters["weights"], parameters["intercept"]] == pytest.approx(weights)
    assert found.training["rmse"] == pytest.approx(np.sqrt(np.mean((design @ weights - y) ** 2)))
    held_out = np.concatenate(
        [design[item == i] @ np.linalg.lstsq(design[item != i], y[item != i])[0] for i in range(8)]
    )
    mean_of_others = np.array([y[item != i].mean() for i in item])
    assert found.points["held_out"].to_numpy() == pytest.approx(held_out)
    assert found.cross_validated["pearson"] == pytest.approx(stats.pearsonr(held_out, y).statistic)
    assert found.cross_validated["rmse"] == pytest.approx(np.sqrt(np.mean((held_out - y) ** 2)))
    skill = 1 - np.sum((held_out - y) ** 2) / np.sum((mean_of_others - y) ** 2)
    assert found.cross_validated["skill"] == pytest.approx(skill)


def thiede(a, b):
    quality = np.array([2 / (1 + (3 * a + 0.2) ** 2), 1.5 / (1 + (2 * b + 0.5) ** 2)])
    return 100 - 110 / (1 + (0.6 * quality.min(axis=0) + 0.4 * quality.mean(axis=0) + 0.3) ** 2)


@pytest.mark.parametrize(
    ("mapping", "inputs", "grades", "error"),
    [
        ("cubic", "a,b", 40 * A**3 + 10 * A - 30 * (B - 0.5) ** 3, 1e-3),
        ("sigmoid", "a,b", 90 / (1 + np.exp(6 * A - 4 * B)) + 5, 0.02),
        ("rational", "a", 80 / (1 + (4 * A + 0.3) ** 2) + 10, 0.02),
        ("rational", "a", 80 / (1 + (4.3 - 4 * A) ** 2) + 10, 0.02),
        ("rational", "a,b", thiede(A, 1 - B), 0.1),
        ("network", "a,b", 50 + 120 * (A - 0.5) * (B - 0.5), 2.5),  # A line leaves 10.
    ],
)
def test_each_mapping_recovers_a_function_of_its_own_kind(mapping, inputs, grades, error):
    found = fit(with_grades(grades), inputs=inputs, mapping=mapping, folds=2)
    assert found.training["rmse"] < error
    assert found.cross_validated["pearson"] > 0.95


@pytest.mark.parametrize("mapping", ["cubic", "sigmoid", "rational"])
def test_curves_are_monotonic_in_each_input_far_beyond_their_data(mapping):
    found = fit(with_grades(50 + 30 * np.sin(5 * A) + 20 * C), inputs="a,c", mapping=mapping)
    steps = np.linspace(-5, 5, 101)
    mesh = found.predict(on_grid(a=steps[:, None] + 0 * steps, c=steps + 0 * steps[:, None]))
    assert (mesh.diff("item") <= 1e-9).all()
    assert (mesh.diff("codec") >= -1e-9).all()


@pytest.mark.parametrize(("mapping", "search"), [*((kind, None) for kind in KINDS), ("linear", 2)])
def test_nothing_about_an_item_reaches_the_mapping_that_predicts_it(mapping, search):
    scores = with_grades(60 * A + 30 * C + 20 * D * B).isel(item=[0, 1, 2])
    spoilt = scores.copy(deep=True)
    spoilt["mushra"][0] = 1000 * D[0]
    spoilt["a"][0, 0, 0] = 50
    first, second = (
        fit(s, inputs="a,c,d", mapping=mapping, search=search).points for s in (scores, spoilt)
    )
    assert second["held_out"][1:20].to_numpy() == pytest.approx(first["held_out"][1:20].to_numpy())
    assert second["held_out"][20:].to_numpy() != pytest.approx(first["held_out"][20:].to_numpy())


@pytest.mark.parametrize(
    ("mapping", "search"), [*((kind, None) for kind in KINDS), ("linear", 3), ("rational", 1)]
)
def test_shuffled_grades_give_no_skill(mapping, search):
    results = []
    for seed in range(4 if mapping == "network" else 12):
        grades = np.random.default_rng(seed).permutation(100 * A.ravel()).reshape(A.shape)
        found = fit(with_grades(grades), inputs="*", mapping=mapping, search=search, folds=3)
        results.append([found.cross_validated["pearson"], found.cross_validated["skill"]])
    pearson, skill = np.mean(results, axis=0)
    assert abs(pearson) < 0.15
    assert skill < 0.01


def test_a_measure_that_only_tells_items_apart_has_no_skill_and_a_warning():
    random = np.random.default_rng(1)
    per_item = {f"m{n}": np.repeat(random.normal(size=(8, 1)), 12, axis=1) for n in range(7)}
    scores = on_grid(mos=np.repeat(random.uniform(1, 5, (8, 1)), 12, axis=1), **per_item)
    with pytest.warns(UserWarning, match="no skill"):
        found = fit(scores, inputs="m?")
    assert found.training["pearson"] == pytest.approx(1)
    assert found.cross_validated["skill"] < 0


@pytest.mark.parametrize("mapping", ["linear", "rational", "network"])
def test_search_finds_the_inputs_that_matter_and_no_more(mapping):
    grades = thiede(B, D) + np.random.default_rng(0).normal(0, 2, A.shape)
    found = fit(with_grades(grades), inputs="*", mapping=mapping, search=3, folds=2)
    assert found.inputs == ("b", "d")
    assert found.to_dict()["chosen_in_folds"]["d"] == 2


def test_search_finds_two_inputs_that_are_useless_alone():
    random = np.random.default_rng(0)
    decoys = {f"decoy{n}": A + random.normal(0, 1, A.shape) for n in range(25)}
    scores = on_grid(mos=A, x=100 * B + A, y=B, **decoys)
    assert fit(scores, inputs="*", search=2, folds=2).inputs == ("x", "y")


def test_differences_ignore_what_an_items_conditions_share():
    offsets = np.arange(6)[:, None, None]
    scores = on_grid(mushra=20 * A - 5 * C + 9 * offsets, a=A - offsets, c=C)
    found = fit(scores, inputs="a,c", differences=True)
    record = found.to_dict()
    assert record["parameters"]["weights"] == pytest.approx([20, -5])
    assert (record["n"], record["independent_points"]) == (6 * 190, 6 * 19)
    assert found.cross_validated["rmse"] == pytest.approx(0, abs=1e-9)
    assert found.predict(scores).mean() == pytest.approx(scores.mushra.mean())


def test_comparisons_are_solved_by_kallakuris_eq_5_6(tmp_path):
    scores, ccr = with_grades(A).drop_vars("mushra"), np.array([2.0, -1, 0.5, 3, -2.5, 1])
    conditions = {"codec_a": "codec0", "bitrate_a": "32k", "codec_b": "codec2", "bitrate_b": 64}
    table = pd.DataFrame({"item": [*scores.item.values, "lost"], **conditions, "ccr": [*ccr, 1]})
    table.to_csv(tmp_path / "ccr.csv", index=False)
    found = fit(scores, inputs="a,c", comparisons=tmp_path / "ccr.csv")
    m = np.column_stack([x[:, 2, 1] - x[:, 0, 0] for x in (A, C)])
    record = found.to_dict()
    assert record["parameters"]["weights"] == pytest.approx(np.linalg.inv(m.T @ m) @ m.T @ ccr)
    assert (found.name, record["left_out"]) == ("ccr_fitted", {"without both scores": 1})


@pytest.mark.parametrize(("inputs", "warned"), [("a,b,c", False), ("a,b,c,d", True)])
def test_fewer_than_ten_points_per_parameter_is_warned_of(inputs, warned):
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit(with_grades(A + C).isel(item=[0, 1]), inputs=inputs)
    assert any("40 data points for 5 free" in str(w.message) for w in caught) == warned
    assert len(caught) == warned


def test_a_19_6_1_network_has_127_free_parameters():
    inputs = {f"v{n}": RANDOM.normal(size=(3, 4)) for n in range(19)}
    found = fit(on_grid(sdg=A[:3, :4, 0], **inputs), inputs="v*", mapping="network")
    assert found.to_dict()["free_parameters"] == 19 * 6 + 6 + 6 + 1


def test_a_network_follows_its_seed():
    options = {"inputs": "odg_basic,poor", "mapping": "network", "hidden": 2, "folds": 2}
    first, again, other = (fit(panel(), seed=seed, **options).to_dict() for seed in (1, 1, 2))
    assert first == again
    assert first["parameters"] != other["parameters"]


def test_many_items_go_into_ten_folds():
    assert fit(panel((25, 2, 1)), inputs="odg_basic").to_dict()["folds"] == 10


@pytest.mark.parametrize("mapping", KINDS)
def test_constant_and_repeated_inputs_do_no_harm(mapping):
    scores = with_grades(100 * A).assign(twin=lambda s: s.a, flat=lambda s: 0 * s.a + 921)
    found = fit(scores, inputs="a,twin,flat", mapping=mapping, folds=2, hidden=2)
    assert found.cross_validated["pearson"] > 0.99


def test_pairs_that_lack_an_input_are_left_out_and_predicted_as_nan():
    scores = panel()
    scores["poor"][0, 0] = np.nan
    with pytest.warns(UserWarning, match="2 pairs left out"):
        found = fit(scores, inputs="odg_basic,poor")
    predicted = found.predict(scores.chunk(item=2))
    assert predicted.chunks
    assert predicted.name == "sdg_fitted"
    xr.testing.assert_equal(predicted.isnull(), scores.poor.isnull())
    assert predicted.values.ravel()[2:] == pytest.approx(found.points["fitted"].to_numpy())


def test_an_item_in_two_stores_is_left_out_of_both():
    once, twice = (fit(s, inputs="odg_basic,poor") for s in (panel(), [panel(), panel()]))
    assert twice.cross_validated == pytest.approx(once.cross_validated)


@pytest.mark.parametrize(
    ("scores", "options", "complaint"),
    [
        (panel(), {"mapping": "forest"}, "Choose from linear, cubic"),
        (panel(), {"inputs": "ADBB"}, "no measure 'ADBB'"),
        (panel(), {"inputs": "sdg"}, "no measure 'sdg'"),
        (panel(), {"inputs": []}, "at least one input"),
        (panel(), {"mapping": "cubic", "differences": True}, "Only the linear"),
        (panel(), {"folds": 9}, "from 2 to 8"),
        (panel(), {"search": True}, "whole number"),
        (panel(), {"hidden": None}, "whole number"),
        (panel(), {"seed": -1}, "seed"),
        (panel(), {"name": "sdg"}, "cannot be named"),
        (panel(), {"name": "poor"}, "is an input"),
        (panel(), {"comparisons": pd.DataFrame({"item": ["item00"]})}, "needs a column 'ccr'"),
        (panel((1, 9, 1)), {}, "two or more"),
        (panel((3, 1, 1)), {}, "too few"),
        (panel((9, 1, 1)), {"differences": True}, "two conditions"),
        (panel().assign(poor=lambda s: s.poor * np.nan), {}, "No pair has a value of poor"),
        (panel().assign(sdg=lambda s: s.sdg * 0), {}, "constant"),
        ([panel(), panel(grade="mos")], {}, "several scales"),
    ],
)
def test_bad_input_is_refused(scores, options, complaint):
    with pytest.raises(PeaqxError, match=complaint):
        fit(scores, **{"inputs": "poor"} | options)


@pytest.mark.parametrize(("name", "complaint"), [("odg_basic", "own output"), (3, "cannot name")])
def test_a_name_that_scoring_would_refuse_is_refused_before_the_fit(name, complaint):
    scores = panel()
    scores["odg_basic"].attrs["model"] = "basic"
    with pytest.raises(PeaqxError, match=complaint):
        fit(scores, inputs="poor", name=name)


def test_a_comparison_that_is_no_number_is_refused_and_not_left_out():
    labels = {"item": "item00", "codec_a": "codec0", "codec_b": "codec1"}
    table = pd.DataFrame(labels | {"ccr": [1.0, "1,5"]})
    with pytest.raises(PeaqxError, match="'1,5' under 'ccr'"):
        fit(panel((8, 3, 1)), inputs="poor", comparisons=table)


def test_comparisons_of_pairs_that_were_not_scored_are_refused():
    table = pd.DataFrame({"item": ["lost"], "codec_a": "codec0", "codec_b": "codec1", "ccr": 1})
    with pytest.raises(PeaqxError, match="No row of the table has a grade and two pairs"):
        fit(panel((8, 3, 1)), inputs="poor", comparisons=table)


def test_inputs_that_no_pair_has_together_are_refused():
    scores = panel()
    scores.poor[:4] = scores.odg_basic[4:] = np.nan
    with pytest.raises(PeaqxError, match=r"Nothing is left to fit\. 48 pairs left out"):
        fit(scores, inputs="poor,odg_basic")


def test_grades_without_a_pair_are_warned_of():
    grades = pd.DataFrame({"item": [f"item{n:02}" for n in range(8)], "mos": np.linspace(1, 5, 8)})
    with pytest.warns(UserWarning, match="2 of the grades belong to no scored pair"):
        fit(panel((6, 1, 1)), inputs="poor", grades=grades)
