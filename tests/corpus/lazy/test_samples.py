"""The array of a corpus's samples: what it costs, what it decodes, and what it is called."""

import pickle
import struct
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from dask.base import tokenize
from numpy.testing import assert_array_equal

import peaqx
from peaqx.corpus import headers
from peaqx.corpus.lazy import samples
from peaqx.corpus.lazy.origins import origin_key
from peaqx.corpus.lazy.pairs import pairs_of
from tests.corpus.trees import count_openings, ragged, text, write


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
    listed = [layer for layer in corpus.test.data.dask.layers.values() if layer.is_materialized()]
    assert [list(layer) for layer in listed] == [[origin_key(corpus.test.data.name)]]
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


def test_edited_audio_has_the_fingerprint_that_released_stores_hold(tmp_path):
    write(tmp_path, "a.wav", (2400, 2))
    corpus = peaqx.open_corpus(text(tmp_path, "m.csv", "reference,test\na.wav,a.wav"))
    header = "Header(rate=48000, channels=2, frames=2400, format='WAV FLOAT', problems=())"
    files = f"({str(tmp_path / 'a.wav')!a}, None, {header})"
    layout = (1, 1, 1, 1, 1), 3, 4, (0, 1)
    assert corpus.test.data.name == "decode-" + tokenize(files, layout, "range(0, 2400)", 2400)
    window = np.hanning(2400)
    edited = corpus.assign(test=corpus.test * window)
    cell = f"{edited.test.data.name} [0, 0, 0, None, None]"
    expected = tokenize(cell, [pairs_of(corpus)[0].test.fingerprint()], [window])
    assert pairs_of(edited)[0].test.fingerprint() == expected


def test_one_cell_of_a_sum_makes_no_task_for_the_others(tmp_path, monkeypatch):
    corpus, made = peaqx.open_corpus(ragged(tmp_path)[0]), []
    chunk = samples.FileChunk
    monkeypatch.setattr(samples, "FileChunk", lambda *fields: made.append(1) or chunk(*fields))
    (corpus.test - corpus.reference)[0, 0, 0].compute()
    assert len(made) == 2


def test_each_item_can_have_another_channel_selected(tmp_path):
    test = peaqx.open_corpus(ragged(tmp_path)[0]).test
    channels = xr.DataArray([1, 0], dims="item")
    assert_array_equal(test.isel(channel=channels), test.compute().isel(channel=channels))


def test_a_file_is_closed_when_reading_it_fails():
    closed = []

    def refuse(start, stop):
        raise peaqx.PeaqxError("damaged")

    signal = SimpleNamespace(read=refuse, close=lambda: closed.append(1))
    file = SimpleNamespace(fingerprint=lambda: "a", open=lambda: signal)
    files = samples.OpenFiles(is_for_scoring=False)
    with pytest.raises(peaqx.PeaqxError, match="damaged"):
        files.read(file, 0, 10)
    assert closed == [1]


def test_an_empty_chunk_does_not_end_edited_audio(tmp_path):
    manifest, files = ragged(tmp_path)
    corpus = peaqx.open_corpus(manifest).chunk(time=(0, 1000, 0, 2000))
    assert_array_equal(pairs_of(corpus)[0].test.open().read(0, 3000), files["aac/64/drums.wav"])


def test_axes_whose_names_were_swapped_are_taken_by_their_new_names(tmp_path):
    written = write(tmp_path, "a.wav", (2, 2))
    corpus = peaqx.open_corpus(text(tmp_path, "m.csv", "reference,test\na.wav,a.wav"))
    swapped = corpus.drop_vars(["time", "channel"]).rename(time="channel", channel="time")
    assert_array_equal(pairs_of(swapped)[0].test.open().read(0, 2), written.T)
