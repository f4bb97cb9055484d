"""`score_pair`: grades, patterns, and what is said when there is no grade."""

import json

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import peaqx
from peaqx.findings import words_of
from peaqx.stages.execution import from_audio
from peaqx.stages.status import Status
from peaqx.stages.variable import GROUPS
from tests.signals import RATE, degraded, music

BOTH = ["basic", "advanced"]
REFERENCE = music(2)
TEST = degraded(REFERENCE)


def score(reference=REFERENCE, test=TEST, **options):
    return peaqx.score_pair(reference, test, RATE, **{"models": BOTH} | options)


def numbers(scores):
    return {name: float(v) for name, v in scores.items() if "model" in v.attrs}


def white(signal, snr_db):
    noise = np.random.default_rng(2).normal(size=signal.shape)
    return signal + noise * signal.std() * 10 ** (-snr_db / 20)


def test_identical_signals_get_a_grade_near_zero():
    scores = score(test=REFERENCE)
    assert (scores.status, scores.message, scores.lag) == (Status.ok, "", 0)
    assert abs(scores.odg_basic) < 0.25
    assert abs(scores.odg_advanced) < 0.25


@pytest.mark.parametrize("reading", ["itu", "gstpeaq"])
@pytest.mark.parametrize("kind", ["tone", "white noise", "8 kHz", "16 kHz"])
def test_identical_signals_of_any_bandwidth_get_a_grade_near_zero(kind, reading):
    signal, rate = {
        "tone": (0.3 * np.sin(np.arange(RATE) * 0.13), RATE),
        "white noise": (np.random.default_rng(0).uniform(-0.3, 0.3, RATE), RATE),
        "8 kHz": (REFERENCE[:16_000], 8000),
        "16 kHz": (REFERENCE[:16_000], 16_000),
    }[kind]
    scores = peaqx.score_pair(signal, signal, rate, models=BOTH, reading=reading)
    assert scores.status == Status.ok
    assert words_of(int(scores.findings)) == ["narrow_band"] * (kind != "white noise")
    assert abs(scores.odg_basic) < 0.3
    assert abs(scores.odg_advanced) < 0.3


@pytest.mark.parametrize("grade", ["odg_basic", "odg_advanced"])
def test_more_noise_scores_worse(grade):
    grades = [float(score(test=degraded(REFERENCE, db))[grade]) for db in (-45, -25, -15)]
    assert grades == sorted(grades, reverse=True)
    assert grades[0] - grades[-1] > 1


def test_mono_scores_as_the_same_signal_in_both_channels():
    mono = numbers(score(REFERENCE[:, 0], TEST[:, 0]))
    assert numbers(score(REFERENCE[:, [0, 0]], TEST[:, [0, 0]])) == pytest.approx(mono, rel=1e-5)


def test_a_silent_channel_leaves_the_grade_to_the_other():
    scores = score(REFERENCE * [1, 0], TEST * [1, 0])
    assert scores.status == Status.ok
    assert scores.BandwidthRefB == score(REFERENCE[:, 0], TEST[:, 0]).BandwidthRefB
    assert "Choose the left one with --channels" in scores.message.item()


def test_digital_silence_that_hides_loud_noise_from_the_mean_nmr_is_named():
    pause = np.zeros((4 * RATE, 2), np.float32)
    pair = (np.concatenate([s, pause, s]) for s in (REFERENCE, degraded(REFERENCE, -20)))
    assert "trained on: SegmentalNMRB." in score(*pair, models="advanced").message.item()


@settings(max_examples=12)
@given(st.integers(700, 100_000), st.sampled_from(["itu", "gstpeaq"]))
def test_block_size_changes_nothing(block, reading):
    pair = [np.pad(s[:40_000], ((30_000, 26_000), (0, 0))) for s in (REFERENCE, TEST)]
    whole = score(*pair, reading=reading, keep="excitation", align=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(from_audio, "BLOCK", block)
        cut = score(*pair, reading=reading, keep="excitation", align=False)
    xr.testing.assert_allclose(cut.drop_vars("message"), whole.drop_vars("message"), rtol=1e-4)


@pytest.mark.parametrize("lag", [-5000, 777])
def test_only_the_overlap_is_scored_on_the_references_clock(lag):
    test = REFERENCE.copy()
    test[RATE : RATE + 500] += 0.1 * np.random.default_rng(0).normal(size=(500, 2))
    moved = np.pad(test, ((lag, 0), (0, 0))) if lag > 0 else test[-lag:]
    scores, start = score(test=moved, keep="nmr,modulation"), max(-lag, 0)
    assert scores.lag == lag
    assert numbers(scores) == numbers(score(REFERENCE[start:], test[start:], align=False))
    burst_s = pytest.approx(1 + 250 / RATE, abs=0.011)
    assert scores.basic_nmr.mean(["channel", "basic_band"]).idxmax().item() == burst_s
    rise = scores.bank_mean_loudness_test - scores.bank_mean_loudness_reference
    assert rise.mean(["channel", "bank_band"]).idxmax().item() == burst_s


@pytest.mark.parametrize("group", GROUPS)
def test_every_group_can_be_kept_without_changing_the_scores(group):
    scores = score(keep=group)
    patterns = [variable for variable in scores.values() if variable.ndim]
    assert {(v.attrs["group"], str(v.dtype)) for v in patterns} == {(group, "float32")}
    assert all(np.isfinite(v).all() and v.attrs["long_name"] for v in patterns)
    assert numbers(scores) == numbers(score())


def test_the_reading_and_options_go_with_the_scores():
    attrs = score(reading="kabal", level=80).attrs
    assert json.loads(attrs["reading"])["band_table"] == "pqevalaudio"
    assert json.loads(attrs["options"]).items() >= {"reading": "kabal", "level": 80}.items()


@pytest.mark.parametrize("samples", [1, 100, 2048, 20_000])
def test_too_short(samples):
    scores = score(REFERENCE[:samples], TEST[:samples], keep="nmr")
    assert scores.status == Status.undefined
    assert "too short" in scores.message.item()
    assert np.isnan([scores.odg_basic, scores.odg_advanced]).all()
    assert np.isfinite(scores.TotalNMRB) == (samples >= 2048)


@pytest.mark.parametrize("reading", ["itu", "gstpeaq"])
def test_a_silent_reference_has_no_grade(reading):
    scores = score(0 * REFERENCE, reading=reading, models=[*BOTH, "2f"])
    assert scores.status == Status.undefined
    assert "reference is silent" in scores.message.item()
    assert np.isnan([scores.odg_basic, scores.odg_advanced, scores.mushra_2f]).all()


def test_heavy_noise_leaves_no_bandwidth_and_points_to_other_models():
    scores = score(test=white(REFERENCE, -5))
    assert scores.status == Status.undefined
    assert np.isnan([scores.odg_basic, scores.BandwidthRefB]).all()
    assert np.isfinite([scores.odg_advanced, scores.TotalNMRB]).all()
    assert "advanced and 2f" in scores.message.item()


def test_movs_beyond_the_training_range_are_named(data):
    folder = data / "codec-delay"
    scores = peaqx.score_pair(folder / "strauss.flac", folder / "strauss_lp35.flac", models=BOTH)
    assert scores.status == Status.ok
    basic, advanced = scores.message.item().split(" | ")
    assert basic.endswith("trained on: BandwidthTestB, ADBB.")
    assert advanced.endswith("trained on: AvgLinDistA.")


def test_a_span_grades_only_its_frames():
    test = np.concatenate([REFERENCE[:RATE], degraded(REFERENCE, -15)[RATE:]])
    clean, noisy = score(test=test, span=(0, 0.9)), score(test=test, span=(1.1, None))
    assert clean.odg_basic > -0.1
    assert clean.odg_advanced > -0.1
    frames = score(test=test, keep="frames").advanced_nmr_mean.sel(fft_frame=slice(1.1, None))
    assert float(noisy.SegmentalNMRB) == pytest.approx(float(frames.mean()), rel=1e-5)
    assert numbers(score(test=test, span=(0, 99))) == pytest.approx(numbers(score(test=test)))


def test_a_span_past_the_end_says_so():
    scores = score(span=(5, 6))
    assert scores.status == Status.undefined
    assert "ends at 2 s" in scores.message.item()


def test_segments_are_spans_side_by_side():
    scores = score(segment=0.75)
    assert scores.segment.values.tolist() == [0, 0.75, 1.5]
    for start in (0, 0.75, 1.5):
        alone = numbers(score(span=(start, start + 0.75)))
        assert numbers(scores.sel(segment=start)) == pytest.approx(alone)


def test_a_sliver_of_a_last_segment_is_no_fault():
    assert score(segment=1.995).status == Status.ok
