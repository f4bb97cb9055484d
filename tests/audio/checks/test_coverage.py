from unittest.mock import Mock

import numpy as np
import soundfile

from peaqx.audio.decoding import inputs
from peaqx.units import RATE
from tests.audio.material import delayed, music, paired


def test_what_goes_unscored_counts_by_its_sound_however_long_the_file():
    long = music(35, channels=1)
    assert paired(delayed(long, 11 * RATE), long).message == ""
    assert (
        paired(np.pad(long[: 3 * RATE], [(0, 35 * RATE), (0, 0)]), long[: 3 * RATE]).message == ""
    )
    assert "(1.00 of 35.00 s) goes unscored" in paired(long, long[:-RATE]).message


def test_a_long_reference_is_not_decoded_again_for_a_test_that_starts_late(tmp_path, monkeypatch):
    long = np.resize(music(20, channels=1), (70 * RATE, 1))
    soundfile.write(tmp_path / "long.wav", long, RATE)
    open_decoder = Mock(wraps=inputs.open_decoder)
    monkeypatch.setattr(inputs, "open_decoder", open_decoder)
    message = paired(tmp_path / "long.wav", long[2 * RATE :]).message
    assert "(2.00 of 70.00 s) goes unscored: the test starts late" in message
    assert open_decoder.call_count == 1
