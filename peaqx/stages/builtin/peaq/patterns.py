"""What PEAQ makes of either ear model's excitation (sections 3, 4.2 and 4.3), and its grade (6)."""

from collections.abc import Mapping, Sequence
from functools import partial
from math import isnan, nan

from peaqx.findings import Finding, Kind
from peaqx.models.peaq.adaptation import LevelAdaptation, PatternAdaptation
from peaqx.models.peaq.ear import Ear
from peaqx.models.peaq.frame_selection import Onsets, SilentTest
from peaqx.models.peaq.loudness import (
    PartialMasking,
    noise_loudness,
    specific_loudness,
    total_loudness,
)
from peaqx.models.peaq.modulation import Modulation, modulation_difference, temporal_weight
from peaqx.models.peaq.network import Network, objective_difference_grade
from peaqx.stages.builtin.diagram import Diagram, Paper, bands_of, both, for_both
from peaqx.stages.builtin.peaq.fft_ear import STANDARD
from peaqx.stages.stage import Model, SilentTestStage
from peaqx.stages.variable import Bands, Frames, Variable

NOTICEABLE_ODG = 0.05


class PatternStages:
    """Adds stages to a diagram for one ear model, whose variables' names start with `prefix`."""

    def __init__(self, diagram: Diagram, prefix: str, frames: Frames, ear: Ear) -> None:
        self.diagram, self.prefix, self.ear = diagram, prefix, ear
        self.standard = Paper(STANDARD.citation, frames.name, f"{prefix}_band")
        self.axes: list[Frames | Bands] = [frames, bands_of(self.standard.band, ear)]

    def add_adaptation(self) -> None:
        add, prefix, ear = self.diagram.add, self.prefix, self.ear
        power = partial(self.standard.power, group="adapted")
        levelled = for_both(power(f"{prefix}_levelled", "level-adapted pattern", "3.1.1"))
        add("level adaptation", LevelAdaptation, both(f"{prefix}_excitation"), levelled, ear=ear)

        adapted = for_both(power(f"{prefix}_adapted", "spectrally adapted pattern", "3.1.2"))
        reads = both(f"{prefix}_levelled")
        takes = ["fast_adaptation_sums"]
        add("pattern adaptation", PatternAdaptation, reads, adapted, takes=takes, ear=ear)

    def add_modulation(self) -> None:
        add, prefix = self.diagram.add_per_signal, self.prefix
        pattern = partial(self.standard.pattern, group="modulation")
        depth = pattern(f"{prefix}_modulation", "modulation pattern", "3.2")
        mean = pattern(f"{prefix}_mean_loudness", "smoothed, compressed excitation", "3.2")
        add("modulation", Modulation, f"{prefix}_unsmeared", depth, mean, ear=self.ear)

    def add_loudness(self) -> None:
        add, prefix, ear = self.diagram.add_per_signal, self.prefix, self.ear
        specific = self.standard.pattern(
            f"{prefix}_loudness", "specific loudness", "3.3", units="sone/Bark", group="loudness"
        )
        add("specific loudness", specific_loudness, f"{prefix}_excitation", specific, ear=ear)

        total = self.standard.per_frame(
            f"{prefix}_total_loudness", "loudness", "3.3", units="sone", group="loudness"
        )
        add("loudness", total_loudness, specific.name, total)

    def add_frame_selection(self) -> None:
        """Add `*_delayed` and `*_audible`, and the score `*_silent`, which voids a grade."""
        add, prefix, ear = self.diagram.add, self.prefix, self.ear
        text = "frame lies after the first 0.5 s"
        delayed = self.standard.binaural(f"{prefix}_delayed", text, "5.2.4.1")
        text = "after the delay: 2 once both signals were audible, 1 once the reference was"
        audible = self.standard.binaural(f"{prefix}_audible", text, "5.2.4.2")
        reads = both(f"{prefix}_excitation")
        add("delay and loudness threshold", Onsets, reads, [delayed, audible], ear=ear)

        silent = Variable(f"{prefix}_silent", long_name="1 if the test is inaudible")
        reads = both(f"{prefix}_unsmeared")
        add("silent test", SilentTest, reads, [silent], kind=SilentTestStage, ear=ear)

    def add_modulation_difference(self, name: str, offset: float, negative_weight: float) -> None:
        """The constants are those of Table 10."""
        difference = self.standard.per_frame(name, "modulation difference", "4.2", units="%")
        function = partial(modulation_difference, offset=offset, negative_weight=negative_weight)
        reads = both(f"{self.prefix}_modulation")
        self.diagram.add("modulation difference", function, reads, [difference])

    def add_temporal_weight(self, level_weight: float) -> None:
        text = "weight of modulation differences"
        weight = self.standard.per_frame(f"{self.prefix}_weight", text, "4.2")
        function = partial(temporal_weight, ear=self.ear, level_weight=level_weight)
        reads = [f"{self.prefix}_mean_loudness_reference"]
        self.diagram.add("temporal weight", function, reads, [weight])

    def add_noise_loudness(
        self, name: str, text: str, masking: PartialMasking, masker: str
    ) -> None:
        """Add the loudness of what the other signal has beyond the one that is the `masker`."""
        masked = "test" if masker == "reference" else "reference"
        adapted = [f"{self.prefix}_adapted_{signal}" for signal in (masker, masked)]
        modulations = [f"{self.prefix}_modulation_{signal}" for signal in (masker, masked)]
        sone = self.standard.per_frame(name, text, "4.3", units="sone")
        function = partial(noise_loudness, ear=self.ear, masking=masking)
        self.diagram.add(text, function, [*adapted, *modulations], [sone])

    def finish_with_network(
        self, version: str, network: Network, other_axes: Sequence[Frames | Bands] = ()
    ) -> Model:
        """Add the network (6), which gives the ODG and the DI, and return the finished model."""

        def grade(is_silent: float, *movs: float, clip_inputs: bool) -> tuple[float, float]:
            index = nan if is_silent else network.distortion_index(movs, clip=clip_inputs)
            return objective_difference_grade(index), index

        score, title = partial(STANDARD.score, better="higher"), version.title()
        odg = score(f"odg_{version}", f"Objective Difference Grade, {title}", "6.1", scale="sdg")
        index = score(f"di_{version}", f"Distortion Index, {title}", "6.1")
        reads = [f"{self.prefix}_silent", *network.inputs]
        self.diagram.add(f"{version} network", grade, reads, [odg, index], takes=["clip_inputs"])

        scores = [odg.name, index.name, *network.inputs]
        axes = [*other_axes, *self.axes]
        remark = partial(_remark, version, network)
        return Model(self.diagram.stages, scores, axes, remark, {odg.name: NOTICEABLE_ODG})


def _remark(version: str, network: Network, scores: Mapping[str, float]) -> list[Finding]:
    """Why there is no grade, or why it is not to be trusted."""
    if isnan(scores[f"odg_{version}"]):
        missing = [name for name in network.inputs if isnan(scores[name])]
        return [Finding(Kind.no_value, _why_no_grade(missing))]
    if beyond := network.beyond_training(scores):
        text = (
            "the grade cannot be trusted, and may even rise as quality falls. Outside the range "
            f"that the network was trained on: {', '.join(beyond)}."
        )
        return [Finding(Kind[f"out_of_range_{version}"], text)]
    if network.has_diluted_nmr(scores):
        text = (
            "the grade is too high: the noise is audible, but stretches with none take "
            f"{network.nmr} below the range that the network was trained on."
        )
        return [Finding(Kind.low_nmr, text)]
    return []


def _why_no_grade(missing_movs: list[str]) -> str:
    if missing_movs == ["BandwidthRefB", "BandwidthTestB"]:
        return (
            "no grade, as BandwidthRefB and BandwidthTestB have no frame to average: above 8.1 kHz "
            "the reference never stands 10 dB over the test's noise floor, as with heavy noise or "
            "narrow-band audio. The models advanced and 2f do not need a bandwidth."
        )
    if missing_movs:
        return f"no grade, as there is no frame to average for {', '.join(missing_movs)}."
    return "no grade, as the test is silent."
