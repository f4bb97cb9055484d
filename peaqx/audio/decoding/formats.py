"""Files that were joined end to end, such as a chained Ogg stream, as one.

Each part has a decoder of its own, which removes that part's delay and padding. FFmpeg, given
the whole, keeps them at the joins.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import replace

from peaqx.audio.decoding.decoder import Decoder, Header, changes_format
from peaqx.audio.decoding.parts import Part
from peaqx.errors import PeaqxError
from peaqx.findings import Finding, Kind
from peaqx.units import Array


class ChainDecoder:
    """A `Decoder` that goes through `parts`, each opened by `begin` when its turn comes."""

    def __init__(self, parts: Sequence[Part], begin: Callable[[Part], Decoder]) -> None:
        name = parts[0].label
        for number, part in enumerate(parts, 1):
            part.label = f"part {number} of {name}"
        headers = {part: header for part in parts if (header := _header_of(part, begin))}
        if not headers:
            raise PeaqxError(f"{name} is damaged: none of its {len(parts)} parts can be decoded.")
        text = f"{name} is a chain of {len(parts)} streams, which were decoded in turn and joined."
        problems = [Finding(Kind.chained, text)]
        for part in parts:
            lost = Finding(Kind.damaged, f"{part.label} is damaged, and was left out.")
            problems += _news(headers[part].problems if part in headers else [lost], problems)
        self.header = replace(_joined(name, list(headers.values())), problems=tuple(problems))
        self.warnings: list[Finding] = []
        self._waiting, self._begin = iter(headers), begin
        self._decoder = begin(next(self._waiting))

    def read(self, count: int) -> Array:
        while True:
            samples = self._decoder.read(count)
            self.warnings += _news(self._decoder.warnings, self.warnings)
            if samples.shape[1] or (part := next(self._waiting, None)) is None:
                return samples
            self._decoder.close()
            self._decoder = self._begin(part)

    def close(self) -> None:
        self._decoder.close()


def _header_of(part: Part, begin: Callable[[Part], Decoder]) -> Header | None:
    try:
        with closing(begin(part)) as decoder:
            return decoder.header
    except PeaqxError:
        part.check()
        return None


def _joined(name: str, headers: list[Header]) -> Header:
    first, frames = headers[0], 0
    for header in headers:
        if (header.rate, header.channels) != (first.rate, first.channels):
            raise changes_format(f"{name}, a chain of streams,", frames / first.rate)
        frames += header.frames
    return replace(first, frames=frames)


def _news(found: Iterable[Finding], known: list[Finding]) -> list[Finding]:
    """A chain may have hundreds of parts: the first with a kind of fault speaks for all."""
    return [finding for finding in found if all(finding.kind != old.kind for old in known)]
