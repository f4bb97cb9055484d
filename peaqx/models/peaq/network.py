"""From MOVs to the Distortion Index and the Objective Difference Grade (section 6)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from peaqx.models.mapping import logistic
from peaqx.units import Array

ODG_MIN, ODG_MAX = -3.98, 0.22  # Eq. 96
_TRANSPARENT_DI = 1.5  # An ODG of about -0.5
_AUDIBLE_SONE = 0.3  # Noise that a very low NMR contradicts
_LOUD_SONE = 1.5  # Noise that goes with an ODG of about -2 or worse


@dataclass(frozen=True)
class Network:
    """One hidden layer. Each input maps to its a_min, its a_max and a weight per hidden node."""

    inputs: dict[str, tuple[float, ...]]
    hidden_bias: tuple[float, ...]
    output_weights: tuple[float, ...]
    output_bias: float

    def scaled(self, movs: Sequence[float]) -> Array:
        """The MOVs, in the order of `inputs`, with the range of the training data as 0 to 1."""
        lowest, highest = np.array([row[:2] for row in self.inputs.values()]).T
        return (np.asarray(movs, float) - lowest) / (highest - lowest)

    def beyond_training(self, movs: Sequence[float]) -> list[str]:
        """The MOVs that lie outside the training data in a way that spoils the grade.

        Being better than all of it does no harm, unless an NMR is so in spite of loud noise.
        """
        scaled = dict(zip(self.inputs, self.scaled(movs), strict=True))
        worse = [n for n, x in scaled.items() if (x < 0 if n.startswith("Bandwidth") else x > 1)]
        if self._noise_sone(movs) > _AUDIBLE_SONE:
            return worse + self.diluted(movs, _LOUD_SONE)
        is_faint = any("NMR" in name and x < 0 for name, x in scaled.items())
        transparent = is_faint and self.distortion_index(movs, clip=True) > _TRANSPARENT_DI
        return [] if transparent else worse

    def diluted(self, movs: Sequence[float], least_sone: float = _AUDIBLE_SONE) -> list[str]:
        """The NMR, if it is below the training data though the noise is this loud.

        Frames with no noise at all, as in digital silence, drag a mean in dB down.
        """
        scaled = zip(self.inputs, self.scaled(movs), strict=True)
        is_noisy = self._noise_sone(movs) > least_sone
        return [name for name, x in scaled if "NMR" in name and x < 0 and is_noisy]

    def _noise_sone(self, movs: Sequence[float]) -> float:
        return next(x for name, x in zip(self.inputs, movs, strict=True) if "NoiseLoud" in name)

    def distortion_index(self, movs: Sequence[float], *, clip: bool) -> float:
        """Eq. 94 and 95. NaN if any MOV is."""
        scaled = np.clip(self.scaled(movs), 0, 1) if clip else self.scaled(movs)
        weights = np.array([row[2:] for row in self.inputs.values()])
        hidden = logistic(scaled @ weights + self.hidden_bias)
        return float(hidden @ self.output_weights + self.output_bias)


def objective_difference_grade(distortion_index: float) -> float:
    """Eq. 96."""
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
)
# fmt: on
