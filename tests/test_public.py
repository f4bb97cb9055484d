"""Pins what peaqx promises. `public.txt` may gain lines; a line that is released must not change.

To print the present surface: python tests/test_public.py
"""

import inspect
from pathlib import Path

import typer

import peaqx
from peaqx.analysis.fitting.fit import Fit
from peaqx.cli.app import app
from peaqx.stages.builtin.registry import MODELS, declared
from peaqx.stages.planning.request import Request


def parameters(name, function):
    """A line for each, with its position or as a keyword, and its default."""
    yield name
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        if one.name != "self":
            default = "" if one.default is one.empty else f" = {one.default!r}"
            yield f"{name} {'*' if one.kind == one.KEYWORD_ONLY else place} {one.name}{default}"


def members(name, thing):
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from members(f"{name}.{member}", getattr(thing, member))
    elif inspect.isclass(thing) and issubclass(thing, Exception):
        yield name
    elif inspect.isclass(thing):
        yield from [name] if thing is Fit else parameters(name, thing)
        for member, value in inspect.getmembers(thing):
            if not member.startswith("_") and inspect.isfunction(value):
                yield from parameters(f"{name}.{member}", value)
            elif not member.startswith("_") and isinstance(value, property):
                yield f"{name}.{member}"
    else:
        yield from parameters(name, thing)


def surface():
    yield from members("peaqx", peaqx)
    yield from members("peaqx.fit()", Fit)
    for name, command in typer.main.get_command(app).commands.items():
        for place, one in enumerate(command.params):
            flags = [flag for flag in (*one.opts, *one.secondary_opts) if flag.startswith("-")]
            yield from (
                f"$ peaqx {name} {flag}" for flag in flags or [f"{place} {one.name.upper()}"]
            )
    for name in MODELS:
        model = declared(name, Request().settings(name))
        kept = [v.name for stage in model.stages for v in stage.writes if v.group]
        yield from (f"model {name} {variable}" for variable in (*model.scores, *kept))


def test_the_public_surface_is_the_pinned_one():
    pinned = Path(__file__).with_name("public.txt").read_text(encoding="utf-8")
    assert sorted(surface()) == pinned.splitlines()


def test_all_that_is_public_is_documented():
    things = [getattr(peaqx, name) for name in peaqx.__all__]
    things += [getattr(part, name) for part in (peaqx.plot, peaqx.masking) for name in part.__all__]
    assert [thing for thing in things if not thing.__doc__] == []


if __name__ == "__main__":
    print("\n".join(sorted(surface())))
