"""DIX: seven measures from a filter bank of any size, each averaged over time in four ways."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from math import isnan

from peaqx.findings import Finding
from peaqx.models.dix.averages import AVERAGES, Averages
from peaqx.models.dix.correlation import EnvelopeDeviation, loudness_deviation
from peaqx.models.dix.ear import HOP, ear_of, frame_centre
from peaqx.models.dix.options import Options
from peaqx.models.peaq.bank.movs import MISSING_WEIGHT
from peaqx.models.peaq.ear import Ear
from peaqx.models.peaq.loudness import Masking, noise_loudness
from peaqx.models.peaq.modulation import modulation_difference, temporal_weight
from peaqx.models.peaq.selection import Onsets
from peaqx.stages.builtin.dix_patterns import (
    BAND,
    FRAME,
    chosen,
    derived_stages,
    ear_stages,
    thesis,
)
from peaqx.stages.builtin.fft_ear import bands_of
from peaqx.stages.builtin.registry import Settings
from peaqx.stages.builtin.shorthand import both, carrying, no_value, options_of, summing
from peaqx.stages.stage import Model, Stage
from peaqx.stages.variable import CHANNEL, Frames, Variable

_MEASURES = {
    "noise_loudness": ("partial loudness of additive distortions", "4.6.1", "sone"),
    "missing_loudness": ("partial loudness of missing components", "4.6.1", "sone"),
    "asym_loudness": ("partial loudness of added and missing parts", "4.6.1", "sone"),
    "loudness_deviation": ("one less the loudness pattern correlation", "4.6.2 a", "1"),
    "linear_distortion": ("partial loudness of linear distortions", "4.6.2 b", "sone"),
    "envelope_deviation": ("one less the envelope correlation", "4.6.3 a", "1"),
    "modulation_difference": ("modulation difference", "4.6.3 b", "%"),
}
# What masks and what is masked, then the modulation of each.
_PARTIAL = {
    "noise_loudness": [*both("dix_adapted"), *both("dix_modulation")],
    "missing_loudness": [*both("dix_adapted")[::-1], *both("dix_modulation")[::-1]],
    "linear_distortion": [
        f"dix_{of}_reference" for of in ("adapted", "levelled", "modulation", "modulation")
    ],
}


def declare(settings: Settings) -> Model:
    options = Options(**options_of("dix", settings, **asdict(Options())))
    ear = ear_of(options)
    stages = [
        *ear_stages(options, ear, settings.level),
        *derived_stages(options, ear),
        *_partial_loudness(options, ear),
        *_correlations(),
        *_modulation(options, ear),
        _valid_frames(ear),
        *(_averaged(name, options) for name in _MEASURES if name != "asym_loudness"),
        _combined(),
    ]
    scores = [variable.name for name in _MEASURES for variable in _scores(name)]
    axes = Frames(FRAME, HOP, frame_centre(options)), bands_of(BAND, ear)
    return Model(stages, scores, axes, _remark)


def _momentary(name: str) -> Variable:
    text, section, units = _MEASURES[name]
    return thesis(name, text, section, units=units, dims=(CHANNEL, FRAME), group="frames")


def _scores(name: str) -> list[Variable]:
    text, section, units = _MEASURES[name]
    return [
        thesis(
            f"{prefix}_{name}",
            f"{text}, {kind} average",
            f"{section} and 4.6.4",
            units=units,
            better="lower",
        )
        for prefix, kind in AVERAGES.items()
    ]


def _partial_loudness(options: Options, ear: Ear) -> list[Stage]:
    constants = chosen(options, "partial_masking", "threshold_slope", "threshold_offset")
    function = partial(noise_loudness, ear=ear, masking=Masking(*constants.values()))
    return [
        Stage(name, reads=reads, writes=[_momentary(name)], function=function, settings=constants)
        for name, reads in _PARTIAL.items()
    ]


def _correlations() -> list[Stage]:
    return [
        Stage(
            "loudness pattern correlation",
            reads=both("dix_loudness"),
            writes=[_momentary("loudness_deviation")],
            function=loudness_deviation,
        ),
        Stage(
            "envelope correlation",
            reads=both("dix_excitation"),
            writes=[_momentary("envelope_deviation")],
            **carrying(EnvelopeDeviation),
        ),
    ]


def _modulation(options: Options, ear: Ear) -> list[Stage]:
    text = "weight of modulation differences"
    return [
        Stage(
            "DIX's modulation difference",
            reads=both("dix_modulation"),
            writes=[_momentary("modulation_difference")],
            function=partial(
                modulation_difference,
                offset=options.modulation_offset,
                negative_weight=options.lost_weight,
            ),
            settings=chosen(options, "modulation_offset", "lost_weight"),
        ),
        Stage(
            "DIX's temporal weight",
            reads=["dix_mean_loudness_reference"],
            writes=[thesis("weight", text, "4.6.3 b", dims=(CHANNEL, FRAME), group="frames")],
            function=partial(temporal_weight, ear=ear, level_weight=options.level_weight),
            settings=chosen(options, "level_weight"),
        ),
    ]


def _valid_frames(ear: Ear) -> Stage:
    flag = partial(thesis, section="4.6.5", dims=(FRAME,), group="frames")
    return Stage(
        "DIX's valid frames",
        reads=both("dix_excitation"),
        writes=[
            flag("delayed", "frame lies after the first 0.5 s"),
            flag("audible", "frames with the pair's highest value count, unless that is 0"),
        ],
        **carrying(Onsets, ear),
    )


def _averaged(name: str, options: Options) -> Stage:
    return Stage(
        f"averages of {name}",
        reads=[f"dix_{name}", "dix_audible", *["dix_weight"] * (name == "modulation_difference")],
        writes=_scores(name),
        settings=chosen(options, "single_events"),
        **summing(Averages, suppress_single_events=options.single_events == "suppress"),
    )


def _combined() -> Stage:
    def combine(*scores: float) -> tuple[float, ...]:
        pairs = zip(scores[: len(AVERAGES)], scores[len(AVERAGES) :], strict=True)
        return tuple(added + MISSING_WEIGHT * missing for added, missing in pairs)

    parts = *_scores("noise_loudness"), *_scores("missing_loudness")
    reads = [variable.name for variable in parts]
    return Stage(
        "added and missing", reads=reads, writes=_scores("asym_loudness"), function=combine
    )


def _remark(scores: Mapping[str, float]) -> list[Finding]:
    if isnan(scores["dix_avg_noise_loudness"]):
        return no_value(
            "no values, as the reference is not audible for 50 ms, or ends within 0.5 s."
        )
    if isnan(scores["dix_win_noise_loudness"]):
        return no_value(
            "no windowed averages, as the valid frames last less than their window of 0.1 s."
        )
    return []
