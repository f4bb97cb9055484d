"""The migration of scores from releases that stored a `message` but no `findings`.

This is the only module that may read a message as prose.
"""

import re
from typing import TYPE_CHECKING

import numpy as np

from peaqx.findings import SEPARATOR, Finding, Kind, mask_of
from peaqx.stages.status import FINDINGS_ATTRIBUTES, Status

if TYPE_CHECKING:
    import xarray as xr

USERS_FINDINGS = "catalog_findings"
"""The new name of a user's own column or variable that those releases stored as `findings`."""

# The first pattern that matches the start of a part gives its kind.
_WORDINGS = {
    "The audio is too short": Kind.too_short,
    "The reference is silent": Kind.silent_reference,
    "basic: the grade cannot be trusted": Kind.out_of_range_basic,
    "advanced: the grade cannot be trusted": Kind.out_of_range_advanced,
    "stage: not computed": Kind.not_computed,
    "segment: ": Kind.segments,
    r"\w+: (no |the pair has no frame)|The pair has no frames": Kind.no_value,
    r"The test is silent\.": Kind.silent_test,
    "The test is silent from": Kind.silent_stretch,
    r"The test is \d+ samples": Kind.not_aligned,
    "The lag changes|The test stops following": Kind.lag_changes,
    "The files seem unrelated": Kind.unrelated,
    "The waveform is not preserved": Kind.envelope_only,
    r"The test's \w+ channel is silent": Kind.silent_channel,
    r"The levels differ: the test is ([2-9]\d|\d{3})\.\d dB quieter": Kind.faint_test,
    "The levels differ": Kind.level_offset,
    "The left and right channels": Kind.channels_swapped,
    "One channel of the test has inverted": Kind.inverted_channel,
    r"\d+% of the reference": Kind.unscored,
    r"The mono \w+ was compared": Kind.mono_with_stereo,
    "One channel of the reference is silent": Kind.silent_reference_channel,
    ".* is truncated: ": Kind.truncated,
    ".* is damaged: ": Kind.damaged,
    ".* is int32, ": Kind.integer_scale,
}
_OWN_STAGE = re.compile(r"stage: no value for (.*)\.")


def findings_in(message: str, status: Status) -> tuple[Finding, ...]:
    """The findings that a message of those releases stands for."""
    if status == Status.failed:
        return (Finding(Kind.failed, message),)
    return tuple(map(_finding, filter(None, message.split(SEPARATOR))))


def with_findings(scores: "xr.Dataset") -> "xr.Dataset":
    """Scores that have a `message` but no `findings` gain them. Others come back as they are."""
    import xarray as xr

    # A user's column is a coordinate, and what a user's stage wrote has `settings`.
    has_flags = "findings" in scores.data_vars and "settings" not in scores["findings"].attrs
    if has_flags or "message" not in scores.variables:
        return scores
    if "findings" in scores.variables:
        scores = scores.rename(findings=USERS_FINDINGS)
    masks = xr.apply_ufunc(
        np.vectorize(_mask, otypes=["int64"]),
        scores["message"],
        scores.get("status", Status.ok),
        dask="parallelized",
        output_dtypes=["int64"],
        keep_attrs=False,
    )
    return scores.assign(findings=masks.assign_attrs(FINDINGS_ATTRIBUTES))


def _mask(message: object, status: Status) -> int:
    if not (isinstance(message, str) and message):
        return 0
    return mask_of(findings_in(message, status))


def _finding(text: str) -> Finding:
    kinds = (kind for wording, kind in _WORDINGS.items() if re.match(wording, text, re.DOTALL))
    no_value = _OWN_STAGE.fullmatch(text)
    about = tuple(no_value[1].split(", ")) if no_value else ()
    return Finding(next(kinds, Kind.decoding), text, about)
