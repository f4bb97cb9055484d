"""numba's cache on disk, made dispensable: a fault in it costs a compilation and nothing else."""

import pickle
import zlib
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


class KernelCache(FunctionCache):
    """Raises `RuntimeError`, as numba's does, if no folder for it is writable."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # The disk is full, or has become read-only.
            super().save_overload(sig, data)


class _CheckedFiles:
    """One kernel's index and entries. Damaged machine code would crash, or give wrong numbers.

    So an entry holds a checksum. It also holds its key, since the index is written first, and
    can be left pointing at another signature's entry.
    """

    def __init__(self, files: Any) -> None:
        self._files = files
        self.flush = files.flush

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # A damaged pickle can raise anything.
            checksum, content = self._files.load(key)
            if zlib.crc32(content) == checksum:
                own_key, code = pickle.loads(content)
                return code if own_key == key else None
        return None

    def save(self, key: Any, code: Any) -> None:
        content = dumps((key, code))
        entry = zlib.crc32(content), content
        try:
            self._files.save(key, entry)
        except Exception as error:
            if getattr(error, "errno", None):
                raise
            self.flush()  # The index is damaged.
            self._files.save(key, entry)
