"""A user's own encoder and decoder, as a sweep runs them."""

import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile

import peaqx
from tests.audio.material import encode, music
from tests.encoding.sweeping import cells, reference, rows, stamps, toy

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the toy codec forks")
TOY = {"toy": [768]}
COPY = [sys.executable, "-S", "-c", "import sys, os; os.link(*sys.argv[1:3])"]


def test_an_encoder_gets_the_very_samples_and_its_bitstream_is_measured(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = reference(tmp_path / '-it\'s "$(touch hit)" `a` {bps}.flac', rate=44_100, channels=1)
    out = Path("-o $(touch hit) {input}; 'x'")
    peaqx.sweep(path.name, {"toy": [352.8]}, out, **toy(tmp_path))
    (row,) = rows(out)
    assert float(row["actual_bitrate"]) == 8 * 44.1
    test, rate = soundfile.read(tmp_path / out / row["test"], dtype="int16")
    assert rate == 44_100
    np.testing.assert_array_equal(test, soundfile.read(path, dtype="int16")[0] & -256)
    assert not list(tmp_path.rglob("hit"))


def test_fields_are_filled_in_word_by_word(tmp_path):
    script = tmp_path / "log.py"
    script.write_text("import sys; sys.exit(repr(sys.argv[1:-2] + [sys.argv[-1][-5:]]))")
    words = "-b{bitrate}k 'a b' {bps} {rate},{channels} $HOME '{\"q\": 1}' {input} {output}.opus"
    with pytest.raises(peaqx.PeaqxError) as caught:
        peaqx.sweep(
            reference(tmp_path / "a.wav"),
            {"x": [13.2]},
            tmp_path / "out",
            encoders={"x": f"'{sys.executable}' -S '{script}' {words}"},
        )
    said = ["-b13.2k", "a b", "13200", "48000,2", "$HOME", '{"q": 1}', ".opus"]
    assert repr(said) in str(caught.value)


def test_a_program_that_writes_pcm_has_no_bitrate_to_measure(tmp_path):
    path = tmp_path / "a.wav"
    samples = np.array([0.1234567, 1.5, -1.5] * 999)
    soundfile.write(path, samples, 48_000, "FLOAT")
    peaqx.sweep(path, {"x": []}, tmp_path / "out", encoders={"x": [*COPY, "{input}", "{output}"]})
    (row,) = rows(tmp_path / "out")
    assert (row["bitrate"], row["actual_bitrate"], row["test"]) == ("0", "", "x/a.wav")
    given = soundfile.read(tmp_path / "out/x/a.wav")[0]
    np.testing.assert_allclose(given, samples.clip(-1, 1), atol=2**-22)


@pytest.mark.parametrize(
    ("container", "codec", "bits"), [("wav", "adpcm_ima_wav", 4), ("mov", "pcm_mulaw", 8)]
)
def test_a_codec_with_pcm_in_its_name_has_a_bitrate(tmp_path, container, codec, bits):
    coded = encode(tmp_path / "coded", music(2), container, codec)
    copy = [*COPY[:3], "import sys, os; os.link(*sys.argv[2:])", "{input}", coded, "{output}"]
    path = reference(tmp_path / "a.wav", seconds=2)
    corpus = peaqx.sweep(path, {"x": []}, tmp_path / "out", encoders={"x": copy})
    assert corpus.actual_bitrate.item() == pytest.approx(2 * 48 * bits, rel=0.05)


def test_a_bitrate_far_from_the_nominal_one_is_told(tmp_path):
    with pytest.warns(UserWarning, match="toy:64 on a: the bitrate reached"):
        peaqx.sweep(reference(tmp_path / "a.wav"), {"toy": [64]}, tmp_path / "o", **toy(tmp_path))


@pytest.mark.parametrize(
    ("mood", "words"),
    [("fail", "status 1. It said: no licence"), ("crash", "crashed"), ("idle", "wrote nothing")],
)
def test_a_failing_encoder_spoils_nothing_and_no_old_file_stands_in(tmp_path, mood, words):
    path, out, codecs = reference(tmp_path / "a.wav"), tmp_path / "out", TOY | {"mp2": [64]}
    peaqx.sweep(path, codecs, out, **toy(tmp_path))
    before = stamps(out)
    with pytest.warns(UserWarning, match=words):
        peaqx.sweep(path, codecs, out, **toy(tmp_path, mood))
    assert cells(out) == {("a", "mp2", 64)}
    peaqx.sweep(path, {"mp2": [64]}, out)
    assert cells(out) == {("a", "mp2", 64)}
    peaqx.sweep(path, codecs, out, **toy(tmp_path))
    assert stamps(out) == before


def test_a_missing_program_or_decoder_is_explained(tmp_path):
    path, out = reference(tmp_path / "a.wav"), tmp_path / "out"
    with pytest.raises(peaqx.PeaqxError, match="no-such-encoder cannot be started"):
        peaqx.sweep(path, TOY, out, encoders={"toy": "./no-such-encoder {input} {output}"})
    with pytest.raises(peaqx.PeaqxError, match="Does it need a decoder"):
        peaqx.sweep(path, TOY, out, encoders=toy(tmp_path)["encoders"])


def test_a_rebuilt_encoder_codes_again(tmp_path):
    path, out = reference(tmp_path / "a.wav"), tmp_path / "out"
    peaqx.sweep(path, TOY, out, **toy(tmp_path))
    before = stamps(out)
    peaqx.sweep(path, TOY, out, **toy(tmp_path))
    assert stamps(out) == before
    with (tmp_path / "toy codec.py").open("a") as script:
        script.write("# version 2\n")
    peaqx.sweep(path, TOY, out, **toy(tmp_path))
    assert stamps(out) != before


def wait_for(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z")
    except OSError:
        return True


@pytest.mark.skipif(sys.platform != "linux", reason="looks into /proc")
def test_a_timeout_ends_the_encoder_and_its_children(tmp_path):
    path, out = reference(tmp_path / "a.wav"), tmp_path / "out"
    with pytest.raises(peaqx.PeaqxError, match="timeout of 2 s"):
        peaqx.sweep(path, TOY, out, timeout=2, **toy(tmp_path, "hang"))
    wait_for(lambda: has_ended((tmp_path / "toy codec.py.pid").read_text()))


def test_a_killed_sweep_leaves_no_half_file_and_resumes(tmp_path):
    path, out = reference(tmp_path / "a.wav"), tmp_path / "out"
    encoder = shlex.join(map(str, toy(tmp_path, "hang")["encoders"]["toy"]))
    flags = ["--codec", "mp2:64", "--codec", "toy:768", "--encoder", encoder, "--workers", "1"]
    child = tmp_path / "toy codec.py.pid"
    with subprocess.Popen([sys.executable, "-m", "peaqx", "sweep", path, "-o", out, *flags]) as run:
        wait_for(lambda: child.exists() and child.read_text())
        run.kill()
    os.killpg(os.getpgid(int(child.read_text())), 9)
    finished = (out / "mp2/64/a.mp2").stat().st_mtime_ns
    assert not (out / "toy").exists()
    peaqx.sweep(path, TOY | {"mp2": [64]}, out, **toy(tmp_path))
    assert stamps(out)["mp2/64/a.mp2"] == finished
    assert len(list(out.rglob("*.wav"))) == 1


@pytest.mark.parametrize(
    ("words", "refusal"),
    [
        ("{input} {output}.wav {output}.log", r"\{output\}.log and \{output\}.wav, .* one file"),
        ("{input} {output} --log={output}.log", "one file"),
        ("{input} {input}.cfg {output}", "one file"),
        ("{input}.pcm {output}", "comes as WAV"),
    ],
)
def test_a_suffix_that_would_be_ignored_is_refused(tmp_path, words, refusal):
    with pytest.raises(peaqx.PeaqxError, match=refusal):
        peaqx.sweep(reference(tmp_path / "a.wav"), TOY, tmp_path, encoders={"toy": f"cp {words}"})


def test_a_file_named_after_the_output_is_another_and_unused_bitrates_are_told(tmp_path):
    code = "import sys, os; os.link(*sys.argv[2:]); open(sys.argv[1], 'w').write('done')"
    encoder = [*COPY[:3], code, "{output}-notes.log", "{input}", "{output}.wav"]
    path = reference(tmp_path / "a.wav")
    with pytest.warns(UserWarning, match="the same at all 2 bitrates"):
        corpus = peaqx.sweep(path, {"x": [32, 64]}, tmp_path / "out", encoders={"x": encoder})
    assert abs(corpus.test - corpus.reference).max() == 0
