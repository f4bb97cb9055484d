"""Every later version must open `version-1` and `version-2`, so neither is ever written again.

Each was made from the synthetic audio of `Workspace`, 0.7 s of mono, with `keep="excitation"`:
first item a at bitrate 40, and then also a at 20 and b at 40, whose file was missing. In version 2,
the test of a at 20 has half its level, which is a finding.
"""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import peaqx
from peaqx import PeaqxError
from peaqx.findings import Kind, words_of
from peaqx.store.lazy_pattern import stored_pairs_of
from peaqx.store.ledger import Ledger
from peaqx.store.schema import writable_schema
from peaqx.store.storage import Storage
from tests.store.workspace import ABSENT, FAILED, OK, files_of, open_with_xarray

FIXTURE = Path(__file__).with_name("version-1")
DISTORTION_INDEX = [[0.55369859, 2.22455793], [np.nan, np.nan]]
VERSION_2_INDEX = [0.223983276, 2.224557929]


@pytest.mark.parametrize(
    "opener", [peaqx.open_store, lambda path: open_with_xarray(path).sortby("bitrate")]
)
def test_version_1_opens(opener):
    scores = opener(FIXTURE).sel(codec="noise")
    assert scores.bitrate.values.tolist() == [20, 40]
    assert scores["take"].values.tolist() == ["first", "second"]
    assert scores.status.values.tolist() == [[OK, OK], [ABSENT, FAILED]]
    assert "b-noise-40.wav does not exist" in scores.message.values[1, 1]
    np.testing.assert_allclose(scores.di_basic, DISTORTION_INDEX, atol=1e-8)
    np.testing.assert_array_equal(scores.mos, [[2, 4.5], [np.nan, np.nan]])
    assert float(scores.basic_noise[0, 0, 0, 10, 50]) == pytest.approx(1654.8611)
    assert int(scores.basic_noise.count()) == 2 * 31 * 109


def test_version_1_can_be_revisited_and_added_to(workspace):
    shutil.copytree(FIXTURE, workspace.store)
    again = workspace.folder / "again.zarr"
    assert workspace.run(workspace.scores(), again) == (2, 0, 1)
    np.testing.assert_allclose(peaqx.open_store(again).di_basic[:, 0], DISTORTION_INDEX, atol=1e-3)
    assert workspace.add("b", bitrates=[40]).run() == (1, 0, 0)
    assert workspace.scores().status.values.ravel().tolist() == [OK, OK, ABSENT, OK]


def words(scores):
    return [" ".join(words_of(mask)) for mask in scores.findings.values.ravel().tolist()]


def test_version_1_has_findings_before_and_after_a_run(workspace, cli):
    shutil.copytree(FIXTURE, workspace.store)
    assert words(workspace.scores()) == ["", "", "", "failed"]
    assert workspace.add("c", bitrates=[40]).run() == (1, 0, 0)
    upgraded = open_with_xarray(workspace.store).sortby("bitrate")
    assert (upgraded.peaqx_format, words(upgraded)) == (2, ["", "", "", "failed", "", ""])
    np.testing.assert_allclose(upgraded.di_basic[:2, 0], DISTORTION_INDEX, atol=1e-8)
    assert cli("check", workspace.store).code == 0


def leave_journal_entry(store):
    """As a worker of peaqx 0.1 wrote it for the pair that failed."""
    storage, cell = Storage.at(store), (1, 0, 0)
    stamp = Ledger.read(storage, writable_schema(storage)).records[cell].fingerprint
    outcome = {"status": FAILED, "message": "No file.", "lag": 0, "scores": {}, "scored": [0, 0]}
    entry = {"cell": cell, "stamp": stamp, "content": "", "variables": ["odg_basic"]}
    (store / "_peaqx/journal").mkdir()
    (store / f"_peaqx/journal/{0:032}-0").write_text(json.dumps([entry | {"outcome": outcome}]))


@pytest.mark.parametrize("was_interrupted", [False, True])
def test_a_column_called_findings_in_version_1_is_kept_under_another_name(
    workspace, was_interrupted
):
    shutil.copytree(FIXTURE, workspace.store)
    (workspace.store / "take").rename(workspace.store / "findings")
    root = workspace.store / "zarr.json"
    root.write_text(re.sub(r"\btake\b", "findings", root.read_text()))
    if was_interrupted:
        leave_journal_entry(workspace.store)
    assert workspace.scores().catalog_findings.values.tolist() == ["first", "second"]
    assert workspace.add("c", bitrates=[40]).run() == (1, 0, 0)
    assert workspace.scores().catalog_findings.values.tolist() == ["first", "second", ""]
    assert words(workspace.scores()) == ["", "", "", "failed", "", ""]


def test_version_2_opens_and_can_be_revisited_and_added_to(workspace, cli):
    shutil.copytree(FIXTURE.with_name("version-2"), workspace.store)
    assert cli("check", workspace.store).code == 0
    for scores in (workspace.scores(), open_with_xarray(workspace.store).sortby("bitrate")):
        assert words(scores) == ["level_offset", "", "", "failed"]
        np.testing.assert_allclose(scores.di_basic[0, 0], VERSION_2_INDEX, atol=1e-8)
    again = workspace.folder / "again.zarr"
    assert workspace.run(workspace.scores(), again) == (2, 0, 1)
    np.testing.assert_allclose(peaqx.open_store(again).di_basic[0, 0], VERSION_2_INDEX, atol=1e-3)
    assert workspace.add("b", bitrates=[40]).run() == (1, 0, 0)
    assert words(workspace.scores()) == ["level_offset", "", "", ""]


def test_a_newer_version_is_refused(workspace, cli):
    shutil.copytree(FIXTURE, workspace.store)
    root = json.loads((workspace.store / "zarr.json").read_text())
    root["attributes"]["peaqx_format"] = 3
    (workspace.store / "zarr.json").write_text(json.dumps(root))
    before = files_of(workspace.store)
    for attempt in (workspace.scores, workspace.add("a").run):
        with pytest.raises(PeaqxError, match=r"format version 3.*upgrade"):
            attempt()
    assert cli("table", workspace.store).code == 2
    assert files_of(workspace.store) == before


def test_a_store_with_a_newer_kind_of_finding_is_refused_and_not_reset(workspace, cli):
    workspace.add("a").run()
    root = workspace.store / "zarr.json"
    last = list(Kind)[-1].name
    root.write_text(root.read_text().replace(f' {last}"', f' {last} from_later_release"'))
    before = files_of(workspace.store)
    for attempt in (workspace.scores, workspace.run):
        with pytest.raises(PeaqxError, match=r"'from_later_release'.*upgrade"):
            attempt()
    assert cli("check", workspace.store, "--reset-damaged").code == 2
    assert files_of(workspace.store) == before


def test_the_digest_by_which_stores_know_edited_patterns_is_that_of_the_release():
    pattern = peaqx.open_store(FIXTURE.with_name("version-2")).basic_noise
    digest = "787f6ca5ac12154553298394d3f15462fb7a0dfea438bd2dc4ccabdfe3f7847e"
    assert stored_pairs_of(pattern.variable).version == digest
