"""A user's own encoder and decoder, as argument templates that no shell ever sees."""

import math
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from peaqx.audio.decoding.inputs import header_of
from peaqx.encoding.coder import CoderInput
from peaqx.errors import PeaqxError
from peaqx.files.fingerprints import fingerprint_of
from peaqx.files.paths import Location
from peaqx.files.reading import FileReader

CommandTemplate = str | Sequence[Location]

_FIELDS = ("input", "output", "bitrate", "bps", "rate", "channels")
# Groups: 1, a field that is a file; 2, the suffix after it; 3, any other field.
_FIELD = re.compile(r"\{(input|output)\}(\.\w+)?|(?<!\{)\{(\w+)\}(?!\})")
_SHELL_WORDS = ("|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1")
# In a header's format. ADPCM, A-law and µ-law are codecs, with a bitrate to be measured.
_LOSSLESS = re.compile(r"\b(PCM_(?!ALAW|MULAW)|FLOAT|DOUBLE|FLAC)")
_POLL_S = 0.1
_QUOTED_CHARACTERS = 300


@dataclass(frozen=True)
class CodecCommand:
    """One program's arguments, with fields in braces. `role` is "encoder" or "decoder"."""

    role: str
    words: tuple[str, ...]
    timeout_s: float

    @classmethod
    def parse(cls, role: str, template: CommandTemplate, timeout_s: float) -> "CodecCommand":
        """Text is split as a POSIX shell would split it, before any field is filled in."""
        try:
            words = _split(template) if isinstance(template, str) else template
            command = cls(role, tuple(str(word) for word in words), timeout_s)
        except (TypeError, ValueError) as error:
            raise PeaqxError(
                f"The {role} {template!r} cannot be split into words: {error}."
            ) from None
        if fault := command._template_fault():
            raise PeaqxError(f"The {role} {template!r} {fault}")
        return command

    @property
    def suffix(self) -> str:
        """What follows `{output}`, for programs that choose a format by the file's name."""
        return next((found[2] or "" for found in self._mentions("output")), "")

    @property
    def takes_bitrate(self) -> bool:
        return any(found[3] in ("bitrate", "bps") for found in self._fields())

    def fingerprint(self) -> str:
        """Text that covers the program and each file that an argument names, such as a script."""
        files = [shutil.which(self.words[0]), *(word.rpartition("=")[2] for word in self.words[1:])]
        found = [fingerprint_of(one) for one in files if one and os.path.isfile(one)]  # noqa: PTH113
        return repr([self.words, found])

    def run(
        self, reference: CoderInput, values: Mapping[str, object], given: Path, wanted: Path
    ) -> None:
        """Have the program read the file `given` and write the file `wanted`."""
        values = {**values, "input": given, "output": wanted}
        words = [_FIELD.sub(lambda f: str(values[f[1] or f[3]]), word) for word in self.words]
        with tempfile.TemporaryFile(dir=given.parent) as log:
            fault = self._execute(words, log, reference)
            if not fault and not (wanted.is_file() and wanted.stat().st_size):
                fault = "wrote nothing to {output}"
            if fault:
                said = _end_of_log(log).replace(f"{given.parent}{os.sep}", "")
                raise PeaqxError(f"The {self.role} {self.words[0]} {fault}{said or '.'}")

    def _fields(self) -> list[re.Match[str]]:
        return [found for word in self.words for found in _FIELD.finditer(word)]

    def _mentions(self, field: str) -> list[re.Match[str]]:
        """Where a file's field stands for that file, and not for one like `{output}-notes.log`."""
        named = (found for found in self._fields() if found[1] == field)
        return [found for found in named if not re.match(r"[\w-]", found.string[found.end() :])]

    def _suffixes(self, field: str) -> list[str]:
        return sorted({(found[2] or "").lower() for found in self._mentions(field)})

    def _template_fault(self) -> str:
        """What is wrong with the template, as the rest of a sentence; empty if nothing is."""
        names = {found[1] or found[3] for found in self._fields()}
        if unknown := sorted(names - set(_FIELDS)):
            return f"has {{{unknown[0]}}}. The fields are {{{'}, {'.join(_FIELDS)}}}."
        if not {"input", "output"} <= names:
            return "needs {input} and {output}, for the files that it reads and writes."
        for field in ("input", "output"):
            if len(suffixes := self._suffixes(field)) > 1:
                both = " and ".join(f"{{{field}}}{suffix}" for suffix in suffixes)
                return (
                    f"has {both}, which would be one file. Spell them alike, or name a second "
                    f"file as in {{{field}}}-notes.log."
                )
        if self.role == "encoder" and set(self._suffixes("input")) - {"", ".wav"}:
            return "gives {input} a suffix, but the reference comes as WAV. Convert it in a script."
        if shell := [word for word in self.words if word in _SHELL_WORDS]:
            return f"has {shell[0]}, but no shell runs it. Put pipes and redirections in a script."
        return ""

    def _execute(self, words: list[str], log: IO[bytes], reference: CoderInput) -> str:
        """Run the program. Returns how it failed, as the rest of a sentence, or empty text."""
        try:
            process = subprocess.Popen(
                words, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
            )
        except (OSError, ValueError) as error:
            return f"cannot be started ({getattr(error, 'strerror', error)})"
        deadline = time.monotonic() + self.timeout_s
        try:
            while process.poll() is None:
                reference.check_stop()
                if time.monotonic() > deadline:
                    return f"was stopped after the timeout of {self.timeout_s:g} s"
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL_S)
        finally:
            if process.returncode is None:
                _kill(process)
        if (status := process.returncode) < 0:
            return f"crashed ({signal.strsignal(-status)})"
        return f"ended with status {status}" if status else ""


@dataclass(frozen=True)
class ProgramCoder:
    """A `Coder` of a user's programs. With no decoder, peaqx must read what the encoder writes."""

    encoder: CodecCommand
    decoder: CodecCommand | None

    @property
    def suffix(self) -> str:
        return (self.decoder or self.encoder).suffix or ".wav"

    def fingerprint(self) -> str:
        return " ".join(one.fingerprint() for one in (self.encoder, self.decoder) if one)

    def code(self, reference: CoderInput, bitrate: float, target: Path) -> float:
        header, given = reference.header, target.with_name("reference.wav")
        depth = "PCM_16" if re.search("PCM_[SU]?(8|16)", header.format) else "PCM_24"
        seconds = reference.write_wav(given, reference.blocks(), header.rate, depth) / header.rate
        values = {
            "bitrate": f"{bitrate:g}",
            "bps": round(1000 * bitrate),
            "rate": header.rate,
            "channels": header.channels,
        }
        coded = target
        if self.decoder:
            coded = target.with_name(f"coded{self.encoder.suffix or '.bin'}")
        self.encoder.run(reference, values, given, coded)
        reached = 8 * coded.stat().st_size / seconds / 1000
        if self.decoder:
            self.decoder.run(reference, values, coded, target)
        is_decoded = _LOSSLESS.search(self._format_of(target))
        return math.nan if is_decoded and not self.decoder else reached

    def _format_of(self, target: Path) -> str:
        """The format of the last program's output. Raises `PeaqxError` if that is no audio."""
        last = self.decoder or self.encoder
        try:
            with closing(FileReader(target)) as file:
                file.label = f"What the {last.role} {last.words[0]} wrote"
                return header_of(file).format
        except PeaqxError as error:
            hint = "" if self.decoder else " Does it need a decoder?"
            raise PeaqxError(f"{error}{hint}") from None


def _split(template: str) -> list[str]:
    """On Windows a backslash parts folders, and escapes nothing."""
    return shlex.split(template.replace("\\", "\\\\") if os.name == "nt" else template)


def _kill(process: "subprocess.Popen[bytes]") -> None:
    """Kill its whole session, since a wrapper script would leave the real encoder running."""
    if sys.platform != "win32":
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()


def _end_of_log(log: IO[bytes]) -> str:
    log.seek(max(0, log.seek(0, os.SEEK_END) - 10 * _QUOTED_CHARACTERS))
    lines = filter(None, map(str.strip, log.read().decode(errors="replace").splitlines()))
    said = " / ".join(list(lines)[-3:])[-_QUOTED_CHARACTERS:]
    return f". It said: {said}" if said else ""
