"""Every example in the docs runs, and every link leads somewhere.

A page's `python` and `sh` blocks run in order, in a scratch folder that holds the test data. A
block with `title="name"` is first written to that file.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import peaqx
from docs import make_variables
from peaqx.findings import Kind

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def script_of(page):
    """The page as one Python script. The README's two install commands are left to `.ci/run`."""
    steps = []
    for language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            steps.append(f"__import__('pathlib').Path({title!r}).write_text({text!r}, 'utf-8')")
        elif language == "python":
            steps.append(text)
        elif language == "sh" and "-m venv" not in text:
            steps.append(f"__import__('subprocess').run(['bash', '-ec', {text!r}], check=True)")
    return "\n".join(steps)


@pytest.mark.parametrize("page", [page for page in PAGES if script_of(page)], ids=lambda p: p.name)
def test_the_examples_run(page, data, tmp_path):
    for folder in ("speech-codecs", "singing-separation", "codec-delay", "itu-conformance"):
        (tmp_path / folder).symlink_to(data / folder)
    for folder in ("pipelines", "catalogs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    (tmp_path / "reference.flac").symlink_to(data / "codec-delay" / "glock.flac")
    (tmp_path / "coded.flac").symlink_to(data / "codec-delay" / "glock_48kbps_aac.flac")
    (tmp_path / "page.py").write_text(script_of(page), encoding="utf-8")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg"}
    done = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_that_a_page_names_exist(page):
    paths = re.findall(r"`(\w+/[\w/]*\.py)`", page.read_text(encoding="utf-8"))
    folders = ROOT, Path(peaqx.__file__).parent
    assert [path for path in paths if not any((one / path).exists() for one in folders)] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_every_finding_is_documented_with_its_severity():
    findings, formats = (
        (ROOT / f"docs/{name}.md").read_text(encoding="utf-8") for name in ("findings", "formats")
    )
    for kind in Kind:
        assert f"| `{kind.name}` | {kind.severity} |" in findings + formats


def test_the_page_of_variables_is_up_to_date():
    assert make_variables.PAGE.read_text(encoding="utf-8") == make_variables.page()
