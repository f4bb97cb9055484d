import numpy as np
import pytest
import soundfile

from peaqx import PeaqxError, masking
from peaqx.masking import Dau, Par, Taal
from tests.models.detectability import literal

RATE, SIZE = 48_000, 960
EAR = literal.Ear(SIZE, RATE)
NOISE = np.random.default_rng(1).standard_normal((3, SIZE))
MASKERS = {
    "silence": np.zeros(SIZE),
    "tone": EAR.loud,
    "noise": 0.1 * NOISE[0],
    "attack": 0.3 * NOISE[0] * (np.arange(SIZE) > SIZE // 2),
    "click": 1.0 * (np.arange(SIZE) == 300),
}
BINS = np.array([10, 19, 20, 25, 60, 120, 250])
COSINES = np.cos(2 * np.pi * np.outer(BINS, np.arange(SIZE)) / SIZE)
every_model = pytest.mark.parametrize("kind", [Taal, Par, Dau])


def decibels(ratio):
    return 20 * np.log10(ratio)


def test_the_public_surface():
    assert masking.__all__ == ["Dau", "Par", "Taal", "shape_noise", "threshold_in_quiet"]


def test_threshold_in_quiet_is_terhardts_and_finite():
    levels = masking.threshold_in_quiet([0, 100, 1000, 3300, 24_000])
    assert levels == pytest.approx([120, 22.95, 3.37, -4.98, 120], abs=0.01)


@pytest.mark.parametrize("cutoff", [1000, 125, 2])
def test_taal_is_equation_11(cutoff):
    model, oracle = Taal(SIZE, rate=RATE, cutoff=cutoff), literal.taal(EAR, cutoff)
    for masker in MASKERS.values():
        for error in (1e-3 * NOISE[1], 1e-2 * masker * NOISE[2]):
            assert model.distortion(masker, error) == pytest.approx(oracle(masker, error), rel=1e-3)


def test_taal_is_equation_11_on_a_glockenspiel(data):
    samples, rate = soundfile.read(data / "codec-delay/glock.flac", frames=48 * SIZE)
    model, oracle = Taal(SIZE, rate=rate), literal.taal(literal.Ear(SIZE, rate))
    frames = samples[:, 0].reshape(-1, SIZE)[::4]
    errors = np.round(frames * 512) / 512 - frames
    expected = [oracle(*pair) for pair in zip(frames, errors, strict=True)]
    assert model.distortion(frames, errors) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("size", [SIZE, 441])
def test_par_is_equation_20_and_taal_at_zero_cutoff(size):
    oracle = literal.par(literal.Ear(size, RATE))
    for model in (Par(size, rate=RATE), Taal(size, rate=RATE, cutoff=0)):
        for masker in MASKERS.values():
            pair = masker[:size], 1e-3 * NOISE[1, :size]
            assert model.distortion(*pair) == pytest.approx(oracle(*pair), rel=2e-5)


def test_par_agrees_with_libdetectability():
    """Its version 0.8.1, with 64 taps, the `relaxed` ear and constants calibrated at 1 kHz."""
    peer = {200: 46.185, 1100: 0.017994, 1500: 3.7754, 4000: 1616.5, 12_000: 6.7919}
    masker, *errors = np.cos(2 * np.pi * np.outer([1000, *peer], np.arange(1920)) / RATE)
    hann = Par(1920, rate=RATE).window
    model = Par(1920, rate=RATE, level=94, window="rectangular")
    actual = model.distortion(0.1 * hann * masker, 1e-3 * hann * errors)
    assert actual == pytest.approx(list(peer.values()), rel=0.03)


def test_dau_is_equation_24():
    model = Dau(SIZE, rate=RATE)

    def distance(x, error):
        psi = [literal.dau_representation(EAR, y, model._floor) for y in (x, x + error)]
        return np.linalg.norm(psi[0] - psi[1])

    pair = MASKERS["attack"], 1e-3 * NOISE[1]
    expected = distance(*pair) / distance(EAR.loud, EAR.step)
    assert model.distortion(*pair) == pytest.approx(expected, rel=1e-6)


@every_model
@pytest.mark.parametrize(
    ("size", "rate", "level", "window"),
    [(128, 44_100, 96, "hann"), (512, 16_000, 70, "sqrt-hann"), (961, 48_000, 92, "rectangular")],
)
def test_both_calibration_points_hold(kind, size, rate, level, window):
    model = kind(size, rate=rate, level=level, window=window)
    tone = literal.Ear(size, rate, level).tone
    assert decibels(model.threshold(np.zeros(size), tone(0))) == pytest.approx(3.37, abs=0.06)
    assert decibels(1 + model.threshold(tone(70), tone(70))) == pytest.approx(1, abs=0.01)


@every_model
def test_distortion_starts_at_zero_rises_with_noise_and_is_one_at_threshold(kind):
    model = kind(SIZE, rate=RATE)
    fixed = model.fix(MASKERS["noise"])
    values = fixed.distortion(np.outer([0, 1e-4, 1e-3, 1e-2, 1e-1], NOISE[1]))
    assert values[0] == 0
    assert (np.diff(values) > 0).all()
    assert fixed.distortion(fixed.threshold(NOISE[1]) * NOISE[1]) == pytest.approx(1, abs=0.01)
    assert fixed.threshold(np.zeros(SIZE)) == np.inf


@every_model
def test_a_higher_level_is_a_louder_signal(kind):
    pair = np.array([1e-3 * MASKERS["noise"], 1e-5 * NOISE[1]])
    louder = kind(SIZE, rate=RATE, level=112).distortion(*pair)
    assert louder == pytest.approx(kind(SIZE, rate=RATE).distortion(*10 * pair), rel=1e-4)


@pytest.mark.parametrize("kind", [Taal, Par])
def test_without_a_window_the_curve_is_exactly_the_threshold_of_each_cosine(kind):
    model = kind(SIZE, rate=RATE, window="rectangular")
    for masker in MASKERS.values():
        assert model.curve(masker)[BINS] == pytest.approx(model.threshold(masker, COSINES), 1e-4)


def test_taals_curve_is_equation_17():
    model = Taal(SIZE, rate=RATE)
    fixed = model.fix(MASKERS["attack"])
    gains = (EAR.outer * EAR.gammatones).T[BINS] ** 2
    expected = np.sum(gains * ((EAR.window * COSINES) ** 2 @ fixed.weights), axis=1) ** -0.5
    assert fixed.curve()[BINS] == pytest.approx(expected, rel=1e-5)


def test_pars_curve_is_taals_at_zero_cutoff():
    curves = [m.curve(NOISE[0]) for m in (Par(SIZE, rate=RATE), Taal(SIZE, rate=RATE, cutoff=0))]
    assert curves[0][BINS] == pytest.approx(curves[1][BINS], rel=1e-5)


def test_weights_give_the_distortion_as_documented():
    masker, error = MASKERS["attack"], 1e-3 * NOISE[1]
    taal, par = Taal(SIZE, rate=RATE), Par(SIZE, rate=RATE)
    spectrum = np.fft.rfft(taal.window * error)
    bands = np.fft.irfft(spectrum[:, None] * taal.responses, axis=0)
    by_taal = np.sum(taal.fix(masker).weights * bands**2)
    by_par = np.sum(par.fix(masker).weights * abs(spectrum) ** 2)
    assert by_taal == pytest.approx(literal.taal(EAR)(masker, error), rel=1e-3)
    assert by_par == pytest.approx(literal.par(EAR)(masker, error))


@every_model
def test_frames_broadcast(kind):
    model = kind(64, rate=8000, bands=16)
    maskers, errors = NOISE[:2, None, :64], 0.01 * NOISE[:, 64:128]
    values = model.distortion(maskers, errors)
    assert values.shape == (2, 3)
    assert values[1, 2] == pytest.approx(model.distortion(maskers[1, 0], errors[2]))
    assert model.curve(maskers).shape == (2, 1, len(model.frequencies))
    assert model.threshold(errors[:0], errors[:0]).shape == (0,)


def test_integers_are_scaled_by_their_dtype():
    model, frames = Par(SIZE, rate=RATE), (100 * NOISE[:2]).astype(np.int16)
    assert model.distortion(*frames) == model.distortion(*frames / 32768)
    assert model.distortion(*frames.astype(np.int64) << 48) == model.distortion(*frames)
    unsigned = (frames.astype(int) + 32768).astype(np.uint16)
    assert model.distortion(*unsigned) == model.distortion(*frames)


def test_samples_on_a_wrong_scale_are_treated_as_score_pair_treats_them():
    model, frames = Par(SIZE, rate=RATE), (100 * NOISE[:2]).astype(np.int16)
    with pytest.raises(PeaqxError, match="masker is int64 with values far below"):
        model.curve(frames[0].tolist())
    with pytest.raises(PeaqxError, match="error is int64"):
        model.fix(frames[0]).threshold(frames[1].astype(np.int64))
    with pytest.warns(UserWarning, match="stays within 2"):
        model.curve(frames[0].astype(np.int32))
    with pytest.raises(PeaqxError, match="integer scale"):
        model.distortion(*frames.astype(float))
    suited = Par(SIZE, rate=RATE, level=92 - 20 * np.log10(32768))
    assert suited.distortion(*frames.astype(float)) == pytest.approx(model.distortion(*frames))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Par(0.02, rate=RATE), "size must be a whole number"),
        (lambda: Par(SIZE, rate=48), "rate must be"),
        (lambda: Par(SIZE, rate=RATE, level=np.nan), "level must be"),
        (lambda: Par(SIZE, rate=RATE, window="hamming"), "sqrt-hann"),
        (lambda: Par(SIZE, rate=RATE, window=np.zeros(SIZE)), "not all 0"),
        (lambda: Taal(SIZE, rate=RATE, cutoff=-1), "cutoff must be"),
        (lambda: Par(SIZE, rate=RATE).curve(NOISE.T), "frames of 960 samples"),
        (lambda: Par(SIZE, rate=RATE).fix(NOISE), "one frame"),
        (lambda: Par(SIZE, rate=RATE).distortion(NOISE, NOISE[:2]), "do not match"),
        (lambda: Par(SIZE, rate=RATE).distortion(NOISE, NOISE * np.nan), "error holds NaN"),
        (lambda: Par(SIZE, rate=RATE).curve(1j * NOISE), "complex"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(PeaqxError, match=message):
        call()


def test_a_window_may_be_given_by_its_values():
    given, named = (Par(SIZE, rate=RATE, window=one) for one in ([1] * SIZE, "rectangular"))
    np.testing.assert_array_equal(given.curve(MASKERS["noise"]), named.curve(MASKERS["noise"]))
