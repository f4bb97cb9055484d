"""Both models through the engine: against their literal models, and as users meet them."""

import json
import tracemalloc
from dataclasses import fields

import numpy as np
import pytest
import soundfile
from scipy.signal import lfilter

import peaqx
from peaqx.models.dix.options import DixOptions
from peaqx.stages.execution import from_audio
from tests.models.dix.literal import dix
from tests.models.literal_perceval import perceval

RATE = 48_000
both_models = pytest.mark.parametrize("model", ["dix", "perceval"])
# Every option away from its default.
# fmt: off
CHANGED = {
    "scale": "erb", "bands": 27, "overlap": 1.5, "upper_shape": "worst_case", "lower_slope": 24,
    "upper_slope": 20, "slope_hz": 100, "slope_per_db": 0.1, "least_slope": 14, "slope_ms": 20,
    "backward_ms": 14, "forward_ms": 4, "forward_100hz_ms": 20, "adaptation": "excitation",
    "adaptation_factor": 2, "partial_masking": 2.5, "threshold_slope": 0.3, "threshold_offset": 0.5,
    "modulation_offset": 0.01, "lost_weight": 0.1, "level_weight": 100, "single_events": "suppress",
}
# fmt: on


def noise(seed, seconds=1.0):
    return np.random.default_rng(seed).standard_normal((round(seconds * RATE), 2))


@pytest.fixture(scope="module")
def pair():
    """Swelling tones over coloured noise; and the same duller, quieter and noisier."""
    time = np.arange(RATE)[:, None] / RATE
    tones = sum(np.sin(2 * np.pi * 331 * k * time) / k for k in range(1, 9))
    reference = (0.05 * tones + lfilter([0.005], [1, -0.9], noise(0), axis=0)) * (
        1.1 + np.sin(2 * np.pi * time * [3, 5])
    )
    test = lfilter([0.5, 0.3], 1, reference, axis=0) + 0.001 * noise(1)
    return reference.astype(np.float32), test.astype(np.float32)


@pytest.fixture
def catalog(pair, tmp_path):
    for name, samples in zip(("a.wav", "b.wav"), pair, strict=True):
        soundfile.write(tmp_path / name, samples, RATE, "FLOAT")
    (tmp_path / "pairs.csv").write_text("reference,test\na.wav,b.wav\n")
    (tmp_path / "test.yaml").write_text("manifest: pairs.csv\noptions:\n  dix: {bands: 24}\n")
    return tmp_path / "test.yaml"


def scored(model, reference, test, options=None, **keywords):
    keywords |= {"models": [model], "options": {model: options or {}}, "align": False}
    return peaqx.score_pair(reference, test, RATE, **keywords)


def values(scores):
    return {name: one.item() for name, one in scores.items() if "model" in one.attrs}


@pytest.mark.parametrize("level", [92, 70])
def test_perceval_is_the_literal_model(pair, level):
    reference, test = (each.copy() for each in pair)
    reference[:5000], reference[20000:26000], test[20000:26000] = 0, 1e-5, 2e-5  # Not counted
    expected, levels = perceval(reference.T.astype(float), test.T.astype(float), level)
    scores = scored("perceval", reference, test, level=level, keep="excitation")
    assert len(expected) == 19
    assert values(scores) == pytest.approx(expected, rel=1e-3)
    np.testing.assert_allclose(scores.perceval_excitation_reference, levels, atol=0.002)


@pytest.mark.parametrize(
    ("level", "options"),
    [
        (92, {}),
        (100, CHANGED | {"upper_shape": "straight", "single_events": "count"}),
        (70, {"scale": "zwicker", "bands": 16, "overlap": 2, "adaptation": "off"}),
        (92, {"scale": "spinc", "bands": 21, "upper_shape": "worst_case", "backward_ms": 2}),
    ],
)
def test_dix_is_the_literal_model(pair, level, options):
    expected, excitation = dix(*(each.T.astype(float) for each in pair), level, **options)
    scores = scored("dix", *pair, options, level=level, keep="excitation")
    assert len(expected) == 28
    assert values(scores) == pytest.approx(expected, rel=1e-3)
    # For 0.1 s the slopes remember the level of the silence before, which is rounding error.
    settled = scores.dix_excitation_reference[:, 25:]
    np.testing.assert_allclose(settled, excitation[:, 25:], rtol=1e-3)


@pytest.mark.parametrize(
    "options", [{}, {"bands": 80}, {"bands": 80, "overlap": 2}, {"scale": "erb", "backward_ms": 14}]
)
def test_dix_puts_a_tone_at_its_level_and_a_click_at_its_time(options):
    tone = 0.01 * np.sin(2 * np.pi * 1000 * np.arange(RATE) / RATE)
    pattern = scored("dix", tone, tone, options, keep="excitation").dix_excitation_test[0, -1]
    assert float(pattern.idxmax()) == pytest.approx(1000, rel=0.1)
    assert 10 * np.log10(float(pattern.max())) == pytest.approx(52 - 1.9, abs=3)  # Eq. 4.11
    click = (np.arange(RATE) == RATE // 2).astype(float)
    pattern = scored("dix", click, click, options, keep="excitation").dix_unsmeared_test[0, :, -8]
    above = pattern - pattern.min()
    assert float((above * above.dix_frame).sum() / above.sum()) == pytest.approx(0.5, abs=5e-4)


@both_models
@pytest.mark.parametrize("level", [60, 130])
def test_identical_signals_have_no_distortion(model, level, pair):
    scores = values(scored(model, pair[0], pair[0], level=level))
    assert {value for name, value in scores.items() if "level" not in name} == {0}


@pytest.mark.parametrize(
    ("model", "kinds"),
    [
        ("dix", ("noise_loudness", "asym_loudness", "deviation", "modulation_difference")),
        ("perceval", ("mean_distortion", "max_distortion")),
    ],
)
def test_distortion_rises_with_added_noise(model, kinds, pair):
    rows = [
        values(scored(model, pair[0], pair[0] + gain * noise(2))) for gain in (1e-4, 1e-3, 1e-2)
    ]
    names = [name for name in rows[0] if any(kind in name for kind in kinds)]
    assert len(names) >= 6
    for name in names:
        assert 0 < rows[0][name] < rows[1][name] < rows[2][name], name


def test_dix_tells_linear_distortion_from_gain_and_from_noise(pair):
    reference = pair[0]
    tests = (
        0.5 * reference,
        lfilter([0.1], [1, -0.9], reference, axis=0),
        reference + noise(2) / 100,
    )
    quieter, duller, noisier = (scored("dix", reference, test) for test in tests)
    unadapted = scored("dix", reference, tests[0], {"adaptation": "off"})
    left = quieter.dix_avg_linear_distortion + quieter.dix_avg_asym_loudness
    assert left < unadapted.dix_avg_asym_loudness / 10
    assert duller.dix_avg_linear_distortion > 5 * duller.dix_avg_noise_loudness
    assert noisier.dix_avg_noise_loudness > 2 * noisier.dix_avg_linear_distortion


@both_models
@pytest.mark.parametrize(
    ("samples", "gains", "cause"),
    [
        (RATE, (0, 0), "silent"),
        (RATE, (0, 1), "silent"),
        (9600, (1, 1), "short"),
        (99, (1, 1), "short"),
    ],
)
def test_silence_and_short_files_have_no_values_and_say_why(model, samples, gains, cause, pair):
    scores = scored(model, *(gain * each[:samples] for gain, each in zip(gains, pair, strict=True)))
    assert np.isnan(list(values(scores).values())).all()
    assert scores.status.item() == scored("basic", 0 * pair[0], pair[1]).status.item()
    assert cause in scores.message.item()


@both_models
def test_a_silent_test_and_the_shortest_pair_have_values(model, pair):
    assert np.isfinite(list(values(scored(model, pair[0], 0 * pair[1])).values())).all()
    shortest = (each[: round(from_audio.SHORTEST_S * RATE)] for each in pair)
    assert np.isfinite(list(values(scored(model, *shortest)).values())).all()


@both_models
@pytest.mark.parametrize("block", [777, 20_000])
def test_the_block_size_does_not_matter(model, block, pair, monkeypatch):
    whole = values(scored(model, *pair))
    monkeypatch.setattr(from_audio, "BLOCK", block)
    assert values(scored(model, *pair)) == pytest.approx(whole, rel=1e-5)


@both_models
def test_what_is_held_is_a_hundredth_of_the_audio_or_less(model, pair, monkeypatch):
    """By models and stages at the end of a pair, when all that they gathered is still there."""
    held, finish = [], from_audio._PairInProgress.finish
    layers = [tracemalloc.Filter(True, f"*peaqx?{layer}*") for layer in ("models", "stages")]

    def measured(*arguments):
        held.append(
            sum(one.size for one in tracemalloc.take_snapshot().filter_traces(layers).traces)
        )
        finish(*arguments)

    scored(model, *pair)
    monkeypatch.setattr(from_audio._PairInProgress, "finish", measured)
    for blocks in (1, 4):
        audio = np.resize(pair[0], (blocks * from_audio.BLOCK + 3072, 2))
        tracemalloc.start()
        scored(model, audio, audio)
        tracemalloc.stop()
    assert held[0] > 10_000
    assert held[1] - held[0] < 2 * audio[: 3 * from_audio.BLOCK].nbytes / 100


def test_a_store_keeps_the_options_and_its_excitation_is_enough(catalog, pair, cli):
    store, models = catalog.parent / "test.zarr", ["dix", "perceval"]
    flags = "--model", "dix,perceval", "--keep", "excitation", "--option", "dix.overlap=2"
    assert cli("score", catalog, "-o", store, "--no-align", "--workers", 1, *flags).code == 0
    for audio in catalog.parent.glob("*.wav"):
        audio.unlink()
    stored, options = peaqx.open_store(store), {"bands": 24, "overlap": 2}
    assert json.loads(stored.attrs["options"])["options"] == {"dix": options}
    expected = values(scored("dix", *pair, options)) | values(scored("perceval", *pair))
    assert values(stored.compute()) == pytest.approx(expected, rel=1e-6)
    assert values(peaqx.score(stored, models=models).compute()) == pytest.approx(expected, rel=1e-6)

    later = {"forward_ms": 4, "adaptation": "off"}
    again = peaqx.score(stored, models=["dix"], options={"dix": later}).compute()
    assert values(again) == pytest.approx(values(scored("dix", *pair, options | later)), rel=1e-6)
    with pytest.raises(peaqx.PeaqxError, match=r"dix\.bands 24, not 40"):
        peaqx.score(stored, models=["dix"], options={"dix": {"bands": 40}})


def test_pair_takes_options_from_the_command_line(catalog, pair, cli):
    files = catalog.parent / "a.wav", catalog.parent / "b.wav"
    flags = "--model", "dix", "--no-align", "--json", "--option"
    printed = json.loads(cli("pair", *files, *flags, "dix.bands=80").out)
    expected = values(scored("dix", *pair, {"bands": 80}))
    assert {name: printed[name] for name in expected} == pytest.approx(expected)
    refused = cli("pair", *files, *flags, "dix.bands=8")
    assert (refused.code, "from 16 to 250" in refused.err) == (2, True)


def test_every_option_is_recorded_with_the_scores(pair):
    assert set(CHANGED) == {option.name for option in fields(DixOptions)}
    scores, recorded = scored("dix", *pair, CHANGED), {}
    for name in values(scores):
        recorded |= json.loads(scores[name].attrs["settings"])
    assert recorded == {"level": 92} | {f"dix.{name}": value for name, value in CHANGED.items()}


@pytest.mark.parametrize(
    ("model", "groups"),
    [
        ("dix", "excitation,adapted,modulation,loudness,frames"),
        ("perceval", "excitation,nmr,frames"),
    ],
)
def test_patterns_are_kept_by_group(model, groups, pair):
    scores = scored(model, *pair, keep=groups)
    patterns = [one for name, one in scores.items() if one.ndim and name.startswith(model)]
    assert {one.attrs["group"] for one in patterns} == set(groups.split(","))
    assert all(np.isfinite(one).all() for one in patterns)


@pytest.mark.parametrize(
    ("model", "options", "advice"),
    [
        ("dix", {"band": 80}, "no option 'band'. It has scale, bands"),
        ("dix", {"bands": 15}, "dix.bands must be a whole number from 16 to 250, not 15"),
        ("dix", {"bands": 40.5}, "whole number"),
        ("dix", {"bands": "many"}, "whole number"),
        ("dix", {"overlap": True}, "dix.overlap must be a number"),
        ("dix", {"forward_ms": float("nan")}, "dix.forward_ms must be a number"),
        ("dix", {"scale": "mel"}, "one of schroeder, zwicker, erb, spinc, not 'mel'"),
        ("dix", {"scale": ["erb"]}, "one of"),
        ("dix", {"forward_ms": 60}, "must not exceed dix.forward_100hz_ms"),
        ("dix", {"upper_slope": 3}, "must not exceed dix.upper_slope"),
        ("perceval", {"bands": 80}, "no option 'bands'"),
    ],
)
def test_bad_options_are_refused_with_advice(model, options, advice, pair):
    with pytest.raises(peaqx.PeaqxError, match=advice):
        scored(model, *pair, options)
