import numpy as np
import pytest
from scipy.signal import lfilter

from peaqx.models.dix.ear import layout
from peaqx.models.peaq.bank.filters import CENTRE_HZ, LENGTHS, STEP, FilterBank, Filters

STEPS = 150
BANKS = {
    "peaq": (CENTRE_HZ, np.array(LENGTHS)),
    "dix with an odd number of bands": layout("erb", 81, 1.0),
    "lengths of whole stretches": (np.array([100.0, 900, 1500]), np.array([192, 130, 128])),
}


def convolved(signal, centre_hz, lengths):
    """Eq. 28, 29 and 31 as printed, (step, band)."""
    for feedback in ([1, -1.99517, 0.995174], [1, -1.99799, 0.997998]):
        signal = lfilter([1, -2, 1], feedback, signal)
    outputs = []
    for hz, length in zip(centre_hz, lengths, strict=True):
        n = np.arange(length)
        carrier = np.exp(2j * np.pi * hz * (n - length / 2) / 48_000)
        taps = 4 / length * np.sin(np.pi * n / length) ** 2 * carrier
        delay = np.zeros(1 + (lengths[0] - length) // 2)
        outputs.append(np.convolve(signal, np.concatenate([delay, taps]))[: len(signal) : STEP])
    return np.transpose(outputs)


@pytest.mark.parametrize("bank", BANKS)
@pytest.mark.parametrize("hz", [60, 2090, 15_000, 23_990])
def test_the_outputs_are_the_convolution_to_120_db_below_the_input(bank, hz):
    """High tones show any aliasing that gathering the samples onto nodes might bring."""
    centre_hz, lengths = BANKS[bank]
    signal = np.sin(2 * np.pi * hz / 48_000 * np.arange(STEPS * STEP)).astype(np.float32)
    tiles = FilterBank(Filters(centre_hz, lengths, np.ones(1)), 1)(signal[None], 0, STEPS)[0]
    outputs = np.hstack(tiles[:, :, 0] + 1j * tiles[:, :, 1]).T[:STEPS, : len(lengths)]
    assert np.abs(outputs - convolved(signal.astype(float), centre_hz, lengths)).max() < 1e-6
