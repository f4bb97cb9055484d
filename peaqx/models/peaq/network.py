"""From MOVs to the Distortion Index and the Objective Difference Grade (section 6)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from peaqx.models.mapping import logistic

ODG_MIN, ODG_MAX = -3.98, 0.22  # Eq. 96
_TRANSPARENT_DI = 1.5  # An ODG of about -0.5
_AUDIBLE_SONE = 0.3  # Noise that a very low NMR contradicts
_LOUD_SONE = 1.5  # Noise that goes with an ODG of about -2 or worse


@dataclass(frozen=True)
class Network:
    """A network with one hidden layer.

    Attributes:
        inputs: By MOV, the range of the training data (a_min and a_max), and then a weight for
            each hidden node.
        nmr, noise_loudness: The names of these two among the MOVs.
        higher_is_better: The MOVs that are not distortions.
    """

    inputs: dict[str, tuple[float, ...]]
    hidden_bias: tuple[float, ...]
    output_weights: tuple[float, ...]
    output_bias: float
    nmr: str
    noise_loudness: str
    higher_is_better: tuple[str, ...] = ()

    def distortion_index(self, movs: Sequence[float], *, clip: bool) -> float:
        """The DI of the MOVs, in the order of `inputs` (eq. 94 and 95). NaN if any MOV is."""
        lowest, highest = np.array([row[:2] for row in self.inputs.values()]).T
        weights = np.array([row[2:] for row in self.inputs.values()])
        scaled = (np.asarray(movs, float) - lowest) / (highest - lowest)
        hidden = logistic((np.clip(scaled, 0, 1) if clip else scaled) @ weights + self.hidden_bias)
        return float(hidden @ self.output_weights + self.output_bias)

    def beyond_training(self, movs: Mapping[str, float]) -> list[str]:
        """The MOVs that lie outside the training data in a way that spoils the grade.

        Being better than all of it does no harm, unless the NMR is so in spite of loud noise.
        """
        worse = [
            name
            for name, (lowest, highest, *_) in self.inputs.items()
            if (movs[name] < lowest if name in self.higher_is_better else movs[name] > highest)
        ]
        if not self._has_low_nmr(movs):
            return worse
        if movs[self.noise_loudness] > _LOUD_SONE:
            return [*worse, self.nmr]
        if movs[self.noise_loudness] > _AUDIBLE_SONE:
            return worse
        index = self.distortion_index([movs[name] for name in self.inputs], clip=True)
        return [] if index > _TRANSPARENT_DI else worse

    def has_diluted_nmr(self, movs: Mapping[str, float]) -> bool:
        """Whether the NMR is below the training data although the noise is audible.

        Frames with no noise at all, as in digital silence, drag a mean in dB down.
        """
        return self._has_low_nmr(movs) and movs[self.noise_loudness] > _AUDIBLE_SONE

    def _has_low_nmr(self, movs: Mapping[str, float]) -> bool:
        return movs[self.nmr] < self.inputs[self.nmr][0]


def objective_difference_grade(distortion_index: float) -> float:
    """The ODG of a DI (eq. 96)."""
    return float(ODG_MIN + (ODG_MAX - ODG_MIN) * logistic(np.asarray(distortion_index)))


BASIC = Network(  # Section 6.2
    inputs={
        "BandwidthRefB": (393.916656, 921.0, -0.502657, 0.436333, 1.219602),
        "BandwidthTestB": (361.965332, 881.131226, 4.307481, 3.246017, 1.123743),
        "TotalNMRB": (-24.045116, 16.212030, 4.984241, -2.211189, -0.192096),
        "WinModDiff1B": (1.110661, 107.137772, 0.051056, -1.762424, 4.331315),
        "ADBB": (-0.206623, 2.886017, 2.321580, 1.789971, -0.754560),
        "EHSB": (0.074318, 13.933351, -5.303901, -3.452257, -10.814982),
        "AvgModDiff1B": (1.113683, 63.257874, 2.730991, -6.111805, 1.519223),
        "AvgModDiff2B": (0.950345, 1145.018555, 0.624950, -1.331523, -5.955151),
        "RmsNoiseLoudB": (0.029985, 14.819740, 3.102889, 0.871260, -5.922878),
        "MFPDB": (0.000101, 1.0, -1.051468, -0.939882, -0.142913),
        "RelDistFramesB": (0.0, 1.0, -1.804679, -0.503610, -0.620456),
    },
    hidden_bias=(-2.518254, 0.654841, -2.207228),
    output_weights=(-3.817048, 4.107138, 4.629582),
    output_bias=-0.307594,
    nmr="TotalNMRB",
    noise_loudness="RmsNoiseLoudB",
    higher_is_better=("BandwidthRefB", "BandwidthTestB"),
)

# fmt: off
ADVANCED = Network(  # Section 6.3
    inputs={
        "RmsModDiffA":
            (13.298751, 2166.5, 21.211773, -39.913052, -1.382553, -14.545348, -0.320899),
        "RmsNoiseLoudAsymA":
            (0.041073, 13.24326, -8.981803, 19.956049, 0.935389, -1.686586, -3.238586),
        "SegmentalNMRB":
            (-25.018791, 13.46708, 1.633830, -2.877505, -7.442935, 5.606502, -1.783120),
        "EHSB":
            (0.061560, 10.226771, 6.103821, 19.587435, -0.240284, 1.088213, -0.511314),
        "AvgLinDistA":
            (0.024523, 14.224874, 11.556344, 3.892028, 9.720441, -3.287205, -11.031250),
    },
    hidden_bias=(1.330890, 2.686103, 2.096598, -1.327851, 3.087055),
    output_weights=(-4.696996, -3.289959, 7.004782, 6.651897, 4.009144),
    output_bias=-1.360308,
    nmr="SegmentalNMRB",
    noise_loudness="RmsNoiseLoudAsymA",
)
# fmt: on
