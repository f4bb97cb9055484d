"""What all output shares: labels that stay text, and files that are written whole."""

import os
import re
from contextlib import suppress
from pathlib import Path

from peaqx.errors import PeaqxError

# Control characters, line breaks, changes of direction, and what XML or UTF-8 cannot hold.
_UNSHOWABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def visible(label: object) -> str:
    """A label with its control characters spelled out, as in `\\x1b`."""
    return _UNSHOWABLE.sub(lambda found: ascii(found[0])[1:-1], str(label))


def save(path: str | os.PathLike[str], content: bytes) -> Path:
    """Write a file, and any folders above it. A failure leaves an earlier file as it was."""
    path = Path(path)
    target = path.resolve()
    draft = target.with_name(f".peaqx-{os.getpid()}.part")
    try:
        if path.exists() and not path.is_file():  # Such as a pipe, which must not be replaced.
            path.write_bytes(content)
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(content)
            draft.replace(target)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise PeaqxError(f"Cannot write {path}: {error.strerror}. Choose another file.") from None
    return path
