"""The models taal, par and energy, through the engine."""

import json

import numpy as np
import pytest
import soundfile

import peaqx
from peaqx.stages.execution import from_audio
from tests.models.detectability import literal

MODELS = ["taal", "par", "energy"]
KINDS = ("mean", "log_mean", "max", "audible")
POOLED = [f"{model}_{kind}" for model in ("taal", "par") for kind in KINDS]
SCORES = [*POOLED, "energy_threshold"]
REFERENCE, NOISE = 0.05 * np.random.default_rng(0).standard_normal((2, 12 * 1024, 2))
TEST = 0.8 * REFERENCE + 0.05 * NOISE


def score(reference=REFERENCE, test=TEST, models=MODELS, **keywords):
    return peaqx.score_pair(reference, test, rate=48_000, models=models, align=False, **keywords)


def values(scores, names=SCORES):
    return [scores[name].item() for name in names]


def frames(samples):
    return np.lib.stride_tricks.sliding_window_view(samples, 2048, axis=0)[::1024].swapaxes(0, 1)


@pytest.mark.parametrize(
    ("model", "options"),
    [("taal", {}), ("taal", {"cutoff": 125, "bands": 20}), ("par", {}), ("par", {"bands": 20})],
)
def test_each_frame_has_the_papers_distortion_at_the_listening_level(model, options):
    scores = score(models=[model], keep=["frames"], level=60, options={model: options})
    ear = literal.Ear(2048, 48_000, level=60, bands=options.get("bands", 64))
    oracle = literal.taal(ear, options.get("cutoff", 1000)) if model == "taal" else literal.par(ear)
    distortion = scores[f"{model}_distortion"].values
    assert distortion.shape == (2, 11)
    for at in [(0, 0), (1, 4), (1, 10)]:
        expected = oracle(frames(REFERENCE)[at], frames(TEST - REFERENCE)[at])
        assert distortion[at] == pytest.approx(expected, rel=1e-4)


def test_pooling_leaves_out_the_silence_around_the_data():
    reference = np.pad(REFERENCE, ((5 * 1024, 3 * 1024), (0, 0)))
    growing = np.linspace(0, 0.2, len(reference))[:, None] * np.resize(NOISE, reference.shape)
    scores = score(reference, reference + growing, ["par"], keep=["frames"])
    inside = scores.par_distortion.values[:, 4:17]
    expected = [inside.mean(), 10 * np.log10(1 + inside).mean(), inside.max(), (inside > 1).mean()]
    assert 0 < expected[-1] < 1
    assert values(scores, POOLED[4:]) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("band", [{}, {"low_hz": 0, "high_hz": 24_000}])
def test_the_energy_threshold_is_the_thesiss_on_a_plain_spectrogram(band):
    hz = np.fft.rfftfreq(2048, 1 / 48_000)
    inside = (hz >= band.get("low_hz", 2000)) & (hz <= band.get("high_hz", 4000))
    tone = np.sin(2 * np.pi * 1019 * np.arange(2048) / 48_000)
    window = np.hanning(2048) * 10 ** (80 / 20) / abs(np.fft.rfft(np.hanning(2048) * tone)).max()
    original, coded = (abs(np.fft.rfft(frames(x) * window))[..., inside] for x in (REFERENCE, TEST))
    expected = []
    for channel in range(2):
        descending = np.sort(original[channel], axis=None)[::-1]
        enough = np.cumsum(descending**2) >= np.sum(coded[channel] ** 2)
        expected.append(descending[enough][0])
    scores = score(models=["energy"], level=80, options={"energy": band})
    assert scores.energy_threshold.item() == pytest.approx(np.mean(expected), rel=1e-4)


def test_identical_signals_score_zero():
    scores = score(test=REFERENCE)
    assert values(scores) == [0] * len(SCORES)
    assert scores.message.item() == ""


def test_distortion_rises_with_noise_and_the_energy_threshold_with_loss():
    noisy = [score(test=REFERENCE + gain * NOISE) for gain in (0.01, 0.1, 1)]
    rises = np.diff([values(scores, POOLED) for scores in noisy], axis=0)
    assert (rises[:, [0, 1, 2, 4, 5, 6]] > 0).all()
    assert [noisy[0].taal_audible, noisy[-1].taal_audible, noisy[-1].energy_threshold] == [0, 1, 0]
    lossy = [score(test=gain * REFERENCE, models=["energy"]) for gain in (0.99, 0.9, 0.5, 0)]
    assert (np.diff([scores.energy_threshold for scores in lossy]) > 0).all()


def test_the_block_size_does_not_matter(monkeypatch):
    whole = values(score())
    monkeypatch.setattr(from_audio, "BLOCK", 777)
    assert values(score()) == pytest.approx(whole, rel=1e-12)


def test_two_equal_channels_score_as_one():
    stereo = score(REFERENCE[:, [0, 0]], TEST[:, [0, 0]])
    assert values(stereo) == pytest.approx(values(score(REFERENCE[:, 0], TEST[:, 0])))


def test_a_segment_scores_as_that_span():
    pair = np.tile(REFERENCE[:, 0], 5), np.tile(TEST[:, 0], 5) * np.linspace(1, 0, 5 * len(TEST))
    segments, span = score(*pair, segment=0.5), score(*pair, span=(0.5, 1))
    assert values(segments.isel(segment=1)) == pytest.approx(values(span))
    assert (np.diff(segments.energy_threshold) > 0).all()


@pytest.mark.parametrize(
    ("reference", "test"),
    [(0 * REFERENCE, TEST), (0 * REFERENCE, 0 * TEST), (REFERENCE[:2047], TEST[:2047])],
)
def test_silence_and_less_than_a_frame_have_no_score_but_a_remark(reference, test):
    scores = score(reference, test)
    assert np.isnan(values(scores)).all()
    assert all(f"{model}: no score" in scores.message.item() for model in MODELS)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("par", {"cutoff": 1}, "no option 'cutoff'. It has bands"),
        ("taal", {"bands": 6.5}, "taal.bands must be a whole number"),
        ("taal", {"cutoff": "low"}, "taal.cutoff must be a number"),
        ("energy", {"high_hz": 1e6}, "energy.high_hz must be"),
        ("energy", {"low_hz": 5000}, "No bin lies"),
    ],
)
def test_bad_options_are_named(model, options, message):
    with pytest.raises(peaqx.PeaqxError, match=message):
        score(models=[model], options={model: options})


def test_the_command_prints_the_same_scores(cli, tmp_path):
    paths = tmp_path / "reference.wav", tmp_path / "test.wav"
    for path, samples in zip(paths, (REFERENCE, TEST), strict=True):
        soundfile.write(path, samples, 48_000, "FLOAT")
    result = cli("pair", *paths, "--model", ",".join(MODELS), "--no-align", "--json")
    assert result.code == 0
    assert [json.loads(result.out)[name] for name in SCORES] == pytest.approx(values(score()))
