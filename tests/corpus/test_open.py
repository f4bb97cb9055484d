import subprocess
import sys
import uuid

import dask.array as da
import fsspec
import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

import peaqx
from peaqx.corpus.lazy.pairs import pairs_of
from peaqx.files import paths as places
from tests.corpus.trees import count_openings, plant, ragged, text, write


def test_the_dataset_follows_the_data_model(tmp_path):
    corpus = peaqx.open_corpus(ragged(tmp_path)[0])
    assert corpus.reference.dims == ("item", "channel", "time")
    assert corpus.test.dims == ("item", "codec", "bitrate", "channel", "time")
    assert corpus.test.shape == (2, 2, 2, 2, 3000)
    assert type(corpus.test.data) is da.Array
    assert corpus.test.dtype == np.float32
    assert corpus.bitrate.values.tolist() == [64.0, 128.0]
    assert_array_equal(corpus.sdg, [[[-1.5, -0.5], [-1, np.nan]], [[-2.5, np.nan], [np.nan] * 2]])
    assert corpus.sdg_ci95.sel(item="drums", codec="opus", bitrate=64) == 0.3
    assert corpus.reference_length.values.tolist() == [3000, 2500]
    assert corpus.genre.values.tolist() == ["rock", "speech"]
    assert corpus.build.sel(item="drums", codec="aac").values.tolist() == ["007", "008"]
    assert corpus.test_path.sel(item="voice", codec="aac", bitrate=128) == ""
    for name in ("item", "codec", "reference_path", "test_path", "genre", "build"):
        assert corpus[name].dtype == object
        assert {type(value) for value in corpus[name].values.flat} == {str}


def test_samples_are_the_files_with_nan_elsewhere(tmp_path):
    manifest, files = ragged(tmp_path)
    test = peaqx.open_corpus(manifest).test.compute()
    assert_array_equal(test[0, 0, 1], files["aac/128/drums.wav"])
    assert_array_equal(test[1, 1, 0, :1, :2500], files["opus/64/voice.wav"])
    assert test[1, :, :, 1].isnull().all()
    assert test[1, :, :, :, 2500:].isnull().all()
    assert test[:, 1, 1].isnull().all()


def test_another_rate_is_resampled(tmp_path):
    soundfile.write(tmp_path / "a.flac", 0.5 * np.sin(2 * np.pi * np.arange(4410) / 44.1), 44_100)
    corpus = peaqx.open_corpus(text(tmp_path, "m.csv", "reference,test\na.flac,a.flac"))
    assert (corpus.reference_rate.item(), corpus.reference_length.item()) == (44_100, 4410)
    assert corpus.sizes["time"] == 4800
    middle = corpus.reference.sel(time=slice(0.02, 0.08)).squeeze()
    np.testing.assert_allclose(middle, 0.5 * np.sin(2000 * np.pi * middle.time), atol=1e-3)


def test_opening_decodes_nothing_and_a_cell_decodes_its_own_file(tmp_path, monkeypatch):
    opened = count_openings(monkeypatch)
    corpus = peaqx.open_corpus(ragged(tmp_path)[0])
    assert "dask.array" in repr(corpus)
    corpus.test.sel(item="voice", bitrate=128).compute()
    assert opened == []
    (corpus.test * 2).sel(item="drums", codec="opus", bitrate=64).compute()
    assert opened == ["opus/64/drums.wav"]


def test_edited_and_plain_audio_load_together(tmp_path):
    manifest, files = ragged(tmp_path)
    corpus = peaqx.open_corpus(manifest)
    loaded = corpus.assign(test=corpus.test - corpus.reference).load()
    assert_array_equal(loaded.test[0, 0, 0], files["aac/64/drums.wav"] - files["ref/drums.wav"])


def test_paths_start_from_the_manifest_or_the_root(tmp_path, monkeypatch):
    plant(tmp_path, "audio/a.wav")
    text(tmp_path, "lists/up.csv", "reference,test\n../audio/a.wav,..\\audio\\a.wav")
    text(tmp_path, "lists/bare.csv", "reference,test\nC:\\Tests\\audio\\a.wav,./a.wav")
    monkeypatch.chdir(tmp_path)
    corpora = peaqx.open_corpus("lists/up.csv"), peaqx.open_corpus("lists/bare.csv", root="audio")
    monkeypatch.chdir("/")
    for corpus in corpora:
        assert_array_equal(corpus.test.squeeze(), corpus.reference.squeeze())


def test_urls_are_read_and_their_credentials_are_not_kept(tmp_path):
    expected, bucket = write(tmp_path, "a.wav"), f"memory://{uuid.uuid4()}"
    rows = "reference,test,source\nref/a.wav,nowhere://me:hush@host/a.wav?sig=hush,ftp://me:hush@h/"
    fsspec.filesystem("memory").pipe(f"{bucket}/ref/a.wav", (tmp_path / "a.wav").read_bytes())
    fsspec.filesystem("memory").pipe(f"{bucket}/m.csv", rows.encode())
    corpus = peaqx.open_corpus(f"{bucket}/m.csv", storage_options={"secret": "hush"})
    assert_array_equal(corpus.reference[0], expected)
    assert corpus.test_path.item() == "nowhere://host/a.wav"
    assert "hush" not in str(corpus.drop_dims("time").to_dict())
    assert pairs_of(corpus)[0].reference.storage_options == {"secret": "hush"}


@pytest.mark.parametrize(
    ("manifest", "expected"),
    [
        ("s3://bucket/lists/m.csv", "s3://bucket/audio/a.wav"),
        ("https://[::1]:80/lists/m.csv?from=a/b", "https://[::1]:80/audio/a.wav"),
        ("zip://x/lists/m.csv::s3://bucket/t.zip", "zip://x/audio/a.wav::s3://bucket/t.zip"),
    ],
)
def test_relative_paths_within_urls(manifest, expected):
    assert places.resolve("../audio/a.wav", places.folder_of(manifest)) == expected


def test_columns_cannot_take_the_names_of_the_model(tmp_path):
    manifest = text(tmp_path, "m.csv", "reference,test,Time,lag,snr (dB)\na.wav,b.wav,noon,3,4.5")
    corpus = peaqx.open_corpus(manifest)
    assert (corpus.catalog_time.item(), corpus.catalog_lag.item()) == ("noon", 3)
    assert corpus.snr_db.item() == 4.5


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("missing.csv", "missing.csv does not exist"),
        (".", "is a folder. Give the manifest"),
        ("odak", "neither a file nor one of the catalogs .*odaq"),
        ("odaq", "give --root"),
        ("a.wav", "a.wav.* is not text"),
        (3, "path or a URL"),
    ],
)
def test_what_is_no_source_is_named(tmp_path, monkeypatch, source, message):
    plant(tmp_path, "a.wav")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(peaqx.PeaqxError, match=message):
        peaqx.open_corpus(source)


@pytest.mark.parametrize(
    ("module", "call", "unwanted"),
    [
        ("formats.manifest", "read_manifest({!r}, '.')", {"pydantic", "yaml", "openpyxl", "scipy"}),
        ("open", "read_listing({!r}, None, None)", {"pydantic", "openpyxl"}),  # Dask imports yaml.
    ],
)
def test_a_plain_manifest_imports_no_reader_of_other_formats(tmp_path, module, call, unwanted):
    script = (
        f"import sys; from peaqx.corpus.{module} import *; {call.format(str(ragged(tmp_path)[0]))};"
        f"print({unwanted} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
