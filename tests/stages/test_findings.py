"""Grades that mean nothing, or that silence has moved, and how findings travel with them."""

import numpy as np
import pytest
import soundfile
import soxr
import xarray as xr
from scipy.signal import resample_poly

import peaqx
from peaqx.findings import words_of
from peaqx.stages.status import Status
from tests.audio.material import RATE, music, noisy, sixteen_bit

MUSIC = music(3)
CODED = noisy(MUSIC, 45)
MODELS = ["basic", "advanced", "2f"]
GRADES = ["odg_basic", "di_basic", "odg_advanced", "di_advanced", "mushra_2f"]
DITHER = np.random.default_rng(1).uniform(-1, 1, MUSIC.shape) / 32768


def words(scores):
    return words_of(int(scores.findings))


def as_corpus(reference, test):
    return xr.Dataset({"reference": (("time", "channel"), reference)}).assign(
        test=(("time", "channel"), test)
    )


@pytest.mark.parametrize("level", [70, 92, 130])
@pytest.mark.parametrize("test", [0 * MUSIC, DITHER, DITHER + 0.1], ids=["zeros", "dither", "DC"])
def test_a_silent_test_has_no_grade(test, level):
    scores = peaqx.score_pair(MUSIC, test, RATE, models=MODELS, level=level)
    assert scores[GRADES].to_dataarray().isnull().all()
    assert scores.status == Status.undefined
    assert "silent_test" in words(scores)
    assert np.isfinite(scores.TotalNMRB)


def test_a_silent_segment_or_span_has_no_grade_from_audio_or_from_patterns():
    test = CODED.copy()
    test[2 * RATE :] = 0
    corpus = as_corpus(MUSIC, test)
    kept = peaqx.score(corpus, models=MODELS, keep="excitation").compute()
    assert kept[GRADES].to_dataarray().notnull().all()
    assert "silent_stretch" in words(kept)
    for source in (corpus, kept):
        segments = peaqx.score(source, models=MODELS, segment=1).compute()
        has_value = segments[GRADES].to_dataarray().notnull()
        assert has_value.values[:, :3].tolist() == [[True, True, False]] * 5
        span = peaqx.score(source, models=MODELS, span=(2, 3)).compute()
        assert span[GRADES].to_dataarray().isnull().all()
        assert "no grade, as the test is silent" in span.message.item()
        assert "silent_stretch" in words(span)


def ravel(data):
    """Three seconds of a piano and of its Opus, faded in and out."""
    pair = [
        soundfile.read(data / f"codec-delay/{name}.flac", start=RATE, frames=3 * RATE)[0]
        for name in ("ravel", "ravel_128kbps_opus")
    ]
    fade = np.minimum(1, np.arange(3 * RATE) / 4800)[:, None]
    return [one * fade * fade[::-1] for one in pair]


@pytest.mark.parametrize("where", ["end", "middle"])
def test_shared_silence_is_named_with_how_far_it_moves_the_grade(data, where):
    pair = ravel(data)

    def scored(seconds):
        gap = np.zeros((seconds * RATE, 2))
        parts = ([one, gap, one] if where == "middle" else [one, one, gap] for one in pair)
        return peaqx.score_pair(*map(np.concatenate, parts), RATE, models="advanced")

    plain, padded = scored(0), scored(7)  # The silence spans two blocks.
    assert "shared_silence" not in words(plain)
    assert "shared_silence" in words(padded)
    said = float(padded.message.item().split("raises odg_advanced by ")[1][:4])
    assert said == pytest.approx(float(padded.odg_advanced - plain.odg_advanced), abs=0.04)


def test_silence_that_the_reading_leaves_out_is_not_named(data):
    pair = [np.pad(one, [(0, 7 * RATE), (0, 0)]) for one in ravel(data)]
    assert "shared_silence" in words(peaqx.score_pair(*pair, RATE, models=MODELS))
    bounded = peaqx.score_pair(*pair, RATE, models=MODELS, reading="gstpeaq")
    assert "shared_silence" not in words(bounded)


@pytest.mark.parametrize("rate", [8000, 16000, 24000, 32000])
def test_basic_is_told_of_a_low_sample_rate(rate):
    pair = [sixteen_bit(soxr.resample(one, RATE, rate)) for one in (MUSIC, CODED)]
    scores = peaqx.score_pair(*pair, rate)
    assert "narrow_band" in words(scores)
    assert "2f suits" in scores.message.item()
    assert "narrow_band" not in words(peaqx.score_pair(*pair, rate, models=["advanced", "2f"]))


def test_a_band_limited_reference_at_48_khz_is_named_too():
    upsampled = sixteen_bit(soxr.resample(soxr.resample(MUSIC, RATE, 16000), 16000, RATE))
    assert "about 7.7 kHz" in peaqx.score_pair(upsampled, upsampled, RATE).message.item()
    full = soxr.resample(MUSIC, RATE, 44100)
    assert words(peaqx.score_pair(full, full, 44100)) == []


@pytest.mark.parametrize("rate", [8000, 16000, 24000])
def test_so_is_one_from_a_resampler_with_a_gentle_slope_and_images(data, rate):
    reference = ravel(data)[0]
    narrow = sixteen_bit(resample_poly(resample_poly(reference, rate, RATE), RATE, rate))
    assert "narrow_band" in words(peaqx.score_pair(narrow, narrow, RATE))


@pytest.mark.parametrize(("snr_db", "word"), [(34, "low_nmr"), (20, "out_of_range_advanced")])
def test_a_long_pause_spoils_the_grade_only_if_the_noise_is_loud(data, snr_db, word):
    reference = ravel(data)[0]
    pair = (np.r_[x, np.zeros((4 * RATE, 2)), x] for x in (reference, noisy(reference, snr_db)))
    found = words(peaqx.score_pair(*pair, RATE, models="advanced"))
    assert [one for one in found if one in ("low_nmr", "out_of_range_advanced")] == [word]


def test_findings_on_the_audio_outlast_scoring_from_patterns():
    kept = peaqx.score(as_corpus(MUSIC, CODED[:, ::-1] / 4), keep="excitation").compute()
    assert {"level_offset", "channels_swapped"} <= {*words(kept)}
    for source in (kept, kept.drop_vars("findings")):
        again = peaqx.score(source).compute()
        assert (again.message.item(), words(again)) == (kept.message.item(), words(kept))


def test_the_flags_are_described_as_cf_asks():
    findings = peaqx.score_pair(MUSIC, MUSIC / 2, RATE, models="2f").findings
    masks = dict(zip(findings.flag_meanings.split(), findings.flag_masks, strict=True))
    assert findings == masks["level_offset"]
