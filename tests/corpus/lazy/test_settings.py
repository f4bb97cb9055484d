"""Settings stay with their pairs when corpora or scores are joined."""

import json
import pickle

import numpy as np
import pytest
import xarray as xr

import peaqx
from tests.corpus.trees import text, write

JOINS = {
    "concat": lambda a, b: xr.concat([a, b], "item"),
    "loaded": lambda a, b: xr.concat([a.compute(), b.compute()], "item"),
    "pickled": lambda a, b: pickle.loads(pickle.dumps(xr.concat([a, b], "item"))),
    "no attributes": lambda a, b: xr.concat([a, b], "item", combine_attrs="drop"),
    "merge": lambda a, b: xr.merge([a, b], join="outer", compat="no_conflicts"),
    "combine_first": lambda a, b: a.combine_first(b),
    "by coordinates": lambda a, b: xr.combine_by_coords([a, b], combine_attrs="override"),
    "codecs": lambda a, b: xr.concat(
        [a, b.assign_coords(item=a.item, codec=["y"])],
        "codec",
        data_vars="minimal",
        coords="minimal",
        compat="override",
    ),
}


@pytest.fixture
def catalog(tmp_path):
    def opened(item, settings="", channels=2):
        for role in ("ref", "x"):
            write(tmp_path, f"{item}/{item}_{role}.wav", (36_000, channels))
        patterns = 'reference: "{item}_ref.wav"\ntest: "{item}_{codec}.wav"\n'
        return peaqx.open_corpus(text(tmp_path, f"{item}/c.yaml", patterns + settings))

    return opened


def used(source, **keywords):
    return json.loads(peaqx.score(source, **keywords).attrs["options"])


@pytest.mark.parametrize("join", JOINS.values(), ids=JOINS)
def test_two_levels_are_refused_until_the_user_chooses(catalog, join):
    both = join(catalog("a", "level: 92"), catalog("b", "level: 70"))
    with pytest.raises(peaqx.PeaqxError, match=r"differ in level: (92.0 and 70.0|70.0 and 92.0)"):
        peaqx.score(both)
    assert used(both, level=80)["level"] == 80
    assert [used(both.assign_attrs(level=db))["level"] for db in (92.0, 70, 60)] == [92, 70, 60]
    assert used(join(catalog("a", "level: 70"), catalog("b", "level: 70"))).get("level") == 70


def test_only_settings_that_differ_in_effect_are_refused(catalog):
    plain = catalog("a")
    for settings, keywords, key in (
        ("level: 70", {}, "level"),
        ("channels: 1", {}, "channels"),
        ("options: {dix: {bands: 24}}", {"models": "dix"}, "options for dix"),
    ):
        with pytest.raises(peaqx.PeaqxError, match=f"differ in {key}"):
            peaqx.score(xr.concat([plain, catalog("b", settings)], "item"), **keywords)
    other = catalog("b", "level: 92\noptions: {dix: {bands: 24}}")
    assert used(xr.concat([plain, other], "item"))["level"] == 92


def test_a_part_keeps_its_own_level(catalog):
    quiet = catalog("b", "level: 70")
    part = xr.concat([catalog("a", "level: 92"), quiet], "item").sel(item="b", channel=0)
    expected = peaqx.score(quiet.sel(item="b", channel=0), level=70).compute()
    xr.testing.assert_equal(peaqx.score(part).compute(), expected)
    assert not [name for name in expected.coords if "settings" in name]
    assert used(xr.Dataset({"reference": quiet.reference, "test": quiet.test / 2}))["level"] == 70


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_saved_join_is_still_refused(catalog, tmp_path):
    both = xr.concat([catalog("a", "level: 92"), catalog("b", "level: 70")], "item")
    both.to_zarr(tmp_path / "both.zarr")
    with pytest.raises(peaqx.PeaqxError, match="differ in level"):
        peaqx.score(xr.open_zarr(tmp_path / "both.zarr"))


def test_attributes_that_a_user_sets_win(catalog):
    corpus = catalog("a", "level: 70\nchannels: 1")
    corpus.attrs |= {"level": 80, "channels": None}
    assert (used(corpus)["level"], used(corpus)["channels"]) == (80, None)
    assert used(catalog("b").assign_attrs(channels=np.array([1])))["channels"] == [1]


def test_a_catalogs_channels_are_those_of_its_files(catalog):
    corpus = catalog("a", "channels: 1", channels=3)
    expected = peaqx.score(corpus).TotalNMRB.values
    for chosen in ([1, 2], 1):
        assert peaqx.score(corpus.sel(channel=chosen)).TotalNMRB.values == expected


@pytest.mark.parametrize("stored", [False, True])
def test_patterns_that_were_made_differently_are_not_scored_as_one(catalog, tmp_path, stored):
    def made(item, level):
        keywords = {"keep": "excitation", "level": level}
        if stored:
            return peaqx.run(catalog(item), tmp_path / f"{item}.zarr", workers=1, **keywords)
        return peaqx.score(catalog(item), **keywords)

    first = made("a", 92)
    both = xr.concat([first, made("b", 70)], "item")
    for source in (both, both.sel(item=["b"])):
        with pytest.raises(peaqx.PeaqxError, match=r"scores that differ in level: 92\.0 and 70"):
            peaqx.score(source)
    assert peaqx.score(both.sel(item="a")).TotalNMRB.values == pytest.approx(
        first.TotalNMRB.values[0]
    )


def test_options_for_a_model_that_does_not_run_are_told(catalog):
    with pytest.warns(UserWarning, match="options for dix, which is not among the models"):
        peaqx.score(catalog("a"), options={"dix": {"bands": 24}})


def test_attributes_and_keywords_that_have_no_effect_are_told(catalog):
    corpus = catalog("a")
    with pytest.warns(UserWarning, match="attribute 'reading' has no effect"):
        peaqx.score(corpus.assign_attrs(reading="kabal"))
    with pytest.warns(UserWarning, match="attribute 'level' has no effect"):
        peaqx.score(peaqx.score(corpus, keep="excitation").assign_attrs(level=70))
    with pytest.warns(UserWarning, match="rate is for arrays"):
        peaqx.score_pair(corpus.reference_path.item(), corpus.test_path.item(), 16_000)


def test_a_level_that_only_the_later_catalog_has_is_not_taken_for_the_users(catalog):
    joined = xr.concat(
        [catalog("a"), catalog("b", "level: 70")], "item", combine_attrs="drop_conflicts"
    )
    with pytest.raises(peaqx.PeaqxError, match="level"):
        peaqx.score(joined)
