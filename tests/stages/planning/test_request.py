"""The scoring options: their checks, their defaults, and their way from each entry point."""

import dataclasses
import inspect
import pickle

import numpy as np
import pytest
import xarray as xr

import peaqx
from peaqx.stages.planning.request import Request
from tests.signals import RATE, music

MUSIC = music(1)
KEYWORDS = {field.name for field in dataclasses.fields(Request)} - {"stages", "given"}


def score(**options):
    return peaqx.score_pair(MUSIC, MUSIC, RATE, **{"models": ["basic", "advanced"]} | options)


def defaults_of(function):
    parameters = inspect.signature(function).parameters
    return {name: parameters[name].default for name in KEYWORDS}


@pytest.mark.parametrize("function", [peaqx.score, peaqx.run])
def test_all_entry_points_have_every_option_with_the_same_default(function):
    assert defaults_of(function) == defaults_of(peaqx.score_pair)
    assert Request.from_arguments(defaults_of(function)).given <= {"keep"}


def test_a_catalogs_settings_fill_in_only_what_was_not_given():
    catalog = {"level": 80, "channels": [1], "options": '{"dix": {"bands": 24, "scale": "erb"}}'}
    given = Request.checked(level=92, options={"dix": {"bands": 40}})
    request = pickle.loads(pickle.dumps(given)).with_defaults(catalog)
    assert (request.level, request.channels) == (92, (1,))
    assert request.options == {"dix": {"bands": 40, "scale": "erb"}}
    assert given.options == {"dix": {"bands": 40}}


def test_scores_pass_on_how_they_were_made_but_not_how_they_were_averaged():
    first = Request.checked(reading="kabal", level=80, align=False, channels=0, span=(1, 2))
    again = Request().with_defaults(first.attributes())
    assert again.attributes() == dataclasses.replace(first, span=None).attributes()


def test_the_warning_of_unused_options_points_at_the_callers_line():
    corpus = xr.Dataset(dict.fromkeys(("reference", "test"), (("time", "channel"), MUSIC)))
    for call in (score, lambda **options: peaqx.score(corpus, **options)):
        with pytest.warns(UserWarning, match="options for dix") as caught:
            call(options={"dix": {"bands": 24}})
        assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"models": "peaq"}, "no model 'peaq'"),
        ({"models": []}, "No model"),
        ({"keep": "all"}, "no pattern group 'all'.*excitation"),
        ({"reading": "mine"}, "itu, gstpeaq, kabal"),
        ({"level": float("nan")}, "level"),
        ({"level": 500}, "level"),
        ({"channels": [0, 1, 2]}, "one or two"),
        ({"channels": "left"}, "one or two"),
        ({"options": {"bands": 80}}, "by model"),
        ({"options": {"basic": {"bands": 80}}}, "no option 'bands'"),
        ({"span": (2, 1)}, "later stop"),
        ({"segment": 0}, "segment"),
        ({"options": "dix.bands=80"}, "by model"),
        ({"models": [["basic"]]}, "flat list"),
        ({"span": np.array([2, 1])}, r"\[2, 1\].*later stop"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises(peaqx.PeaqxError, match=words):
        score(**options)
