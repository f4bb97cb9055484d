"""A user's stages, with no change to peaqx."""

import json

import numpy as np
import pytest

import peaqx
from peaqx import Stage, Variable
from peaqx.stages.execution import from_audio
from peaqx.stages.status import Status
from tests.signals import RATE, degraded, music

REFERENCE = music(1.5)
TEST = degraded(REFERENCE)
PER_FRAME = ("channel", "fft_frame")


def score(*models, **options):
    return peaqx.score_pair(REFERENCE, TEST, RATE, models=models, **options)


def stage(reads, writes, function=np.max, **rest):
    return Stage("mine", reads=reads, writes=writes, function=function, **rest)


def test_a_score_from_a_pattern_of_a_model_that_was_not_named():
    scores = score(stage(["basic_nmr"], [Variable("peak", units="dB")]))
    assert set(scores) == {"peak", "lag", "status", "message", "findings"}
    assert scores.peak == score("basic", keep="nmr").basic_nmr.max()
    assert scores.peak.attrs["units"] == "dB"


def test_a_score_from_scores():
    gap = stage(["odg_basic", "odg_advanced"], [Variable("gap")], lambda a, b: a - b)
    scores = score("basic", "advanced", gap)
    assert scores.gap == scores.odg_basic - scores.odg_advanced


def test_a_score_inherits_the_settings_of_the_stages_that_it_reads_from():
    first = Stage("a", reads="ADBB", writes=Variable("x"), function=abs, settings={"version": 1})
    second = Stage("b", reads="x", writes=Variable("y"), function=abs, settings={"version": 2})
    settings = json.loads(score(first, second).y.attrs["settings"])
    assert settings.items() >= {"a.version": 1, "b.version": 2, "level": 92}.items()


def test_a_pattern_with_carried_state(monkeypatch):
    def highest_yet(state, block):
        block = np.maximum(np.maximum.accumulate(block, axis=1), state.get("last", -np.inf))
        state["last"] = block[:, -1:]
        return block

    monkeypatch.setattr(from_audio, "BLOCK", 5000)
    running = stage(["basic_nmr_peak"], [Variable("yet", dims=PER_FRAME)], highest_yet, state=dict)
    scores = score("basic", running, keep="basic_nmr_peak")
    np.testing.assert_equal(
        scores.yet.values, np.maximum.accumulate(scores.basic_nmr_peak.values, 1)
    )


def test_a_score_summed_from_the_audio(monkeypatch):
    def add(sums, reference, test):
        sums += [np.sum(reference**2), np.sum((test - reference) ** 2)]

    monkeypatch.setattr(from_audio, "BLOCK", 5000)
    rest = {"state": lambda: np.zeros(2), "finish": lambda sums: 10 * np.log10(sums[0] / sums[1])}
    snr = stage(["reference", "test"], [Variable("snr")], add, **rest)
    assert float(score(snr).snr) == pytest.approx(30, abs=0.01)


@pytest.mark.parametrize(
    ("faulty", "words"),
    [
        (stage(["basic_nmr"], [Variable("x")], lambda x: 1 / 0), "raised ZeroDivisionError"),
        (stage(["basic_nmr"], [Variable("x")], lambda x: x), "one number"),
        (stage(["basic_nmr"], [Variable("x"), Variable("y")]), "returned 1"),
        (stage(["basic_nmr"], [Variable("x", dims=PER_FRAME)], lambda x: x), "shape"),
        (stage(["basic_nmr"], [Variable("x", dims=PER_FRAME)], lambda x: x[:, :, 0].T), "shape"),
        (stage(["fft_data"], [Variable("x", dims="fft_frame")], list), "a list"),
    ],
)
def test_a_fault_fails_the_pair_and_names_the_stage(faulty, words):
    scores = score(faulty)
    assert scores.status == Status.failed
    assert "'mine'" in scores.message.item()
    assert words in scores.message.item()


def test_nan_from_a_stage_is_undefined():
    scores = score(stage(["odg_basic"], [Variable("x")], lambda grade: np.nan))
    assert (scores.status, scores.message) == (Status.undefined, "stage: no value for x.")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: [stage(["basic_nmrr"], [Variable("x")])], "no model or stage writes"),
        (lambda: ["basic", stage(["basic_nmr"], [Variable("ADBB")])], "taken"),
        (lambda: [stage(["basic_nmr"], [Variable("ADBB")])], "taken"),
        (lambda: [stage(["basic_nmr"], [Variable("status")])], "taken"),
        (lambda: [stage(["x"], [Variable("y")]), stage(["y"], [Variable("x")])], "circle"),
        (lambda: [stage(["basic_nmr"], [Variable("x", dims="frame")])], "dimensions"),
        (lambda: [stage(["basic_nmr", "test"], [Variable("x", dims=PER_FRAME)])], "one frame"),
        (lambda: [stage(["basic_nmr"], [Variable("x")], state=dict)], "finish"),
        (lambda: [stage(["basic_nmr"], [Variable("x")], settings={"a": object()})], "JSON"),
        (lambda: [stage(["basic_nmr"], ["x"])], "Variable"),
        (lambda: [Variable("../x")], "cannot name"),
    ],
)
def test_a_wrong_declaration_is_refused_before_any_work(make, words):
    with pytest.raises(peaqx.PeaqxError, match=words):
        score(*make())
