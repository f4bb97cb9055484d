"""Pins what peaqx promises. `public.txt` may gain lines; a line that is released must not change.

It lists the functions and classes, what their results hold, the commands' flags, and the models'
variables. To print the present surface: python -m tests.test_public
"""

import dataclasses
import inspect
import tempfile
from pathlib import Path

import numpy as np
import pytest
import typer

import peaqx
from peaqx.cli.app import app
from peaqx.stages.builtin.registry import MODELS, declared
from peaqx.stages.planning.request import Request
from tests.signals import RATE, write_listening_test

COMMANDS = typer.main.get_command(app).commands
MASKERS_OWN = (".model", ".representation", ".samples")  # The docs do not promise these.


def parameters(name, function):
    """A line for each, with its position or as a keyword, and its default."""
    yield name
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        if one.name != "self":
            default = "" if one.default is one.empty else f" = {one.default!r}"
            yield f"{name} {'*' if one.kind == one.KEYWORD_ONLY else place} {one.name}{default}"


def members(name, kind):
    """The methods, properties, constants and dataclass fields of a class."""
    fields = (
        {one.name for one in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else ()
    )
    for member in {*dir(kind), *fields}:
        if member.startswith("_"):
            continue
        value = getattr(kind, member, None)
        if member not in fields and (inspect.isfunction(value) or inspect.ismethod(value)):
            yield from parameters(f"{name}.{member}", value)
        else:
            yield f"{name}.{member}"


def names(name, thing):
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from names(f"{name}.{member}", getattr(thing, member))
    elif inspect.isclass(thing) and issubclass(thing, Exception):
        yield name
        yield from (f"{name} derives from {base.__name__}" for base in thing.__bases__)
    else:
        yield from parameters(name, thing)
        if inspect.isclass(thing):
            yield from members(name, thing)


def contents(name, dataset):
    """The variables and attributes of a Dataset, but for the scores, which the models list."""
    for key, variable in dataset.variables.items():
        if "model" not in variable.attrs:
            yield f"{name} [{key}] ({', '.join(variable.dims)})"
    yield from (f"{name}.attrs [{key}]" for key in dataset.attrs)


def results(folder):
    """What users get back, from a small listening test that is written into the folder."""
    corpus = peaqx.open_corpus(write_listening_test(folder))
    scores = peaqx.score(corpus).compute()
    pair = peaqx.score_pair(*(folder / f"audio/item0{end}.flac" for end in ("", "_aac_32")))
    yield from contents("peaqx.open_corpus()", corpus)
    yield from contents("peaqx.score()", scores)
    yield from contents("peaqx.score_pair()", pair)
    yield from contents("peaqx.compare()", peaqx.compare(scores, scores))
    table = peaqx.correlate(scores, measures="odg_basic", resamples=10)
    yield from contents("peaqx.correlate()", table)
    for name, numbers in (("status", "flag_values"), ("findings", "flag_masks")):
        flags = zip(pair[name].flag_meanings.split(), pair[name].attrs[numbers], strict=True)
        yield from (f"{name} {word} = {number}" for word, number in flags)

    fit = peaqx.fit(scores, inputs="TotalNMRB")
    yield "peaqx.fit()"
    yield from members("peaqx.fit()", type(fit))
    for name in ("cross_validated", "training", "points"):
        yield from (f"peaqx.fit().{name} [{key}]" for key in getattr(fit, name))
    yield from (f"peaqx.fit().to_dict() [{key}]" for key in fit.to_dict())

    for name in ("Dau", "Par", "Taal"):
        model = getattr(peaqx.masking, name)(256, rate=RATE)
        yield from (f"peaqx.masking.{name}().{key}" for key in vars(model) if key[0] != "_")
        masker = model.fix(np.zeros(256))
        for line in members(f"peaqx.masking.{name}.fix()", type(masker)):
            if not line.endswith(MASKERS_OWN):
                yield line


def flags():
    """Each spelling of each flag and argument, and then its default."""
    for name, command in COMMANDS.items():
        for place, one in enumerate(command.params):
            spellings = [flag for flag in (*one.opts, *one.secondary_opts) if flag.startswith("-")]
            spellings = spellings or [f"{place} {one.name.upper()}"]
            yield from (f"$ peaqx {name} {flag}" for flag in spellings)
            default = "is required" if one.required else f"= {one.default}"
            repeated = ", and may be repeated" if one.multiple or one.nargs == -1 else ""
            yield f"$ peaqx {name} {max(spellings, key=len)} {default}{repeated}"


def variables():
    for name in MODELS:
        model = declared(name, Request().settings(name))
        kept = [v.name for stage in model.stages for v in stage.writes if v.group]
        yield from (f"model {name} {variable}" for variable in (*model.scores, *kept))


def surface(folder):
    return sorted([*names("peaqx", peaqx), *results(folder), *flags(), *variables()])


def test_the_public_surface_is_the_pinned_one(tmp_path):
    pinned = Path(__file__).with_name("public.txt").read_text(encoding="utf-8")
    assert surface(tmp_path) == pinned.splitlines()


def test_every_kind_of_member_of_a_result_is_listed():
    @dataclasses.dataclass
    class Result:
        plain: int
        with_default: int = 0
        derived: list = dataclasses.field(init=False, default_factory=list)
        _private: int = 0

        @classmethod
        def load(cls, path, *, strict=True): ...

        @property
        def size(self): ...

    assert sorted(members("r", Result)) == [
        "r.derived",
        "r.load",
        "r.load * strict = True",
        "r.load 0 path",
        "r.plain",
        "r.size",
        "r.with_default",
    ]


def test_all_that_is_public_is_documented():
    things = [getattr(peaqx, name) for name in peaqx.__all__]
    things += [getattr(part, name) for part in (peaqx.plot, peaqx.masking) for name in part.__all__]
    assert [thing for thing in things if not thing.__doc__] == []


CANNOT_START = {
    "check": "missing.csv",
    "compare": "missing.zarr missing.zarr",
    "conformance": "missing",
    "correlate": "missing.zarr",
    "demo": "-o file/demo",
    "fit": "missing.zarr --inputs ADBB",
    "pair": "a.wav b.wav --model missing",
    "report": "missing.zarr -o report.html",
    "score": "missing.csv -o scores.zarr",
    "sweep": "missing -o coded --codec opus:64",
    "table": "missing.zarr",
}


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_that_cannot_start_says_why_and_exits_2(command, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("file").touch()
    done = cli(command, *CANNOT_START[command].split())
    assert (done.code, done.out) == (2, "")
    assert done.err.splitlines()[-1].startswith("error: ")


@pytest.mark.parametrize(("test", "status"), [("item0_aac_32.flac", 0), ("missing.flac", 1)])
def test_scoring_exits_0_when_done_and_1_if_a_pair_failed(test, status, cli, client, tmp_path):
    audio = write_listening_test(tmp_path).with_name("audio")
    assert cli("pair", audio / "item0.flac", audio / test).code == status
    (audio / "one.csv").write_text(f"reference,test\nitem0.flac,{test}")
    cluster = "--scheduler", client.scheduler.address
    assert cli("score", audio / "one.csv", "-o", tmp_path / "s.zarr", *cluster).code == status


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print("\n".join(surface(Path(scratch))))
