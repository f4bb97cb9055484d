import numpy as np
import pytest

from peaqx.models.dix.measures import Averages, loudness_deviation


def averaged(values, priorities=None, *, suppress=False, block=7):
    averages = Averages(single_events="suppress" if suppress else "count")
    priorities = np.full(len(values), 2) if priorities is None else priorities
    for start in range(0, len(values), block):
        averages(values[None, start : start + block], priorities[start : start + block])
    return averages.result()


def test_equations_4_48_to_4_51_on_a_pattern_of_the_windows_period():
    values = np.tile([25.0] * 5 + [0] * 20, 4)
    assert averaged(values) == pytest.approx([5, np.sqrt(125), 1, 1])


def test_only_frames_of_the_highest_priority_count():
    values, priorities = np.repeat([9.0, 4, 1], 30), np.repeat([0, 1, 2], 30)
    assert averaged(values, priorities) == pytest.approx([1] * 4)
    assert averaged(values[:60], priorities[:60]) == pytest.approx([4] * 4)
    assert averaged(values[:40], priorities[:40]) == pytest.approx([4, 4, 4, np.nan], nan_ok=True)
    assert np.isnan(averaged(values[:30], priorities[:30])).all()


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
