"""The choices that BS.1387 leaves open, or where its reference values depart from its text."""

import math
from dataclasses import dataclass, fields, replace
from typing import Literal, get_args, get_origin

from peaqx.errors import PeaqxError


@dataclass(frozen=True, kw_only=True)
class Reading:
    """One set of choices. The defaults are the `itu` reading; docs/conformance.md has the evidence.

    Attributes:
        last_frame: Score `whole` frames only, or add a last one that is `padded` with zeros.
        calibration_hz: The tone that calibrates the FFT's level. The text has 1019.5. **Fitted.**
        band_table: The 109 bands of the `standard`, or as `pqevalaudio` lists them, with three
            slips.
        bandwidth_floor_db: The bandwidth threshold is at most this far below the test frame's
            largest bin. None: no floor.
        ehs_keeps_dc: Bin 0 counts in the error spectrum; otherwise it is zero.
        bank_gain_db: Gain ahead of the filter bank. The text has none. **Fitted.**
        smooth_slopes: Upper slopes are smoothed over 100 ms, as in the prose of 2.2.7; otherwise
            hardly at all, as in its pseudocode.
        bank_newest_sample: Filter-bank frame n ends with the output at sample 192n plus this.
        fast_adaptation_sums: The two sums of eq. 48 decay by 1 - a; otherwise by a, as printed.
        subtract_minimum_loudness: NLmin is subtracted from the noise loudness, not used as a gate.
        lin_dist_level_adapted: AvgLinDistA's test role is the level-adapted reference; otherwise
            the unadapted one.
        lin_dist_time_first: AvgLinDistA is the RMS over bands of their means over time; otherwise
            the plain mean over both.
        adb_sums_all_frames: ADB sums the steps of all frames, not only of the distorted ones.
        boundary_for_all: The data boundary applies to every MOV; otherwise only to bandwidth, NMR,
            RelDistFrames and EHS.
        boundary_frames: Count every FFT frame that `touches` the data, or go by `halves`: from the
            first with data in its first half to the last with data in its second.
        clip_inputs: The network's scaled inputs are clipped to [0, 1].

    Example:
        >>> from dataclasses import replace
        >>> printed = replace(peaqx.Reading.named("itu"), fast_adaptation_sums=False)
        >>> scores = peaqx.score_pair("reference.flac", "coded.flac", reading=printed)
        >>> bool(-4 < scores.odg_basic < 0.22)
        True
    """

    last_frame: Literal["whole", "padded"] = "whole"
    calibration_hz: float = 1019.0
    band_table: Literal["standard", "pqevalaudio"] = "standard"
    bandwidth_floor_db: float | None = 140.0
    ehs_keeps_dc: bool = True
    bank_gain_db: float = round(10 * math.log10(40 / 24), 6)
    smooth_slopes: bool = True
    bank_newest_sample: Literal[0, 32, 64, 96, 128, 160] = 96
    fast_adaptation_sums: bool = True
    subtract_minimum_loudness: bool = True
    lin_dist_level_adapted: bool = True
    lin_dist_time_first: bool = True
    adb_sums_all_frames: bool = True
    boundary_for_all: bool = False
    boundary_frames: Literal["touches", "halves"] = "touches"
    clip_inputs: bool = True

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if get_origin(field.type) is Literal or field.type is bool:
                choices = get_args(field.type) or (False, True)
                if value not in choices:
                    raise PeaqxError(f"Reading.{field.name} is {value!r}; choose from {choices}.")
                # Equal values such as 1 and True are stored alike, so that their JSON is equal.
                object.__setattr__(self, field.name, choices[choices.index(value)])
            elif value is not None or field.type is float:
                object.__setattr__(self, field.name, _finite(field.name, value))

    @staticmethod
    def named(name: str) -> "Reading":
        """One of the built-in readings.

        Args:
            name: "itu", which meets the standard's reference values; "gstpeaq", which follows
                GstPEAQ; or "kabal", which follows PQevalAudio.

        Example:
            >>> peaqx.Reading.named("gstpeaq").last_frame
            'padded'
        """
        if name not in READINGS:
            raise PeaqxError(f"There is no reading {name!r}. Choose from {', '.join(READINGS)}.")
        return READINGS[name]


def _finite(name: str, value: float) -> float:
    try:
        if math.isfinite(value):
            return float(value)
    except TypeError:
        pass
    raise PeaqxError(f"Reading.{name} is {value!r}; it must be a finite number.")


_GSTPEAQ = Reading(
    last_frame="padded",
    calibration_hz=1019.5,
    bandwidth_floor_db=None,
    ehs_keeps_dc=False,
    bank_gain_db=0.0,
    smooth_slopes=False,
    bank_newest_sample=160,
    fast_adaptation_sums=False,
    subtract_minimum_loudness=False,
    lin_dist_level_adapted=False,
    lin_dist_time_first=False,
    adb_sums_all_frames=False,
    boundary_for_all=True,
    clip_inputs=False,
)
READINGS = {
    "itu": Reading(),
    "gstpeaq": _GSTPEAQ,
    "kabal": replace(
        _GSTPEAQ,
        last_frame="whole",
        band_table="pqevalaudio",
        ehs_keeps_dc=True,
        smooth_slopes=True,
        bank_newest_sample=0,
        boundary_frames="halves",
    ),
}


def name_of(reading: Reading) -> str:
    """What a reading is called, or `custom`."""
    return next((name for name, known in READINGS.items() if known == reading), "custom")
