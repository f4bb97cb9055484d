import shlex

import pytest

from tests.encoding.sweeping import cells, reference, toy


def test_it_prints_the_bitrates_reached_and_the_next_command(cli, tmp_path):
    out = tmp_path / "my coded"
    flags = ["--codec", "mp3:64,96k", "--codec", "mp3:128", "--anchors", "-o", out]
    first = cli("sweep", reference(tmp_path / "a.wav"), *flags)
    assert first.code == 0
    assert ["mp3", "64.0", "96.0", "128.0"] in map(str.split, first.out.splitlines())
    assert "5 coded, 0 already there, 0 failed." in first.out
    assert shlex.split(first.out.splitlines()[-1])[:3] == ["peaqx", "score", f"{out}/manifest.csv"]
    assert "0 coded, 5 already there" in cli("sweep", tmp_path / "a.wav", *flags).out


def test_failures_go_to_stderr_as_plain_text_with_status_1(cli, tmp_path):
    encoder = shlex.join(map(str, toy(tmp_path, "fail")["encoders"]["toy"]))
    flags = ["--codec", "mp3:50,64", "--codec", "toy:768", "--encoder", encoder]
    result = cli("sweep", reference(tmp_path / "a.wav"), *flags, "-o", tmp_path / "out")
    assert result.code == 1
    assert "error: mp3:50 on a: MP3 cannot do 50 kbit/s" in result.err
    assert r"no licence \x1b[31m[bold]" in result.err
    assert cells(tmp_path / "out") == {("a", "mp3", 64)}


def test_programs_go_by_name(cli, tmp_path):
    programs = {role[:-1]: shlex.join(map(str, one["toy"])) for role, one in toy(tmp_path).items()}
    flags = [f"--{role}=toy={command}" for role, command in programs.items()]
    path = reference(tmp_path / "a.wav")
    assert cli("sweep", path, "--codec", "toy:768", *flags, "-o", tmp_path / "out").code == 0
    assert cells(tmp_path / "out") == {("a", "toy", 768)}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "at least one codec"),
        (["--codec", "opus"], "needs bitrates"),
        (["--codec", "opus:fast"], "not a bitrate"),
        (["--codec", "x:9", "--codec", "y:9", "--encoder", "e {input} {output}"], "which codec"),
        (["--codec", "x:9", "--encoder", "x=e", "--encoder", "x=f"], "more than one"),
    ],
)
def test_bad_flags_end_with_status_2(cli, tmp_path, flags, words):
    result = cli("sweep", reference(tmp_path / "a.wav"), *flags, "-o", tmp_path / "out")
    assert (result.code, result.out) == (2, "")
    assert words in result.err
