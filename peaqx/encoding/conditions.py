"""The conditions of a sweep: which coder, at which bitrate."""

import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from peaqx.corpus.tables.values import parse_bitrate
from peaqx.encoding.anchors import ANCHORS
from peaqx.encoding.coder import Coder
from peaqx.encoding.encoders import ENCODERS
from peaqx.encoding.folder_index import MANIFEST
from peaqx.encoding.programs import CodecCommand, CommandTemplate, ProgramCoder
from peaqx.errors import PeaqxError
from peaqx.files.fingerprints import digest_of

CodecBitrates = Mapping[str, Iterable[float | str] | float]
CommandTemplates = Mapping[str, CommandTemplate] | None

_NAME = re.compile(r"[^\W_][\w.+-]{0,63}")


@dataclass(frozen=True)
class Condition:
    """A codec at a bitrate in kbit/s, 0 being none, and a digest of its coder's fingerprint."""

    codec: str
    bitrate: float
    coder: Coder
    recipe_digest: str

    @property
    def folder(self) -> str:
        return f"{self.codec}/{self.bitrate:.12g}" if self.bitrate else self.codec


def conditions_of(
    codecs: CodecBitrates,
    encoders: CommandTemplates = None,
    decoders: CommandTemplates = None,
    anchors: bool = False,
    timeout_s: float = 600,
) -> list[Condition]:
    """Check the arguments of `sweep`, before any work is done."""
    if not isinstance(codecs, Mapping) or not (codecs or anchors):
        raise PeaqxError("Give the codecs with their bitrates, such as {'opus': [32, 64]}.")
    programs = _programs(codecs, encoders or {}, decoders or {}, timeout_s)
    found = []
    for name, given in codecs.items():
        coder = programs.get(name) or _built_in(name)
        bitrates = _bitrates(name, given)
        if name not in programs and not all(bitrates):
            raise PeaqxError(f"{name} needs bitrates in kbit/s, as in --codec {name}:64,96.")
        if name in programs and len(bitrates) > 1 and not programs[name].encoder.takes_bitrate:
            warnings.warn(
                f"The encoder of {name} has neither {{bitrate}} nor {{bps}}, so it does the same "
                f"at all {len(bitrates)} bitrates.",
                stacklevel=3,
            )
        recipe_digest = digest_of(coder.fingerprint())
        found += [Condition(name, bitrate, coder, recipe_digest) for bitrate in bitrates]
    if anchors:
        for name, coder in ANCHORS.items():
            found.append(Condition(name, 0.0, coder, digest_of(coder.fingerprint())))
    return found


def _built_in(name: str) -> Coder:
    if (coder := ENCODERS.get(str(name).lower())) is None:
        raise PeaqxError(
            f"There is no codec {name!r}. Choose from {', '.join(ENCODERS)}, or give it a "
            "program of your own with --encoder."
        )
    return coder


def _programs(
    codecs: CodecBitrates, encoders: Any, decoders: Any, timeout_s: float
) -> dict[str, ProgramCoder]:
    if not isinstance(encoders, Mapping) or not isinstance(decoders, Mapping):
        raise PeaqxError("Programs go by codec, as in {'mine': 'myenc {input} {output}'}.")
    if not (isinstance(timeout_s, int | float) and timeout_s > 0):
        raise PeaqxError(f"The timeout is {timeout_s!r}. Give seconds, more than 0.")
    for name in {**encoders, **decoders}:
        if name not in codecs:
            raise PeaqxError(f"{name!r} has a program but no bitrates. Add --codec {name}:64,96.")
        if name not in encoders:
            raise PeaqxError(f"{name!r} has a decoder but no encoder. Add --encoder.")
        if not _NAME.fullmatch(str(name)) or name in (*ANCHORS, MANIFEST):
            raise PeaqxError(
                f"{name!r} cannot name a codec and its folder. Use letters, digits and . + - _"
            )
    return {
        name: ProgramCoder(
            CodecCommand.parse("encoder", template, timeout_s),
            CodecCommand.parse("decoder", decoders[name], timeout_s) if name in decoders else None,
        )
        for name, template in encoders.items()
    }


def _bitrates(name: str, given: Any) -> list[float]:
    """A codec's bitrates in kbit/s, sorted. With none it runs once, at 0."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    try:
        return sorted({parse_bitrate(str(one)) for one in (given if several else [given])} or {0.0})
    except ValueError as error:
        raise PeaqxError(f"{name}: {error}.") from None
