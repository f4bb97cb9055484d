"""Undocumented parts of libraries are used in one module, and the scores do not depend on them."""

import ast
import subprocess
import sys
from pathlib import Path

import dask.blockwise
import pytest
import xarray as xr
from dask.graph_manipulation import bind, clone
from numpy.testing import assert_array_equal

import peaqx
from peaqx.audio.decoding.inputs import FileInput
from peaqx.corpus.lazy import internals, samples
from peaqx.corpus.lazy.pairs import pairs_of
from tests.corpus.trees import count_openings
from tests.signals import write_corpus

PROBES = internals.layers_work, internals.variables_work
SOURCES = {
    "whole": lambda c: c,
    "selected": lambda c: c.sel(channel=[0], time=slice(0.1, 1.4)).isel(item=[1, 0]).transpose(),
    "one pair": lambda c: c.isel(item=0, codec=0, bitrate=1),
    "edited": lambda c: c.assign(test=c.test * 0.5 + c.reference * 0.4),
    "joined": lambda c: xr.concat([c.isel(item=[1]), c.isel(item=[0])], "item"),
    "patterns": lambda c: peaqx.score(c, keep="excitation").isel(bitrate=[2, 0]),
}


def gone(*arguments, **keywords):
    raise AttributeError("Another version has no such thing.")


def isel_as_plain_variable(self, *arguments, isel=xr.Variable.isel, **keywords):
    return isel(xr.Variable(self.dims, self.data, self.attrs), *arguments, **keywords)


CHANGES = {
    "Layer": ("Dask", internals._OnDemandLayer, "__init__", gone),
    "Blockwise": ("Dask", dask.blockwise.Blockwise, "cull", lambda self, keys, _: ({}, {})),
    "Variable": ("xarray", internals._SelectingVariable, "isel", isel_as_plain_variable),
}


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("audio"))


@pytest.fixture(params=CHANGES)
def fall_back(request):
    """A function that changes how a library behaves for as long as the probes take."""
    library, *change = CHANGES[request.param]

    def probe_another_version():
        for probe in PROBES:
            probe.cache_clear()
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(*change)
            with pytest.warns(UserWarning, match=f"This version of {library} does not work"):
                passed = [probe() for probe in PROBES]
        assert passed == [library != "Dask", library != "xarray"]

    yield probe_another_version
    for probe in PROBES:
        probe.cache_clear()


def test_the_installed_versions_need_no_fallback(manifest):
    assert [probe() for probe in PROBES] == [True, True]
    pairs = pairs_of(SOURCES["selected"](peaqx.open_corpus(manifest)))
    assert {type(pair.test) for pair in pairs} == {FileInput}


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_a_fallback_gives_the_same_scores(manifest, fall_back, monkeypatch, source):
    monkeypatch.setattr(samples, "CHUNK", 50_000)
    expected = peaqx.score(source(peaqx.open_corpus(manifest)), keep="nmr").compute()
    fall_back()
    found = peaqx.score(source(peaqx.open_corpus(manifest)), keep="nmr").compute()
    xr.testing.assert_equal(found, expected)


def test_a_fallback_resumes_a_store_and_scores_its_patterns(manifest, fall_back, client, tmp_path):
    def run():
        corpus = peaqx.open_corpus(manifest)
        edited = corpus.assign(test=corpus.test * 0.5)
        stored = peaqx.run(edited, tmp_path / "s.zarr", keep="excitation", client=client)
        written = {file: file.stat().st_mtime_ns for file in tmp_path.rglob("basic_noise/c/**/*")}
        return written, peaqx.score(stored.isel(bitrate=[1, 0])).compute()

    written, expected = run()
    fall_back()
    written_again, found = run()
    assert written_again == written != {}
    xr.testing.assert_equal(found, expected)


def test_a_fallback_still_refuses_patterns_that_differ(manifest, fall_back):
    fall_back()
    corpus = peaqx.open_corpus(manifest)
    parts = [peaqx.score(corpus, keep="excitation", level=level) for level in (92, 70)]
    with pytest.raises(peaqx.PeaqxError, match="differ in level"):
        peaqx.score(xr.concat([parts[0].isel(item=[0]), parts[1].isel(item=[1])], "item"))


ARRAYS = {
    "samples": lambda c: c.test.data,
    "edited": lambda c: (c.test - c.reference).data,
    "scores": lambda c: peaqx.score(c).odg_basic.data,
}


@pytest.mark.parametrize("array_of", ARRAYS.values(), ids=ARRAYS)
def test_a_clone_has_the_same_values_and_shares_no_task(manifest, array_of):
    array = array_of(peaqx.open_corpus(manifest))
    cloned = clone(array)
    assert_array_equal(cloned.compute(), array.compute())
    own, other = (set(dask.optimize(one)[0].dask) for one in (cloned, array))
    assert not own & other


@pytest.mark.parametrize("array_of", ARRAYS.values(), ids=ARRAYS)
def test_a_bound_array_reads_no_file_before_its_turn(manifest, array_of, monkeypatch):
    array = array_of(peaqx.open_corpus(manifest))
    expected, events = array.compute(), count_openings(monkeypatch)
    bound = bind(array, dask.delayed(lambda: events.append("first"))())
    assert_array_equal(bound.compute(), expected)
    assert events[0] == "first" != events[-1]


WITHOUT_LAYER = """
import sys, dask.array, dask.highlevelgraph as module
Layer = vars(module).pop("Layer")
import peaqx.corpus.lazy.internals
module.Layer = Layer  # Dask's own code needs it.
print(peaqx.score(peaqx.open_corpus(sys.argv[1]) * 0.5).odg_basic.values.tolist())
"""


def test_a_failed_import_gives_the_same_scores(manifest):
    command = [sys.executable, "-c", WITHOUT_LAYER, manifest]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "This version of Dask does not work" in done.stderr
    expected = peaqx.score(peaqx.open_corpus(manifest) * 0.5).odg_basic.values.tolist()
    assert done.stdout.strip() == str(expected)


LIBRARIES = {"dask", "distributed", "xarray", "zarr"}
UNDOCUMENTED = {"core", "namedarray", "blockwise", "layers", "Layer", "MaterializedLayer"}


def undocumented_uses(code):
    """Private or undocumented names that are imported or reached by dots, and subclasses."""
    nodes, imported = list(ast.walk(ast.parse(code))), {}
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            imported |= {alias.asname or alias.name: prefix + alias.name for alias in node.names}

    def parts_of(name):
        first, *rest = name.split(".")
        return [*imported.get(first, first).split("."), *rest]

    dotted = [ast.unparse(node) for node in nodes if isinstance(node, ast.Attribute)]
    for library, *parts in map(parts_of, [*imported, *dotted]):
        is_private = any(part.startswith("_") and not part.endswith("__") for part in parts)
        if library in LIBRARIES and (is_private or UNDOCUMENTED & {*parts}):
            yield ".".join([library, *parts])
    for base in (base for node in nodes if isinstance(node, ast.ClassDef) for base in node.bases):
        if parts_of(ast.unparse(base)) == ["xarray", "Variable"]:
            yield "a subclass of xarray.Variable"


@pytest.mark.parametrize(
    "code",
    [
        "from dask._task_spec import Task",
        "from dask import _expr",
        "import zarr.core.sync",
        "def late():\n    from xarray.core.indexing import IndexSelResult",
        "import dask.array as da\nda.core.getter",
        "from dask.highlevelgraph import Layer",
        "import xarray as xr\nclass Own(xr.Variable): ...",
    ],
)
def test_undocumented_uses_are_found(code):
    assert list(undocumented_uses(code))


def test_no_other_module_uses_what_is_undocumented():
    files = {*Path(peaqx.__file__).parent.rglob("*.py")} - {Path(internals.__file__)}
    uses = {file: list(undocumented_uses(file.read_text(encoding="utf-8"))) for file in files}
    assert {file: names for file, names in uses.items() if names} == {}
