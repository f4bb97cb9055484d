"""The commands `correlate` and `fit`."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import peaqx
from tests.analysis.panels import panel


@pytest.fixture(scope="module")
def store(data, tmp_path_factory):
    path = tmp_path_factory.mktemp("statistics") / "speech.zarr"
    peaqx.run(peaqx.open_corpus(data / "speech-codecs/manifest.csv").isel(item=[0, 1, 2, 3]), path)
    return path


@pytest.fixture
def made_up(monkeypatch):
    """Makes any store's name stand for these scores."""
    return lambda scores: monkeypatch.setattr(
        "peaqx.analysis.pair_table.open_scores", lambda _: scores
    )


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_json_has_signed_statistics_by_measure_and_null_for_nan(cli, store):
    result = cli("correlate", store, "--json")
    found = strict(result.out)
    rows = peaqx.open_store(store)[["ADBB", "mushra"]].to_dataframe().dropna(subset="ADBB")
    assert (result.code, result.err, len(found), found["ADBB"]["n"]) == (0, "", 13, 28)
    assert found["ADBB"]["pearson"] == pytest.approx(stats.pearsonr(rows.ADBB, rows.mushra)[0])
    assert found["ADBB"]["spearman"] == pytest.approx(stats.spearmanr(rows.ADBB, rows.mushra)[0])
    assert found["odg_basic"]["advantage"] is None


def test_single_ratings_that_come_late_give_the_manifests_figures(cli, store, data):
    late = cli("correlate", store, "--grades", data / "speech-codecs/listeners.csv", "--json")
    found, stored = strict(late.out)["ADBB"], strict(cli("correlate", store, "--json").out)["ADBB"]
    for name in ("n", "pearson", "rmse_star"):
        assert found[name] == pytest.approx(stored[name], abs=1e-3)
    assert "84 of the grades belong to no scored pair" in late.err


def test_means_and_groups(cli, store):
    assert strict(cli("correlate", store, "--by", "codec,bitrate", "--json").out)["ADBB"]["n"] == 7
    groups = strict(cli("correlate", store, "--within", "codec", "--json").out)["ADBB"]["groups"]
    assert (groups["lyra"]["n"], groups["audiodec"]["n"]) == (8, 4)
    assert "audiodec" in cli("correlate", store, "--within", "codec").out


@pytest.mark.parametrize("width", [60, 80, 100])
def test_tables_fit_the_terminal_with_whole_names_and_the_best_first(
    cli, made_up, monkeypatch, width
):
    name = "perceval_reference_level_at_maximum_high"
    made_up(panel().rename(poor=name).assign(flat=lambda scores: 0 * scores.sdg))
    monkeypatch.setenv("COLUMNS", str(width))
    lines = cli("correlate", "any").out.splitlines()
    assert max(map(len, lines)) <= width
    assert [line.split()[0] for line in lines[3:7]] == ["noise_level", "odg_basic", name, "flat"]
    assert "flat: the measure is constant." in lines


def test_outliers_are_named_and_their_labels_stay_text(cli, made_up):
    scores = panel().assign_coords(codec=["[bold]a", "\x1b[2Jb", "c"])
    scores["odg_basic"] = scores.sdg.copy()
    scores["odg_basic"][0, :2, 0] += np.array([-2, 2])
    made_up(scores)
    out = cli("correlate", "any").out
    assert "too sensitive on:\n  item00 / [bold]a / 32\n" in out
    assert "too deaf on:\n  item00 / \\x1b[2Jb / 32\n" in out


def test_a_fit_is_printed_saved_and_applied_to_a_pair(cli, store, data, tmp_path):
    file = tmp_path / "fit.json"
    result = cli("fit", store, "--inputs", "AvgModDiff1B,ADBB", "-o", file, "--json")
    record = strict(result.out)
    assert (result.code, record) == (0, strict(file.read_text()))
    assert record["training"]["rmse"] < record["cross_validated"]["rmse"]
    assert record["training"]["pearson"] > record["cross_validated"]["pearson"]
    assert "warning: 28 data points for 3 free parameters" in result.err
    row = pd.read_csv(data / "speech-codecs/manifest.csv").iloc[0]
    files = [data / "speech-codecs" / row[side] for side in ("reference", "test")]
    pair = strict(cli("pair", *files, "--mapping", file, "--json").out)
    line = record["parameters"]
    by_hand = np.dot(line["weights"], [pair["AvgModDiff1B"], pair["ADBB"]]) + line["intercept"]
    assert pair["mushra_fitted"] == pytest.approx(by_hand)


def test_the_summary_leads_with_the_cross_validated_figure(cli, made_up):
    made_up(panel())
    lines = cli("fit", "any", "--inputs", "*", "--search", "1").out.splitlines()
    expected = peaqx.fit(panel(), inputs="*", search=1).cross_validated["pearson"]
    assert lines[0] == "sdg_fitted: linear mapping of noise_level"
    assert lines[4].split()[:2] == ["cross-validated", f"{expected:.3f}"]
    assert lines[-1].split() == ["noise_level", "8"]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["correlate", "--by", "colour"], "no coordinate 'colour'"),
        (["correlate", "--grades", "missing.csv"], "missing.csv"),
        (["correlate", "any"], "given twice"),
        (["fit", "--inputs", "poor", "-o", "no/folder/fit.json"], "folder that exists"),
        (["fit", "--inputs", "poor", "--mapping", "fit.json"], "Choose from linear"),
    ],
)
def test_bad_input_ends_with_status_2(cli, made_up, arguments, complaint):
    made_up(panel())
    result = cli(*arguments, "any")
    assert (result.code, result.out) == (2, "")
    assert complaint in result.err
