"""Kallakuri's energy equalization, on PEAQ's spectra."""

from peaqx.models.energy import EnergyOptions, Equalization, band_power
from peaqx.stages.builtin.diagram import Diagram, Paper, both, why_nan
from peaqx.stages.builtin.peaq import fft_ear
from peaqx.stages.builtin.registry import Settings
from peaqx.stages.stage import Model

THESIS = Paper("Kallakuri 2004", fft_ear.FRAMES.name)


def declare(settings: Settings) -> Model:
    diagram = Diagram("energy", settings, EnergyOptions)
    fft_ear.add_spectra(diagram)

    power = THESIS.pattern("energy_power", "spectrogram", "5.1", along="bin")
    band = "low_hz", "high_hz"
    diagram.add_per_signal("spectrogram", band_power, "fft_spectrum", power, takes=band)

    text = "magnitude below which the reference has the energy that the test lost"
    score = THESIS.score("energy_threshold", text, "5.1", units="20 µPa")
    diagram.add("energy equalization", Equalization, [*both(power.name), "fft_data"], [score])

    return Model(
        diagram.stages, [score.name], [fft_ear.FRAMES], why_nan({score.name: fft_ear.NO_DATA})
    )
