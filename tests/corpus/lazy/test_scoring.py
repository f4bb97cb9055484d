"""A corpus through `peaqx.score`: lazy, and true to what the Dataset holds."""

import numpy as np
import pytest
import soundfile
import xarray as xr

import peaqx
from tests.corpus.trees import count_openings, ragged, text

CELL = {"item": "drums", "codec": "opus", "bitrate": 64}


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    """Each test is its reference and some noise."""
    folder = tmp_path_factory.mktemp("scoring")
    manifest, files = ragged(folder, scale=16)
    for name in [name for name in files if not name.startswith("ref")]:
        files[name] = files[f"ref/{name.rpartition('/')[2]}"] + 0.05 * files[name]
        soundfile.write(folder / name, files[name].T, 48_000, "FLOAT")
    return manifest, files


def nmr(reference, test, **keywords):
    return peaqx.score_pair(reference.T, test.T, rate=48_000, **keywords).TotalNMRB.item()


def test_nothing_is_decoded_until_one_pair_is_asked_for(tree, monkeypatch):
    manifest, files = tree
    opened = count_openings(monkeypatch)
    scores = peaqx.score(peaqx.open_corpus(manifest))
    assert opened == []
    one = scores.sel(CELL).compute()
    assert [name.split("/", 1)[1] for name in opened] == ["ref/drums.wav", "64/drums.wav"]
    assert one.TotalNMRB == nmr(files["ref/drums.wav"], files["opus/64/drums.wav"])
    assert one.sdg == -1


@pytest.mark.parametrize(
    ("edit", "by_hand"),
    [
        (lambda c: c.assign(test=c.test * 0.5), lambda r, t: (r, t * 0.5)),
        (lambda c: c.compute().assign(test=c.test.compute() * 0.5), lambda r, t: (r, t * 0.5)),
        (lambda c: c.assign(reference=c.reference * 0.5), lambda r, t: (r * 0.5, t)),
        (lambda c: c.assign(test=c.reference), lambda r, t: (r, r)),
        (lambda c: c.sel(channel=1), lambda r, t: (r[1:], t[1:])),
        (lambda c: c.sel(time=slice(0.25, None)), lambda r, t: (r[:, 12_000:], t[:, 12_000:])),
        (lambda c: c.where(c.codec == "opus"), lambda r, t: (r, t)),
        (lambda c: xr.concat([c.isel(item=[1]), c.isel(item=[0])], "item"), lambda r, t: (r, t)),
    ],
)
def test_what_the_dataset_holds_is_what_is_scored(tree, edit, by_hand):
    manifest, files = tree
    scores = peaqx.score(edit(peaqx.open_corpus(manifest)))
    expected = nmr(*by_hand(files["ref/drums.wav"], files["opus/64/drums.wav"]))
    assert scores.TotalNMRB.sel(CELL).compute() == pytest.approx(expected, abs=1e-4)


def test_absent_cells_stay_absent_after_an_edit(tree):
    corpus = peaqx.open_corpus(tree[0])
    status = peaqx.score(corpus.assign(test=corpus.test * 0.5)).status.compute()
    absent = status.attrs["flag_meanings"].split().index("absent")
    np.testing.assert_array_equal(status == absent, corpus.test_path == "")


def test_a_catalogs_level_and_channels_apply(tree):
    manifest, files = tree
    catalog = text(manifest.parent, "c.yaml", "manifest: manifest.csv\nlevel: 60\nchannels: 1")
    found = peaqx.score(peaqx.open_corpus(catalog)).TotalNMRB.sel(CELL).compute()
    reference, test = files["ref/drums.wav"][1:], files["opus/64/drums.wav"][1:]
    assert found == pytest.approx(nmr(reference, test, level=60), abs=1e-4)
    assert found != pytest.approx(nmr(reference, test), abs=1e-2)


def test_audio_that_was_persisted_on_a_cluster(tree, client):
    manifest, files = tree
    corpus = client.persist(peaqx.open_corpus(manifest))
    found = peaqx.score(corpus).TotalNMRB.sel(CELL).compute()
    assert found == pytest.approx(nmr(files["ref/drums.wav"], files["opus/64/drums.wav"]), abs=1e-4)
