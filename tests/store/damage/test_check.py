"""Any damage is found, none is read as a value, and a reset costs only the pairs that it hit."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
import zarr

import peaqx
from peaqx import PeaqxError
from peaqx.stages.variable import GROUPS
from peaqx.store import growth
from peaqx.store.checksums import Checksums
from peaqx.store.claim import claimed
from peaqx.store.schema import writable_schema
from peaqx.store.storage import Storage, StoreError
from tests.signals import RATE
from tests.store.workspace import (
    OK,
    PENDING,
    Workspace,
    assert_same,
    crash_at,
    files_of,
    open_with_xarray,
)

KEEP = {"keep": "excitation"}
NOISE = "basic_noise/c/1/0/0/0/{}/0"
"""The five chunks of one pair."""


def emptied(path):
    path.write_bytes(b"")


def cut(path):
    path.write_bytes(path.read_bytes()[:-3])


def flipped(path):
    content = bytearray(path.read_bytes())
    content[-3] ^= 1
    path.write_bytes(content)


def misspelt(path):
    path.write_text(path.read_text().replace('"shape": [2]', '"shape": [1]'))


def as_first_release(store):
    """Without the files that peaqx 0.1 did not write."""
    shutil.rmtree(store / "_peaqx/ledger/inventory")
    (store / "_peaqx/ledger/checksums").unlink()


@pytest.fixture(scope="module")
def original(tmp_path_factory, client):
    workspace = Workspace(tmp_path_factory.mktemp("damage"), client)
    workspace.add("a", mos=2).add("b", bitrates=[20], seconds=1.6, channels=2, mos=4)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(growth, "PATTERN_BYTES", 1 << 14)
        workspace.run(**KEEP)
    workspace.truth = workspace.scores().compute(scheduler="synchronous")
    return workspace


@pytest.fixture
def copy(original, workspace):
    shutil.copytree(original.store, workspace.store)
    workspace.manifest, workspace.truth = original.manifest, original.truth
    return workspace


def assert_repaired(workspace, cli, pairs):
    before = files_of(workspace.store)
    found = cli("check", workspace.store)
    assert (found.code, files_of(workspace.store)) == (1, before)
    assert f"{pairs} damaged pair" in found.out
    assert cli("check", workspace.store, "--reset-damaged").code == 0
    assert cli("check", workspace.store).code == 0
    assert (open_with_xarray(workspace.store).status == PENDING).sum() == pairs
    assert workspace.run() == (pairs, 3 - pairs, 0)
    assert_same(workspace.scores(), workspace.truth)
    return found.out


@pytest.mark.parametrize(
    ("spoil", "number", "is_old"),
    [
        (emptied, 0, False),
        (flipped, 1, False),
        (Path.unlink, 4, False),
        (cut, 4, True),
        *((Path.unlink, number, True) for number in (0, 2, 4)),
    ],
)
def test_a_damaged_pattern_is_an_error_until_it_is_repaired(copy, cli, spoil, number, is_old):
    if is_old:
        as_first_release(copy.store)
    spoil(copy.store / NOISE.format(number))
    scores = copy.scores()
    with pytest.raises(PeaqxError, match=f"damaged: {NOISE.format(number)} .*peaqx check"):
        scores.basic_noise.compute(scheduler="synchronous")
    assert copy.run(scores, copy.folder / "again.zarr") == (2, 0, 1)
    assert "b, noise, 20 kbit/s: basic_noise" in assert_repaired(copy, cli, 1)


@pytest.mark.parametrize(
    ("key", "spoil", "is_old", "pairs"),
    [
        ("odg_basic/c/0/0/0", flipped, False, 3),
        ("odg_basic/c/0/0/0", Path.unlink, True, 3),
        ("lag/c/0/0/0", emptied, True, 3),
        ("_peaqx/ledger/c/0/0/0", cut, False, 3),
        ("_peaqx/ledger/c/0/0/0", Path.unlink, True, 3),
        ("_peaqx/ledger/inventory/1/0-0", cut, False, 1),
        ("status/c/0/0/0", Path.unlink, True, 0),
        ("status/c/0/0/0", emptied, False, 0),
        ("item/c/0", flipped, False, 0),
        ("codec/c/0", Path.unlink, False, 0),
        ("mos/c/0/0/0", Path.unlink, False, 0),
        ("test_path/c/0/0/0", emptied, True, 0),
        ("fft_frame/c/0", Path.unlink, True, 0),
        ("basic_band_bark/c/0", cut, False, 0),
        ("channel/c/0", Path.unlink, True, 0),
        ("di_basic/zarr.json", emptied, True, 0),
        ("zarr.json", cut, False, 0),
        ("zarr.json", misspelt, False, 0),
    ],
)
def test_other_damage_is_found_and_repaired(copy, cli, key, spoil, is_old, pairs):
    if is_old:
        as_first_release(copy.store)
    spoil(copy.store / key)
    assert f"- {key} " in assert_repaired(copy, cli, pairs)


def test_one_lost_score_is_warned_of_and_costs_one_pair(copy, cli):
    as_first_release(copy.store)
    zarr.open_array(copy.store / "EHSB", mode="r+")[0, 0, 1] = np.nan
    with pytest.warns(UserWarning, match="damaged: pairs that are ok have no EHSB"):
        copy.scores()
    assert_repaired(copy, cli, 1)


def test_a_run_does_not_make_a_changed_score_pass_for_sound(copy, cli, caplog):
    zarr.open_array(copy.store / "odg_basic", mode="r+")[0, 0, 0] = 0
    assert copy.run() == (0, 3, 0)
    assert "damaged: odg_basic/c/0/0/0 is not as it was written" in caplog.text
    assert_repaired(copy, cli, 3)


@pytest.mark.parametrize("spoil", [emptied, Path.unlink])
def test_a_run_warns_of_a_lost_pattern_that_it_reuses(copy, caplog, spoil):
    copy.run()
    assert "damaged" not in caplog.text
    spoil(copy.store / NOISE.format(3))
    assert copy.run() == (0, 3, 0)
    assert f"damaged: {NOISE.format(3)} is not as it was written" in caplog.text


def test_a_run_refuses_labels_that_have_changed(copy, cli):
    zarr.open_array(copy.store / "bitrate", mode="r+")[0] = 21
    with pytest.raises(PeaqxError, match="bitrate/c/0 is not as it was written"):
        copy.run()
    assert_repaired(copy, cli, 0)


@pytest.mark.parametrize("key", ["item/c/0", "bitrate/c/0", "zarr.json"])
def test_what_only_a_backup_can_repair_is_left_as_it_is(copy, cli, key):
    as_first_release(copy.store)
    (copy.store / key).unlink()
    before = files_of(copy.store)
    for attempt in (copy.scores, copy.run):
        with pytest.raises(PeaqxError, match="is damaged"):
            attempt()
    found = cli("check", copy.store, "--reset-damaged")
    assert (found.code, files_of(copy.store)) == (1, before)
    assert "backup" in found.out


def test_a_reset_that_is_interrupted_hides_nothing(copy, cli, monkeypatch):
    flipped(copy.store / "odg_basic/c/0/0/0")
    emptied(copy.store / NOISE.format(1))
    damaged, code, moment = copy.store, 2, 0
    while code:
        copy.store = shutil.copytree(damaged, copy.folder / f"{moment}.zarr")
        with monkeypatch.context() as patch:
            crash_at(patch, moment)
            code = cli("check", copy.store, "--reset-damaged").code
        assert cli("check", copy.store, "--reset-damaged").code == 0
        assert copy.run() == (3, 0, 0)
        assert_same(copy.scores(), copy.truth)
        moment += 1
    assert moment > 5


def test_the_first_releases_store_is_sound_and_can_be_reset(workspace, cli):
    shutil.copytree(Path(__file__).parents[1] / "version-1", workspace.store)
    assert cli("check", workspace.store).code == 0
    (workspace.store / "fft_ehs/c/0/0/1/0/0").unlink()
    assert cli("check", workspace.store, "--reset-damaged").code == 0
    assert workspace.scores().status.sel(item="a").values.tolist() == [[PENDING, OK]]


def test_no_sound_store_is_called_damaged(workspace, cli, monkeypatch):
    """With short chunks, late and short tests, and stages that stop early."""
    monkeypatch.setattr(growth, "MOST_FRAMES", 16)
    workspace.add("a", bitrates=[10, 20, 30, 40], seconds=1.1)
    samples = soundfile.read(workspace.folder / "a-noise-10.wav")[0]
    for bitrate, part in {20: samples[17000:], 30: samples[:9000], 40: samples[:300]}.items():
        soundfile.write(workspace.folder / f"a-noise-{bitrate}.wav", part, RATE)
    early = peaqx.Variable("early", dims=("channel", "fft_frame"))
    stage = peaqx.Stage("e", reads="basic_nmr", writes=early, function=lambda x: x[:, :3, 0])
    workspace.run(models=["basic", "advanced", "dix", stage], keep=GROUPS, segment=0.5)
    stores = [workspace.store, workspace.folder / "again.zarr", workspace.folder / "cut.zarr"]
    workspace.run(workspace.scores(), stores[1], models=["basic", "advanced"], keep="nmr")
    workspace.run(
        workspace.scores().sel(fft_frame=slice(0.5, 0.9)), stores[2], models="basic", keep="nmr"
    )
    for store in stores:
        assert cli("check", store).out.startswith("No damage")
        as_first_release(store)
        assert cli("check", store).out.startswith("No damage")


@pytest.mark.filterwarnings("error:.*is damaged")
def test_a_pair_that_starts_after_the_first_segment_is_sound(workspace, cli, caplog):
    workspace.add("a", seconds=4).add("brief", bitrates=[20], seconds=0.02)
    late = workspace.folder / "a-noise-20.wav"
    soundfile.write(late, soundfile.read(late)[0][int(1.1 * RATE) :], RATE)
    workspace.run(segment=1)
    for _ in range(2):
        pair = workspace.scores().sel(item="a", codec="noise", bitrate=20)
        assert (pair.status, pair.EHSB.isnull().values.tolist()) == (OK, [True] + [False] * 3)
        assert cli("check", workspace.store, "--reset-damaged").out.startswith("No damage")
        assert workspace.run(segment=1) == (0, 3, 0)
        (workspace.store / "_peaqx/ledger/checksums").unlink()
    assert "damaged" not in caplog.text
    (workspace.store / "EHSB/c/0/0/0/0").unlink()
    assert "a, noise, 20 kbit/s: EHSB" in cli("check", workspace.store).out


def test_a_lost_first_chunk_of_segments_is_found_without_checksums(workspace, cli, monkeypatch):
    monkeypatch.setattr(growth, "SEGMENTS", 2)
    workspace.add("a", bitrates=[20], seconds=3).run(segment=1)
    (workspace.store / "_peaqx/ledger/checksums").unlink()
    (workspace.store / "EHSB/c/0/0/0/0").unlink()
    assert "EHSB/c/0/0/0/0 is missing" in cli("check", workspace.store).out


@pytest.mark.filterwarnings("error:.*is damaged")
def test_a_matching_checksum_is_trusted(copy, cli):
    zarr.open_array(copy.store / "EHSB", mode="r+")[0, 0, 1] = np.nan
    with claimed(Storage.at(copy.store), print) as store:
        Checksums.of(store, writable_schema(store), []).write(store)
    assert copy.scores().EHSB.count() == 2
    assert cli("check", copy.store).code == 0


def test_a_run_writes_no_checksum_that_hides_a_lost_score(copy, cli, caplog):
    as_first_release(copy.store)
    (copy.store / "odg_basic/c/0/0/0").unlink()
    assert copy.run() == (0, 3, 0)
    assert "damaged: odg_basic/c/0/0/0" in caplog.text
    assert_repaired(copy, cli, 3)


@pytest.mark.parametrize(
    ("key", "spoil", "words"),
    [
        ("checksums", Path.unlink, "checksums is missing or cannot be read"),
        ("checksums", cut, "checksums is missing or cannot be read"),
        ("inventory/1/0-0", Path.unlink, "patterns of 1 pair have no checksums"),
    ],
)
def test_a_check_without_checksums_says_that_it_was_weaker(copy, cli, key, spoil, words):
    assert "weaker" not in cli("check", copy.store).out
    spoil(copy.store / "_peaqx/ledger" / key)
    found = cli("check", copy.store)
    assert (found.code, words in " ".join(found.out.split())) == (0, True)


def test_a_run_that_stops_while_the_store_grows_damages_nothing(copy, cli, monkeypatch):
    def writing(store, files, write=Storage.write, **options):
        if "odg_basic/zarr.json" in files:
            raise StoreError("crashed")
        write(store, files, **options)

    copy.manifest = copy.folder / "more.csv"
    with monkeypatch.context() as patch:
        patch.setattr(Storage, "write", writing)
        with pytest.raises(PeaqxError, match="crashed"):
            copy.add("c").run()
    found = cli("check", copy.store)
    assert (found.code, "the last run did not end" in found.out) == (0, True)
    emptied(copy.store / NOISE.format(1))
    assert "1 damaged file" in cli("check", copy.store).out


def test_an_old_stores_last_chunk_is_missed_even_if_it_held_one_frame(workspace, cli, monkeypatch):
    monkeypatch.setattr(growth, "MOST_FRAMES", 16)
    workspace.add("a", bitrates=[20], seconds=34.5 * 1024 / RATE).run(**KEEP)
    assert workspace.scores().basic_noise.count() == 33 * 109
    as_first_release(workspace.store)
    (workspace.store / "basic_noise/c/0/0/0/0/2/0").unlink()
    assert cli("check", workspace.store).code == 1


def test_what_cannot_be_checked_is_refused(copy, cli):
    with claimed(Storage.at(copy.store), print):
        assert "in use" in cli("check", copy.store).err
    copy.truth.to_zarr(copy.folder / "copy.zarr", consolidated=False)
    for name, words in {"copy.zarr": "another program", "none.zarr": "does not exist"}.items():
        found = cli("check", copy.folder / name, "--reset-damaged")
        assert (found.code, words in found.err) == (2, True)
    assert not (copy.folder / "none.zarr").exists()
    assert cli("check", copy.manifest, "--reset-damaged").code == 2


@pytest.mark.skipif(os.name != "posix", reason="folders cannot be flushed")
def test_patterns_and_their_names_are_on_the_disk_before_the_journal_entry(workspace, monkeypatch):
    flushed, unflushed, write = set(), [], Storage.write

    def writing(store, files, **options):
        if any("journal" in key and content for key, content in files.items()):
            paths = [*workspace.store.glob("basic_nmr/c/**/*"), workspace.store / "basic_nmr"]
            unflushed.append([path for path in paths if path.stat().st_ino not in flushed])
        write(store, files, **options)

    monkeypatch.setattr(os, "fsync", lambda file: flushed.add(os.fstat(file).st_ino))
    monkeypatch.setattr(Storage, "write", writing)
    workspace.add("a", bitrates=[20]).run(keep="nmr")
    assert unflushed == [[]]
    assert (workspace.store / "basic_nmr/c/0/0/0/0/0/0").exists()
