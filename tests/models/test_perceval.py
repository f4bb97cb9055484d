import numpy as np
import pytest

from peaqx.models import perceval
from peaqx.models.peaq.fft.spectrum import spectrum
from peaqx.models.streaming import Framer


def heard(errors):
    errors = np.array(errors, np.float32).reshape(1, -1, 1)
    return perceval.HeardDistortion()(np.zeros_like(errors), errors).ravel()


def test_2_1_a_tone_gives_a_triangle_of_24_and_4_db_per_bark():
    tone = np.sin(2 * np.pi * 7500 * np.arange(2048) / 48000)[None].astype(np.float32)
    frames = Framer(2048, 1024)(tone)
    levels = perceval.basilar_levels(spectrum(frames, level=92, calibration_hz=7500))[0, 0]
    bark = (np.arange(len(levels)) + 0.5 - perceval.pitch(7500)) / perceval.UNITS_PER_BARK
    below, near, peak, above, beyond = np.interp([-2, -1, 0, 1, 2], bark, levels)
    assert [near - below, beyond - above] == pytest.approx([24, -4], abs=0.01)
    # The bins of a Hann window hold 1.5 times the energy of the largest.
    assert peak == pytest.approx(92 + 10 * np.log10(1.5) - 1e-4 * 7.5**3.6, abs=0.3)


def test_2_2_1_1_an_error_against_the_trend_of_four_frames_is_not_heard():
    assert heard([-10, 1, 1, 1, 1, -1]).tolist()[1:] == [0, 0, 0, 1, 0]


def test_2_2_1_2_removed_energy_weighs_less_until_pi():
    size = np.r_[np.pi, np.geomspace(1e-4, 100, 50)]
    weights = heard(-size) / size
    assert weights == pytest.approx(np.arctan(size / 2), rel=2e-4)
    assert weights[0] == pytest.approx(1, abs=0.01)
    assert heard(size) == pytest.approx(size)


def test_2_2_1_3_small_distortions_do_not_dilute_a_narrow_one():
    levels = np.ones((1, 1, len(perceval.CENTRE_HZ)), np.float32)
    distortion = 0.5 * levels
    distortion[..., :3] = 10, 6, 2
    mean, peak, _, _ = perceval.frame_features(levels, levels, distortion)
    assert mean.ravel().tolist() == [6, 0.5, 0.5]
    assert peak.ravel().tolist() == [8, 0.5, 0.5]
