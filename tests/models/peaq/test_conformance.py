"""The ten ITU pairs at hand, against the ITU's values and those of other implementations."""

import json
import os
import subprocess
import sys
from functools import cache

import pandas as pd
import pytest
import soundfile
from distributed import Client

import peaqx
from peaqx.stages.execution import from_audio
from tests.models.peaq import literal

DIS = ["di_basic", "di_advanced"]
OPTIONS = {"models": ["basic", "advanced"], "align": False}


def table(data, name):
    return pd.read_csv(data / "itu-conformance" / f"{name}.csv", index_col="test")


def files(data):
    folder = data / "itu-conformance"
    return {t: (folder / r, folder / t) for t, r in table(data, "gstpeaq").reference.items()}


def score_all(data, **options):
    rows = {
        test: peaqx.score_pair(*pair, **OPTIONS | options) for test, pair in files(data).items()
    }
    return pd.DataFrame({t: {n: v.item() for n, v in s.items()} for t, s in rows.items()}).T


scored = cache(score_all)


def largest_error(actual, published, names):
    assert len(actual) == 10
    return (
        (actual[names].astype(float) - published.loc[actual.index, names])
        .abs()
        .max(skipna=False)
        .max(skipna=False)
    )


def test_7_4_both_versions_are_within_0_02_of_the_itu(data):
    assert largest_error(scored(data), table(data, "itu"), DIS) <= 0.02


def test_no_pair_is_shifted_or_warned_about(data):
    aligned = scored(data, align=True)
    assert aligned.lag.tolist() == [0] * 10
    assert aligned.message.tolist() == [""] * 10
    assert aligned[DIS].equals(scored(data)[DIS])


@pytest.mark.parametrize("path", ["lazy", "cluster"])
def test_7_4_holds_for_a_corpus(data, tmp_path, path):
    rows = [f"{name},{reference},{test}" for name, (reference, test) in files(data).items()]
    (tmp_path / "itu.csv").write_text("\n".join(["item,reference,test", *rows]))
    corpus = peaqx.open_corpus(tmp_path / "itu.csv")
    if path == "lazy":
        scores = peaqx.score(corpus, **OPTIONS)
    else:
        with Client(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as client:
            scores = peaqx.run(corpus, tmp_path / "itu.zarr", client=client, **OPTIONS)
    actual = scores[DIS].compute().max(["codec", "bitrate"]).to_dataframe()
    assert largest_error(actual, table(data, "itu"), DIS) <= 0.02


@pytest.mark.parametrize(
    ("reading", "oracle", "di_tolerance"),
    [("gstpeaq", "gstpeaq", 0.005), ("itu", "itu-reading", 0.0005), ("kabal", "kabal", 0.01)],
)
def test_each_reading_meets_its_oracle(data, reading, oracle, di_tolerance):
    actual, published = scored(data, reading=reading), table(data, oracle)
    assert (
        largest_error(actual, published, [name for name in DIS if name in published])
        <= di_tolerance
    )
    movs = [name for name in published if name[0].isupper()]
    assert len(movs) == (11 if reading == "kabal" else 15)
    for name in movs:
        expected = pytest.approx(published.loc[actual.index, name].tolist(), rel=0.005)
        assert actual[name].tolist() == expected, name


def test_float32_moves_no_di_by_0_0005(data):
    reading, exact = peaqx.Reading(), {}
    for name, pair in files(data).items():
        signals = [soundfile.read(file)[0].T for file in pair]
        exact[name] = literal.basic(*signals, reading) | literal.advanced(*signals, reading)
    assert largest_error(scored(data), pd.DataFrame(exact).T, DIS) <= 0.0005


@pytest.mark.parametrize("block", [10_007, 2_000_000])
def test_block_size_moves_no_di_by_0_0005(data, monkeypatch, block):
    usual = scored(data)
    monkeypatch.setattr(from_audio, "BLOCK", block)
    assert largest_error(score_all(data), usual, DIS) <= 0.0005


def test_a_cpu_without_wide_vectors_moves_no_di_by_0_0005(data, tmp_path):
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "peaqx", "conformance", data / "itu-conformance", "--json"]
    finished = subprocess.run(command, env=os.environ | generic, capture_output=True, check=True)
    assert b"Compiling" in finished.stderr
    actual = pd.DataFrame(json.loads(finished.stdout)["pairs"]).T.rename(lambda name: f"{name}.wav")
    assert largest_error(actual, scored(data), DIS) <= 0.0005


def test_filters_are_those_of_table_8(data):
    from peaqx.models.peaq.bank.filters import CENTRE_HZ, LENGTHS

    printed = pd.read_csv(data / "tables" / "filterbank.csv")
    assert list(LENGTHS) == printed.length.tolist()
    assert CENTRE_HZ.tolist() == pytest.approx(printed.centre_hz.tolist(), abs=0.02)
