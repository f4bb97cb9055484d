"""Labelled arrays are scored at the rate that they state. The oracle is `score_pair`."""

import numpy as np
import pandas as pd
import pytest
import soundfile
import xarray as xr

import peaqx
from peaqx.corpus.lazy.pairs import pairs_of
from tests.corpus.trees import text

SIZE = 36_000
REFERENCE, NOISE = np.random.default_rng(0).normal(0, 0.05, (2, SIZE)).astype(np.float32)
TEST = REFERENCE + NOISE / 10
SECONDS = np.arange(SIZE) / 16_000
PLAIN = xr.Dataset({"reference": ("time", REFERENCE), "test": ("time", TEST)})


def by_hand(rate, chosen=slice(None)):
    return peaqx.score_pair(REFERENCE[chosen], TEST[chosen], rate).TotalNMRB.item()


def scored(dataset):
    return peaqx.score(dataset).TotalNMRB.values.tolist()


def timed(times, **attrs):
    return PLAIN.assign_coords(time=("time", times, attrs))


@pytest.fixture
def corpus(tmp_path):
    soundfile.write(tmp_path / "r.wav", REFERENCE, 48_000, "FLOAT")
    soundfile.write(tmp_path / "t.wav", TEST, 48_000, "FLOAT")
    manifest = text(tmp_path, "m.csv", "reference,test,sample_rate\nr.wav,t.wav,8000\n")
    return peaqx.open_corpus(manifest).squeeze()


AT_16_KHZ = {
    "attribute": PLAIN.assign_attrs(rate=16_000),
    "lazy": PLAIN.assign_attrs(rate=16_000).chunk(time=7000),
    "spelt otherwise": PLAIN.assign_attrs(Sampling_Rate="16000", fs=np.float32(16_000)),
    "on a variable": PLAIN.assign(reference=PLAIN.reference.assign_attrs(sr=16_000)),
    "on the time": timed(np.arange(SIZE), sample_rate=16_000),
    "coordinate": PLAIN.assign_coords(rate=16_000),
    "seconds": timed(SECONDS),
    "both": timed(5 + SECONDS).assign_attrs(rate=16_000),
    "float32": timed(SECONDS.astype(np.float32)),
    "end point": timed(np.linspace(0, SIZE / 16_000, SIZE)),
    "milliseconds": timed(1000 * SECONDS, units="ms"),
    "timedelta": timed(pd.to_timedelta(SECONDS, "s")),
    "dates": timed(pd.Timestamp("2020") + pd.to_timedelta(SECONDS, "s")),
}


@pytest.mark.parametrize("name", AT_16_KHZ)
def test_a_stated_rate_is_honoured(name):
    assert scored(AT_16_KHZ[name]) == pytest.approx(by_hand(16_000), abs=1e-4)


def test_without_one_the_rate_is_48_khz():
    assert scored(PLAIN) == scored(timed(np.arange(SIZE))) == by_hand(48_000) != by_hand(16_000)


def test_items_and_the_two_signals_may_differ_in_rate():
    items = xr.concat([PLAIN.assign_coords(rate=rate) for rate in (16_000, 44_100)], "item")
    assert scored(items) == pytest.approx([by_hand(16_000), by_hand(44_100)], abs=1e-4)
    (pair,) = pairs_of(
        PLAIN.assign_attrs(reference_rate=48_000, test_rate=24_000).expand_dims(
            ["item", "codec", "bitrate"]
        )
    )
    assert (pair.reference.length, pair.test.length) == (SIZE, 2 * SIZE)


def test_a_change_of_rate_is_a_change_of_audio():
    grid = PLAIN.expand_dims(["item", "codec", "bitrate"])
    prints = [pairs_of(grid.assign_attrs(rate=r))[0].test.fingerprint() for r in (16e3, 48e3, None)]
    assert prints[0] != prints[1] == prints[2]


def test_an_opened_corpus_goes_by_its_time_and_not_by_its_table(corpus):
    assert scored(corpus) == by_hand(48_000)
    assert scored(corpus.assign_coords(time=SECONDS)) == pytest.approx(by_hand(16_000), abs=1e-4)
    for thirds in (slice(None, None, 3), np.arange(0, SIZE, 3)):
        assert scored(corpus.isel(time=thirds)) == pytest.approx(by_hand(16_000, thirds), abs=1e-4)


def test_pieces_of_time_are_joined_with_a_warning(corpus):
    kept = np.r_[:12_000, 14_000:SIZE]
    with pytest.warns(UserWarning, match=r"jumps after 0\.2499.* 2 pieces"):
        assert scored(corpus.isel(time=kept)) == by_hand(48_000, kept)


@pytest.mark.parametrize(
    ("dataset", "words"),
    [
        (timed(SECONDS).assign_attrs(rate=48_000), "48000 Hz by the attribute .* 16000 Hz by the"),
        (PLAIN.assign_attrs(rate=16_000, sr=8000), "8000 Hz by the attribute 'sr'"),
        (AT_16_KHZ["on a variable"].assign_attrs(rate=8000), "attribute 'sr' of 'reference'"),
        (PLAIN.assign_attrs(rate=16), "sample rate is 16 by the attribute 'rate'"),
        (PLAIN.assign_attrs(rate="16 kHz"), "whole number of Hz"),
        (PLAIN.assign_attrs(rate=[16_000, 8000]), "whole number of Hz"),
        (PLAIN.assign_attrs(rate=np.nan), "whole number of Hz"),
        (timed(1000 * SECONDS), "Give times in seconds"),
        (timed(2 * np.arange(SIZE)), "steps by 2"),
        (timed(SECONDS**1.01), "uneven"),
        (timed(np.r_[SECONDS[:9000], SECONDS[9000:] * 2]), "uneven"),
        (timed(np.zeros(SIZE)), "uneven"),
    ],
)
def test_a_rate_that_is_in_doubt_is_refused(dataset, words):
    with pytest.raises(peaqx.PeaqxError, match=words):
        peaqx.score(dataset)


def test_score_pair_reads_the_labels_too():
    reference, test = timed(SECONDS).expand_dims("channel").values()
    assert peaqx.score_pair(reference, test).TotalNMRB == by_hand(16_000)
    assert peaqx.score_pair(reference, test, 16_000).TotalNMRB == by_hand(16_000)
    with pytest.raises(peaqx.PeaqxError, match="rate is 48000, but the reference is at 16000 Hz"):
        peaqx.score_pair(reference, test, 48_000)


def test_integers_on_a_wrong_scale_are_treated_as_score_pair_treats_them():
    whole = (PLAIN * 32768).round()
    assert (
        "far below that type's full scale"
        in peaqx.score(whole.astype("int64")).compute().message.item()
    )
    assert "stays within 2**23" in peaqx.score(whole.astype("int32")).compute().message.item()


def test_labels_that_are_no_times_state_no_rate():
    named = timed(np.arange(SIZE).astype(str)).assign_attrs(rate=16_000)
    assert scored(named) == by_hand(16_000)


def test_a_reference_cannot_have_another_rate_for_each_codec():
    both = PLAIN.assign(test=PLAIN.test.expand_dims(codec=["a", "b"]))
    with pytest.raises(peaqx.PeaqxError, match="dimension that 'reference' does not have"):
        peaqx.score(both.assign_coords(rate=("codec", [16_000, 32_000])))
