"""Kallakuri's energy equalization, on PEAQ's spectra."""

from functools import partial
from math import ceil, floor

from peaqx.errors import PeaqxError
from peaqx.models.checks import check_number
from peaqx.models.energy import HIGH_HZ, LOW_HZ, Equalization, band_power
from peaqx.models.peaq.fft.spectrum import BIN_HZ
from peaqx.stages.builtin import fft_ear
from peaqx.stages.builtin.detectability import remark
from peaqx.stages.builtin.registry import Settings
from peaqx.stages.builtin.shorthand import both, options_of, summing, twins
from peaqx.stages.stage import Model, Stage, needed_for
from peaqx.stages.variable import Variable
from peaqx.units import RATE

SOURCE = "Kallakuri 2004, 5.1"
POWER = Variable(
    "energy_power", dims=(*fft_ear.PER_FRAME, "bin"), long_name="spectrogram", source=SOURCE
)
SCORE = Variable(
    "energy_threshold",
    units="20 µPa",
    long_name="magnitude below which the reference has the energy that the test lost",
    better="lower",
    source=SOURCE,
)


def declare(settings: Settings) -> Model:
    options = options_of("energy", settings, low_hz=LOW_HZ, high_hz=HIGH_HZ)
    for name, value in options.items():
        check_number(f"energy.{name}", value, 0, RATE // 2)
    stages = [
        *fft_ear.spectrum_stages(settings),
        *twins(
            "spectrogram",
            reads=["fft_spectrum_{}"],
            writes=[POWER],
            function=partial(band_power, bins=_bins(**options)),
            settings={f"energy.{name}": float(value) for name, value in options.items()},
        ),
        Stage(
            "energy equalization",
            reads=[*both(POWER.name), "fft_data"],
            writes=[SCORE],
            **summing(Equalization),
        ),
    ]
    names = [SCORE.name]
    return Model(needed_for(names, stages), names, [fft_ear.FRAMES], partial(remark, SCORE.name))


def _bins(low_hz: float, high_hz: float) -> slice:
    first, last = ceil(low_hz / BIN_HZ), floor(high_hz / BIN_HZ)
    if last < first:
        raise PeaqxError(
            f"No bin lies from energy.low_hz = {low_hz:g} to energy.high_hz = {high_hz:g}. "
            f"Make the second at least {ceil(BIN_HZ)} Hz higher than the first."
        )
    return slice(first, last + 1)
