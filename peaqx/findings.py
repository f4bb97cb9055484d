"""Findings: what peaqx has noticed about a pair, as data.

Each kind is declared here once, and `audio/checks/check_pair.py` says how to add one.

The `findings` variable of a Dataset has one bit per kind, and `message` is the findings' texts.
Rankings, the gate and the report read the kinds, never the texts.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import Enum, StrEnum
from functools import cached_property

SEPARATOR = " | "
"""Stands between the parts of a message."""


class Severity(StrEnum):
    """What a finding means for the scores that it concerns, from worst to mildest."""

    missing = "missing"
    """It says why a value is NaN."""
    misleading = "misleading"
    """The grade may be far better than the test deserves, so it earns nothing in a ranking."""
    biased = "biased"
    """The grade is moved by something other than the damage that it is meant to measure."""
    note = "note"
    """It is worth knowing, and the grade stands."""


_MISSING, _MISLEADING, _BIASED, _NOTE = Severity
_BASIC, _ADVANCED = ("odg_basic", "di_basic"), ("odg_advanced", "di_advanced")


class Kind(Enum):
    """A kind of finding: its severity, its sentence, and the scores that it concerns, if not all.

    Its name is its word and its place is its bit. Stores hold both, so add new kinds at the end.
    """

    failed = _MISSING, "The pair could not be scored."
    too_short = _MISSING, "The audio is too short."
    silent_reference = _MISSING, "The reference is silent."
    no_value = _MISSING, "A score has no value."
    not_computed = _MISSING, "A variable that other pairs have was not computed."
    segments = _NOTE, "Some segments have findings of their own."
    out_of_range = _MISLEADING, "A MOV is outside PEAQ's training range.", _BASIC + _ADVANCED
    out_of_range_basic = _MISLEADING, "A MOV is outside Basic's training range.", _BASIC
    out_of_range_advanced = _MISLEADING, "A MOV is outside Advanced's training range.", _ADVANCED
    truncated = _NOTE, "A file holds less audio than it should."
    damaged = _BIASED, "Some packets of a file could not be decoded."
    several_tracks = _NOTE, "A file has several audio tracks, and one was scored."
    chained = _NOTE, "A file is several streams joined end to end."
    lossy_half = _BIASED, "Only the lossy part of a hybrid file was decoded."
    timestamp_gaps = _BIASED, "A file's timestamps leave gaps."
    header_gain = _NOTE, "A file's header asks for a gain, which was applied."
    decoding = _NOTE, "A file may be decoded otherwise by its format's own decoder."
    integer_scale = _BIASED, "An int32 array seems to hold 16- or 24-bit values."
    silent_test = _MISSING, "The test is silent."
    not_aligned = _BIASED, "The test is late or early, and alignment is off."
    lag_changes = _BIASED, "The lag changes within the file."
    unrelated = _MISLEADING, "The files seem unrelated."
    envelope_only = _NOTE, "The waveform is not preserved, only its envelope."
    silent_stretch = _MISLEADING, "The test is silent in places where the reference is not."
    silent_channel = _MISLEADING, "One channel of the test is silent."
    level_offset = _BIASED, "The test is louder or quieter than the reference."
    faint_test = _MISLEADING, "The test is 20 dB or more below the reference."
    channels_swapped = _BIASED, "The test's left and right channels seem swapped."
    inverted_channel = _MISLEADING, "One channel of the test has inverted polarity."
    unscored = _MISLEADING, "The test covers only a part of the reference."
    mono_with_stereo = _NOTE, "A mono signal was compared with both channels of a stereo one."
    silent_reference_channel = _BIASED, "One channel of the reference is silent."
    narrow_band = (
        _BIASED,
        "The reference is band-limited, which Basic was not made for.",
        (*_BASIC, "BandwidthRefB", "BandwidthTestB"),
    )
    shared_silence = _BIASED, "Digital silence in both signals has moved a grade."
    edited_audio = _NOTE, "The scores are of edited audio, not of the whole files."
    low_nmr = _BIASED, "Stretches with no noise at all have lifted a grade.", _BASIC + _ADVANCED
    unverified = _MISLEADING, "The scores have not been checked against the pair's files."

    def __init__(self, severity: Severity, sentence: str, scores: tuple[str, ...] = ()) -> None:
        self.severity, self.sentence, self.scores = severity, sentence, scores

    @cached_property
    def bit(self) -> int:
        return 1 << list(Kind).index(self)

    def concerns(self, scores: Collection[str]) -> bool:
        """Whether it bears on any of these scores."""
        return not self.scores or any(name in scores for name in self.scores)


_WIDER = {
    Kind.out_of_range_basic: Kind.out_of_range,
    Kind.out_of_range_advanced: Kind.out_of_range,
    Kind.faint_test: Kind.level_offset,
}
"""Kinds that are a special case of another, whose bit they set too."""

_CAUSES = (Kind.failed, Kind.too_short, Kind.silent_reference)
_OF_SCORES = (Kind.no_value, Kind.not_computed, Kind.segments, Kind.out_of_range, Kind.low_nmr)


@dataclass(frozen=True)
class Finding:
    """One thing noticed about one pair or file.

    Attributes:
        text: A sentence or two with the particulars.
        about: The scores that the text speaks of, where that is not the same for its whole kind.
    """

    kind: Kind
    text: str
    about: tuple[str, ...] = ()

    def __str__(self) -> str:
        return self.text

    @property
    def is_about_audio(self) -> bool:
        """Whether it still holds when the pair is scored again from its stored patterns."""
        return _WIDER.get(self.kind, self.kind) not in _OF_SCORES

    def to_json(self) -> list[str]:
        return [self.kind.name, self.text, *self.about]

    @staticmethod
    def from_json(row: list[str]) -> "Finding":
        word, text, *about = row
        return Finding(Kind[word], text, tuple(about))


def mask_of(findings: Iterable[Finding]) -> int:
    """The value of the variable `findings`."""
    kinds = {kind for one in findings for kind in (one.kind, _WIDER.get(one.kind, one.kind))}
    return sum(kind.bit for kind in kinds)


def words_of(mask: int) -> list[str]:
    """The words of all bits that are set."""
    return [kind.name for kind in Kind if mask & kind.bit]


def kinds_of(mask: int) -> list[Kind]:
    """The kinds in a mask, without those that only repeat a special case of themselves."""
    kinds = [kind for kind in Kind if mask & kind.bit]
    return [kind for kind in kinds if kind not in map(_WIDER.get, kinds)]


def untrusted_mask(score: str) -> int:
    """The bits of the findings that leave a value of this score unfit to rank or gate by."""
    kinds = [kind for kind in Kind if kind.severity is _MISLEADING or kind is Kind.silent_test]
    kinds.remove(Kind.out_of_range)  # Its two special cases tell which grade is meant.
    return sum(kind.bit for kind in kinds if kind.concerns([score]))


def in_order(findings: Iterable[Finding]) -> list[Finding]:
    """Each once: causes, the findings about scores as they came, then one per kind on the audio."""
    unique = list(dict.fromkeys(findings))
    of_audio = [one for one in unique if one.is_about_audio]
    merged = [
        Finding(kind, " ".join(one.text for one in of_audio if one.kind is kind))
        for kind in kinds_of(mask_of(of_audio))
    ]
    return [
        *(one for one in merged if one.kind in _CAUSES),
        *(one for one in unique if not one.is_about_audio),
        *(one for one in merged if one.kind not in _CAUSES),
    ]


def message_of(findings: Collection[Finding]) -> str:
    """The value of the variable `message`."""
    return SEPARATOR.join(one.text for one in in_order(findings)) if findings else ""


def audio_findings_of(mask: int, message: str) -> list[Finding]:
    """The findings on a scored pair's audio, which still hold when it is scored from patterns.

    The mask alone gives their kinds. A Dataset has their particulars only in its `message`, so
    each gets the part that `in_order` put at its position. No wording is looked at.
    """
    parts = message.split(SEPARATOR) if message else []
    kinds = [kind for kind in kinds_of(mask) if _WIDER.get(kind, kind) not in _OF_SCORES]
    if Kind.failed in kinds:
        return [Finding(Kind.failed, message)]
    if len(parts) < len(kinds):
        return [Finding(kind, kind.sentence) for kind in kinds]
    causes = sum(kind in _CAUSES for kind in kinds)
    texts = parts[:causes] + parts[len(parts) - len(kinds) + causes :]
    return list(map(Finding, kinds, texts))
