"""Kabal's check values, and the tuned kernels against the literal model."""

import dataclasses

import numpy as np
import pytest

import peaqx
from peaqx.models.peaq import ear, network
from peaqx.models.peaq.fft import spectrum
from peaqx.models.peaq.fft.excitation import CriticalBands
from peaqx.models.streaming import Framer
from tests.models.peaq import literal
from tests.signals import RATE, degraded, music

BOTH = ["basic", "advanced"]


def tone(hz, level_db, seconds=1):
    return 10 ** ((level_db - 92) / 20) * np.sin(2 * np.pi * hz * np.arange(seconds * RATE) / RATE)


def test_2_1_3_a_full_scale_calibration_tone_peaks_at_92_db():
    frames = Framer(spectrum.SIZE, spectrum.HOP)(tone(1019.5, 92)[None].astype(np.float32))
    calibration_hz = peaqx.Reading.named("kabal").calibration_hz
    peaks = np.asarray(spectrum.spectrum(frames, level=92, calibration_hz=calibration_hz))
    np.testing.assert_allclose(20 * np.log10(peaks.max(axis=-1)), 92, atol=1e-4)


def test_2_1_3_the_gain_is_kabals():
    assert spectrum._window(92, 1019.5).max() / 32768 == pytest.approx(2.794e-3, abs=5e-7)
    ratio = spectrum._window(92, 1019.0).max() / spectrum._window(92, 1019.5).max()
    assert 20 * np.log10(ratio) == pytest.approx(-0.120, abs=0.001)


def test_2_1_4_the_ear_gives_minus_1_9_db_at_1_khz_and_5_6_db_at_its_peak():
    hz = np.arange(20.0, 20000)
    gain_db = 20 * np.log10(ear.outer_ear_gain(hz))
    assert gain_db[hz == 1000] == pytest.approx(-1.9, abs=0.05)
    assert gain_db.max() == pytest.approx(5.6, abs=0.05)
    assert hz[gain_db.argmax()] == pytest.approx(3300, abs=50)


def test_2_1_5_there_are_109_or_55_bands():
    basic, advanced = CriticalBands(0.25).ear.centre_hz, CriticalBands(0.5).ear.centre_hz
    assert (len(basic), len(advanced)) == (109, 55)
    assert basic[[65, 70]] == pytest.approx([3784.176, 4533.963], abs=0.003)  # Table 6
    assert advanced[33] == pytest.approx(3995.399, abs=0.003)  # Table 7


@pytest.mark.parametrize(("level_db", "sone"), [(40, 0.584), (50, 0.584 + 0.770)])
def test_3_3_a_1_khz_tone_is_as_loud_as_kabal_finds(level_db, sone):
    signal = tone(1000, level_db)
    scores = peaqx.score_pair(signal, signal, RATE, reading="kabal", keep="loudness")
    assert float(scores.basic_total_loudness_reference[0, -1]) == pytest.approx(sone, abs=0.002)


def test_6_1_the_grade_follows_from_the_index_as_in_the_itus_table():
    grades = [network.objective_difference_grade(index) for index in (1.304, -3.029, 3.163)]
    assert grades == pytest.approx([-0.676, -3.786, 0.050], abs=0.001)


def with_silences(channels):
    reference = np.pad(music(1.5, channels), ((30_000, 20_011), (0, 0)))
    return reference, 0.8 * degraded(reference, -25)


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize(("name", "level"), [("itu", 92), ("gstpeaq", 70), ("kabal", 110)])
def test_every_mov_is_that_of_the_literal_model(name, level, channels):
    reading, pair = peaqx.Reading.named(name), with_silences(channels)
    exact = [signal.T.astype(float) for signal in pair]
    expected = literal.basic(*exact, reading, level) | literal.advanced(*exact, reading, level)
    scores = peaqx.score_pair(*pair, RATE, models=BOTH, reading=name, level=level, align=False)
    assert {mov: float(scores[mov]) for mov in expected} == pytest.approx(
        expected, rel=5e-4, abs=5e-4
    )


def test_both_excitations_are_those_of_the_literal_model():
    reading, signal = peaqx.Reading(), with_silences(2)[0]
    scores = peaqx.score_pair(signal, signal, RATE, models=BOTH, keep="excitation")
    exact = signal.T.astype(float)
    fft = literal.fft_ear(literal.power_spectrum(exact, 92, reading), 0.25, reading)
    for name, patterns in (("basic", fft), ("bank", literal.bank_ear(exact, 92, reading))):
        np.testing.assert_allclose(scores[f"{name}_unsmeared_test"], patterns[0], rtol=2e-3)
        np.testing.assert_allclose(scores[f"{name}_excitation_test"], patterns[1], rtol=2e-3)


def test_spreading_holds_where_the_upper_slope_is_flat():
    """Near 120 dB the closed form of its area is 0 / 0."""
    reading, signal = peaqx.Reading(), tone(3000, 92) * np.geomspace(0.1, 1, RATE)
    scores = peaqx.score_pair(signal, signal, RATE, level=125, keep="basic_unsmeared_test")
    exact = literal.fft_ear(literal.power_spectrum(signal[None], 125, reading), 0.25, reading)[0]
    np.testing.assert_allclose(scores.basic_unsmeared_test[..., 55:], exact[..., 55:], rtol=0.02)


@pytest.mark.parametrize(
    "change", [{"last_frame": "some"}, {"clip_inputs": "no"}, {"calibration_hz": float("nan")}]
)
def test_a_reading_refuses_a_bad_choice_by_name(change):
    with pytest.raises(peaqx.PeaqxError, match=next(iter(change))):
        dataclasses.replace(peaqx.Reading(), **change)
