"""What peaqx takes from numba's private side: its cache, two compiler options, and one name.

The cache on disk and the options only save time. If numba's internals are not as expected here,
every process compiles its own kernels, and the numbers stay the same. `data_pointer` has no
fallback: if it fails, no kernel compiles.

The documented `cache=True` is not enough. It watches only a kernel's own file, so it would run old
code after a change to a helper in another. It also fails on a full disk, and loads damaged files.
"""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import cgutils


def data_pointer(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    """Within an intrinsic, the LLVM pointer to the first element of an array.

    numba's guide to extensions documents the proxy, but not what an array's members are called.
    """
    return cgutils.create_struct_proxy(array_type)(context, builder, value=array).data


def known_options(*names: str) -> dict[str, Any]:
    """Keywords for `numba.njit` that switch on those of these options that this numba has."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: True for name in names if hasattr(CPUTargetOptions, name)}


def attach_disk_cache(compiled: Any) -> None:
    """Give a compiled function a cache in which any fault costs a compilation and nothing else."""
    with suppress(Exception):  # No folder is writable, or numba's cache has changed.
        from numba.core.caching import FunctionCache

        disk: Any = FunctionCache(compiled.py_func)
        disk._cache_file = _CheckedFiles(disk._cache_file)
        disk.load_overload = _none_on_failure(disk.load_overload)
        disk.save_overload = _none_on_failure(disk.save_overload)
        compiled._cache = disk  # In place of what `cache=True` would put there.


def _none_on_failure(method: Callable[..., Any]) -> Callable[..., Any]:
    def attempt(*arguments: Any, **keywords: Any) -> Any:
        with suppress(Exception):  # A disk can be full, and a damaged pickle can raise anything.
            return method(*arguments, **keywords)
        return None

    return attempt


@cache
def _source_checksum() -> int:
    """A checksum of every file from which a kernel may take a helper or a constant."""
    package = Path(__file__).parents[1]
    files = [*package.glob("kernels/**/*.py"), *package.glob("models/**/*.py")]
    return zlib.crc32(b"".join(map(Path.read_bytes, sorted(files))))


class _CheckedFiles:
    """One kernel's index and entries, of which only those that are intact and current are loaded.

    Damaged machine code would crash, or give wrong numbers, so an entry holds its own checksum and
    that of the source. It also holds its key, since the index is written first, and can be left
    pointing at another signature's entry.
    """

    def __init__(self, files: Any) -> None:
        self._files = files
        self._source = _source_checksum()
        self.flush = files.flush

    def load(self, key: Any) -> Any:
        checksum, content = self._files.load(key)
        if zlib.crc32(content) != checksum:
            return None
        source, own_key, code = pickle.loads(content)
        return code if (source, own_key) == (self._source, key) else None

    def save(self, key: Any, code: Any) -> None:
        from numba.core.serialize import dumps

        content = dumps((self._source, key, code))
        entry = zlib.crc32(content), content
        try:
            self._files.save(key, entry)
        except Exception as error:
            if getattr(error, "errno", None):
                raise
            self.flush()  # The index is damaged.
            self._files.save(key, entry)
