import pickle
import struct
import subprocess
import sys
import tracemalloc
import uuid

import dask.array as da
import fsspec
import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

import peaqx
from peaqx.corpus import headers
from peaqx.corpus.lazy import samples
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


def test_a_three_hour_item_costs_no_memory_and_no_listed_task(tmp_path):
    size = 3 * 3600 * 48_000 * 2
    with (tmp_path / "long.wav").open("wb") as file:  # Sparse, so it takes no disk either.
        fields = b"RIFF", size + 36, b"WAVEfmt ", 16, 1, 1, 48_000, 96_000, 2, 16, b"data", size
        file.write(struct.pack("<4sI8sIHHIIHH4sI", *fields))
        file.truncate(size + 44)
    short = write(tmp_path, "short.wav")
    rows = [f"{item},{codec},short.wav,short.wav" for item in range(40) for codec in range(10)]
    rows = ["item,codec,reference,test", *rows, "long,0,long.wav,long.wav"]
    open_corpus, manifest = peaqx.open_corpus, text(tmp_path, "m.csv", "\n".join(rows))
    tracemalloc.start()
    corpus = open_corpus(manifest).sel(time=slice(0, 10_000)).sortby("item")
    edited = pairs_of(corpus.assign(test=corpus.test * 0.5))[0].test
    pickled, peak = pickle.dumps(edited), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6  # The times alone would take 4 GB.
    assert not any(layer.is_materialized() for layer in corpus.test.data.dask.layers.values())
    assert len(pairs_of(corpus)) == 401
    assert len(pickled) < 10_000
    assert_array_equal(edited.open().read(0, 10_000), short * 0.5)


def test_a_long_file_is_decoded_once_chunk_after_chunk(tmp_path, monkeypatch):
    monkeypatch.setattr(samples, "CHUNK", 256)
    manifest, files = ragged(tmp_path)
    corpus, opened = peaqx.open_corpus(manifest), count_openings(monkeypatch)
    cell = corpus.test.sel(item="drums", codec="aac", bitrate=64)
    assert len(cell.chunksizes["time"]) == 12
    assert_array_equal(cell.compute(scheduler="synchronous"), files["aac/64/drums.wav"])
    assert len(opened) <= 2  # Dask may begin with the last chunk.
    opened.clear()
    pairs_of(corpus.assign(test=corpus.test * 2))[0].test.open().read(0, 3000)
    assert opened == ["aac/64/drums.wav"]


def test_a_bad_file_fails_only_its_own_cell(tmp_path):
    manifest, files = ragged(tmp_path)
    (tmp_path / "aac/64/drums.wav").unlink()
    text(tmp_path, "opus/64/drums.wav", "not audio")
    test = peaqx.open_corpus(manifest).test.sel(item="drums")
    assert_array_equal(test.sel(codec="aac", bitrate=128), files["aac/128/drums.wav"])
    for codec, cause in (("aac", "does not exist"), ("opus", "is not an audio file")):
        with pytest.raises(peaqx.PeaqxError, match=f"drums.wav {cause}"):
            test.sel(codec=codec, bitrate=64).compute()


def test_a_coded_file_is_read_past_the_length_that_its_header_states(tmp_path, monkeypatch):
    short = write(tmp_path, "short.wav", (20_000, 1))
    write(tmp_path, "long.wav", (30_000, 1))
    true_header = headers.read_header

    def understated(path, options):
        header = true_header(path, options)
        return type(header)(48_000, 1, 1000, "MP3 MP3") if "short" in path else header

    monkeypatch.setattr(headers, "read_header", understated)
    corpus = peaqx.open_corpus(text(tmp_path, "m.csv", "reference,test\nlong.wav,short.wav"))
    assert_array_equal(corpus.test[0, 0, 0, :, 5000:20_000], short[:, 5000:])
    alone = peaqx.open_corpus(text(tmp_path, "m.csv", "reference,test\nshort.wav,short.wav"))
    assert_array_equal(pairs_of(alone)[0].test.open().read(0, 30_000), short)
    with pytest.warns(UserWarning, match="short.wav is longer than its header says"):
        alone.test.compute(scheduler="synchronous")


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
