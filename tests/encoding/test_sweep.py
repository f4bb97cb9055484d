import os
import shutil
import tracemalloc

import numpy as np
import pytest
import soundfile

import peaqx
from peaqx import PeaqxError
from peaqx.encoding.conditions import conditions_of
from peaqx.encoding.folder_index import locked
from peaqx.encoding.jobs import run_sweep
from tests.encoding.sweeping import cells, reference, rows, stamps

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MP2 = {"mp2": [64]}


@pytest.fixture
def refs(tmp_path):
    reference(tmp_path / "refs" / "a.wav", 1)
    reference(tmp_path / "refs" / "deeper" / "b.flac", 2, rate=32_000, channels=1)
    (tmp_path / "refs" / "notes.txt").write_text("no audio")
    (tmp_path / "refs" / "._a.wav").write_text("macOS")
    return tmp_path / "refs"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def redone(before, out):
    return {test for test, stamp in stamps(out).items() if before.get(test) != stamp}


def test_a_folder_becomes_a_corpus_with_the_bitrates_reached(refs, out):
    corpus = peaqx.sweep(refs, {"opus": [64, 32], "mp3": 96}, out, anchors=True)
    assert corpus.item.values.tolist() == ["a", "b"]
    assert corpus.bitrate.values.tolist() == [0, 32, 64, 96]
    assert (corpus.test_path != "").sum() == 2 * 5
    assert corpus.actual_bitrate.sel(codec="mp3", bitrate=96).values.tolist() == [96, 96]
    assert corpus.actual_bitrate.sel(codec="anchor35").isnull().all()
    assert corpus.attrs["failures"] == []
    assert corpus.test_path.equals(peaqx.open_corpus(out / "manifest.csv").test_path)


def test_more_bits_score_better_on_real_music(data, out):
    harpsichord, rate = soundfile.read(data / "codec-delay" / "harpsichord.flac", 2 * 48_000)
    soundfile.write(out.with_suffix(".wav"), harpsichord, rate)
    corpus = peaqx.sweep([out.with_suffix(".wav")], {"opus": [32, 128], "ac3": [96, 320]}, out)
    odg = peaqx.score(corpus).odg_basic.squeeze("item").compute()
    assert odg.sel(codec="opus", bitrate=128) > odg.sel(codec="opus", bitrate=32) + 1
    assert odg.sel(codec="ac3", bitrate=320) > odg.sel(codec="ac3", bitrate=96) + 1


def test_a_rerun_codes_only_what_is_missing_or_changed(refs, out):
    codecs = {"mp2": [64, 96]}
    peaqx.sweep(refs, codecs, out)
    before, manifest = stamps(out), (out / "manifest.csv").read_bytes()
    os.utime(refs / "a.wav", (1, 1))  # As a fresh checkout does.
    peaqx.sweep(refs, codecs, out)
    assert redone(before, out) == set()
    (out / "mp2/64/a.mp2").unlink()
    (out / "mp2/96/b.mp2").write_bytes((out / "mp2/96/b.mp2").read_bytes()[:999])
    peaqx.sweep(refs, codecs, out)
    assert redone(before, out) == {"mp2/64/a.mp2", "mp2/96/b.mp2"}
    assert (out / "manifest.csv").read_bytes() == manifest
    before = stamps(out)
    reference(refs / "a.wav", 3)
    peaqx.sweep(refs, codecs, out)
    assert redone(before, out) == {"mp2/64/a.mp2", "mp2/96/a.mp2"}


def test_later_sweeps_add_to_the_manifest(refs, out):
    peaqx.sweep(refs / "a.wav", MP2, out)
    before = stamps(out)
    peaqx.sweep(refs / "deeper", {"ac3": [96]}, out)
    assert cells(out) == {("a", "mp2", 64), ("b", "ac3", 96)}
    assert redone(before, out) == {"ac3/96/b.ac3"}


def test_rows_of_a_changed_reference_go_until_they_are_coded_again(refs, out):
    peaqx.sweep(refs, MP2, out)
    reference(refs / "a.wav", 3)
    with pytest.warns(UserWarning, match="mp2:64 on a: left out"):
        peaqx.sweep(refs, {"ac3": [96]}, out)
    assert cells(out) == {("b", "mp2", 64), ("a", "ac3", 96), ("b", "ac3", 96)}


def test_a_moved_project_is_followed_without_coding(refs, out, tmp_path):
    peaqx.sweep(refs, {"mp2": [64, 96]}, out)
    before = stamps(out)
    refs, out = refs.rename(tmp_path / "there"), out.rename(tmp_path / "also there")
    corpus = peaqx.sweep(refs, MP2, out)
    assert stamps(out) == before
    assert corpus.reference_path.values[0] == str(refs / "a.wav")


def test_namesakes_do_not_collide_and_labels_stay(tmp_path, out):
    names = ["1/x.wav", "2/x.wav", "2/x.flac", "3/X.wav", "y.wav"]
    paths = [reference(tmp_path / "r" / name, seed) for seed, name in enumerate(names)]
    peaqx.sweep(paths[0], MP2, out)
    corpus = peaqx.sweep([tmp_path / "r", paths[1]], MP2, out)
    labels = dict(zip(corpus.reference_path.values, corpus.item.values, strict=True))
    assert [labels[str(path)] for path in paths] == ["x", "2/x.wav", "2/x.flac", "X 2", "y"]
    assert len({(out / row["test"]).read_bytes() for row in rows(out)}) == len(paths)


def test_odd_names_come_back_from_the_manifest_and_are_no_formulas(tmp_path, out):
    names = ["=1+1", "-rf", "# 1", "a, b; c", "$(touch x) {output}", "007", "it's Größe", "@x"]
    for name in names:
        reference(tmp_path / "r" / f"{name}.wav")
    corpus = peaqx.sweep(tmp_path / "r", MP2, out)
    assert sorted(corpus.item.values) == sorted(names)
    assert (corpus.test_rate == 48_000).all()
    assert {'="=1+1"', '="-rf"', '="@x"'} <= {row["item"] for row in rows(out)}


def test_the_path_of_a_reference_inside_the_folder_is_no_formula(out):
    corpus = peaqx.sweep(reference(out / "=a.wav"), MP2, out)
    assert [row["reference"] for row in rows(out)] == ["./=a.wav"]
    assert corpus.reference_path.item() == str(out / "=a.wav")


def test_what_cannot_be_coded_spoils_nothing_else(refs, out):
    (refs / "broken.wav").write_text("no audio")
    reference(refs / "six.wav", channels=6)
    reference(refs / "two\nlines.wav")
    soundfile.write(refs / "nan.wav", np.full(9_000, np.nan), 48_000, "FLOAT")
    with pytest.warns(UserWarning, match=".") as caught:
        corpus = peaqx.sweep(refs, {"mp3": [50, 64]}, out)
    assert cells(out) == {("a", "mp3", 64), ("b", "mp3", 64)}
    assert corpus.attrs["failures"] == [str(warning.message) for warning in caught]
    for cause in ("cannot do 50", "not an audio file", "6 channels", "Rename", "NaN"):
        assert sum(cause in failure for failure in corpus.attrs["failures"]) == 1
    assert sorted(path.name for path in out.rglob("*.mp3")) == ["a.mp3", "b.mp3"]


def test_nothing_coded_is_an_error(refs, out):
    with pytest.raises(PeaqxError, match=r"(?s)Nothing could be coded.*cannot do 50"):
        peaqx.sweep(refs, {"mp3": [50]}, out)


def test_other_peoples_files_are_never_overwritten(refs, out):
    (out / "mp2/64").mkdir(parents=True)
    (out / "mp2/64/a.mp2").write_text("mine")
    with pytest.warns(UserWarning, match="not written by a sweep"):
        peaqx.sweep(refs, MP2, out)
    assert (out / "mp2/64/a.mp2").read_text() == "mine"
    assert cells(out) == {("b", "mp2", 64)}


@pytest.mark.parametrize("swept", [False, True])
def test_a_manifest_with_someones_work_is_never_overwritten(refs, out, swept):
    out.mkdir()
    if swept:
        peaqx.sweep(refs, MP2, out)
    with (out / "manifest.csv").open("a") as file:
        file.write("grades\n")
    with pytest.raises(PeaqxError, match="edited" if swept else "not written by a sweep"):
        peaqx.sweep(refs, {"ac3": [96]}, out)
    assert (out / "manifest.csv").read_text().endswith("grades\n")
    assert not (out / "ac3").exists()


def test_a_reference_in_the_way_is_never_overwritten(out):
    path = reference(out / "anchor35" / "a.wav")
    content = path.read_bytes()
    with pytest.warns(UserWarning, match="is a reference"):
        peaqx.sweep(path, {}, out, anchors=True)
    assert path.read_bytes() == content


@pytest.mark.parametrize("inside", [".", "coded"])
def test_coded_files_among_the_references_are_not_coded_again(refs, inside):
    for _ in range(2):
        corpus = peaqx.sweep(refs, MP2, refs / inside)
    assert corpus.item.values.tolist() == ["a", "b"]


def test_an_interrupted_sweep_lists_what_it_finished_and_resumes(refs, out):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    conditions = conditions_of({"aac": [48, 64, 96, 128]})
    with pytest.raises(KeyboardInterrupt):
        run_sweep(refs, conditions, out, 1, interrupt)
    finished = len(rows(out))
    with (out / ".peaqx-sweep" / "ledger.jsonl").open("a") as ledger:
        ledger.write('{"item": "torn')
    swept = run_sweep(refs, conditions, out)
    assert 0 < finished < 8
    assert (swept.kept, swept.coded) == (finished, 8 - finished)


def test_two_sweeps_do_not_share_a_folder(refs, out):
    with locked(out), pytest.raises(PeaqxError, match="Another sweep"):
        peaqx.sweep(refs, MP2, out)


def test_memory_does_not_grow_with_duration(tmp_path):
    def peak(seconds):
        path = tmp_path / f"{seconds}.wav"
        soundfile.write(path, np.zeros(seconds * 48_000, np.int16), 48_000)
        tracemalloc.start()
        run_sweep(path, conditions_of(MP2), tmp_path / "out", 1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(120) < 1.2 * peak(40)


@pytest.mark.parametrize(
    ("codecs", "keywords", "words"),
    [
        ({"wma": [64]}, {}, "no codec 'wma'. Choose from mp3"),
        ({"opus": []}, {}, "needs bitrates"),
        ({"opus": [0, 64]}, {}, "needs bitrates"),
        ({"opus": [-64]}, {}, "not a bitrate"),
        ({"opus": [np.inf]}, {}, "not a bitrate"),
        (["opus"], {}, "Give the codecs"),
        ({}, {}, "Give the codecs"),
        (MP2, {"workers": 0}, "workers"),
        (MP2, {"encoders": "x {input} {output}"}, "Programs go by codec"),
        (MP2, {"timeout": 0}, "timeout"),
        (MP2, {"encoders": {"x": "x {input} {output}"}}, "no bitrates"),
        (MP2, {"decoders": {"mp2": "x {input} {output}"}}, "no encoder"),
        ({"../x": [9]}, {"encoders": {"../x": "x {input} {output}"}}, "cannot name"),
        ({"x": [9]}, {"encoders": {"x": "x {input}"}}, "needs {input} and {output}"),
        ({"x": [9]}, {"encoders": {"x": "x {input} {output} {kbps}"}}, "has {kbps}"),
        ({"x": [9]}, {"encoders": {"x": "x {input} > {output}"}}, "no shell"),
        ({"x": [9]}, {"encoders": {"x": "x '{input} {output}"}}, "cannot be split"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(refs, out, codecs, keywords, words):
    with pytest.raises(PeaqxError, match=words):
        peaqx.sweep(refs, codecs, out, **keywords)
    assert not out.exists()


def test_bad_places_are_refused(refs, out):
    for given, folder, words in [
        (refs / "c.wav", out, "not a file or a folder"),
        ([], out, "no references"),
        ("memory://a.wav", out, "local files only"),
        (refs, refs / "a.wav", "Cannot write to the folder"),
        (np.zeros(9), out, "takes paths"),
    ]:
        with pytest.raises(PeaqxError, match=words):
            peaqx.sweep(given, MP2, folder)
    shutil.rmtree(refs / "deeper")
    (refs / "a.wav").unlink()
    with pytest.raises(PeaqxError, match="holds no audio"):
        peaqx.sweep(refs, MP2, out)
