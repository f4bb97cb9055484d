import uuid

import fsspec
import pytest

import peaqx
from peaqx.corpus.formats import path_patterns
from tests.corpus.trees import TREE, cells, opened, plant, ragged

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_patterns_find_what_the_manifest_lists(tmp_path):
    expected = peaqx.open_corpus(ragged(tmp_path)[0]).drop_vars(["genre", "build"])
    assert opened(tmp_path, TREE + "grades: {table: manifest.csv, scale: sdg}").equals(expected)


def test_names_are_taken_apart_as_the_references_suggest(tmp_path):
    plant(tmp_path, "big.wav", "big_band.wav", "big_he_aac_32k.WAV", "big_band_he_aac_13.2.wav")
    corpus = opened(tmp_path, 'reference: "{item}.wav"\ntest: "{item}_{codec}_{bitrate}.wav"')
    assert cells(corpus) == {("big", "he_aac", 32), ("big_band", "he_aac", 13.2)}


def test_other_fields_are_coordinates_and_labels_stay_text(tmp_path):
    plant(tmp_path, "NO/007.flac", "NO/007-1.0.wav", "NO/007-010.wav", "NO/._007-1.0.wav")
    catalog = 'reference: "{land}/{item}.flac"\ntest: "{land}/{item}-{codec}.wav"\nexclude: [010]'
    corpus = opened(tmp_path, catalog)
    assert (cells(corpus), corpus.land.item()) == ({("007", "1.0", 0)}, "NO")


def test_two_files_for_one_cell_are_named(tmp_path):
    plant(tmp_path, "ref/a.wav", "aac/64/a.wav", "aac/64k/a.wav")
    with pytest.raises(peaqx.PeaqxError, match=r"64/a.wav and .*64k/a.wav are the same cell"):
        opened(tmp_path, TREE)


def test_patterns_list_a_url(tmp_path):
    expected, bucket = cells(peaqx.open_corpus(ragged(tmp_path)[0])), f"memory://{uuid.uuid4()}"
    fsspec.filesystem("memory").put(str(tmp_path), bucket, recursive=True)
    corpus = opened(tmp_path, TREE, root=bucket)
    assert cells(corpus) == expected
    assert corpus.reference_path[0] == f"{bucket}/ref/drums.wav"


@pytest.mark.parametrize(
    ("names", "catalog", "message"),
    [
        (["ref/a.wav"], TREE, "no file matches 'test'"),
        (["ref/a.wav", "aac/64/b.wav"], TREE, "no test file has a reference with the same fields"),
        (["ref/a.wav", "aac/64/a.wav"], TREE + "exclude: aac", "'exclude' leaves no pair"),
        (["r1.wav", "r2.wav", "t.wav"], "reference: r?.wav\ntest: t.*", "more than one reference"),
    ],
)
def test_patterns_that_give_no_clear_pair_say_why(tmp_path, names, catalog, message):
    plant(tmp_path, *names)
    with pytest.raises(peaqx.PeaqxError, match=message):
        opened(tmp_path, catalog)


def test_a_root_that_cannot_be_searched_is_refused(tmp_path, monkeypatch):
    plant(tmp_path, "ref/a.wav", "aac/64/a.wav")
    with pytest.raises(peaqx.PeaqxError, match=r"a\.wav is not a folder"):
        opened(tmp_path, TREE, root=tmp_path / "ref/a.wav")
    with pytest.raises(peaqx.PeaqxError, match="cannot be listed"):
        opened(tmp_path, TREE, root=f"zip://audio::file://{tmp_path}/missing.zip")
    monkeypatch.setattr(path_patterns, "MOST_FILES", 1)
    with pytest.raises(peaqx.PeaqxError, match="more than 1 files, the limit"):
        opened(tmp_path, TREE)
