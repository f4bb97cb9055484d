"""PEAQ Basic: eleven MOVs from the FFT ear model with 109 bands."""

from functools import partial

from peaqx.models.peaq import loudness, modulation, network
from peaqx.models.peaq.fft import bandwidth, detection, noise_to_mask
from peaqx.models.peaq.fft.excitation import CriticalBands
from peaqx.stages.builtin.diagram import Diagram, both, for_both
from peaqx.stages.builtin.peaq import fft_ear
from peaqx.stages.builtin.peaq.fft_ear import STANDARD, add_average
from peaqx.stages.builtin.peaq.patterns import PatternStages
from peaqx.stages.builtin.registry import Settings
from peaqx.stages.stage import Model

WIDTH_BARK = 0.25


def declare(settings: Settings) -> Model:
    diagram = Diagram("basic", settings)
    bands = CriticalBands(WIDTH_BARK, settings.reading.band_table)
    patterns = PatternStages(diagram, "basic", fft_ear.FRAMES, bands.ear)

    # The ear model (2.1)
    fft_ear.add_spectra(diagram)
    fft_ear.add_excitation(diagram, "basic", bands, depends_on=["band_table"])
    # Preprocessing (3), and the frames that count (5.2.4)
    patterns.add_adaptation()
    patterns.add_modulation()
    patterns.add_loudness()
    patterns.add_frame_selection()
    # The MOVs (4)
    _add_noise_to_mask(diagram, bands)
    _add_bandwidths(diagram)
    _add_modulation_differences(diagram, patterns)
    _add_noise_loudness(diagram, patterns)
    _add_detection(diagram)
    fft_ear.add_harmonic_structure(diagram)
    return patterns.finish_with_network("basic", network.BASIC)


def _add_noise_to_mask(diagram: Diagram, bands: CriticalBands) -> None:
    fft_ear.add_noise_to_mask(diagram, "basic", bands)
    total = STANDARD.score("TotalNMRB", "total noise-to-mask ratio", "4.5.1", units="dB")
    add_average(diagram, noise_to_mask.total_nmr, ["basic_nmr_mean"], [total])
    share = STANDARD.score("RelDistFramesB", "share of disturbed frames", "4.6")
    add_average(diagram, noise_to_mask.disturbed_share, ["basic_nmr_peak"], [share])


def _add_bandwidths(diagram: Diagram) -> None:
    bins = STANDARD.per_frame(
        "fft_bandwidth", "bandwidth", "4.4.1", units="bins", group="excitation"
    )
    reads = [*both("fft_spectrum"), *both("fft_samples")]
    takes = ["bandwidth_floor_db"]
    diagram.add("bandwidth", bandwidth.bandwidths, reads, for_both(bins), takes=takes)

    mov = partial(STANDARD.score, units="bins", better="higher")
    of_reference = mov("BandwidthRefB", "mean bandwidth of the reference", "4.4.2")
    of_test = mov("BandwidthTestB", "mean bandwidth of the test", "4.4.2")
    reads = [*both("fft_bandwidth"), "basic_nmr_peak"]
    add_average(diagram, bandwidth.mean_bandwidths, reads, [of_reference, of_test])


def _add_modulation_differences(diagram: Diagram, patterns: PatternStages) -> None:
    patterns.add_modulation_difference("basic_mod_diff_1", offset=1, negative_weight=1)
    patterns.add_modulation_difference("basic_mod_diff_2", offset=0.01, negative_weight=0.1)
    patterns.add_temporal_weight(level_weight=100)

    add_mov = partial(
        add_average, diagram, takes=["boundary_for_all"], priorities=["basic_delayed"]
    )
    windowed = STANDARD.score("WinModDiff1B", "windowed modulation difference", "4.2.2")
    add_mov(modulation.windowed_difference, ["basic_mod_diff_1"], [windowed])
    first = STANDARD.score("AvgModDiff1B", "mean modulation difference", "4.2.3")
    add_mov(modulation.average_difference, ["basic_mod_diff_1", "basic_weight"], [first])
    second = STANDARD.score("AvgModDiff2B", "mean modulation difference, mostly of added", "4.2.3")
    add_mov(modulation.average_difference, ["basic_mod_diff_2", "basic_weight"], [second])


def _add_noise_loudness(diagram: Diagram, patterns: PatternStages) -> None:
    name, text = "basic_noise_loudness", "loudness of the noise"
    patterns.add_noise_loudness(name, text, loudness.NOISE_B, masker="reference")

    rms = STANDARD.score("RmsNoiseLoudB", text, "4.3.5", units="sone")
    takes = ["boundary_for_all"]
    priorities = ["basic_audible"]
    average = loudness.rms_noise_loudness
    add_average(diagram, average, [name], [rms], takes=takes, priorities=priorities)


def _add_detection(diagram: Diagram) -> None:
    probability = STANDARD.binaural("basic_detection", "probability of detection", "4.7")
    steps = STANDARD.binaural("basic_steps", "steps above the threshold of detection", "4.7")
    diagram.add("detection", detection.detection, both("basic_excitation"), [probability, steps])

    peak = STANDARD.score("MFPDB", "maximum filtered probability of detection", "4.7.1")
    takes = ["boundary_for_all"]
    add_average(diagram, detection.filtered_detection, [probability.name], [peak], takes=takes)

    block = STANDARD.score("ADBB", "average distorted block", "4.7.2")
    reads = probability.name, steps.name
    takes = ["boundary_for_all", "adb_sums_all_frames"]
    add_average(diagram, detection.distorted_block, reads, [block], takes=takes)
