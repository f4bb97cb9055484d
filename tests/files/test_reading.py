import io
import os
import shutil
import zipfile
from contextlib import closing
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import fsspec
import numpy as np
import pytest
import soundfile
from fsspec.implementations.memory import MemoryFileSystem

from peaqx import PeaqxError
from peaqx.audio.decoding.inputs import FileInput, read_header
from peaqx.files.paths import name_of
from peaqx.files.reading import FileReader
from tests.audio.material import encode, music, read

SAMPLES = music(0.5)


@pytest.fixture(params=["wav", "m4a"])
def file(request, tmp_path):
    path = tmp_path / f"original.{request.param}"
    if request.param == "m4a":
        return encode(path, SAMPLES, "mp4", "aac")
    soundfile.write(path, SAMPLES, 48000)
    return path


@pytest.mark.parametrize(
    "name", ["take:1", "concat:a|b", "a::b", "[x]*?.wav", "-", "größe 音%20#.wav", "bad\udcff"]
)
def test_odd_names_are_just_names(file, name, monkeypatch):
    monkeypatch.chdir(file.parent)
    shutil.copy(file, name)
    for path in (name, (file.parent / name).as_uri().replace("%FF", "\udcff")):
        np.testing.assert_array_equal(read(path)[0], read(file)[0])
    assert FileInput(name).name.isprintable()


def test_urls_are_not_globbed(file):
    memory = fsspec.filesystem("memory")
    with memory.open("/audio-test/a[1]*", "wb") as copy:
        copy.write(file.read_bytes())
    np.testing.assert_array_equal(read("memory://audio-test/a[1]*")[0], read(file)[0])
    memory.rm_file("/audio-test/a[1]*")


def test_s3(file):
    pytest.importorskip("s3fs")
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        endpoint = "http://{}:{}".format(*server.get_host_and_port())
        options = {"key": "tester", "secret": "hunter2", "endpoint_url": endpoint}
        bucket = fsspec.filesystem("s3", **options)
        bucket.mkdir(file.suffix[1:], region_name="eu-west-1")
        remote = FileInput(f"s3://{file.suffix[1:]}/a", storage_options=options)
        bucket.pipe_file(remote.path, file.read_bytes())
        assert read_header(remote.path, options) == read_header(file)
        signal, before = remote.open(), remote.fingerprint()
        np.testing.assert_array_equal(signal.read(0, 99_999).T, read(file)[0])
        signal.close()
        bucket.pipe_file(remote.path, file.read_bytes()[::-1])
        assert remote.fingerprint() != before
        assert "hunter2" not in repr(remote) + before
    finally:
        server.stop()


def test_a_web_server_that_serves_no_ranges(file):
    pytest.importorskip("aiohttp")
    handler = partial(SimpleHTTPRequestHandler, directory=file.parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            samples, _ = read(f"http://127.0.0.1:{server.server_port}/{file.name}?token=1")
        finally:
            server.shutdown()
    np.testing.assert_array_equal(samples, read(file)[0])


@pytest.mark.parametrize(
    ("url", "name"),
    [
        ("s3://key:se/cr+et@bucket/a.wav", "s3://bucket/a.wav"),
        ("ftp://user:p@ss@example.org/a.wav", "ftp://example.org/a.wav"),
        ("https://token@example.org/a.wav?X-Amz-Signature=1", "https://example.org/a.wav"),
        ("simplecache::az://box/a.wav?sig=1&se=2", "simplecache::az://box/a.wav"),
        ("http://example.org:8000/a@64k.wav", "http://example.org:8000/a@64k.wav"),
        ("s3://bucket/what?.wav", "s3://bucket/what?.wav"),
        ("me:you@home/a.wav?x=1", "me:you@home/a.wav?x=1"),
    ],
)
def test_names_lose_their_credentials_and_nothing_else(url, name):
    assert name_of(url) == name
    assert repr(name) in repr(FileInput(url))


class Unreliable(MemoryFileSystem):
    """Refuses the file `denied`, and loses the connection partway through any other."""

    protocol = "unreliable"
    content = b""

    def _open(self, path, *arguments, **options):
        if "denied" in path:
            raise PermissionError(f"unreliable://me:hunter2@host with {self.storage_options}")
        return Breaking(self.content)


class Breaking(io.BytesIO):
    def read(self, count):
        if self.tell() + count > 60_000:
            raise ConnectionResetError("connection lost")
        return super().read(count)

    def readinto(self, buffer):
        content = self.read(len(buffer))
        buffer[: len(content)] = content
        return len(content)


def test_errors_do_not_quote_credentials():
    fsspec.register_implementation("unreliable", Unreliable)
    with pytest.raises(PeaqxError, match="denied cannot be read") as error:
        read_header("unreliable://me:hunter2@host/denied", {"secret": "hunter3"})
    assert "hunter" not in str(error.value)
    assert error.value.__suppress_context__


@pytest.mark.parametrize(("container", "codec"), [("wav", "pcm_s16le"), ("ac3", "ac3")])
def test_a_lost_connection_is_not_taken_for_the_end(tmp_path, monkeypatch, container, codec):
    fsspec.register_implementation("unreliable", Unreliable)
    content = encode(tmp_path / "a", music(5), container, codec).read_bytes()
    monkeypatch.setattr(Unreliable, "content", content)
    with pytest.raises(PeaqxError, match="connection lost"):
        read("unreliable://a")


def test_what_is_no_file_is_named(tmp_path):
    for path, cause in [
        (tmp_path / "absent.wav", "absent.wav does not exist"),
        (tmp_path, "is a folder"),
        ("nonsense://a.wav", "cannot be read: Protocol not known"),
    ]:
        with pytest.raises(PeaqxError, match=cause):
            FileInput(path).open()
        assert FileInput(path).fingerprint().startswith(str(path))


def test_fingerprint_follows_the_samples_even_at_the_same_size_and_time(tmp_path):
    path = tmp_path / "a.wav"
    prints = []
    for gain in (1, 1, 0.5):
        soundfile.write(path, SAMPLES * gain, 48000)
        os.utime(path, (0, 0))
        prints.append(FileInput(path).fingerprint())
    assert prints[0] == prints[1] != prints[2] != FileInput(path, (0,)).fingerprint()


def test_a_file_in_a_zip_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("inner/a.wav", b"0123456789")
    file = FileReader(f"zip://inner/a.wav::{tmp_path / 'a.zip'}")
    assert (file.size, file.at(7, 9), file.at(1, 2)) == (10, b"789", b"12")


def test_a_folder_is_refused_as_what_was_expected(tmp_path):
    with pytest.raises(PeaqxError, match="is a folder, not a table"):
        FileReader(tmp_path, expected="a table")


def test_parts_of_a_file_have_their_own_bounds_and_positions(tmp_path):
    (tmp_path / "a").write_bytes(b"0123456789")
    with closing(FileReader(tmp_path / "a")) as file:
        first, second = file.part(1, 4), file.part(4, 9)
        assert [first.read(2), second.read(2), first.read(9)] == [b"12", b"45", b"3"]
        assert (second.at(3, 9), second.at(-1, 2), second.tell()) == (b"78", b"", 2)
        buffer = bytearray(b"....")
        assert (second.readinto(buffer), buffer) == (3, b"678.")
