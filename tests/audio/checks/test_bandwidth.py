import re

import numpy as np
import pytest
import soxr

from peaqx.audio.alignment.probes import PROBE
from peaqx.audio.pairing import Reference, pair_up
from peaqx.findings import Kind
from peaqx.units import RATE
from tests.audio.material import low_passed, music, opened, sixteen_bit

MUSIC = music(2, channels=1)


def cutoffs_khz(samples):
    findings = pair_up(Reference(opened(samples)), opened(samples)).findings(len(samples))
    texts = [one.text for one in findings if one.kind is Kind.narrow_band]
    return [float(re.search(r"about (\S+) kHz", text)[1]) for text in texts]


@pytest.mark.parametrize("stored", [np.asarray, sixteen_bit], ids=["floats", "rounding noise"])
def test_audio_that_was_once_at_16_khz_ends_at_8(stored):
    narrow = soxr.resample(soxr.resample(MUSIC, RATE, 16_000), 16_000, RATE)
    assert cutoffs_khz(stored(narrow)) == [pytest.approx(8, abs=0.3)]


def test_a_dull_recording_is_not_band_limited():
    assert cutoffs_khz(sixteen_bit(low_passed(MUSIC, 2_000, 1))) == []


@pytest.mark.filterwarnings("error")
def test_clicks_that_fall_between_the_windows_are_not_band_limited():
    clicks = np.zeros(RATE)
    clicks[::PROBE] = 0.5
    assert cutoffs_khz(clicks) == []
