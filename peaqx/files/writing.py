"""Writing a local file atomically: a reader sees the old content or the new, and never a part."""

import os
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from peaqx.errors import PeaqxError
from peaqx.files.paths import Location


def write_atomically(target: Path, content: bytes, drafts: Path, *, durable: bool = False) -> None:
    """Write a draft, and rename it to `target`. Raises `OSError`, and then leaves no draft.

    Args:
        target: The file to make or replace. Any folders above it are made.
        content: Its bytes.
        drafts: The folder for the draft, on the file system of `target`. It is never made, so
            whoever removes it stops the writer, with `FileNotFoundError`.
        durable: Whether to wait until the disk has the content before renaming the draft.
    """
    draft = drafts / f".peaqx-{uuid4().hex}.part"
    try:
        with draft.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        if target.parent != drafts:
            target.parent.mkdir(parents=True, exist_ok=True)
        draft.replace(target)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        raise


def save(path: Location, content: bytes) -> Path:
    """Write a file that a user named, and any folders above it.

    A failure raises `PeaqxError`, and leaves an earlier file as it was.
    """
    path = Path(path)
    target = path.resolve()
    try:
        if path.exists() and not path.is_file():  # Such as a pipe, which must not be replaced.
            path.write_bytes(content)
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(target, content, target.parent)
    except OSError as error:
        raise PeaqxError(f"Cannot write {path}: {error.strerror}. Choose another file.") from None
    return path
