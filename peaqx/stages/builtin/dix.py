"""DIX: seven measures from a filter bank of any size, each averaged over time in four ways."""

from collections.abc import Callable
from functools import partial
from typing import Any

from peaqx.models.dix import measures
from peaqx.models.dix.adaptation import DixAdaptation
from peaqx.models.dix.ear import DixEar, ear_of, frame_centre
from peaqx.models.dix.options import DixOptions
from peaqx.models.peaq import loudness, modulation
from peaqx.models.peaq.bank.excitation import HOP
from peaqx.models.peaq.ear import Ear
from peaqx.models.peaq.frame_selection import Onsets
from peaqx.models.streaming import Smoother
from peaqx.stages.builtin.diagram import Diagram, Paper, bands_of, both, for_both, why_nan
from peaqx.stages.builtin.registry import Settings
from peaqx.stages.stage import Model
from peaqx.stages.variable import Frames, Variable

THESIS = Paper("Thiede 1999", "dix_frame", "dix_band")

_MEASURES = {
    "noise_loudness": ("partial loudness of additive distortions", "4.6.1", "sone"),
    "missing_loudness": ("partial loudness of missing components", "4.6.1", "sone"),
    "asym_loudness": ("partial loudness of added and missing parts", "4.6.1", "sone"),
    "loudness_deviation": ("one less the loudness pattern correlation", "4.6.2 a", "1"),
    "linear_distortion": ("partial loudness of linear distortions", "4.6.2 b", "sone"),
    "envelope_deviation": ("one less the envelope correlation", "4.6.3 a", "1"),
    "modulation_difference": ("modulation difference", "4.6.3 b", "%"),
}
_WHY_NAN = {
    "dix_avg_noise_loudness": "no values, as the reference is not audible for 50 ms, or ends "
    "within 0.5 s.",
    "dix_win_noise_loudness": "no windowed averages, as the valid frames last less than their "
    "window of 0.1 s.",
}
_TIME_CONSTANTS = "forward_ms", "forward_100hz_ms"


def declare(settings: Settings) -> Model:
    diagram = Diagram("dix", settings, DixOptions)
    ear = ear_of(diagram.options)

    # The ear model (4.3), adaptation (4.4), and the patterns that follow from them (4.5)
    _add_ear(diagram, ear)
    _add_adaptation(diagram)
    _add_modulation(diagram, ear)
    _add_loudness(diagram, ear)
    # The measures (4.6.1 to 4.6.3), and their averages over the valid frames (4.6.4 and 4.6.5)
    _add_partial_loudness(diagram, ear)
    _add_measure(diagram, "loudness_deviation", measures.loudness_deviation, both("dix_loudness"))
    _add_measure(diagram, "envelope_deviation", measures.EnvelopeDeviation, both("dix_excitation"))
    _add_modulation_difference(diagram, ear)
    _add_averages(diagram, ear)

    scores = [score.name for measure in _MEASURES for score in _averages(measure)]
    axes = Frames(THESIS.frame, HOP, frame_centre(diagram.options)), bands_of(THESIS.band, ear)
    return Model(diagram.stages, scores, axes, why_nan(_WHY_NAN))


def _add_ear(diagram: Diagram, ear: Ear) -> None:
    diagram.add_framing(THESIS.pattern("dix_samples", "frames", "4.3.6", along="sample"), HOP, HOP)

    filters = "scale", "bands", "overlap", "backward_ms", "lower_slope"
    upward = "upper_shape", "upper_slope", "slope_hz", "slope_per_db", "least_slope", "slope_ms"
    diagram.add_per_signal(
        "filter bank",
        DixEar,
        "dix_samples",
        THESIS.power("dix_unsmeared", "unsmeared excitation", "4.3.7"),
        takes=["level"],
        depends_on=[*filters, *upward],
        options=diagram.options,
        ear=ear,
    )
    diagram.add_per_signal(
        "forward masking",
        Smoother,
        "dix_unsmeared",
        THESIS.power("dix_excitation", "excitation", "4.3.5"),
        depends_on=_TIME_CONSTANTS,
        decay=ear.masking_decay,
    )


def _add_adaptation(diagram: Diagram) -> None:
    levelled = THESIS.power("dix_levelled", "level-adapted pattern", "4.4.3 a", group="adapted")
    adapted = THESIS.power("dix_adapted", "spectrally adapted pattern", "4.4.3 b", group="adapted")
    diagram.add(
        "adaptation",
        DixAdaptation,
        [*both("dix_excitation"), *both("dix_unsmeared")],
        [*for_both(levelled), *for_both(adapted)],
        takes=["adaptation"],
        depends_on=["adaptation_factor"],
        ear=ear_of(diagram.options, diagram.options.adaptation_factor),
    )


def _add_modulation(diagram: Diagram, ear: Ear) -> None:
    pattern = partial(THESIS.pattern, group="modulation")
    diagram.add_per_signal(
        "modulation",
        modulation.Modulation,
        "dix_unsmeared",
        pattern("dix_modulation", "modulation pattern", "4.5"),
        pattern("dix_mean_loudness", "smoothed, compressed excitation", "4.5"),
        depends_on=_TIME_CONSTANTS,
        ear=ear,
    )


def _add_loudness(diagram: Diagram, ear: Ear) -> None:
    text = "specific loudness"
    specific = THESIS.pattern("dix_loudness", text, "4.6.2", units="sone/Bark", group="loudness")
    diagram.add_per_signal(text, loudness.specific_loudness, "dix_excitation", specific, ear=ear)


def _add_partial_loudness(diagram: Diagram, ear: Ear) -> None:
    constants = "partial_masking", "threshold_slope", "threshold_offset"
    masking = loudness.PartialMasking(*(getattr(diagram.options, name) for name in constants))
    function = partial(loudness.noise_loudness, ear=ear, masking=masking)
    add = partial(_add_measure, diagram, depends_on=constants)
    # Each reads what masks and what is masked, then the modulation of each.
    adapted, modulations = both("dix_adapted"), both("dix_modulation")
    add("noise_loudness", function, [*adapted, *modulations])
    add("missing_loudness", function, [*adapted[::-1], *modulations[::-1]])
    kinds = "adapted", "levelled", "modulation", "modulation"
    add("linear_distortion", function, [f"dix_{kind}_reference" for kind in kinds])


def _add_modulation_difference(diagram: Diagram, ear: Ear) -> None:
    _add_measure(
        diagram,
        "modulation_difference",
        modulation.modulation_difference,
        both("dix_modulation"),
        depends_on=["modulation_offset", "lost_weight"],
        offset=diagram.options.modulation_offset,
        negative_weight=diagram.options.lost_weight,
    )
    weight = THESIS.per_frame("dix_weight", "weight of modulation differences", "4.6.3 b")
    function = partial(modulation.temporal_weight, ear=ear)
    reads = ["dix_mean_loudness_reference"]
    diagram.add("temporal weight", function, reads, [weight], takes=["level_weight"])


def _add_measure(
    diagram: Diagram, measure: str, function: Callable[..., Any], reads: list[str], **keywords: Any
) -> None:
    """Add the value in each frame of one of the `_MEASURES`."""
    text, section, units = _MEASURES[measure]
    momentary = THESIS.per_frame(f"dix_{measure}", text, section, units=units)
    diagram.add(text, function, reads, [momentary], **keywords)


def _add_averages(diagram: Diagram, ear: Ear) -> None:
    delayed = THESIS.binaural("dix_delayed", "frame lies after the first 0.5 s", "4.6.5")
    text = "frames with the pair's highest value count, unless that is 0"
    audible = THESIS.binaural("dix_audible", text, "4.6.5")
    diagram.add("valid frames", Onsets, both("dix_excitation"), [delayed, audible], ear=ear)

    for measure in (measure for measure in _MEASURES if measure != "asym_loudness"):
        weights = ["dix_weight"] if measure == "modulation_difference" else []
        reads = [f"dix_{measure}", audible.name, *weights]
        name = f"averages of {measure}"
        diagram.add(name, measures.Averages, reads, _averages(measure), takes=["single_events"])

    reads = [score.name for score in _averages("noise_loudness") + _averages("missing_loudness")]
    diagram.add("added and missing", measures.added_and_missing, reads, _averages("asym_loudness"))


def _averages(measure: str) -> list[Variable]:
    text, section, units = _MEASURES[measure]
    clause = f"{section} and 4.6.4"
    return [
        THESIS.score(f"dix_{prefix}_{measure}", f"{text}, {kind} average", clause, units=units)
        for prefix, kind in measures.AVERAGES.items()
    ]
