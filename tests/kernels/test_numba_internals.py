import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import FunctionType

import numba
import pytest
from numba.core.caching import FunctionCache

import peaqx
from peaqx.kernels.jit import kernel
from peaqx.kernels.numba_internals import known_options

PROGRAM = """
import numpy as np
from peaqx.models import streaming
print(streaming.Smoother(np.array([0.75]))(np.ones((1, 1, 1), np.float32)).item())
print(len(streaming._smooth.stats.cache_hits))
"""


@pytest.fixture
def install(tmp_path):
    """A copy in which not even root can cache: a file stands where the cache's folder would."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(peaqx.__file__).parent, tmp_path / "peaqx", ignore=ignored)
    (tmp_path / "peaqx" / "models" / "__pycache__").touch()
    return tmp_path


def is_loaded_from_cache(install, home):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {
        "PYTHONPATH": str(install),
        "HOME": str(home),
        "XDG_CACHE_HOME": str(home / "cache"),
    }
    command = [sys.executable, "-c", PROGRAM]
    value, hits = subprocess.check_output(command, cwd=install, env=environment).split()
    assert float(value) == 0.25
    return int(hits) == 1


def test_a_read_only_install_caches_at_home_until_a_file_of_kernels_or_models_changes(install):
    home = install / "home"
    assert [is_loaded_from_cache(install, home) for _ in range(2)] == [False, True]
    for file in ("kernels/lanes.py", "models/peaq/fft/spectrum.py"):
        helper = install / "peaqx" / file
        helper.write_bytes(helper.read_bytes() + b"# Changed.\n")
        assert not is_loaded_from_cache(install, home), file
    assert is_loaded_from_cache(install, home)


def test_with_nowhere_to_cache_it_compiles(install):
    (install / "home").touch()
    assert not is_loaded_from_cache(install, install / "home")


def doubled(x):
    return 2 * x


@pytest.fixture
def hits(tmp_path, monkeypatch):
    """Makes the kernel anew, as another process would, and says whether the cache had it."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def hit(value=3):
        compiled = kernel(FunctionType(doubled.__code__, globals()))
        assert compiled(value) == 2 * value
        return bool(compiled.stats.cache_hits)

    assert [hit(), hit()] == [False, True]
    return hit


def zeroed(content):
    middle = len(content) // 4
    return content[:middle] + bytes(64) + content[middle + 64 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("spoil", [lambda old: b"", lambda old: old[:40], zeroed])
def test_a_damaged_file_is_replaced(hits, tmp_path, suffix, spoil):
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(spoil(file.read_bytes()))
    assert [hits(), hits()] == [False, True]


def test_the_entry_of_another_signature_is_not_run(hits, tmp_path):
    hits(0.25)
    whole, fraction = sorted(tmp_path.rglob("*.nbc"))
    fraction.write_bytes(whole.read_bytes())
    assert not hits(0.25)


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS])
def test_a_disk_that_takes_no_more_costs_only_time(hits, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "replace", refuse)
    assert [hits(0.25), hits(0.25), hits()] == [False, False, True]


def test_without_numbas_private_modules_kernels_are_compiled_every_time(hits, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "numba.core.caching", None)
        patch.setitem(sys.modules, "numba.core.cpu", None)
        compiled = kernel(FunctionType(doubled.__code__, globals()))
        assert known_options("forceinline") == {}
    assert (compiled(3), compiled.stats.cache_hits) == (6, {})


@pytest.mark.parametrize("method", ["__init__", "load_overload", "save_overload"])
def test_a_cache_class_that_has_changed_costs_only_time(hits, monkeypatch, method):
    monkeypatch.setattr(FunctionCache, method, lambda: None)
    assert [hits(0.25), hits(0.25)] == [False, False]


def test_only_options_that_numba_has_are_passed_to_it():
    assert known_options("forceinline", "no_such_option") == {"forceinline": True}
