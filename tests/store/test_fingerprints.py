"""Telling whether audio on a web server has changed. The server is on loopback."""

import sys
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import parse_qs, urlsplit

import pytest

import peaqx
from peaqx import PeaqxError
from peaqx.analysis.pair_table import overview_table
from peaqx.analysis.ranking import is_penalised
from peaqx.audio.decoding.inputs import read_header
from peaqx.store import fingerprints
from tests.store.workspace import FAILED, OK, files_of

pytest.importorskip("aiohttp")


class Handler(BaseHTTPRequestHandler):
    """The query's `file` or else the path chooses the file, and a number is a status."""

    def do_HEAD(self):
        url = urlsplit(self.path)
        name = parse_qs(url.query).get("file", [url.path[1:]])[0]
        name = self.server.outage or name
        content = b"" if name.isdigit() else (self.server.folder / name).read_bytes()
        self.send_response(int(name) if name.isdigit() else 200)
        self.send_header("Content-Length", len(content))
        if self.server.tag:
            self.send_header("ETag", self.server.tag(content))
        self.end_headers()
        return content

    def do_GET(self):
        self.wfile.write(self.do_HEAD())

    def log_message(self, *_):
        pass


@pytest.fixture
def server(workspace):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.folder, server.tag = workspace.add("a").folder, None
        server.outage = ""
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.handle_error = lambda *_: None  # A client may leave before the end of a file.
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def run(workspace, url):
    workspace.rows = {("a", "noise", 1): {"reference": "a.wav", "test": url}}
    return workspace.write().run(), workspace.scores().di_basic.item()


@pytest.mark.parametrize("tag", [None, len, zlib.crc32])
def test_a_query_may_choose_the_file_or_merely_sign_for_it(workspace, server, tag):
    server.tag = tag
    bad, good = workspace.expected().di_basic.values.ravel()
    url = server.url + "/get?file=a-noise-{}.wav&token=hunter{}"
    assert run(workspace, url.format(40, 1)) == ((1, 0, 0), good)
    assert run(workspace, url.format(40, 2)) == ((0, 1, 0), good)
    assert run(workspace, url.format(20, 2)) == ((1, 0, 0), bad)
    assert b"hunter" not in b"".join(files_of(workspace.store).values())
    assert "hunter" not in str(workspace.scores().to_dict())


@pytest.mark.parametrize(("tag", "status"), [(None, "403"), (zlib.crc32, "503")])
def test_scores_that_cannot_be_verified_fail_but_are_kept(workspace, server, cli, tag, status):
    server.tag = tag
    bad, good = workspace.expected().di_basic.values.ravel()
    url = server.url + "/get?file=a-noise-{}.wav"
    run(workspace, url.format(40))
    workspace.run(keep="excitation")
    server.outage = status
    assert run(workspace, url.format(20))[0] == (0, 0, 1)
    assert is_penalised(overview_table(workspace.scores()), "di_basic").all()
    for store in (workspace.folder / "again.zarr", workspace.store):
        assert workspace.run(workspace.scores(), store) == (0, 0, 1)
        scores = peaqx.open_store(store)
        assert (scores.status.item(), f"HTTP {status}" in scores.message.item()) == (FAILED, True)
    assert cli("check", workspace.store).code == 0
    server.outage = ""
    assert run(workspace, url.format(40)) == ((0, 1, 0), good)
    assert (workspace.scores().status.item(), workspace.scores().message.item()) == (OK, "")
    server.outage = status
    assert run(workspace, url.format(20))[0] == (0, 0, 1)
    server.outage = ""
    assert run(workspace, url.format(20)) == ((1, 0, 0), bad)


@pytest.mark.parametrize("status", ["404", "410"])
def test_a_file_that_is_gone_keeps_its_scores(workspace, server, status):
    _, score = run(workspace, url := f"{server.url}/a-noise-40.wav")
    server.outage = status
    assert run(workspace, url) == ((0, 1, 0), score)


def test_a_change_is_noticed_where_the_server_gives_only_a_size(workspace, server):
    bad, good = workspace.expected().di_basic.values.ravel()
    url = f"{server.url}/a-noise-40.wav"
    assert [run(workspace, url), run(workspace, url)] == [((1, 0, 0), good), ((0, 1, 0), good)]
    (workspace.folder / "a-noise-20.wav").replace(workspace.folder / "a-noise-40.wav")
    assert run(workspace, url) == ((1, 0, 0), bad)


@pytest.mark.parametrize(
    ("status", "words"),
    [
        (401, "HTTP 401 Unauthorized"),
        (403, "HTTP 403 Forbidden"),
        (404, "does not exist"),
        (429, "HTTP 429 Too Many Requests"),
        (503, "HTTP 503 Service Unavailable"),
    ],
)
def test_a_status_is_named(server, status, words):
    with pytest.raises(PeaqxError, match=words) as error:
        read_header(f"{server.url}/{status}?name=a b&token=hunter2")
    assert "hunter2" not in str(error.value)


def test_a_server_that_is_down_is_not_a_missing_file(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(PeaqxError, match=r"a\.wav cannot be read: .*[Cc]onnect"):
        read_header(f"{server.url}/a.wav")


def test_a_missing_package_is_named_with_its_extra(server, monkeypatch):
    monkeypatch.delitem(sys.modules["fsspec.registry"]._registry, "http", raising=False)
    monkeypatch.delitem(sys.modules, "fsspec.implementations.http", raising=False)
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    with pytest.raises(PeaqxError, match=r'pip install "peaqx\[http\]"'):
        read_header(f"{server.url}/a.wav")


@pytest.mark.parametrize(
    ("url", "tag", "computed"),
    [("a-noise-40.wav", None, 0), ("a-noise-40.wav?sig=1", zlib.crc32, 0), ("a.wav?id=1", None, 1)],
)
def test_a_first_release_fingerprint_is_kept_unless_it_leaves_a_doubt(
    workspace, server, monkeypatch, url, tag, computed
):
    def first_fingerprint(audio, current=fingerprints.input_fingerprint):
        if not str(audio.path).startswith("http"):
            return current(audio)
        content = (workspace.folder / url.partition("?")[0]).read_bytes()
        return f"{audio.name} {len(content)}{f' {tag(content)}' if tag else ''} None 0:None 0"

    server.tag = tag
    with monkeypatch.context() as patch:
        patch.setattr(fingerprints, "input_fingerprint", first_fingerprint)
        patch.setattr(fingerprints, "content_hashes", lambda *_: ["as it was then"])
        run(workspace, f"{server.url}/{url}")
    assert run(workspace, f"{server.url}/{url}")[0] == (computed, 1 - computed, 0)
    assert run(workspace, f"{server.url}/{url.replace('=1', '=2')}")[0] == (0, 1, 0)
