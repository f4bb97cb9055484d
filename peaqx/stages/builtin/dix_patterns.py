"""DIX's patterns: the ear model (4.3), adaptation (4.4), modulation (4.5) and loudness."""

from functools import partial
from typing import Any

from peaqx.models.dix.adaptation import Adaptation
from peaqx.models.dix.ear import HOP, DixEar, ear_of
from peaqx.models.dix.options import Options
from peaqx.models.framing import Framer
from peaqx.models.peaq.ear import Ear
from peaqx.models.peaq.loudness import specific_loudness
from peaqx.models.peaq.modulation import Modulation
from peaqx.models.smoothing import Smoother
from peaqx.stages.builtin.shorthand import SIGNALS, both, carrying, of_signal, twins
from peaqx.stages.stage import Stage
from peaqx.stages.variable import CHANNEL, POWER, Variable

FRAME, BAND = "dix_frame", "dix_band"
_UPWARD = ("slope_hz", "slope_per_db", "least_slope", "slope_ms")


def thesis(name: str, long_name: str, section: str, **rest: Any) -> Variable:
    """A variable that Thiede defines; its name gets the model's prefix."""
    return Variable(f"dix_{name}", long_name=long_name, source=f"Thiede 1999, {section}", **rest)


def chosen(options: Options, *names: str) -> dict[str, Any]:
    """Some of the options, as a stage's `settings`."""
    return {f"dix.{name}": getattr(options, name) for name in names}


_pattern = partial(thesis, dims=(CHANNEL, FRAME, BAND))
_power = partial(_pattern, units=POWER)


def ear_stages(options: Options, ear: Ear, level: float) -> list[Stage]:
    frames = thesis("samples", "frames", "4.3.6", dims=(CHANNEL, FRAME, "sample"))
    bank = "scale", "bands", "overlap", "upper_shape", "lower_slope", "upper_slope", *_UPWARD
    return [
        *twins("DIX's framing", reads=["{}"], writes=[frames], **carrying(Framer, HOP, HOP)),
        *twins(
            "DIX's filter bank",
            reads=["dix_samples_{}"],
            writes=[_power("unsmeared", "unsmeared excitation", "4.3.7", group="excitation")],
            settings={"level": level} | chosen(options, *bank, "backward_ms"),
            **carrying(DixEar, options, ear, level),
        ),
        *twins(
            "DIX's forward masking",
            reads=["dix_unsmeared_{}"],
            writes=[_power("excitation", "excitation", "4.3.5", group="excitation")],
            settings=chosen(options, "forward_ms", "forward_100hz_ms"),
            **carrying(Smoother, ear.masking_decay),
        ),
    ]


def derived_stages(options: Options, ear: Ear) -> list[Stage]:
    adapted = [
        _power("levelled", "level-adapted pattern", "4.4.3 a", group="adapted"),
        _power("adapted", "spectrally adapted pattern", "4.4.3 b", group="adapted"),
    ]
    modulated = partial(_pattern, section="4.5", group="modulation")
    specific = _pattern(
        "loudness", "specific loudness", "4.6.2", units="sone/Bark", group="loudness"
    )
    return [
        Stage(
            "DIX's adaptation",
            reads=[*both("dix_excitation"), *both("dix_unsmeared")],
            writes=[of_signal(variable, signal) for variable in adapted for signal in SIGNALS],
            settings=chosen(options, "adaptation", "adaptation_factor"),
            **carrying(Adaptation, ear_of(options, options.adaptation_factor), options.adaptation),
        ),
        *twins(
            "DIX's modulation",
            reads=["dix_unsmeared_{}"],
            writes=[
                modulated("modulation", "modulation pattern"),
                modulated("mean_loudness", "smoothed, compressed excitation"),
            ],
            settings=chosen(options, "forward_ms", "forward_100hz_ms"),
            **carrying(Modulation, ear),
        ),
        *twins(
            "DIX's specific loudness",
            reads=["dix_excitation_{}"],
            writes=[specific],
            function=partial(specific_loudness, ear=ear),
        ),
    ]
