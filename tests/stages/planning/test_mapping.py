import json
import pickle
import subprocess
import sys

import numpy as np
import pytest

import peaqx
from peaqx.stages.planning.mapping import load_mapping
from tests.analysis.panels import panel

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
INPUTS = ["AvgModDiff1B", "ADBB"]


@pytest.fixture(scope="module")
def corpus(data):
    return peaqx.open_corpus(data / "speech-codecs/manifest.csv").isel(item=[0, 1, 2])


@pytest.fixture(scope="module")
def scores(corpus):
    return peaqx.score(corpus, reading="kabal").compute()


@pytest.fixture
def record():
    return peaqx.fit(panel(), inputs="poor").to_dict()


@pytest.mark.parametrize("kind", ["linear", "cubic", "sigmoid", "rational", "network"])
def test_a_saved_fit_gives_its_own_prediction_while_scoring(corpus, scores, kind, tmp_path):
    fit = peaqx.fit(scores, inputs=INPUTS, mapping=kind, hidden=2)
    fit.save(tmp_path / "fit.json")
    again = peaqx.score(corpus.isel(item=[0]), reading="kabal", mapping=tmp_path / "fit.json")
    fitted = again["mushra_fitted"].values
    np.testing.assert_allclose(fitted, fit.predict(scores.isel(item=[0])))
    np.testing.assert_allclose(fitted[~np.isnan(fitted)], fit.points["fitted"][:7])


def test_inputs_of_another_reading_are_noticed(corpus, scores):
    fit = peaqx.fit(scores, inputs=INPUTS)
    assert fit.to_dict()["options"]["reading"] == "kabal"
    with pytest.warns(UserWarning, match="--reading kabal"):
        fit.predict(peaqx.score(corpus))
    with pytest.warns(UserWarning, match="scores 2 was scored unlike the first.*level"):
        peaqx.fit([scores, peaqx.score(corpus, reading="kabal", level=80)], inputs=INPUTS)
    with pytest.raises(peaqx.PeaqxError, match="Score with the same reading"):
        peaqx.score(corpus, mapping=fit)


def test_the_stage_travels_to_workers_and_its_settings_follow_its_weights(record):
    stage = pickle.loads(pickle.dumps(load_mapping(record).stage))
    assert stage.function(0.0) == record["parameters"]["intercept"]
    assert load_mapping(record | {"warnings": []}).stage.settings == stage.settings
    record["parameters"]["intercept"] += 1
    assert load_mapping(record).stage.settings != stage.settings


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"format": None}, "lacks the entry format"),
        ({"version": 2}, "version 2"),
        ({"mapping": ["linear"]}, "not one of linear"),
        ({"inputs": "poor"}, "list of names"),
        ({"inputs": ["a", "b"]}, "shape"),
        ({"name": "poor"}, "needs a name"),
        ({"name": "status"}, "cannot be named"),
        ({"name": "segment"}, "cannot be named"),
        ({"name": "ccr_ci95"}, "cannot be named"),
        ({"name": "a b"}, "cannot name a variable"),
        ({"grade": {}}, "its grade"),
        ({"parameters": None}, "parameters must be"),
        ({"settings": {"poor": 1}}, "values by name"),
    ],
)
def test_a_damaged_file_is_refused_by_name(record, change, complaint, tmp_path):
    (tmp_path / "fit.json").write_text(json.dumps(record | change))
    with pytest.raises(peaqx.PeaqxError, match=rf"fit\.json.*{complaint}"):
        load_mapping(tmp_path / "fit.json")


@pytest.mark.parametrize(
    "content", [b"", b'{"format"', b"[]", pickle.dumps({}), b"[" * 99_999, None], ids=range(6)
)
def test_what_is_no_fit_is_refused(content, tmp_path):
    if content is not None:
        (tmp_path / "fit.json").write_bytes(content)
    with pytest.raises(peaqx.PeaqxError, match=r"fit\.json.*peaqx fit"):
        load_mapping(tmp_path / "fit.json")


def test_applying_a_mapping_needs_none_of_the_heavy_libraries():
    code = "import sys, peaqx.stages.planning.mapping; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"xarray", "pandas", "scipy"} & set(loaded.stdout.split())
