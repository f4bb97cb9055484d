"""What PEAQ makes of either ear model's excitation (sections 3 and 4.2), and its grade (6)."""

from collections.abc import Mapping
from functools import partial
from math import isnan, nan

from peaqx.findings import Finding, Kind
from peaqx.models.peaq import loudness, modulation
from peaqx.models.peaq.adaptation import LevelAdaptation, PatternAdaptation
from peaqx.models.peaq.ear import Ear
from peaqx.models.peaq.network import Network, objective_difference_grade
from peaqx.models.peaq.selection import Onsets, Silence
from peaqx.stages.builtin.fft_ear import standard
from peaqx.stages.builtin.registry import Settings
from peaqx.stages.builtin.shorthand import (
    SIGNALS,
    both,
    carrying,
    choices,
    no_value,
    of_signal,
    summing,
    twins,
)
from peaqx.stages.stage import SILENT_TEST, Stage
from peaqx.stages.variable import CHANNEL, POWER, Variable

NOTICEABLE_ODG = 0.05


class PatternStages:
    """Declares stages for one ear model, whose variables start with `name`."""

    def __init__(self, name: str, frames: str, ear: Ear, settings: Settings) -> None:
        self.name, self.ear, self.settings = name, ear, settings
        self.pattern = partial(standard, dims=(CHANNEL, frames, f"{name}_band"))
        self.per_frame = partial(standard, dims=(CHANNEL, frames), group="frames")
        self.flag = partial(standard, dims=(frames,), group="frames")

    def preprocessing(self) -> list[Stage]:
        return [*self._adaptation(), *self._modulation(), *self._loudness(), self._onsets()]

    def modulation_difference(self, name: str, *, offset: float, negative_weight: float) -> Stage:
        return Stage(
            "modulation difference",
            reads=both(f"{self.name}_modulation"),
            writes=[self.per_frame(name, "modulation difference", "4.2", units="%")],
            function=partial(
                modulation.modulation_difference, offset=offset, negative_weight=negative_weight
            ),
        )

    def temporal_weight(self, level_weight: float) -> Stage:
        weight = self.per_frame(f"{self.name}_weight", "weight of modulation differences", "4.2")
        return Stage(
            "temporal weight",
            reads=[f"{self.name}_mean_loudness_reference"],
            writes=[weight],
            function=partial(modulation.temporal_weight, ear=self.ear, level_weight=level_weight),
        )

    def noise_loudness(
        self, name: str, long_name: str, masking: loudness.Masking, roles: tuple[str, ...] = SIGNALS
    ) -> Stage:
        """The loudness of what the second of `roles` has beyond the first."""
        return Stage(
            long_name,
            reads=[
                f"{self.name}_{of}_{role}" for of in ("adapted", "modulation") for role in roles
            ],
            writes=[self.per_frame(name, long_name, "4.3", units="sone")],
            function=partial(loudness.noise_loudness, ear=self.ear, masking=masking),
        )

    def silence(self) -> Stage:
        """Its score is read by the grades, which a silent test does not get."""
        return Stage(
            SILENT_TEST,
            reads=both(f"{self.name}_unsmeared"),
            writes=[Variable(f"{self.name}_silent", long_name="1 if the test is inaudible")],
            **summing(Silence, self.ear),
        )

    def _adaptation(self) -> list[Stage]:
        name, fast_sums = self.name, self.settings.reading.fast_adaptation_sums
        levelled = self.pattern(
            f"{name}_levelled", "level-adapted pattern", "3.1.1", units=POWER, group="adapted"
        )
        adapted = self.pattern(
            f"{name}_adapted", "spectrally adapted pattern", "3.1.2", units=POWER, group="adapted"
        )
        return [
            Stage(
                "level adaptation",
                reads=both(f"{name}_excitation"),
                writes=[of_signal(levelled, signal) for signal in SIGNALS],
                **carrying(LevelAdaptation, self.ear),
            ),
            Stage(
                "pattern adaptation",
                reads=both(f"{name}_levelled"),
                writes=[of_signal(adapted, signal) for signal in SIGNALS],
                settings=choices(self.settings, "fast_adaptation_sums"),
                **carrying(PatternAdaptation, self.ear, fast_sums=fast_sums),
            ),
        ]

    def _modulation(self) -> list[Stage]:
        pattern = partial(self.pattern, clause="3.2", group="modulation")
        return twins(
            "modulation",
            reads=[f"{self.name}_unsmeared_{{}}"],
            writes=[
                pattern(f"{self.name}_modulation", "modulation pattern"),
                pattern(f"{self.name}_mean_loudness", "smoothed, compressed excitation"),
            ],
            **carrying(modulation.Modulation, self.ear),
        )

    def _loudness(self) -> list[Stage]:
        specific = self.pattern(
            f"{self.name}_loudness", "specific loudness", "3.3", units="sone/Bark", group="loudness"
        )
        total = self.per_frame(
            f"{self.name}_total_loudness", "loudness", "3.3", units="sone", group="loudness"
        )
        return [
            *twins(
                "specific loudness",
                reads=[f"{self.name}_excitation_{{}}"],
                writes=[specific],
                function=partial(loudness.specific_loudness, ear=self.ear),
            ),
            *twins(
                "loudness",
                reads=[f"{self.name}_loudness_{{}}"],
                writes=[total],
                function=loudness.total_loudness,
            ),
        ]

    def _onsets(self) -> Stage:
        audible = "after the delay: 2 once both signals were audible, 1 once the reference was"
        return Stage(
            "delay and loudness threshold",
            reads=both(f"{self.name}_excitation"),
            writes=[
                self.flag(f"{self.name}_delayed", "frame lies after the first 0.5 s", "5.2.4.1"),
                self.flag(f"{self.name}_audible", audible, "5.2.4.2"),
            ],
            **carrying(Onsets, self.ear),
        )


def grade_stage(version: str, network: Network, silent: str, settings: Settings) -> Stage:
    """`silent` names the score that says whether the test is silent."""

    def grade(is_silent: float, *movs: float) -> tuple[float, float]:
        if is_silent:
            return nan, nan
        index = network.distortion_index(movs, clip=settings.reading.clip_inputs)
        return objective_difference_grade(index), index

    return Stage(
        f"{version} network",
        reads=[silent, *network.inputs],
        writes=[
            standard(
                f"odg_{version}",
                f"Objective Difference Grade, {version.title()}",
                "6.1",
                better="higher",
                scale="sdg",
            ),
            standard(
                f"di_{version}", f"Distortion Index, {version.title()}", "6.1", better="higher"
            ),
        ],
        function=grade,
        settings=choices(settings, "clip_inputs"),
    )


def remark(version: str, network: Network, scores: Mapping[str, float]) -> list[Finding]:
    """Why there is no grade, or why it is not to be trusted."""
    missing = [name for name in network.inputs if isnan(scores[name])]
    if missing == ["BandwidthRefB", "BandwidthTestB"]:
        return no_value(
            "no grade, as BandwidthRefB and BandwidthTestB have no frame to average: above 8.1 kHz "
            "the reference never stands 10 dB over the test's noise floor, as with heavy noise or "
            "narrow-band audio. The models advanced and 2f do not need a bandwidth."
        )
    if missing:
        return no_value(f"no grade, as there is no frame to average for {', '.join(missing)}.")
    if isnan(scores[f"odg_{version}"]):
        return no_value("no grade, as the test is silent.")
    movs = [scores[name] for name in network.inputs]
    if beyond := network.beyond_training(movs):
        text = (
            "the grade cannot be trusted, and may even rise as quality falls. Outside the range "
            f"that the network was trained on: {', '.join(beyond)}."
        )
        return [Finding(Kind[f"out_of_range_{version}"], text)]
    if diluted := network.diluted(movs):
        text = (
            f"the grade is too high: the noise is audible, but stretches with none take "
            f"{diluted[0]} below the range that the network was trained on."
        )
        return [Finding(Kind.low_nmr, text)]
    return []
