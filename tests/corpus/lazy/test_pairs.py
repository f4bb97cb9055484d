"""Whatever was done to a corpus, its pairs are the samples that it would compute."""

import copy
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import peaqx
from peaqx.audio.decoding.inputs import FileInput
from peaqx.corpus.dimensions import GRID
from peaqx.corpus.lazy import samples
from peaqx.corpus.lazy.pairs import pairs_of
from peaqx.errors import AbsentError
from tests.corpus.trees import count_openings, ragged, write


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    return ragged(tmp_path_factory.mktemp("ragged"))[0]


@pytest.fixture(scope="module")
def loaded(manifest):
    return peaqx.open_corpus(manifest).compute()


def restored(corpus):
    return corpus.expand_dims([dim for dim in (*GRID, "channel") if dim not in corpus.dims])


def read(source):
    signal = pickle.loads(pickle.dumps(source)).open()
    found = np.concatenate([signal.read(at, at + 700) for at in range(0, 7000, 700)], axis=1)
    signal.close()
    return found


def by_pairs(corpus):
    found = {}
    for pair in pairs_of(restored(corpus)):
        try:
            found[pair.index] = read(pair.reference), read(pair.test)
        except AbsentError:
            continue
    return found


def by_numpy(corpus):
    corpus = restored(corpus)
    sizes = {dim: corpus.sizes[dim] for dim in (*GRID, "channel", "time")}
    both = [corpus.variables[name].set_dims(sizes).values for name in ("reference", "test")]
    found = {}
    for index in np.ndindex(both[0].shape[:3]):
        held = [~np.isnan(array[index]) for array in both]
        if all(mask.any() for mask in held):
            found[index] = [
                array[index][mask.any(axis=1)][:, mask.any(axis=0)]
                for array, mask in zip(both, held, strict=True)
            ]
    return found


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for index, signals in expected.items():
        assert_array_equal(found[index][0], signals[0])
        assert_array_equal(found[index][1], signals[1])


SELECTIONS = {
    "item": lambda c: c.sel(item="voice"),
    "lists": lambda c: c.sel(item=["voice", "drums"], codec=["opus"], bitrate=[64]),
    "mask": lambda c: c.sel(item=c.genre == "rock"),
    "sorted": lambda c: c.sortby("codec", ascending=False),
    "transposed": lambda c: c.transpose(),
    "relabelled": lambda c: c.assign_coords(item=["voice", "drums"]),
    "copied": copy.deepcopy,
    "pickled": lambda c: pickle.loads(pickle.dumps(c)),
    "right": lambda c: c.sel(channel=1),
    "swapped": lambda c: c.isel(channel=[1, 0]),
    "seconds": lambda c: c.sel(time=slice(0.01, 0.055)),
    "end": lambda c: c.isel(time=slice(-300, None)),
    "hidden reference": lambda c: c.assign(test=c.reference),
    "broadcast": lambda c: c.assign(test=c.reference.broadcast_like(c.test)),
    "other codec": lambda c: c.assign(test=c.test[:, ::-1].assign_coords(codec=c.codec)),
    "coded reference": lambda c: c.assign(reference=c.test.isel(codec=0, bitrate=0, drop=True)),
}


def written_to(corpus):
    corpus = corpus.copy(deep=True)
    corpus.test[0, 0, 0, :, :100] = 0.25
    return corpus


EDITS = {
    "halved": lambda c: c.assign(test=c.test * 0.5),
    "mixed": lambda c: c.assign(test=c.test + c.reference),
    "masked": lambda c: c.where(c.sdg < -0.7),
    "cut": lambda c: c.assign(test=c.test.where(c.time < 0.03)),
    "filled": lambda c: c.fillna(0),
    "shifted": lambda c: c.assign(test=c.test.shift(time=-7)),
    "downmixed": lambda c: c.assign(test=c.test.max("channel")).isel(channel=0),
    "data swapped": lambda c: c.assign(test=c.test.copy(data=c.test.data[:, ::-1])),
    "written lazily": written_to,
    "written in memory": lambda c: written_to(c.compute()),
    "joined": lambda c: xr.concat([c.isel(item=[1]), c.isel(item=[0])], "item"),
    "rechunked": lambda c: c.chunk(item=2, channel=1, time=1100).transpose(),
    "persisted": lambda c: c.persist(),
    "reindexed": lambda c: c.reindex(codec=["opus", "mp3"]),
    "backwards": lambda c: c.sel(item=["drums"]).isel(time=slice(None, None, -1)),
    "renamed": lambda c: c.isel(item=[0, 0], bitrate=[0]).rename(channel="item", item="channel"),
}


@pytest.mark.parametrize("name", SELECTIONS)
def test_selections_come_as_files(manifest, loaded, name):
    corpus = SELECTIONS[name](peaqx.open_corpus(manifest))
    pairs = pairs_of(restored(corpus))
    assert {type(one) for pair in pairs for one in (pair.reference, pair.test)} == {FileInput}
    expected = by_numpy(SELECTIONS[name](loaded))
    assert [pair.index for pair in pairs] == list(expected)
    assert [pair.test.length for pair in pairs] == [test.shape[1] for _, test in expected.values()]
    assert_same(by_pairs(corpus), expected)
    assert_same(by_numpy(corpus.compute()), expected)


@pytest.mark.filterwarnings("ignore:All-NaN", "ignore:rename")
@pytest.mark.parametrize("chunk", [samples.CHUNK, 900])
@pytest.mark.parametrize("name", EDITS)
def test_edits_come_as_their_samples(manifest, loaded, monkeypatch, name, chunk):
    monkeypatch.setattr(samples, "CHUNK", chunk)
    corpus = EDITS[name](peaqx.open_corpus(manifest))
    assert_same(by_pairs(corpus), by_numpy(EDITS[name](loaded)))


picks = st.lists(st.integers(0, 1), min_size=1, max_size=3)
ends = st.none() | st.integers(-3100, 3100)
steps = st.one_of(
    st.tuples(st.sampled_from([*GRID, "channel"]), picks | st.integers(-2, 1)),
    st.tuples(st.just("time"), st.builds(slice, ends, ends)),
    st.tuples(st.just("order"), st.permutations([*GRID, "channel", "time"])),
)


@given(st.lists(steps, max_size=4, unique_by=lambda step: step[0]))
def test_any_chain_of_selections(manifest, loaded, chain):
    lazy = peaqx.open_corpus(manifest)
    for dim, key in chain:
        if dim == "order":
            lazy, loaded = (one.transpose(*key, missing_dims="ignore") for one in (lazy, loaded))
        else:
            lazy, loaded = lazy.isel({dim: key}), loaded.isel({dim: key})
    assert_array_equal(lazy.test.compute(scheduler="synchronous"), loaded.test)
    assert_same(by_pairs(lazy), by_numpy(loaded))


def test_listing_pairs_decodes_nothing_and_shares_references(manifest, monkeypatch):
    corpus, opened = peaqx.open_corpus(manifest), count_openings(monkeypatch)
    for one in (corpus, corpus * 0.5):
        pairs = pairs_of(one)
        assert len({pair.test.fingerprint() for pair in pairs}) == len(pairs)
        assert len({id(pair.reference) for pair in pairs}) == 2
    assert opened == []


def built(test):
    test = np.asarray(test).reshape(1, 1, 1, *np.shape(test))
    variables = {
        "reference": (("item", "channel", "time"), np.ones(test.shape[2:], np.float32)),
        "test": ((*GRID, "channel", "time"), test),
    }
    return xr.Dataset(variables)


@pytest.mark.parametrize("chunks", [None, {"time": 2}])
def test_a_dataset_built_from_arrays(chunks):
    def first(test):
        return read(pairs_of(built(test).chunk(chunks) if chunks else built(test))[0].test)

    nan = np.nan
    assert first([[nan] * 4, [0.5, 0.25, 1, nan]]).tolist() == [[0.5, 0.25, 1]]
    assert first(np.array([[16384, -32768]], np.int16)).tolist() == [[0.5, -1]]
    for holed in ([[1, nan, nan, nan, 1]], [[nan, 1]], [[1, 1], [1, nan]], [[1, 1], [nan, 1]]):
        with pytest.raises(peaqx.PeaqxError, match=r"test \(0, 0, 0\) has NaN before its end"):
            first(holed)
    with pytest.raises(peaqx.PeaqxError, match="infinite"):
        first([[1, np.inf]])
    with pytest.raises(peaqx.PeaqxError, match="dtype"):
        first([[True, False]])


def test_a_dataset_that_is_no_corpus_is_refused():
    corpus = built([[0.5, 0.5]])
    for wrong, message in (
        (corpus.drop_vars("test"), "no variable 'test'"),
        (corpus.expand_dims(take=2), "dimensions take, item"),
        (corpus.assign_coords(time=np.arange(2) / 44.1), "sample rate is 44 by the steps"),
    ):
        with pytest.raises(peaqx.PeaqxError, match=message):
            pairs_of(wrong)


def test_a_missing_file_is_a_pair_that_fails(tmp_path):
    manifest, _ = ragged(tmp_path)
    (tmp_path / "aac/64/drums.wav").unlink()
    corpus = peaqx.open_corpus(manifest)
    for one in (corpus, corpus.isel(channel=[1], time=slice(5, 99)), corpus * 0.5):
        with pytest.raises(peaqx.PeaqxError, match=r"drums\.wav does not exist"):
            pairs_of(one)[0].test.open()


def test_fingerprints_follow_the_edit_and_the_files(tmp_path):
    manifest, _ = ragged(tmp_path)

    def fingerprints():
        corpus = peaqx.open_corpus(manifest)
        forms = corpus, corpus * 0.5, corpus * 0.25, corpus.compute(), (corpus * 0.5).persist()
        return [pairs_of(one)[0].test.fingerprint() for one in forms]

    before = fingerprints()
    assert fingerprints() == before
    write(tmp_path, "other.wav", (3000, 2))
    (tmp_path / "other.wav").replace(tmp_path / "aac/64/drums.wav")
    assert len({*before, *fingerprints()}) == 10


def test_fingerprints_are_the_same_in_another_process(manifest):
    code = "pairs_of(corpus.assign(test=corpus.test.shift(time=-1) * 0.5))[0].test.fingerprint()"
    script = (
        "import sys, peaqx; from peaqx.corpus.lazy.pairs import pairs_of;"
        f"corpus = peaqx.open_corpus(sys.argv[1]); print({code})"
    )
    env = os.environ | {"PYTHONHASHSEED": "7"}
    other = subprocess.check_output([sys.executable, "-c", script, manifest], text=True, env=env)
    assert other.strip() == eval(code, globals(), {"corpus": peaqx.open_corpus(manifest)})
