from pathlib import Path
from unicodedata import normalize

import pytest

import peaqx
from tests.corpus.trees import TREE, opened, plant, ragged, text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_the_root_can_be_overridden_and_grades_travel_with_the_catalog(tmp_path):
    ragged(tmp_path / "mine")
    text(tmp_path, "shared/g.csv", (tmp_path / "mine/manifest.csv").read_text())
    catalog = TREE + "root: /their/disk\ngrades: {table: g.csv, scale: sdg}"
    assert opened(tmp_path / "shared", catalog, root=tmp_path / "mine").sdg.count() == 4
    listed = opened(tmp_path / "shared", "manifest: g.csv", root=tmp_path / "mine")
    assert listed.reference_rate.values.tolist() == [48_000] * 2
    with pytest.raises(peaqx.PeaqxError, match=r"In /their/disk, no file matches .* --root"):
        opened(tmp_path / "shared", catalog)


def test_a_manifest_with_headings_of_its_own(tmp_path):
    text(tmp_path, "m.csv", "Test,Original,Coded,Mean\n1,a.wav,b.wav,4.5")
    columns = "columns: {reference: Original, test: Coded, mos: Mean}"
    corpus = opened(tmp_path, f"manifest: m.csv\n{columns}")
    assert (corpus.test_path.item(), corpus.mos.item()) == (str(tmp_path / "b.wav"), 4.5)


def test_what_stays_unmatched_is_reported(tmp_path):
    plant(tmp_path, "ref/a.wav", "ref/b.wav", "aac/64/a.wav", "aac/96/a.wav", "aac/64/c.wav")
    plant(tmp_path, "aac/best/a.wav", "aac/64/old/a.wav", "training/a.wav")
    text(tmp_path, "g.csv", "item,codec,bitrate,mos\nA,AAC,64k,3\na,mp3,64,2")
    with pytest.warns(UserWarning, match=r"\.$") as caught:
        corpus = opened(tmp_path, TREE + "ignore: training/*\ngrades: {table: g.csv, scale: mos}")
    assert {str(one.message).replace(f"{tmp_path}/", "") for one in caught} == {
        "No test file goes with ref/b.wav.",
        "No reference goes with aac/64/c.wav.",
        "No pattern matches aac/64/old/a.wav and aac/best/a.wav.",
        "g.csv: no file goes with the grade of a / mp3 at 64 kbit/s (row 3).",
        "g.csv has no grade for a / aac at 96 kbit/s.",
    }
    assert corpus.mos.sel(bitrate=64).item() == 3


def test_grades_can_name_files(tmp_path):
    plant(tmp_path, "ref/a.wav", "aac/64/a.wav", "aac/96/a.wav")
    catalog = TREE + "grades: {table: g.csv, scale: mos, columns: {test: File}}"
    text(tmp_path, "g.csv", "File,MOS\n96\\a.wav,4\n./aac/64/a.wav,3")
    assert opened(tmp_path, catalog).mos.values.ravel().tolist() == [3, 4]
    text(tmp_path, "g.csv", "File,MOS\na.wav,4")
    with pytest.raises(peaqx.PeaqxError, match=r"row 2: a\.wav may be a / aac at 64"):
        opened(tmp_path, catalog)


def by_file(corpus):
    pairs = zip(corpus.test_path.values.flat, corpus.mos.values.flat, strict=True)
    return {"/".join(Path(path).parts[-3:]): grade for path, grade in pairs if path}


BY_FILE = "grades: {table: g.csv, scale: mos, columns: {test: file}}\n"
BY_LABEL = "grades: {table: g.csv, scale: mos}\n"


@pytest.mark.parametrize(
    ("grades", "rows"),
    [
        (BY_FILE, "file,mos\na/64/x.wav,1\nb/64/x.wav,2\nc/64/x.wav,3"),
        (BY_FILE, "file,item,mos\na/64/x.wav,x,1\nb/64/x.wav,x,2"),
        (BY_FILE, "file,mos\nD:\\test\\a\\64\\x.wav,1\nD:\\test\\b\\64\\x.wav,2"),
        (BY_LABEL, "item,codec,bitrate,mos\nx,A,64,1\nx,b,64,2\nx,C,64,3"),
    ],
)
def test_grades_stay_with_their_files_through_rename_and_exclude(tmp_path, grades, rows):
    plant(tmp_path, "ref/x.wav", "a/64/x.wav", "b/64/x.wav", "c/64/x.wav")
    text(tmp_path, "g.csv", rows)
    corpus = opened(tmp_path, TREE + grades + "rename: {a: b, b: a}\nexclude: c")
    assert by_file(corpus) == {"a/64/x.wav": 1, "b/64/x.wav": 2}
    assert corpus.mos.sel(codec="a").item() == 2


@pytest.mark.parametrize("form", ["NFC", "NFD"])
@pytest.mark.parametrize("grades", [BY_FILE, BY_LABEL])
def test_accents_match_however_they_are_encoded(tmp_path, form, grades):
    names = ["ref/café.wav", "réduit/64/café.wav", "bruité/64/café.wav"]
    plant(tmp_path, *(normalize("NFD", name) for name in names))
    rows = "file,mos\nréduit/64/café.wav,4" if grades == BY_FILE else ACCENTED
    text(tmp_path, "g.csv", normalize(form, rows))
    settings = normalize(form, "rename: {réduit: low}\nexclude: bruité")
    corpus = opened(tmp_path, TREE + grades + settings)
    assert corpus.mos.to_series().to_dict() == {("café", "low", 64): 4}


ACCENTED = "item,codec,bitrate,mos\ncafé,réduit,64,4\ncafé,bruité,64,1"


def test_a_total_row_of_a_grade_table_is_left_out(tmp_path):
    plant(tmp_path, "ref/a.wav", "ref/mean.wav", "aac/64/a.wav", "aac/64/mean.wav")
    text(tmp_path, "g.csv", "item,codec,bitrate,mos\na,aac,64,3\nmean,aac,64,4\nTotal,,,7")
    with pytest.warns(UserWarning, match="row 4: left out, as a total"):
        assert opened(tmp_path, TREE + BY_LABEL).mos.values.ravel().tolist() == [3, 4]


def test_a_manifests_interval_does_not_go_with_another_tables_mean(tmp_path):
    text(tmp_path, "m.csv", "item,reference,test,mos,ci95\nx,a.wav,b.wav,2,0.5")
    text(tmp_path, "g.csv", "item,mos\nx,4")
    corpus = opened(tmp_path, "manifest: m.csv\n" + BY_LABEL)
    assert (corpus.mos.item(), "mos_ci95" in corpus) == (4, False)


@pytest.mark.parametrize("manifest", ["TMP/lists/m.csv", "../lists/m.csv"])
def test_the_root_counts_for_a_manifest_that_lies_elsewhere(tmp_path, manifest):
    for folder in ("lists", "audio", "other"):
        plant(tmp_path / folder, "a.wav", "b.wav")
    text(tmp_path, "lists/m.csv", "reference,test\na.wav,b.wav")
    line, home = f"manifest: {manifest}\n".replace("TMP", str(tmp_path)), tmp_path / "home"

    def folder_used(catalog, **keywords):
        return Path(opened(home, catalog, **keywords).test_path.item()).parent.name

    assert folder_used(line) == "lists"
    assert folder_used(line + "root: ../audio") == "audio"
    assert folder_used(line + "root: ../audio", root=tmp_path / "other") == "other"
    with pytest.warns(UserWarning, match="home has none of the files"):
        assert folder_used(line + "root: .") == "lists"


@pytest.mark.parametrize(("screen", "mean"), [("false", 50), ("true", 30)])
def test_screening_allows_15_percent_of_hidden_references_below_90(tmp_path, screen, mean):
    plant(tmp_path, "ref/0.wav", "aac/64/0.wav")
    rows = ["listener,item,codec,bitrate,mushra"]
    for listener, misses, rating in (("a", 0, 20), ("b", 3, 40), ("c", 4, 90)):
        rows += [f"{listener},{item},ref,,{89 if item < misses else 90}" for item in range(20)]
        rows += [f"{listener},0,aac,64,{rating}"]
    text(tmp_path, "g.csv", "\n".join(rows))
    grades = f"grades: {{table: g.csv, scale: mushra, hidden_reference: ref, screen: {screen}}}"
    assert opened(tmp_path, TREE + grades).mushra.item() == mean


def test_what_varies_with_the_listener_cannot_be_kept(tmp_path):
    plant(tmp_path, "ref/a.wav", "aac/64/a.wav")
    text(tmp_path, "g.csv", "listener,age,item,codec,bitrate,mos\n1,20,a,aac,64,3\n2,30,a,aac,64,3")
    with pytest.raises(peaqx.PeaqxError, match="rows 2 and 3: 'age' varies"):
        opened(tmp_path, TREE + "grades: {table: g.csv, scale: mos, keep: age}")
