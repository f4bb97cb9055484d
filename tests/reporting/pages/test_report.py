import base64
import html
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

from peaqx import PeaqxError
from peaqx.analysis.rows import rows_of
from peaqx.reporting.pages.report import write_report
from peaqx.stages.status import Status
from tests.analysis.panels import on_grid
from tests.analysis.scored import HOSTILE, hostile, mark, scored, with_nmr
from tests.conftest import ROOT


@pytest.fixture
def report(tmp_path):
    def page(scores, **options):
        return write_report(scores, tmp_path / "r.html", **options).read_text("utf-8")

    return page


def text_of(page, name):
    """What the section or list with this id says."""
    inner = re.search(rf'<(\w+) id="{name}">(.*?)</\1>', page, re.DOTALL)[2]
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", inner)).split())


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    """Every section, hostile labels, and more rows than the table shows at first."""
    scores = hostile().isel(item=list(range(6)) * 3).copy(deep=True)
    scores = scores.assign_coords(item=np.array([*HOSTILE, "\x1b中", *map(str, range(11))], object))
    mark(scores, (0, 0, 0), Status.failed, "</script><img src=x onerror=\"document.title='ran'\">")
    mark(scores, (1, 0, 0), Status.undefined, "basic: no grade. | The test is silent.")
    mark(scores, (2, 0, 0), Status.pending)
    scores, read = with_nmr(scores)
    path = write_report(scores, tmp_path_factory.mktemp("report") / "r.html", title="<b>{{ 1 }}")
    return path.read_text("utf-8"), scores, read


def test_sections_come_in_order_and_nothing_is_fetched(full):
    page = full[0]
    assert re.findall(r'<section id="(\w+)"', page) == [
        *("ranking", "agreement", "outliers", "warnings", "failed", "worst", "pairs", "provenance")
    ]
    assert set(re.findall(r'(?:src|href)="(#|data:|.)', page)) == {"#", "data:"}
    assert not re.search(r"url\(|@import|https?:", page)
    assert "unfinished, with 1 pair pending" in text_of(page, "summary")
    assert "Absolute error score" in text_of(page, "agreement")


def test_pictures_are_sound_and_hold_labels_as_text(full):
    pictures = [base64.b64decode(data) for data in re.findall(r'base64,([^"]+)"', full[0])]
    texts = {text for picture in pictures for text in ElementTree.fromstring(picture).itertext()}
    assert texts >= {"$x^$", "_hidden", "=1+1", "median tolerance"}


def test_only_the_worst_pairs_patterns_are_read(full):
    _, scores, read = full
    worst = scores.odg_basic.min(["codec", "bitrate"]).values
    assert [scores.odg_basic.values[cell] for cell in read] == sorted(worst)[:4]


DRIVER = """<script>
const column = (name) => [...document.querySelectorAll("#pairs th")].findIndex(
  (head) => head.textContent === name);
const cells = (name) => [...document.querySelectorAll("#pairs tbody tr")].map(
  (row) => row.cells[column(name)].textContent);
const click = (name) => document.querySelectorAll("#pairs th button")[column(name)].click();
const seen = {first: cells("item").length};
for (const order of ["rising", "falling"]) {
  click("odg_basic");
  document.getElementById("more").click();
  seen[order] = cells("odg_basic");
}
const box = document.getElementById("filter");
box.value = "FAILED";
box.dispatchEvent(new Event("input"));
seen.failed = [cells("item"), cells("message")];
addEventListener("load", () => {
  seen.title = document.title;
  seen.broken = [...document.images].filter((image) => !image.naturalWidth).length;
  seen.overflow = document.documentElement.scrollWidth - document.documentElement.clientWidth;
  document.body.textContent = JSON.stringify(seen);
});
</script>"""


def in_chromium(page, folder):
    """The document's body once its scripts have run, in a narrow window with no network."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("no chromium on PATH")
    (file := folder / "driven.html").write_text(page, "utf-8")
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        *("--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={folder / 'profile'}"),
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]
    command = [chromium, *flags, "--window-size=500,800", "--dump-dom", file.as_uri()]
    done = subprocess.run(command, capture_output=True, timeout=120, check=True, encoding="utf-8")
    return re.search("<body>(.*)</body>", done.stdout, re.DOTALL)[1]


def test_in_a_browser_the_table_sorts_and_no_label_runs(full, tmp_path):
    page, scores, _ = full
    # Without its content policy, so that the escaping alone must hold.
    page = re.sub("<meta http-equiv[^>]+>", "", page).replace("</body>", DRIVER + "</body>")
    seen = json.loads(html.unescape(in_chromium(page, tmp_path)))
    values = np.sort(scores.odg_basic.values.ravel())[:-3].tolist()
    for order, expected in (("rising", values), ("falling", values[::-1])):
        assert list(map(float, seen[order][:-3])) == pytest.approx(expected, abs=1e-3)
        assert seen[order][-3:] == [""] * 3
    assert seen["failed"] == [["=1+1"], [scores.message.values[0, 0, 0]]]
    assert seen["title"] == "<b>{{ 1 }}"
    assert (seen["first"], seen["broken"], seen["overflow"]) == (200, 0, 0)


def test_the_content_policy_lets_the_pages_own_script_run(full, tmp_path):
    assert "200 of 216 shown" in in_chromium(full[0], tmp_path)


def test_a_codec_gains_nothing_by_failing_on_the_hardest_item(report):
    values = np.add.outer([0.0, -0.2, -0.4, -3.0], [-0.5, -0.1])
    values[3, 0] = np.nan
    page = report(on_grid(odg_basic=values))
    summary = text_of(page, "summary")
    assert "codec1 at 32 kbit/s (−1.000) comes first, clearly ahead of codec0" in summary
    assert "No listeners' grades" in summary
    assert "−1.40" in text_of(page, "ranking")
    assert "† 3 items" in text_of(page, "ranking")


def test_the_least_distortion_ranks_first_without_peaq(report):
    scores = on_grid(taal_mean=np.add.outer([1.0, 2, 3], [[90.0, 30], [50, 10]]))
    scores["taal_mean"].attrs["model"] = "taal"
    page = report(scores)
    assert "codec1 at 64 kbit/s (12.0) comes first" in text_of(page, "summary")
    assert "codec1 has the best mean at 2 of the 2 bitrates" in text_of(page, "summary")
    assert "32 codec1 > codec0 64 codec1 > codec0" in text_of(page, "ranking")
    assert text_of(page, "worst").startswith("Worst pairs item02 / codec0 / 32")


@pytest.mark.parametrize(
    ("slope", "noise", "said"),
    [(1, 0.1, "is good"), (1, 2, "is poor"), (-1, 0.1, "is poor.* the wrong way")],
)
def test_agreement_is_called_what_it_is(report, slope, noise, said):
    scores = scored((12, 3, 1), "mos")[["mos", "mos_ci95"]]
    scatter = np.random.default_rng(3).normal(0, noise, (12, 3, 1))
    assert re.search(
        said, text_of(report(scores.assign(odg_basic=slope * scores.mos + scatter)), "summary")
    )


def test_late_grades_are_joined_and_outliers_named(report):
    scores = scored((10, 3, 1))[["sdg", "sdg_ci95"]].assign(odg_basic=lambda s: s.sdg.copy())
    scores["odg_basic"][4, 1], scores["odg_basic"][5, 2] = (
        scores.sdg[4, 1] - 2,
        scores.sdg[5, 2] + 2,
    )
    page = report(scores[["odg_basic"]], grades=rows_of(scores))
    expected = "sensitive on 1 of 30 .*item04 / codec1.*−2.00.* deaf on 1 of 30 .*item05 / codec2"
    assert re.search(expected, text_of(page, "outliers"))


def test_one_pair(report):
    summary = text_of(report(scored().isel(item=0, codec=0, bitrate=0)), "summary")
    assert "is the only condition" in summary
    assert "cannot be judged against the listeners: too few points" in summary


@pytest.mark.parametrize("grade", ["sdg", None])
def test_nothing_but_failures(report, grade):
    scores = scored((2, 2, 1), grade)
    mark(scores, slice(None), Status.failed, "a.wav is empty.")
    page = report(scores)
    assert text_of(page, "failed").startswith("Failed pairs 4 pairs a.wav is empty.")
    assert not re.search(r"\bnan\b", re.sub('base64,[^"]+', "", page))


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_store_is_ranked_by_its_odg(report, version):
    page = report(ROOT / f"tests/store/version-{version}")
    assert "Basic ODG: higher is better." in text_of(page, "ranking")


def test_segments_are_pooled_and_the_page_says_so(report):
    scores = on_grid(odg_basic=[-1.0, -2.0]).expand_dims(segment=[0.0, 5.0], axis=3)
    summary = text_of(report(scores * np.array([1, 2])), "summary")
    assert "(−2.25)" in summary
    assert "mean of its segments" in summary


def test_bad_requests_write_nothing(tmp_path):
    with pytest.raises(PeaqxError, match=r"end .*r\.pdf with \.html"):
        write_report(scored(), tmp_path / "r.pdf")
    with pytest.raises(PeaqxError, match="no measure 'snr'"):
        write_report(scored(), tmp_path / "r.html", measure="snr")
    assert not list(tmp_path.iterdir())


def test_the_page_says_which_way_is_better_and_how_it_knows(report):
    assert "Basic ODG: higher is better." in text_of(report(scored()), "ranking")
    page = report(scored().rename(noise_level="mos_error"), measure="mos_error")
    assert "mos_error: lower is better, to judge by the data." in text_of(page, "ranking")
