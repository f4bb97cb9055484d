"""Every example in a docstring runs, and every public function and class has one.

An example runs as a doctest, with `peaqx` and `np` imported, in a folder of its own that holds:

- `reference.flac` and `coded.flac`, a stereo pair of two seconds;
- `manifest.csv`, with six items, the codecs aac and opus, the bitrates 32 and 64, and `mushra`;
- `scores.zarr`, their scores from Basic with `keep="excitation,nmr"`.
"""

import ast
import doctest
import inspect
import shutil
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import soundfile

import peaqx
from tests.signals import RATE, degraded, music, write_listening_test

PACKAGE = Path(peaqx.__file__).parent


def docstrings_in(node, name):
    """The dotted name, text and line of each docstring in a module, a class or a function."""
    if text := ast.get_docstring(node, clean=False):
        yield name, text, node.body[0].lineno
    for child in node.body:
        if isinstance(child, ast.ClassDef | ast.FunctionDef):
            yield from docstrings_in(child, f"{name}.{child.name}")


def examples():
    """Read from the source, so that choosing one example does not import every module."""
    for file in sorted(PACKAGE.rglob("*.py")):
        module = ".".join(file.relative_to(PACKAGE).with_suffix("").parts)
        for name, text, line in docstrings_in(ast.parse(file.read_text("utf-8")), module):
            if ">>>" in text:
                yield pytest.param(file, text, line, id=name)


def public_things():
    for name in peaqx.__all__:
        thing = getattr(peaqx, name)
        if inspect.ismodule(thing):
            yield from ((f"{name}.{member}", getattr(thing, member)) for member in thing.__all__)
        else:
            yield name, thing


@pytest.fixture(scope="session")
def example_files(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("examples")
    reference = music(2)
    soundfile.write(folder / "reference.flac", reference, RATE, "PCM_24")
    soundfile.write(folder / "coded.flac", degraded(reference), RATE, "PCM_24")

    corpus = peaqx.open_corpus(write_listening_test(folder))
    peaqx.run(corpus, folder / "scores.zarr", keep="excitation,nmr", client=client)
    return folder


@pytest.fixture
def no_windows():
    matplotlib.use("agg")
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.mark.usefixtures("no_windows")
@pytest.mark.parametrize(("file", "text", "line"), list(examples()))
def test_the_example_runs(file, text, line, example_files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(example_files, tmp_path / "example"))
    names = {"peaqx": peaqx, "np": np, "__name__": "__main__"}
    example = doctest.DocTestParser().get_doctest(text, names, file.name, str(file), line - 1)
    assert not any(step.options.get(doctest.SKIP) for step in example.examples), "It has +SKIP."
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    result = runner.run(example, out=report.append)
    assert result.attempted
    assert not result.failed, "".join(report)


def test_all_that_is_public_has_an_example():
    things = dict(public_things())
    del things["PeaqxError"]  # It is caught, not called.
    assert [name for name, thing in things.items() if ">>>" not in (thing.__doc__ or "")] == []
