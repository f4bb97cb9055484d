"""Checks of a pair's channels: mono against stereo, a swap, and one inverted channel."""

from collections.abc import Iterator

import numpy as np

from peaqx.audio.alignment.search import Basis
from peaqx.audio.checks.measurements import MeasuredPair
from peaqx.findings import Finding, Kind
from peaqx.units import Array

SIDES = ("left", "right")


def check_mono(pair: MeasuredPair) -> Iterator[Finding]:
    """One signal is mono and the other stereo."""
    if pair.reference.channels != pair.test.channels:
        mono, stereo = ("test", "reference") if pair.test.channels == 1 else ("reference", "test")
        yield Finding(
            Kind.mono_with_stereo,
            f"The mono {mono} was compared with both channels of the stereo {stereo}.",
        )


def check_stereo(pair: MeasuredPair) -> Iterator[Finding]:
    """The test's channels are swapped, or one of them is inverted.

    A swap turns over the side signal, so it shows however small that is beside the mid signal.
    """
    products = pair.products
    if pair.alignment.basis is not Basis.WAVEFORM or len(products) != 4:
        return
    reference, test, cross = products[:2, :2], products[2:, 2:], products[:2, 2:]
    reference_side, test_side = _side_energy(reference), _side_energy(test)
    is_wide = min(reference_side / reference.trace(), test_side / test.trace()) > 1e-4
    gained_by_swap = abs(cross[0, 1]) + abs(cross[1, 0]) - abs(cross[0, 0]) - abs(cross[1, 1])
    if is_wide and gained_by_swap > 0.3 * np.sqrt(reference_side * test_side):
        yield Finding(
            Kind.channels_swapped, "The left and right channels of the test seem swapped."
        )
    elif cross[0, 0] * cross[1, 1] < -0.25 * np.sqrt(np.diag(products).prod()):
        yield Finding(
            Kind.inverted_channel,
            "One channel of the test has inverted polarity, which PEAQ does not hear.",
        )


def _side_energy(products: Array) -> float:
    """That of left less right, or of their sum if they are in antiphase."""
    return products.trace() - 2 * abs(products[0, 1])
