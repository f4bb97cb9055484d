"""Telling whether a pair's audio is still that from which its stored results were computed.

A pair's fingerprint is quick to take, and changes with the audio, but also when a file is moved,
copied or touched. Only then is its content hash needed, for which the files are read.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeGuard

from peaqx.audio.decoding.inputs import FileInput
from peaqx.audio.signal import Input
from peaqx.errors import PeaqxError
from peaqx.files.fingerprints import content_fingerprint, quick_fingerprint
from peaqx.files.paths import local_path
from peaqx.files.reading import MissingFileError
from peaqx.store.records import JournalEntry
from peaqx.store.storage import in_threads


@dataclass(frozen=True)
class Unreadable:
    """Stands for the content hash of a file that may well exist, but cannot be read now."""

    reason: str


ContentHash = str | Unreadable
"""It is empty text if a file does not exist."""
InputPairs = Sequence[tuple[Input, Input]]
"""Pairs of a reference and a test."""


def fingerprints(pairs: InputPairs) -> list[str]:
    return [digest(*both) for both in for_inputs(input_fingerprint, pairs)]


def content_hashes(reference: Input, tests: Sequence[Input]) -> list[ContentHash]:
    """Of the reference with each test. They are the same wherever local files lie."""
    first = _input_content_hash(reference) if tests else ""
    if not is_known(first):
        return [first] * len(tests)
    seconds = map(_input_content_hash, tests)
    return [digest(first, second) if is_known(second) else second for second in seconds]


def with_content_hashes(
    entries: Sequence[JournalEntry], reference: Input, tests: Sequence[Input]
) -> list[JournalEntry]:
    """Fill in the hashes that a batch's entries lack. A worker does so, as it reads the files.

    Call it before scoring: a file that changes meanwhile must not pass for scored.
    """
    entries = list(entries)
    lacking = [number for number, entry in enumerate(entries) if not entry.content_hash]
    hashes = content_hashes(reference, [tests[number] for number in lacking])
    for number, found in zip(lacking, hashes, strict=True):
        if isinstance(found, str):
            entries[number] = replace(entries[number], content_hash=found)
    return entries


def is_known(content_hash: ContentHash | None) -> TypeGuard[str]:
    """Whether the files could be read for it."""
    return isinstance(content_hash, str) and content_hash != ""


def is_remote(audio: object) -> TypeGuard[FileInput]:
    return isinstance(audio, FileInput) and not local_path(audio.path)


def digest(*parts: object) -> str:
    return hashlib.blake2b(ascii(parts).encode(), digest_size=12).hexdigest()


def for_inputs(function: Callable[[Input], Any], pairs: InputPairs) -> list[tuple[Any, Any]]:
    """`function` of both inputs of each pair. It is called once for an input that pairs share."""
    inputs = {id(one): one for pair in pairs for one in pair}
    apply = in_threads if any(map(is_remote, inputs.values())) else map
    results = dict(zip(inputs, apply(function, inputs.values()), strict=True))
    return [(results[id(reference)], results[id(test)]) for reference, test in pairs]


def input_fingerprint(audio: Input) -> str:
    if isinstance(audio, FileInput):
        return quick_fingerprint(audio.path, audio.storage_options, audio.selection)
    return f"{audio.fingerprint()} 0"  # The form of a file's, which ends in its time of change.


def _input_content_hash(audio: Input) -> ContentHash:
    if not isinstance(audio, FileInput):
        return audio.fingerprint()
    try:
        return f"{content_fingerprint(audio.path, audio.storage_options)} {audio.selection}"
    except MissingFileError:
        return ""
    except PeaqxError as error:
        return Unreadable(str(error))
