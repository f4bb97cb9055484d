"""Audio and store on a real S3 server, moto's, on loopback."""

import logging

import fsspec
import pytest
import soundfile
import xarray as xr

import peaqx
from peaqx import PeaqxError
from tests.signals import RATE, degraded
from tests.store.workspace import assert_same, open_with_xarray

s3fs = pytest.importorskip("s3fs")
moto_server = pytest.importorskip("moto.server")

KEY, SECRET = "dummy-access-key", "dummy-secret-key"


@pytest.fixture(scope="module")
def options():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("NO_PROXY", "127.0.0.1")
        server = moto_server.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        server.start()
        endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
        yield {"key": KEY, "secret": SECRET, "endpoint_url": endpoint}
        server.stop()


@pytest.mark.filterwarnings("ignore:1 of 4 pairs failed")
def test_a_store_on_s3_grows_is_revisited_and_holds_no_credentials(
    workspace, client, options, caplog
):
    caplog.set_level(logging.INFO)
    s3, store = s3fs.S3FileSystem(**options), "s3://lab/scores.zarr"
    s3.mkdir("lab")

    def run(*names):
        for name in (*names, "manifest.csv"):
            s3.put_file(str(workspace.folder / name), f"lab/audio/{name}")
        corpus = peaqx.open_corpus("s3://lab/audio/manifest.csv", storage_options=options)
        return peaqx.run(corpus, store, keep="excitation", client=client, storage_options=options)

    workspace.add("a")
    first = run("a.wav", "a-noise-20.wav", "a-noise-40.wav")
    untouched = "lab/scores.zarr/basic_noise/c/0/0/1/0/0/0"
    content = s3.cat_file(untouched)
    s3.pipe_file(untouched, b"would be replaced if the pair were scored again")
    changed = degraded(soundfile.read(workspace.folder / "a.wav")[0], -10)
    soundfile.write(workspace.folder / "a-noise-20.wav", changed, RATE)
    workspace.add("a", bitrates=[30, 50])
    scores = run("a-noise-20.wav", "a-noise-30.wav")
    assert s3.cat_file(untouched) != content
    s3.pipe_file(untouched, content)

    good = {"bitrate": [20, 30, 40]}
    expected = workspace.expected(keep="excitation").sel(good).reset_coords(drop=True)
    assert first.di_basic[0, 0, 0] > scores.di_basic[0, 0, 0]
    assert "s3://lab/audio/a-noise-50.wav does not exist" in scores.message.values[0, 0, -1]
    for seen in (scores, open_with_xarray(store, storage_options=options)):
        xr.testing.assert_equal(seen.sel(good).reset_coords(drop=True), expected)
    again = peaqx.run(scores.sel(good), workspace.store, client=client)
    xr.testing.assert_allclose(again.di_basic.reset_coords(drop=True), expected.di_basic)

    s3.invalidate_cache()
    assert not s3.find("lab/scores.zarr/_peaqx/runs") + s3.find("lab/scores.zarr/_peaqx/journal")
    texts = [b"".join(s3.cat(s3.glob("lab/**/zarr.json")).values()).decode(), caplog.text]
    texts += [str(scores.compute().to_dict()), str(client.get_scheduler_logs())]
    texts += [str(client.get_worker_logs()), repr(dict(scores.basic_noise.data.dask))]
    assert not [text for text in texts if KEY in text or SECRET in text]


def test_a_missing_bucket_is_named_and_not_made(workspace, client, options):
    with pytest.raises(PeaqxError, match=r"Cannot write to s3://none/a\.zarr: .*bucket"):
        peaqx.run(
            workspace.add("a").corpus(), "s3://none/a.zarr", client=client, storage_options=options
        )
    assert not s3fs.S3FileSystem(**options).exists("none")


def test_damage_on_s3_is_found_and_costs_one_pair(workspace, options, cli, monkeypatch, caplog):
    monkeypatch.setitem(fsspec.config.conf, "s3", options)  # Where the command finds them.
    s3, store = s3fs.S3FileSystem(**options), "s3://damage/scores.zarr"
    s3.mkdir("damage")
    s3.pipe_file(f"{store}/.DS_Store", b"\0")
    assert workspace.add("a").run(store=store, keep="nmr") == (2, 0, 0)
    s3.rm_file(f"{store}/basic_nmr/c/0/0/1/0/0/0")
    assert workspace.run(store=store) == (0, 2, 0)
    assert "damaged: basic_nmr/c/0/0/1/0/0/0" in caplog.text
    found = cli("check", store, "--reset-damaged")
    assert (found.code, "1 damaged file:" in found.out) == (0, True)
    assert workspace.run(store=store) == (1, 1, 0)
    assert_same(peaqx.open_store(store), workspace.expected(keep="nmr"))
