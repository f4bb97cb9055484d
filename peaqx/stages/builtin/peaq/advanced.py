"""PEAQ Advanced: three MOVs from the filter bank, and two from the FFT ear model with 55 bands."""

from functools import partial

from peaqx.models.peaq import loudness, modulation, network
from peaqx.models.peaq.bank.excitation import EAR, HOP, AdvancedEar, frame_centre
from peaqx.models.peaq.fft.excitation import CriticalBands
from peaqx.models.peaq.fft.noise_to_mask import segmental_nmr
from peaqx.models.peaq.frame_selection import data_halves
from peaqx.models.streaming import Smoother
from peaqx.stages.builtin.diagram import Diagram, Paper, bands_of
from peaqx.stages.builtin.peaq import fft_ear
from peaqx.stages.builtin.peaq.patterns import PatternStages
from peaqx.stages.builtin.registry import Settings
from peaqx.stages.stage import Model
from peaqx.stages.variable import Frames

WIDTH_BARK = 0.5
STANDARD = Paper(fft_ear.STANDARD.citation, "bank_frame", "bank_band")


def declare(settings: Settings) -> Model:
    diagram = Diagram("advanced", settings)
    frames = Frames(STANDARD.frame, HOP, frame_centre(settings.reading.bank_newest_sample))
    patterns = PatternStages(diagram, "bank", frames, EAR)
    bands = CriticalBands(WIDTH_BARK)

    # The filter-bank ear model (2.2), preprocessing (3), and the frames that count (5.2.4)
    _add_bank_ear(diagram)
    patterns.add_adaptation()
    patterns.add_modulation()
    patterns.add_loudness()
    patterns.add_frame_selection()
    # Its MOVs (4.2 and 4.3)
    _add_modulation_difference(diagram, patterns)
    _add_noise_loudness(diagram, patterns)
    _add_linear_distortion(diagram)
    # The FFT ear model (2.1), and its MOVs (4.5 and 4.8)
    fft_ear.add_spectra(diagram)
    fft_ear.add_excitation(diagram, "advanced", bands, signals=["reference"])
    _add_noise_to_mask(diagram, bands)
    fft_ear.add_harmonic_structure(diagram)

    fft_axes = fft_ear.FRAMES, bands_of("advanced_band", bands.ear)
    return patterns.finish_with_network("advanced", network.ADVANCED, fft_axes)


def _add_bank_ear(diagram: Diagram) -> None:
    frames = STANDARD.pattern("bank_samples", "frames", "2.2.2", along="sample")
    diagram.add_framing(frames, HOP, HOP, takes=["last_frame"])

    unsmeared = STANDARD.power("bank_unsmeared", "unsmeared excitation", "2.2.10")
    takes = "level", "bank_gain_db", "smooth_slopes", "bank_newest_sample"
    diagram.add_per_signal("filter bank", AdvancedEar, "bank_samples", unsmeared, takes=takes)

    excitation = STANDARD.power("bank_excitation", "excitation", "2.2.11")
    decay = EAR.masking_decay
    diagram.add_per_signal("forward masking", Smoother, "bank_unsmeared", excitation, decay=decay)

    data = STANDARD.binaural(
        "bank_data", "frame holds data, if not 0", "5.2.4.4", group="excitation"
    )
    diagram.add("data boundary", data_halves, ["bank_samples_reference"], [data])


def _add_modulation_difference(diagram: Diagram, patterns: PatternStages) -> None:
    patterns.add_modulation_difference("bank_mod_diff", offset=1, negative_weight=1)
    patterns.add_temporal_weight(level_weight=1)

    mov = STANDARD.score("RmsModDiffA", "RMS modulation difference", "4.2.1")
    reads = "bank_mod_diff", "bank_weight", "bank_delayed", "bank_data"
    takes = ["boundary_for_all"]
    bands = len(EAR.centre_hz)
    diagram.add(mov.name, modulation.RmsDifference, reads, [mov], takes=takes, bands=bands)


def _add_noise_loudness(diagram: Diagram, patterns: PatternStages) -> None:
    added, missing = "bank_noise_loudness", "bank_missing_loudness"
    add = patterns.add_noise_loudness
    add(added, "loudness of the noise", loudness.NOISE_A, masker="reference")
    add(missing, "loudness of missing components", loudness.MISSING_A, masker="test")

    text = "loudness of added and missing parts"
    mov = STANDARD.score("RmsNoiseLoudAsymA", text, "4.3.3", units="sone")
    reads = added, missing, "bank_audible", "bank_data"
    takes = "boundary_for_all", "subtract_minimum_loudness"
    diagram.add(mov.name, loudness.AsymmetricNoiseLoudness, reads, [mov], takes=takes)


def _add_linear_distortion(diagram: Diagram) -> None:
    name = "bank_linear_distortion"
    text = "specific loudness of what adaptation takes from the reference"
    specific = STANDARD.pattern(name, text, "4.3.4", units="sone/Bark", group="loudness")
    before = "levelled" if diagram.reading.lin_dist_level_adapted else "excitation"
    reads = [f"bank_{kind}_reference" for kind in ("adapted", before, "modulation", "modulation")]
    function = partial(loudness.specific_noise_loudness, ear=EAR, masking=loudness.LINEAR_A)
    diagram.add(
        "linear distortion", function, reads, [specific], depends_on=["lin_dist_level_adapted"]
    )

    mov = STANDARD.score("AvgLinDistA", "loudness of linear distortions", "4.3.4", units="sone")
    reads = [name, "bank_audible", "bank_data"]
    takes = "boundary_for_all", "lin_dist_time_first"
    diagram.add(mov.name, loudness.LinearDistortion, reads, [mov], takes=takes)


def _add_noise_to_mask(diagram: Diagram, bands: CriticalBands) -> None:
    fft_ear.add_noise_to_mask(diagram, "advanced", bands)
    text = "mean noise-to-mask ratio of the frames"
    mov = STANDARD.score("SegmentalNMRB", text, "4.5.2", units="dB")
    fft_ear.add_average(diagram, segmental_nmr, ["advanced_nmr_mean"], [mov])
