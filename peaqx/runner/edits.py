"""Saying how the audio of a pair differs from its whole files."""

from collections.abc import Sequence

from peaqx.audio.decoding.files import FileInput
from peaqx.audio.signal import Input
from peaqx.findings import Finding, Kind
from peaqx.units import RATE

OF_PATTERNS = Finding(
    Kind.edited_audio, "The scores are of patterns that were cut, edited or loaded into memory."
)


def edit_of(reference: Input, test: Input, paths: Sequence[str]) -> Finding | None:
    """None if both are whole files, and those that the corpus names in `paths`, if it does."""
    first, second = map(_edit, (reference, test), paths)
    if not first and not second:
        return None
    edits = (
        {"both signals": first} if first == second else {"the reference": first, "the test": second}
    )
    told = "; ".join(f"for {role}, {edit}" for role, edit in edits.items() if edit)
    return Finding(Kind.edited_audio, f"The scores are not of the whole files: {told}.")


def _edit(audio: Input, path: str) -> str:
    if not isinstance(audio, FileInput):
        return "samples that were edited, loaded or given as an array"
    parts = []
    if path and path != audio.name:
        return f"{audio.name} in place of {path}"
    if audio.channels is not None:
        numbers = ", ".join(map(str, audio.channels))
        parts.append(f"channel{'s' * (len(audio.channels) > 1)} {numbers}")
    if audio.start or audio.stop is not None:
        end = "the end" if audio.stop is None else _seconds(audio.stop)
        parts.append(f"{_seconds(audio.start)} to {end}")
    return " from ".join(parts)


def _seconds(samples: int) -> str:
    return f"{round(samples / RATE, 3):.10g} s"
