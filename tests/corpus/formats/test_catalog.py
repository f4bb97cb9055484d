import json
import uuid
from pathlib import Path
from unicodedata import normalize

import fsspec
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import peaqx
from peaqx.corpus.formats.catalog_schema import Catalog
from peaqx.corpus.formats.path_patterns import PathPattern
from peaqx.corpus.formats.safe_yaml import read_yaml
from tests.corpus.trees import cells, plant, ragged, text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TREE = 'reference: "ref/{item}.wav"\ntest: "{codec}/{bitrate}/{item}.wav"\n'


def opened(folder, catalog, **keywords):
    return peaqx.open_corpus(text(folder, "test.yaml", catalog), **keywords)


def test_patterns_find_what_the_manifest_lists(tmp_path):
    expected = peaqx.open_corpus(ragged(tmp_path)[0]).drop_vars(["genre", "build"])
    assert opened(tmp_path, TREE + "grades: {table: manifest.csv, scale: sdg}").equals(expected)


def test_settings_become_attributes(tmp_path):
    ragged(tmp_path)
    settings = "level: 80 dB\nchannels: 0, 1\noptions: {dix: {bands: 80, a: [1e-3, true, no, '7']}}"
    attrs = opened(tmp_path, TREE + settings).attrs
    assert (attrs["level"], attrs["channels"]) == (80.0, [0, 1])
    assert json.loads(attrs["options"]) == {"dix": {"bands": 80, "a": [0.001, True, "no", "7"]}}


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


def test_names_are_taken_apart_as_the_references_suggest(tmp_path):
    plant(tmp_path, "big.wav", "big_band.wav", "big_he_aac_32k.WAV", "big_band_he_aac_13.2.wav")
    corpus = opened(tmp_path, 'reference: "{item}.wav"\ntest: "{item}_{codec}_{bitrate}.wav"')
    assert cells(corpus) == {("big", "he_aac", 32), ("big_band", "he_aac", 13.2)}


def test_other_fields_are_coordinates_and_labels_stay_text(tmp_path):
    plant(tmp_path, "NO/007.flac", "NO/007-1.0.wav", "NO/007-010.wav", "NO/._007-1.0.wav")
    catalog = 'reference: "{land}/{item}.flac"\ntest: "{land}/{item}-{codec}.wav"\nexclude: [010]'
    corpus = opened(tmp_path, catalog)
    assert (cells(corpus), corpus.land.item()) == ({("007", "1.0", 0)}, "NO")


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


def test_two_files_for_one_cell_are_named(tmp_path):
    plant(tmp_path, "ref/a.wav", "aac/64/a.wav", "aac/64k/a.wav")
    with pytest.raises(peaqx.PeaqxError, match=r"64/a.wav and .*64k/a.wav are the same cell"):
        opened(tmp_path, TREE)


def test_patterns_list_a_url(tmp_path):
    expected, bucket = cells(peaqx.open_corpus(ragged(tmp_path)[0])), f"memory://{uuid.uuid4()}"
    fsspec.filesystem("memory").put(str(tmp_path), bucket, recursive=True)
    corpus = opened(tmp_path, TREE, root=bucket)
    assert cells(corpus) == expected
    assert corpus.reference_path[0] == f"{bucket}/ref/drums.wav"


LAUGHS = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12))
REFUSED = {
    "expected keys with values": "",
    "unknown key 'grade'; did you mean 'grades'": TREE + "grade: {}",
    "'grades.columns': unknown key 'score'": TREE + "grades: {columns: {score: a}}",
    "the key 'grades.scale' is missing": TREE + "grades: {table: g.csv}",
    "'grades.scale': it should be 'sdg', 'mushra' or 'mos'": TREE + "grades: {scale: odg}",
    "'screen' needs": TREE + "grades: {table: g.csv, scale: mos, screen: yes}",
    "'grades.table' is g.csv, but .* has no such file": TREE + "grades: {table: g.csv, scale: mos}",
    "'level': 'loud' is not a number": TREE + "level: loud",
    "'channels': it should be a valid integer": TREE + "channels: [left]",
    "'options.dix': it should be a valid dictionary": TREE + "options: {dix: 80}",
    "in one way": TREE + "manifest: m.csv",
    "the pattern 'reference' is missing": "test: a.wav",
    r"'reference' has \{item\}, which 'test' must have": "reference: '{item}.wav'\ntest: a.wav",
    "'test': braces must hold a name": "reference: a.wav\ntest: '{item.__class__}.wav'",
    "'test': two fields": "reference: a.wav\ntest: '{codec}{bitrate}.wav'",
    "line 2: not YAML.*needs quotation marks": "reference: a.wav\ntest: {codec}/a.wav",
    "line 3: the key 'test' is given twice": TREE + "test: b.wav",
    "line 4: a second document": TREE + "---\nlevel: 3",
    "tag .*python/object.* is not allowed": "root: !!python/object/apply:print [hello]",
    "limit of 32 levels of nesting": "root: " + "[" * 40 + "]" * 40,
    "limit of 500,000 values": LAUGHS,
    "limit of 10,000 aliases": "a: &a x\nb: [" + "*a," * 10_001 + "]",
    "refers to nothing before it": "root: &a [*a]",
    "the limit is 4 MB": "#" * (5 << 20),
}


@pytest.mark.parametrize("message", REFUSED)
def test_faults_name_their_key_or_line(tmp_path, message):
    with pytest.raises(peaqx.PeaqxError, match=f"test.yaml.*{message}"):
        opened(tmp_path, REFUSED[message])


def test_a_pattern_that_reads_in_endless_ways_is_given_up():
    with pytest.raises(peaqx.PeaqxError, match="too many ways"):
        PathPattern("*a" * 20 + "b").readings("a" * 200)


names = st.text("ab_.é 0", min_size=1, max_size=5)


@given(names, names, st.integers(1, 999))
def test_a_path_made_by_a_pattern_reads_back(item, codec, bitrate):
    pattern = "{codec}/{item}_{codec}_{bitrate}k.wav"
    fields = {"item": item, "codec": codec, "bitrate": str(bitrate)}
    readings = PathPattern(pattern).readings(pattern.format(**fields))
    assert fields in readings
    assert {pattern.format(**one) for one in readings} == {pattern.format(**fields)}


def documents(keys):
    leaves = st.sampled_from(["a.wav", "{item}", "*", "", "0", "mos", "yes", "null", "-", "é: #"])
    return st.recursive(
        leaves, lambda part: st.lists(part, max_size=3) | st.dictionaries(keys, part, max_size=3)
    )


@given(documents(names), st.booleans())
def test_any_yaml_of_text_comes_back(tmp_path_factory, document, flow):
    content = yaml.safe_dump([document, document], default_flow_style=flow)
    path = text(tmp_path_factory.getbasetemp(), "any.yaml", content)
    assert read_yaml(str(path), None) == [document, document]


keys = st.sampled_from([*Catalog.model_fields, "table", "scale", "item"])


@given(st.dictionaries(keys, documents(keys), max_size=4))
def test_any_catalog_over_no_files_ends_in_a_message(tmp_path_factory, document):
    folder = Path(tmp_path_factory.getbasetemp(), "no files")
    with pytest.raises(peaqx.PeaqxError, match="no files"):
        opened(folder, yaml.safe_dump(document))
