"""PEAQ Basic: eleven MOVs from the FFT ear model with 109 bands."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from peaqx.models.peaq import loudness, network, selection
from peaqx.models.peaq.fft import movs as fft_movs
from peaqx.models.peaq.fft.bandwidth import bandwidths
from peaqx.models.peaq.fft.detection import detection
from peaqx.models.peaq.fft.grouping import CriticalBands
from peaqx.stages.builtin import fft_ear
from peaqx.stages.builtin.fft_ear import FRAMES, PER_FRAME, averaged, standard
from peaqx.stages.builtin.peaq_patterns import NOTICEABLE_ODG, PatternStages, grade_stage, remark
from peaqx.stages.builtin.registry import Settings
from peaqx.stages.builtin.shorthand import SIGNALS, both, choices, of_signal, options_of
from peaqx.stages.stage import Model, Stage
from peaqx.stages.variable import Variable
from peaqx.units import Array

WIDTH_BARK = 0.25


def declare(settings: Settings) -> Model:
    options_of("basic", settings)
    bands = CriticalBands(WIDTH_BARK, settings.reading.band_table)
    patterns = PatternStages("basic", FRAMES.name, bands.ear, settings)
    stages = [
        *fft_ear.spectrum_stages(settings),
        *fft_ear.excitation_stages("basic", bands, choices(settings, "band_table")),
        *patterns.preprocessing(),
        *_noise_to_mask(bands, settings),
        *_bandwidth(settings),
        *_modulation(patterns, settings),
        *_noise_loudness(patterns, settings),
        *_detection(patterns, settings),
        *fft_ear.harmonic_structure_stages(settings),
        patterns.silence(),
        grade_stage("basic", network.BASIC, "basic_silent", settings),
    ]
    return Model(
        stages,
        scores=["odg_basic", "di_basic", *network.BASIC.inputs],
        axes=[FRAMES, fft_ear.bands_of("basic_band", bands.ear)],
        remark=partial(remark, "basic", network.BASIC),
        grades={"odg_basic": NOTICEABLE_ODG},
    )


def _bandwidth(settings: Settings) -> list[Stage]:
    width = standard(
        "fft_bandwidth", "bandwidth", "4.4.1", dims=PER_FRAME, units="bins", group="excitation"
    )
    movs = [
        standard(name, f"mean bandwidth of the {signal}", "4.4.2", units="bins", better="higher")
        for name, signal in zip(("BandwidthRefB", "BandwidthTestB"), SIGNALS, strict=True)
    ]
    return [
        Stage(
            "bandwidth",
            reads=[*both("fft_spectrum"), *both("fft_samples")],
            writes=[of_signal(width, signal) for signal in SIGNALS],
            function=partial(bandwidths, floor_db=settings.reading.bandwidth_floor_db),
            settings=choices(settings, "bandwidth_floor_db"),
        ),
        averaged(settings, movs, [*both("fft_bandwidth"), "basic_nmr_peak"], fft_movs.bandwidths),
    ]


def _noise_to_mask(bands: CriticalBands, settings: Settings) -> list[Stage]:
    total = standard("TotalNMRB", "total noise-to-mask ratio", "4.5.1", units="dB")
    share = standard("RelDistFramesB", "share of disturbed frames", "4.6")
    return [
        *fft_ear.noise_to_mask_stages("basic", bands),
        averaged(settings, [total], ["basic_nmr_mean"], fft_movs.total_nmr),
        averaged(settings, [share], ["basic_nmr_peak"], fft_movs.disturbed_share),
    ]


def _modulation(patterns: PatternStages, settings: Settings) -> list[Stage]:
    first, second, weight = "basic_mod_diff_1", "basic_mod_diff_2", "basic_weight"
    windowed = standard("WinModDiff1B", "windowed modulation difference", "4.2.2")
    mean = standard("AvgModDiff1B", "mean modulation difference", "4.2.3")
    added = standard("AvgModDiff2B", "mean modulation difference, mostly of added", "4.2.3")
    delayed = partial(_selected, settings, gate="basic_delayed")
    return [
        patterns.modulation_difference(first, offset=1, negative_weight=1),  # Table 10
        patterns.modulation_difference(second, offset=0.01, negative_weight=0.1),
        patterns.temporal_weight(100),
        delayed(windowed, [first], fft_movs.windowed_difference),
        delayed(mean, [first, weight], fft_movs.average_difference),
        delayed(added, [second, weight], fft_movs.average_difference),
    ]


def _noise_loudness(patterns: PatternStages, settings: Settings) -> list[Stage]:
    mov = standard("RmsNoiseLoudB", "loudness of the noise", "4.3.5", units="sone")
    name = "basic_noise_loudness"
    return [
        patterns.noise_loudness(name, "loudness of the noise", loudness.NOISE_B),
        _selected(settings, mov, [name], fft_movs.rms_noise_loudness, gate="basic_audible"),
    ]


def _detection(patterns: PatternStages, settings: Settings) -> list[Stage]:
    probability = patterns.flag("basic_detection", "probability of detection", "4.7")
    steps = patterns.flag("basic_steps", "steps above the threshold of detection", "4.7")
    peak = standard("MFPDB", "maximum filtered probability of detection", "4.7.1")
    block = standard("ADBB", "average distorted block", "4.7.2")
    average = partial(fft_movs.distorted_block, all_frames=settings.reading.adb_sums_all_frames)
    names = [probability.name, steps.name]
    return [
        Stage(
            "detection",
            reads=both("basic_excitation"),
            writes=[probability, steps],
            function=detection,
        ),
        _selected(settings, peak, names[:1], fft_movs.filtered_detection),
        _selected(settings, block, names, average, depends=("adb_sums_all_frames",)),
    ]


def _selected(
    settings: Settings,
    mov: Variable,
    reads: list[str],
    average: Callable[..., Any],
    gate: str | None = None,
    depends: tuple[str, ...] = (),
) -> Stage:
    """A MOV over the frames that `gate` lets through; the reading may bound them by the data."""
    reading = settings.reading

    def over_selection(*values: Array) -> Any:
        halves, *gates = values[len(reads) :]
        counted = np.ones(len(halves), bool)
        if reading.boundary_for_all:
            counted = selection.within_boundary(halves, reading.boundary_frames)
        for grades in gates:
            counted &= selection.highest_grade(grades * counted)
        return average(*values[: len(reads)], counted)

    return Stage(
        mov.name,
        reads=[*reads, "fft_data", *([gate] if gate else [])],
        writes=[mov],
        function=over_selection,
        settings=choices(settings, "boundary_for_all", "boundary_frames", *depends),
    )
