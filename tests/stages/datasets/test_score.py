"""`score` on a corpus, and on the patterns of an earlier result."""

import dataclasses
from collections import defaultdict

import dask
import numpy as np
import pytest
import soundfile
import xarray as xr
from distributed import Client

import peaqx
from peaqx.cli.options import scoring_request
from peaqx.stages.datasets import graph
from peaqx.stages.datasets.workload import prepare
from peaqx.stages.execution import from_audio, from_patterns
from peaqx.stages.status import Status
from tests.signals import RATE, write_corpus

BOTH = ["basic", "advanced"]
IN_PROCESS = {
    "processes": False,
    "protocol": "tcp://",
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
}


@pytest.fixture
def corpus(tmp_path):
    return peaqx.open_corpus(write_corpus(tmp_path))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    corpus = peaqx.open_corpus(write_corpus(tmp_path_factory.mktemp("audio")))
    return peaqx.score(corpus, models=[*BOTH, "2f"], keep="excitation").compute()


def scalars(scores):
    names = [name for name, variable in scores.items() if "model" in variable.attrs]
    return scores[[*names, "lag", "status"]].reset_coords(drop=True).compute()


def counter(reads):
    calls = []
    pattern = peaqx.Variable(f"copy_of_{reads}", dims=("channel", "fft_frame", "basic_band"))
    return calls, peaqx.Stage(
        "count", reads=[reads], writes=[pattern], function=lambda x: calls.append(1) or x
    )


def test_every_cell_is_what_score_pair_gives(corpus, monkeypatch):
    monkeypatch.setattr(graph, "CHUNK_FRAMES", 20)
    scores = peaqx.score(corpus, models=BOTH, keep="nmr")
    assert all(map(dask.is_dask_collection, scores.values()))
    scores = scores.compute()
    assert scores.status.values.ravel().tolist() == [Status.ok] * 5 + [Status.absent]
    for item, bitrate in np.argwhere(scores.status.values[:, 0] == Status.ok):
        cell = scores.isel(item=item, codec=0, bitrate=bitrate)
        paths = cell.reference_path.item(), cell.test_path.item()
        alone = peaqx.score_pair(*paths, models=BOTH, keep="nmr")
        xr.testing.assert_equal(scalars(cell), scalars(alone))
        held = cell.basic_nmr.dropna("channel", how="all").dropna("fft_frame")
        xr.testing.assert_equal(
            held.reset_coords(drop=True), alone.basic_nmr.reset_coords(drop=True)
        )


def test_the_references_stages_run_once_per_item_and_only_for_what_is_selected(corpus):
    (references, first), (tests, second) = map(
        counter, ["basic_excitation_reference", "basic_noise"]
    )
    scores = peaqx.score(corpus, models=["basic", first, second])
    assert (references, tests) == ([], [])
    scores.compute()
    assert (len(references), len(tests)) == (2, 5)
    scores.sel(item="item0", bitrate=30).compute()
    assert (len(references), len(tests)) == (3, 6)


@pytest.mark.parametrize("reading", ["itu", "gstpeaq"])
def test_tests_of_other_lengths_and_lags_can_share_a_reference(tmp_path, monkeypatch, reading):
    monkeypatch.setattr(from_audio, "BLOCK", 16_000)
    manifest = write_corpus(tmp_path, (1.5, 1), (-20, -21, -22, -23, -24))
    cuts = {20: slice(48_000), 21: slice(50_001), 22: slice(3000, None), 23: slice(71_000)}
    for bitrate, cut in cuts.items():
        file = tmp_path / f"0_{bitrate}.wav"
        soundfile.write(file, soundfile.read(file)[0][cut], RATE, "FLOAT")
    options = {"models": BOTH, "reading": reading}
    scores = peaqx.score(peaqx.open_corpus(manifest).isel(item=0, codec=0), **options).compute()
    for bitrate in range(20, 25):
        alone = peaqx.score_pair(tmp_path / "0.wav", tmp_path / f"0_{bitrate}.wav", **options)
        xr.testing.assert_equal(scalars(scores.sel(bitrate=bitrate)), scalars(alone))


def test_a_bad_file_fails_its_own_pairs(tmp_path):
    manifest = write_corpus(tmp_path)
    (tmp_path / "0_30.wav").unlink()
    (tmp_path / "1.wav").write_text("not audio")
    scores = peaqx.score(peaqx.open_corpus(manifest), keep="nmr").isel(codec=0).compute()
    assert scores.status.values.tolist() == [[1, 3, 1], [3, 3, 4]]
    assert "0_30.wav" in scores.message.values[0, 1]
    assert "1.wav" in scores.message.values[1, 0]
    assert (scores.odg_basic.notnull() == (scores.status == Status.ok)).all()


def test_it_computes_on_a_cluster_and_without_optimisation(corpus):
    expected = peaqx.score(corpus).compute()
    xr.testing.assert_identical(peaqx.score(corpus).compute(optimize_graph=False), expected)
    with Client(**IN_PROCESS):
        xr.testing.assert_identical(peaqx.score(corpus).persist().compute(), expected)


def test_an_empty_selection_gives_empty_scores(corpus):
    assert peaqx.score(corpus.isel(item=[])).compute().odg_basic.shape == (0, 1, 3)


def test_stored_patterns_give_every_score_again(stored, monkeypatch):
    xr.testing.assert_equal(scalars(peaqx.score(stored)), scalars(stored))
    monkeypatch.setattr(from_patterns, "BLOCK_VALUES", 29 * 2 * 109)
    xr.testing.assert_allclose(scalars(peaqx.score(stored.chunk(item=1))), scalars(stored))


def test_a_reading_that_differs_after_the_ear_model_needs_no_audio(stored, corpus):
    reading = dataclasses.replace(
        peaqx.Reading(), fast_adaptation_sums=False, boundary_for_all=True
    )
    options = {"models": BOTH, "reading": reading, "segment": 0.8}
    again, fresh = peaqx.score(stored, **options), peaqx.score(corpus, **options)
    xr.testing.assert_allclose(scalars(again), scalars(fresh))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"reading": "gstpeaq"}, r"reading\.calibration_hz 1019\.0, not 1019\.5"),
        ({"level": 80}, "level 92.0, not 80.0"),
        ({"align": False}, "aligned"),
        ({"models": "taal"}, "cannot be computed from the patterns"),
    ],
)
def test_what_needs_the_audio_is_refused(stored, options, words):
    with pytest.raises(peaqx.PeaqxError, match=words):
        peaqx.score(stored, **options)


def test_scores_without_patterns_are_refused(corpus):
    with pytest.raises(peaqx.PeaqxError, match="--keep excitation"):
        peaqx.score(peaqx.score(corpus))


def test_edited_patterns_are_what_gets_scored(stored):
    louder = stored.assign(basic_noise=stored.basic_noise.copy(data=10 * stored.basic_noise.data))
    rise = (peaqx.score(louder, models="basic").TotalNMRB - stored.TotalNMRB).values
    np.testing.assert_allclose(rise.ravel()[:5], 10, atol=1e-4)


def test_selections_of_stored_patterns(stored, corpus):
    left = peaqx.score(stored.sel(item="item0", channel=[0]), models=BOTH)
    fresh = peaqx.score(corpus.sel(item="item0", channel=[0]), models=BOTH)
    xr.testing.assert_allclose(scalars(left), scalars(fresh))
    with pytest.raises(peaqx.PeaqxError, match=r"channel=\[0\]"):
        peaqx.score(stored.sel(channel=0), models="basic")
    with pytest.raises(peaqx.PeaqxError, match="consecutive"):
        peaqx.score(stored.isel(fft_frame=slice(None, None, 2)), models="basic")


def test_patterns_that_were_persisted_on_a_cluster(corpus, stored):
    with Client(**IN_PROCESS):
        persisted = peaqx.score(corpus.isel(item=[1]), keep="excitation").persist()
        again = peaqx.score(persisted).odg_basic.compute()
    np.testing.assert_array_equal(again, stored.odg_basic.isel(item=[1]))


@pytest.mark.parametrize("segment", [None, 0.8])
def test_absent_cells_of_a_sparse_grid_cost_no_task(tmp_path, corpus, segment):
    rows = [f"{n},c{n * 7 % 30},{n % 29},1.wav,1_20.wav" for n in range(60)]
    (tmp_path / "sparse.csv").write_text("\n".join(["item,codec,bitrate,reference,test", *rows]))
    calls, stage = counter("basic_noise")
    sparse = peaqx.open_corpus(tmp_path / "sparse.csv")
    scores = peaqx.score(sparse, models=["basic", stage], segment=segment)
    assert scores.odg_basic.data.npartitions <= 60
    some = scores.sel(item=["5", "41"]).compute()
    assert len(calls) == 2
    assert ((some.status == Status.absent) == (some.test_path == "")).all()
    alone = peaqx.score_pair(tmp_path / "1.wav", tmp_path / "1_20.wav", segment=segment)
    assert some.odg_basic.count() == 2 * alone.odg_basic.count()
    xr.testing.assert_equal(scalars(some.sel(item="41", codec="c17", bitrate=12)), scalars(alone))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda c: c.stack(pair=["item", "bitrate"]), "item lies along pair"),
        (lambda c: c.swap_dims(item="reference_path"), "item lies along reference_path"),
        (lambda c: c.isel(bitrate=xr.DataArray([0, 1], dims="item")), "bitrate lies along item"),
        (lambda c: c.assign_attrs(options="my notes"), "attribute 'options'"),
        (lambda c: peaqx.score(c, keep="excitation").drop_vars("lag"), "Keep lag"),
    ],
)
def test_datasets_that_cannot_be_scored_say_why(corpus, change, words):
    with pytest.raises(peaqx.PeaqxError, match=words):
        peaqx.score(change(corpus))


def test_patterns_that_were_not_aligned_cannot_be_made_so(corpus):
    stored = peaqx.score(corpus, keep="excitation", align=False)
    for keywords in ({}, {"align": False}):
        assert '"align": false' in peaqx.score(stored, **keywords).attrs["options"]
    no_flags = defaultdict(lambda: None, no_align=False)
    assert not prepare(stored, scoring_request(no_flags)).plan.request.align
    with pytest.raises(peaqx.PeaqxError, match="not aligned"):
        peaqx.score(stored, align=True)
    with pytest.raises(peaqx.PeaqxError, match="True or False"):
        peaqx.score(corpus, align="no")


def test_options_meet_whatever_the_letter_case_of_their_model(corpus):
    corpus.attrs["options"] = '{"Dix": {"bands": 24}}'
    scores = peaqx.score(corpus, models="dix", options={"DIX": {"lost_weight": 0.5}})
    assert '"dix": {"bands": 24, "lost_weight": 0.5}' in scores.attrs["options"]
    with pytest.raises(peaqx.PeaqxError, match=r"dix\.bands is given twice"):
        peaqx.score(corpus, models="dix", options={"dix": {"bands": 24}, "DIX": {"bands": 40}})
