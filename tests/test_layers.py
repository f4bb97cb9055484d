"""Imports go one way and never in a circle, and the models know nothing of files or clusters."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import peaqx

PACKAGE = Path(peaqx.__file__).parent
ORDER = [
    "__main__",
    "cli",
    "plot",
    "reporting",
    "analysis",
    "runner",
    "store",
    "stages",
    "encoding",
    "corpus",
    "masking",
    "audio",
    "models",
    "kernels",
    "files",
    "findings",
    "scales",
    "wording",
    "units",
    "errors",
]
MOST_FILES = 15


def name_of(file):
    return tuple(
        part for part in file.relative_to(PACKAGE).with_suffix("").parts if part != "__init__"
    )


def imports_in(file):
    """Dotted names as tuples, even those inside functions."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((*node.module.split("."), alias.name) for alias in node.names)


FILES = {name_of(file): file for file in PACKAGE.rglob("*.py") if name_of(file)}


def own_imports(module):
    for name in (name[1:] for name in imports_in(FILES[module]) if name[0] == "peaqx"):
        if found := name if name in FILES else name[:-1]:
            yield found


def test_a_part_imports_only_those_below_it():
    upward = [
        (module, used)
        for module in FILES
        for used in own_imports(module)
        if ORDER.index(used[0]) < ORDER.index(module[0])
    ]
    assert upward == []


def test_no_imports_go_in_a_circle():
    graph = {module: set(own_imports(module)) - {module} for module in FILES}
    assert set(TopologicalSorter(graph).static_order()) == set(FILES)


def test_models_work_on_plain_arrays():
    files = (file for name, file in FILES.items() if name[0] in ("models", "kernels"))
    libraries = {name[0] for file in files for name in imports_in(file)}
    assert "numba" in libraries
    assert not libraries & {"xarray", "dask", "distributed", "zarr", "pandas", "soundfile", "av"}


@pytest.mark.parametrize(
    "package", sorted({file.parent for file in FILES.values()}), ids=lambda p: p.name
)
def test_a_package_is_small_and_hides_no_public_function(package):
    assert len([file for file in package.glob("*.py") if file.stem != "__init__"]) <= MOST_FILES
    assert package.parent != PACKAGE or package.name not in peaqx.__all__
