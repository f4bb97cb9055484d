"""Running again computes the pairs whose audio has changed, and loses no others."""

import os
import shutil

import pytest
import soundfile

from peaqx.store import growth
from tests.signals import RATE, degraded
from tests.store.workspace import (
    Workspace,
    assert_same,
)


def test_a_changed_file_is_scored_again_and_leaves_no_stale_chunk(workspace, monkeypatch):
    monkeypatch.setattr(growth, "MOST_FRAMES", 16)
    keywords = {"keep": "nmr", "segment": 0.7}
    workspace.add("a", seconds=2.5).run(**keywords)
    shorter = degraded(soundfile.read(workspace.folder / "a.wav")[0], -10)[:RATE]
    soundfile.write(workspace.folder / "a-noise-20.wav", shorter, RATE)
    assert workspace.run(**keywords) == (1, 1, 0)
    assert_same(workspace.scores(), workspace.expected(**keywords))
    (workspace.folder / "a-noise-40.wav").write_text("overwritten")
    assert workspace.run(**keywords) == (0, 1, 1)
    assert_same(workspace.scores(), workspace.expected(**keywords))


@pytest.mark.parametrize(("name", "pairs"), [("a.wav", 2), ("a-noise-20.wav", 1)])
def test_one_changed_sample_is_noticed_whatever_the_files_time(workspace, name, pairs):
    workspace.add("a").run()
    file = workspace.folder / name
    status, content = file.stat(), bytearray(file.read_bytes())
    content[10_001] ^= 1
    file.write_bytes(content)
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert workspace.run() == (pairs, 2 - pairs, 0)


def test_a_copied_corpus_is_not_scored_again(workspace, tmp_path_factory):
    workspace.add("a").run()
    copy = Workspace(tmp_path_factory.mktemp("copy"), workspace.client)
    shutil.copytree(workspace.folder, copy.folder, copy_function=shutil.copy, dirs_exist_ok=True)
    assert copy.run() == (0, 2, 0)
    assert_same(copy.scores(), copy.expected())


def test_scores_outlive_their_audio_and_their_rows(workspace):
    workspace.add("a", mos=4).add("b", mos=2).run(keep="nmr")
    before = workspace.scores().compute().reset_coords(drop=True)
    (workspace.folder / "a-noise-20.wav").unlink()
    del workspace.rows["b", "noise", 20]
    assert workspace.write().run() == (0, 3, 0)
    del workspace.rows["b", "noise", 40]
    assert workspace.write().run() == (0, 2, 0)
    assert_same(workspace.scores().reset_coords(drop=True), before)


def test_a_failed_pair_that_is_dropped_becomes_absent(workspace):
    workspace.add("a").add("b")
    (workspace.folder / "b-noise-20.wav").unlink()
    workspace.run()
    del workspace.rows["b", "noise", 20]
    assert workspace.write().run() == (0, 3, 0)
    assert_same(workspace.scores(), workspace.expected())
