from pathlib import Path

import pytest

from peaqx import PeaqxError
from peaqx.files.writing import save, write_atomically


def test_a_file_is_replaced_and_its_folders_are_made(tmp_path):
    target = tmp_path / "a" / "b" / "file"
    for content in (b"first", b"second"):
        write_atomically(target, content, tmp_path, durable=True)
        assert target.read_bytes() == content
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [target]


@pytest.mark.parametrize("target", ["file", "drafts/file"])
def test_a_writer_whose_folder_of_drafts_is_gone_writes_nothing(tmp_path, target):
    with pytest.raises(FileNotFoundError):
        write_atomically(tmp_path / target, b"content", tmp_path / "drafts")
    assert list(tmp_path.iterdir()) == []


def test_a_failure_leaves_the_earlier_file_and_no_draft(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(28, "No space left on device")

    path = save(tmp_path / "file", b"earlier")
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(PeaqxError, match=r"Cannot write .*file: No space left"):
        save(path, b"later")
    assert [(one, one.read_bytes()) for one in tmp_path.iterdir()] == [(path, b"earlier")]
