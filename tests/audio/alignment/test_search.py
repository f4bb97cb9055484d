import csv

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import fft

from peaqx.audio.pairing import Reference, pair_up
from peaqx.units import RATE
from tests.audio.material import delayed, music, noisy, opened, paired, read

MUSIC = music(8)
SHORT = MUSIC[: 3 * RATE]
TIME = np.arange(RATE) / RATE


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@given(
    lag=st.integers(-5 * RATE, 5 * RATE).filter(lambda lag: abs(lag) != 1),
    gain=st.sampled_from([1, -1, 0.05, -2]),
    snr_db=st.integers(0, 60),
    channels=st.sampled_from([1, 2]),
)
@example(lag=5 * RATE, gain=-1, snr_db=20, channels=2)
@example(lag=-5 * RATE, gain=1, snr_db=20, channels=1)
@example(lag=2, gain=1, snr_db=20, channels=1)
@example(lag=777, gain=1, snr_db=-12, channels=2)
def test_any_lag_is_found_to_the_sample(lag, gain, snr_db, channels):
    reference = MUSIC[:, :channels]
    result = paired(reference, noisy(gain * delayed(reference, lag), snr_db))
    assert result.lag == lag
    assert not any(word in result.message for word in ("lag", "unrelated", "waveform"))


@settings(max_examples=15)
@given(st.integers(-RATE, RATE).filter(lambda lag: abs(lag) != 1), st.sampled_from([1, -1]))
def test_an_aligned_copy_equals_the_reference(lag, polarity):
    reference, test = paired(SHORT, polarity * delayed(SHORT, lag), keep=True).overlap
    assert np.array_equal(reference, SHORT[max(0, -lag) :])
    assert np.array_equal(reference, test)


@pytest.mark.parametrize("lag", [-1, 1])
def test_one_sample_is_left_alone(lag):
    result = paired(SHORT, delayed(SHORT, lag))
    assert (result.lag, result.message) == (0, "")


@settings(max_examples=20)
@given(
    hz=st.sampled_from([50, 440, 997, 1000, 6000]),
    lag=st.integers(2, RATE // 2),
    snr_db=st.sampled_from([30, 90]),
    same_length=st.booleans(),
)
@example(hz=997, lag=715, snr_db=30, same_length=False)
@example(hz=440, lag=2, snr_db=30, same_length=False)
def test_a_tone_takes_the_lag_of_its_onset(hz, lag, snr_db, same_length):
    tone = 0.3 * np.cos(2 * np.pi * hz * TIME)
    test = delayed(tone, lag)[: len(tone) if same_length else None]
    assert paired(tone, noisy(test, snr_db)).lag == lag


@pytest.mark.parametrize("hz", [100, 997, 1000])
@pytest.mark.parametrize("seconds", [1, 2])
@pytest.mark.parametrize("snr_db", [3, 60])
def test_a_tone_without_an_onset_takes_the_smallest_lag(hz, seconds, snr_db):
    longer = 0.3 * np.sin(2 * np.pi * hz * (np.arange(seconds * RATE) - 0.3) / RATE)
    result = paired(0.3 * np.sin(2 * np.pi * hz * TIME), noisy(longer, snr_db))
    assert (result.lag, result.message) == (0, "")


@pytest.mark.parametrize("lag", [0, 1105, 30_001, -1105])
@pytest.mark.parametrize("period", [700, 24_000])
def test_a_loop_takes_the_lag_of_its_onset(lag, period):
    loop = np.resize(MUSIC[5000 : 5000 + period, 0], 3 * RATE)
    loop = delayed(loop, 2000) if lag < 0 else loop
    result = paired(loop, noisy(delayed(loop, lag)[: len(loop)]))
    assert result.lag == lag
    assert "lag" not in result.message


@pytest.mark.parametrize("hiss", [0, 1e-3])
def test_minutes_of_leading_silence(hiss):
    random = np.random.default_rng(0)
    reference = delayed(SHORT[:, 0], 130 * RATE)
    both = [one + hiss * random.standard_normal(len(one), "f") for one in (reference, reference)]
    result = paired(both[0], delayed(both[1], 4321))
    assert (result.lag, result.message) == (4321, "")


def test_a_long_file_is_aligned_on_its_beginning():
    long = np.resize(MUSIC[:, 0], 60 * RATE)
    long[25 * RATE :] = np.nan  # Reading this would raise.
    assert pair_up(Reference(opened(long)), opened(delayed(long, 500))).lag == 500


def test_a_low_passed_anchor():
    spectrum = fft.rfft(SHORT, axis=0)
    spectrum[3 * 3500 :] = 0
    result = paired(SHORT, noisy(delayed(fft.irfft(spectrum, axis=0), 333), 70))
    assert (result.lag, result.message) == (333, "")


def test_an_offset_and_a_hum_do_not_mislead():
    hum = 0.02 + 0.05 * np.sin(2 * np.pi * 50 * np.arange(len(SHORT)) / RATE)[:, None]
    assert paired(SHORT + hum, delayed(SHORT, 1234)[: len(SHORT)] + hum).lag == 1234


@pytest.mark.parametrize("right", [-SHORT[:, 0], 0 * SHORT[:, 0]], ids=["antiphase", "silent"])
def test_channels_that_cancel_or_are_silent(right):
    reference = np.stack([right, SHORT[:, 0]], axis=1)
    result = paired(reference, noisy(delayed(reference, 900)))
    assert (result.lag, result.message) == (900, "")


@pytest.mark.parametrize("lag", [-9000, 0, 2000, 4 * RATE])
def test_the_envelope_serves_where_the_waveform_is_lost(lag):
    result = paired(SHORT, delayed(music(3, take=1), lag))
    assert result.lag == pytest.approx(lag, abs=48 if lag else 0)
    assert result.message.startswith("The waveform is not preserved")


@pytest.mark.parametrize("seconds", [5.2, 8, -4.9])
def test_repeated_notes_do_not_pass_for_a_lag_out_of_reach_or_a_short_overlap(data, seconds):
    reference = read(data / "codec-delay/glock.flac")[0][: 6 * RATE]
    result = paired(reference, delayed(noisy(reference, 40), round(seconds * RATE)))
    assert result.lag == round(seconds * RATE)
    assert "lag" not in result.message


def test_a_reference_serves_many_tests():
    reference = Reference(opened(SHORT))
    lags = [300, -4000, 0, 300]
    assert [pair_up(reference, opened(delayed(SHORT, lag))).lag for lag in lags] == lags


odd_signals = arrays(
    np.float32,
    st.tuples(st.sampled_from([1, 2, 127, 600, 4096, 9000, 30_000]), st.sampled_from([1, 2])),
    elements=st.floats(-2, 2, width=32),
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=60)
@given(odd_signals, odd_signals)
def test_degenerate_signals_overlap_and_match_themselves(first, second):
    assert -len(first) < paired(first, second).lag < len(second)
    same = paired(first, first)
    assert (same.lag, same.message) == (0, "")


def test_codec_delays_are_found_within_two_samples(data):
    for row in rows(data / "codec-delay/gstpeaq.csv"):
        result = paired(*(data / "codec-delay" / row[role] for role in ("reference", "test")))
        assert result.lag == pytest.approx(int(row["lag"]), abs=2)
        assert result.message == ""


@pytest.mark.parametrize("align", [True, False])
def test_no_itu_pair_is_shifted_or_warned_about(data, align):
    tests = sorted((data / "itu-conformance").glob("?cod*.wav"))
    assert tests
    for test in tests:
        result = paired(test.with_name(test.name.replace("cod", "ref")), test, align=align)
        assert (result.lag, result.message) == (0, ""), test.name


# Lyra is 8 to 10 samples late at 24 kHz, and the envelope of AudioDec about 8 ms.
LATE = {"lyra": range(16, 21), "audiodec": range(350, 600)}
VOCODERS = ("audiodec", "bvrnn", "bvrnn-16k", "melroformer_bigvgan")


@pytest.mark.parametrize("name", ["speech-codecs", "singing-separation"])
def test_graded_sets_warn_of_vocoders_only(data, name):
    for row in rows(data / name / "manifest.csv"):
        result = paired(data / name / row["reference"], data / name / row["test"])
        is_vocoded = row["codec"] in VOCODERS
        assert result.lag in LATE.get(row["codec"], range(-192, 193) if is_vocoded else [0]), row
        assert result.message.startswith("The waveform") if is_vocoded else not result.message, row


@pytest.mark.parametrize("phase", [0.5, 1, 2, 3])
@pytest.mark.parametrize("pitches", [(440,), (220, 277, 330), (330, 1250, 5100, 11000)])
def test_tones_whose_channels_differ_in_phase(pitches, phase):
    time = np.arange(RATE)[:, None] / RATE
    chord = sum(np.sin(2 * np.pi * hz * time + [0, phase]) / n for n, hz in enumerate(pitches, 1))
    reference = 0.1 * chord * (1.2 + np.sin(2 * np.pi * 3 * time))
    assert paired(reference, delayed(noisy(reference, 60), 100)).lag == 100


@pytest.mark.parametrize("hiss", [0, 1e-3])
@pytest.mark.parametrize("seconds", [16, 40])
def test_either_signal_may_start_after_a_long_lead_in(seconds, hiss):
    sound = music(2, channels=1)
    late = delayed(sound, seconds * RATE)
    late += hiss * np.random.default_rng(0).standard_normal(late.shape, np.float32)
    assert (paired(sound, late).lag, paired(late, sound).lag) == (seconds * RATE, -seconds * RATE)


def test_a_test_with_other_sound_after_a_long_silence_is_not_called_silent():
    message = paired(music(2), delayed(music(2, seed=1), 20 * RATE)).message
    assert message.startswith("The test has no sound until 20.0 s")
