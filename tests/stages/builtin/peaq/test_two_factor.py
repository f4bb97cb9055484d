import pandas as pd
import pytest

import peaqx
from peaqx.stages.builtin.peaq.two_factor import mushra
from peaqx.stages.planning.planner import make_plan
from peaqx.stages.planning.request import Request
from tests.signals import RATE, degraded, music


@pytest.mark.parametrize(
    ("movs", "expected"),
    [
        ((0, 0), 100),
        ((21.6772646, 1.9687298), 50.602),
        ((58.3815066, 2.4309798), 28.056),
        ((186.5735379, 3.2151750), 0.533),
    ],
)
def test_published_values(movs, expected):
    assert mushra(*movs) == pytest.approx(expected, abs=0.001)


def test_it_takes_pqevalaudios_movs(data):
    folder = data / "itu-conformance"
    for row in pd.read_csv(folder / "kabal.csv").itertuples():
        scores = peaqx.score_pair(folder / row.reference, folder / row.test, models="2f")
        assert float(scores.mushra_2f) == pytest.approx(
            mushra(row.AvgModDiff1B, row.ADBB), abs=0.01
        )


def test_the_reading_does_not_matter_and_noise_does():
    def score(noise_db, reading):
        pair = music(1), degraded(music(1), noise_db)
        return float(peaqx.score_pair(*pair, RATE, models="basic,2f", reading=reading).mushra_2f)

    assert score(-20, "itu") == score(-20, "gstpeaq") == score(-20, "kabal")
    assert score(-10, "itu") < score(-20, "itu") < score(-200, "itu") == 100


def test_only_its_two_movs_are_computed():
    plan = make_plan(Request.checked(models="2f"))
    assert [stage.name for stage in plan.score_stages] == [
        "silent test",
        "AvgModDiff1B",
        "ADBB",
        "2f-model",
    ]
    assert not {"bandwidth", "harmonic structure", "level adaptation"} & {
        s.name for s in plan.test_stages
    }
