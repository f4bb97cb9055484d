"""PEAQ's FFT ear model (2.1), and what Basic and Advanced both take from it.

Other models build on its frames, spectra and data boundary.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from peaqx.models.peaq import frame_selection
from peaqx.models.peaq.fft import noise_to_mask
from peaqx.models.peaq.fft.excitation import CriticalBands, ForwardMasking, FrequencySpreading
from peaqx.models.peaq.fft.harmonic_structure import harmonic_structure, mean_harmonic_structure
from peaqx.models.peaq.fft.spectrum import HOP, SIZE, spectrum
from peaqx.stages.builtin.diagram import SIGNALS, Diagram, Paper, both
from peaqx.stages.variable import Frames, Variable
from peaqx.units import Array

FRAMES = Frames("fft_frame", HOP, SIZE / 2)
STANDARD = Paper("BS.1387-1", FRAMES.name)
NO_DATA = "no score, as the reference has no whole frame with data."


def add_spectra(diagram: Diagram) -> None:
    """Add `fft_samples` and `fft_spectrum` of each signal, `fft_data` and `fft_energetic`."""
    frames = STANDARD.pattern("fft_samples", "frames", "2.1.2", along="sample")
    diagram.add_framing(frames, SIZE, HOP, takes=["last_frame"])

    spectra = STANDARD.pattern("fft_spectrum", "magnitudes", "2.1.3", along="bin")
    takes = "level", "calibration_hz"
    diagram.add_per_signal("spectrum", spectrum, "fft_samples", spectra, takes=takes)

    text = "halves of the frame that hold data: 1 first, 2 second, 3 both"
    halves = STANDARD.binaural("fft_data", text, "5.2.4.4", group="excitation")
    diagram.add("data boundary", frame_selection.data_halves, ["fft_samples_reference"], [halves])

    text = "frame passes the energy threshold"
    energetic = STANDARD.binaural("fft_energetic", text, "5.2.4.3", group=None)
    diagram.add("energy", frame_selection.energetic, both("fft_samples"), [energetic])


def add_excitation(
    diagram: Diagram,
    prefix: str,
    bands: CriticalBands,
    signals: Sequence[str] = SIGNALS,
    depends_on: Sequence[str] = (),
) -> None:
    """Add the excitation of the `signals` and the noise pattern; the names start with `prefix`."""
    standard = replace(STANDARD, band=f"{prefix}_band")
    add = partial(diagram.add_per_signal, signals=signals)

    unsmeared = standard.power(f"{prefix}_unsmeared", "unsmeared excitation", "2.1.7")
    spreading = FrequencySpreading(bands)
    add("frequency spreading", spreading, "fft_spectrum", unsmeared, depends_on=depends_on)

    excitation = standard.power(f"{prefix}_excitation", "excitation", "2.1.8")
    add("forward masking", ForwardMasking, unsmeared.name, excitation, ear=bands.ear)

    noise = standard.power(f"{prefix}_noise", "noise pattern", "3.4")
    diagram.add("noise pattern", bands.noise, both("fft_spectrum"), [noise], depends_on=depends_on)


def add_noise_to_mask(diagram: Diagram, prefix: str, bands: CriticalBands) -> None:
    """Add the noise-to-mask ratio of each band, and its mean and peak in each frame."""
    standard = replace(STANDARD, band=f"{prefix}_band")
    text = "noise-to-mask ratio"
    ratio = standard.pattern(f"{prefix}_noise_over_mask", "noise over mask", "4.5")
    reads = f"{prefix}_noise", f"{prefix}_excitation_reference"
    diagram.add(text, noise_to_mask.noise_to_mask, reads, [ratio], width_bark=bands.width_bark)

    nmr = standard.pattern(f"{prefix}_nmr", text, "4.5", units="dB", group="nmr")
    diagram.add(f"{text} in dB", noise_to_mask.decibels, [ratio.name], [nmr])

    mean = standard.per_frame(f"{prefix}_nmr_mean", "mean NMR over bands", "4.5", units="dB")
    peak = standard.per_frame(f"{prefix}_nmr_peak", "peak NMR over bands", "4.5", units="dB")
    diagram.add(f"{text} of each frame", noise_to_mask.mean_and_peak_db, [ratio.name], [mean, peak])


def add_harmonic_structure(diagram: Diagram) -> None:
    """Add EHSB, which is a MOV of both versions."""
    text = "harmonic structure of the error; NaN in frames of little energy"
    peaks = STANDARD.per_frame("fft_ehs", text, "4.8", group="excitation")
    reads = [*both("fft_spectrum"), "fft_energetic"]
    diagram.add("harmonic structure", harmonic_structure, reads, [peaks], takes=["ehs_keeps_dc"])

    mov = STANDARD.score("EHSB", "harmonic structure of the error", "4.8.1")
    add_average(diagram, mean_harmonic_structure, ["fft_ehs"], [mov])


def add_average(
    diagram: Diagram,
    average: Callable[..., Any],
    reads: Sequence[str],
    scores: Sequence[Variable],
    *,
    takes: Sequence[str] = (),
    priorities: Sequence[str] = (),
) -> None:
    """Add scores that are averages over the frames within the data boundary (5.2.4.4).

    Args:
        average: Gets all frames of the variables in `reads`, then the mask of those that count.
        takes: As for `Diagram.add`. With `boundary_for_all` among them, the boundary applies only
            if the reading says so.
        priorities: Variables from `Onsets`, which narrow the frames further.
    """

    def over_counted_frames(
        *values: Array, boundary_frames: str, boundary_for_all: bool = True, **settings: Any
    ) -> Any:
        halves, *frame_priorities = values[len(reads) :]
        counted = np.ones(len(halves), bool)
        if boundary_for_all:
            counted = frame_selection.within_boundary(halves, boundary_frames)
        for priority in frame_priorities:
            counted &= frame_selection.highest_priority(priority * counted)
        return average(*values[: len(reads)], counted, **settings)

    all_reads = [*reads, "fft_data", *priorities]
    all_takes = ["boundary_frames", *takes]
    diagram.add(scores[0].name, over_counted_frames, all_reads, scores, takes=all_takes)
