import numpy as np
import pandas as pd
import pytest

from peaqx.models.dix.averages import Averages
from peaqx.models.dix.correlation import loudness_deviation
from peaqx.models.dix.scales import SCALES, layout


def test_the_default_bank_is_table_8_of_bs1387(data):
    table = pd.read_csv(data / "tables" / "filterbank.csv")
    centre_hz, lengths = layout("schroeder", 40, 1)
    assert centre_hz == pytest.approx(table.filter(regex="centre|freq").iloc[:, 0], abs=0.03)
    assert lengths.tolist() == table.filter(like="length").iloc[:, 0].tolist()


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("bands", [16, 17, 250])
@pytest.mark.parametrize("overlap", [1, 2])
def test_every_layout_is_one_that_the_kernels_can_take(scale, bands, overlap):
    centre_hz, lengths = layout(scale, bands, overlap)
    assert centre_hz[[0, -1]] == pytest.approx([50, 18000], abs=0.01)
    assert (np.diff(centre_hz) > 0).all()
    assert (np.diff(lengths) <= 0).all()
    assert not (lengths % 2).any()
    assert lengths[-1] >= 4


def averaged(values, grades=None, *, suppress=False, block=7):
    averages = Averages(suppress_single_events=suppress)
    grades = np.full(len(values), 2) if grades is None else grades
    for start in range(0, len(values), block):
        averages(values[None, start : start + block], grades[start : start + block])
    return averages.result()


def test_equations_4_48_to_4_51_on_a_pattern_of_the_windows_period():
    values = np.tile([25.0] * 5 + [0] * 20, 4)
    assert averaged(values) == pytest.approx([5, np.sqrt(125), 1, 1])


def test_only_frames_of_the_highest_grade_count():
    values, grades = np.repeat([9.0, 4, 1], 30), np.repeat([0, 1, 2], 30)
    assert averaged(values, grades) == pytest.approx([1] * 4)
    assert averaged(values[:60], grades[:60]) == pytest.approx([4] * 4)
    assert averaged(values[:40], grades[:40]) == pytest.approx([4, 4, 4, np.nan], nan_ok=True)
    assert np.isnan(averaged(values[:30], grades[:30])).all()


@pytest.mark.parametrize(("frames", "single"), [(16, True), (17, False)])
def test_4_6_5_a_single_event_is_one_whose_averages_differ_sixfold(frames, single):
    values = (np.arange(100) < frames).astype(float)
    share = frames / 100
    expected = [share**2] * 3 if single else [share, np.sqrt(share), share**2]
    assert averaged(values, suppress=True)[:3] == pytest.approx(expected)
    assert averaged(values)[0] == pytest.approx(share)


def test_loudness_deviation_is_of_shape_alone_and_of_audible_frames_alone():
    reference = np.array([[[1, 2], [1, 0], [1, 2], [0, 0], [1e-3, 0]]], np.float32)
    test = np.array([[[3, 6], [1, 1], [0, 0], [0, 0], [0, 1e-3]]], np.float32)
    assert loudness_deviation(reference, test)[0] == pytest.approx([0, 1 - 0.5**0.5, 1, 0, 0])
