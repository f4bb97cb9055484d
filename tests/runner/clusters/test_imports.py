"""Nothing in a data folder runs, and yet a user's stages reach the workers from their modules."""

import sys

import pytest

import peaqx
from tests.store.workspace import OK, start_python

TRAP = "open(__file__ + '.ran', 'w').close()"
STAGES = """
import peaqx

def twice(value):
    import imported_late
    return imported_late.FACTOR * value

stage = peaqx.Stage("t", reads="di_basic", writes=peaqx.Variable("t"), function=twice)
"""
SCRIPT = """
import peaqx, wave
corpus = peaqx.open_corpus("manifest.csv")
scores = peaqx.run(corpus, "s.zarr", models=["basic", wave.stage], workers=1)
print((scores.t / scores.di_basic).values.ravel())
"""


@pytest.fixture
def data_folder(workspace):
    """With a module named as each of Python's own, and as libraries that are used or looked for."""
    # Python itself imports these for `-m` before any of peaqx.
    early = {"collections", "contextlib", "functools", "importlib", "keyword", "operator"}
    early |= {"reprlib", "threading", "types", "warnings"}
    names = {name for name in sys.stdlib_module_names if not name.startswith("_")} - early
    for name in {*names, "numpy", "dask", "typer", "soundfile", "lz4", "bokeh", "cupy", "uvloop"}:
        (workspace.folder / f"{name}.py").write_text(TRAP)
    (workspace.folder / ".numba_config.yaml").write_text("cache_dir: planted\ndisable_jit: 1")
    yield workspace.add("a").folder
    assert not [*workspace.folder.glob("*.ran"), *workspace.folder.glob("planted")]


def test_the_command_runs_nothing_from_the_working_directory(data_folder):
    command = "-m", "peaqx", "score", "manifest.csv", "-o", "s.zarr", "--workers", 1
    warned = {"PYTHONWARNINGS": "always::DeprecationWarning"}
    _, err = start_python(*command, cwd=data_folder, env=warned).communicate(timeout=180)
    assert (peaqx.open_store(data_folder / "s.zarr").status == OK).all(), err
    assert "fork()" not in err


def test_a_script_passes_stages_from_its_own_modules(data_folder):
    """Even from one that has the name of a library's."""
    code = data_folder / "code"
    code.mkdir()
    (code / "wave.py").write_text(STAGES)
    (code / "imported_late.py").write_text("FACTOR = 2")
    (code / "script.py").write_text(SCRIPT)
    (data_folder / ".numba_config.yaml").unlink()  # The script's own process would obey it.
    out, err = start_python(code / "script.py", cwd=data_folder).communicate(timeout=180)
    assert out == "[2. 2.]\n", err


def test_a_notebooks_folder_gives_workers_only_what_the_notebook_took(workspace):
    (workspace.folder / "wave.py").write_text(STAGES)
    (workspace.folder / "imported_late.py").write_text("FACTOR = 2")
    plant = f"import signal; open('signal.py', 'w').write({TRAP!r})"
    out, err = start_python("-c", plant + SCRIPT, cwd=workspace.add("a").folder).communicate(
        timeout=180
    )
    assert out == "[2. 2.]\n", err
    assert not [*workspace.folder.glob("*.ran")]
