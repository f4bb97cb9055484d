"""Imports go one way, and the models know nothing of files or clusters."""

import ast
from pathlib import Path

import pytest

import peaqx

PACKAGE = Path(peaqx.__file__).parent
ORDER = [
    "__main__",
    "cli",
    "plot",
    "analysis",
    "store",
    "stages",
    "corpus",
    "masking",
    "audio",
    "models",
]
BELOW_ALL = {"errors", "findings", "units", "__version__"}


def imports(part):
    for file in [*PACKAGE.glob(f"{part}/**/*.py"), *PACKAGE.glob(f"{part}.py")]:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("part", ORDER)
def test_a_part_imports_only_those_below_it(part):
    used = {name[1] for name in imports(part) if name[0] == "peaqx" and name[1:]}
    assert used
    assert used <= {*ORDER[ORDER.index(part) :], *BELOW_ALL}


def test_models_work_on_plain_arrays():
    libraries = {name[0] for name in imports("models")}
    assert not libraries & {"xarray", "dask", "distributed", "zarr", "pandas", "soundfile", "av"}
