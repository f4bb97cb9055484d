"""One manifest, as many programs would save it."""

import codecs
import csv
import io
import unicodedata

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peaqx import PeaqxError
from peaqx.corpus.formats.manifest import read_manifest
from peaqx.corpus.tables import reader as tables
from tests.corpus.trees import text

PLAIN = """\
item,codec,bitrate,reference,test,sdg
007,aac,64,ref/007.wav,aac/007.wav,-1.25
NA,opus,13.2,ref/NA.wav,opus/NA.wav,0.1
Café noir,aac,64,ref/c.wav,aac/c.wav,-3.5
"""
EXPECTED = {
    ("007", "aac", 64): ("/data/ref/007.wav", "/data/aac/007.wav", -1.25),
    ("NA", "opus", 13.2): ("/data/ref/NA.wav", "/data/opus/NA.wav", 0.1),
    ("Café noir", "aac", 64): ("/data/ref/c.wav", "/data/aac/c.wav", -3.5),
}
HEADER, BODY = PLAIN.split("\n", 1)
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",").replace(",wav", ".wav")


def read(folder, content):
    listing = read_manifest(str(text(folder, "m.csv", content)), "/data")
    return {
        cell: (listing.references[cell.item], test, listing.grades[cell].get("sdg"))
        for cell, test in listing.tests.items()
    }


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes come first"])
    sheet = book.create_sheet()
    sheet.append(["Results"])
    sheet.append([])
    sheet.append([None, *HEADER.split(",")])
    for row in csv.reader(BODY.splitlines()):
        sheet.append([None, *row[:2], float(row[2]), *row[3:5], float(row[5])])
    sheet["B4"], sheet["B4"].number_format = 7, "000"
    book.save(content := io.BytesIO())
    return content.getvalue()


FORMS = {
    "tabs": PLAIN.replace(",", "\t"),
    "mark": codecs.BOM_UTF8 + PLAIN.encode(),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "cp1252": PLAIN.replace("-", "–").replace("\n", "\r\n").encode("cp1252"),
    "old Mac lines": PLAIN.replace("\n", "\r"),
    "decomposed": unicodedata.normalize("NFD", PLAIN),
    "semicolons": "sep=;\n" + EUROPEAN,
    "quoted comma": PLAIN.replace("-1.25", '"-1,25"'),
    "minus": PLAIN.replace("-", "−"),
    "titles": f"Test 3, final,,,,\n\n# a comment\n{HEADER}\n,,,,,\n{BODY}\n\n",
    "header again": PLAIN + HEADER,
    "case and aliases": "Item,CONDITION,Bitrate (kbps),Reference,Degraded,SDG\n" + BODY,
    "backslashes": PLAIN.replace("/", "\\"),
    "units": PLAIN.replace("64", "64k").replace("13.2", "13.2 kbps"),
    "spaces": PLAIN.replace(",", " , ").replace("Café ", "Café\xa0"),
    "protected zeros": PLAIN.replace("007,", '="007",'),
    "xlsx": workbook(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(tmp_path, form):
    assert read(tmp_path, FORMS[form]) == EXPECTED


REFUSED = {
    "is empty": "\n,,\n",
    "no pair of files": HEADER,
    "the column 'test'.*'item', 'codec'": PLAIN.replace(",test,", ",coded,"),
    "more than one column sdg": PLAIN.replace("sdg", "sdg,SDG"),
    "rows 2 and 5: these are the same cell, 007 / aac at 64": PLAIN + "007,aac,64k,a,b",
    "rows 2 and 5: The item '007' has two references": PLAIN + "007,mp3,64,a,b",
    "rows 3 and 4: 4.5 under 'sdg' is off": PLAIN.replace("0.1", "4.5").replace("-3.5", "-5"),
    "row 3: 'good' under 'sdg' is not a number": PLAIN.replace("0.1", "good"),
    "row 2: 7 values stand under 6 headings": PLAIN.replace("-1.25", "-1,25"),
    "row 3: 'V2' is not a bitrate": PLAIN.replace("13.2", "V2"),
    "row 3: .* may mean 1411 or 1.411": PLAIN.replace("13.2", '"1,411"'),
    "row 3: '1.411' has a point among decimal commas": EUROPEAN.replace("13,2", "1.411"),
    "row 3: 'item' is empty": PLAIN.replace("NA,", ",", 1),
    "row 3: 'reference' is empty": PLAIN.replace("ref/NA.wav", ""),
    "row 2: a quotation mark": PLAIN.replace("aac,64", '"aac,64', 1),
    "row 2: a path runs over several lines": PLAIN.replace("aac/007.wav", '"aac\n007.wav"'),
    "1006 columns; the limit is 1000": HEADER + ",x" * 1000,
    "line 4, is not text .* Save it as UTF-8": PLAIN.replace("Café", "Скрипка").encode("cp1251"),
    "line 4, is not text": PLAIN.encode() + b"\xe9",
    "old or encrypted workbook": b"\xd0\xcf\x11\xe0" + bytes(99),
    "not an xlsx workbook, or is damaged": workbook()[:999],
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_read_safely_is_refused_by_row(tmp_path, message):
    with pytest.raises(PeaqxError, match=f"m.csv.*{message}"):
        read(tmp_path, REFUSED[message])


def test_doubtful_rows_and_labels_are_reported(tmp_path):
    content = PLAIN + "NA,AAC,64,ref/NA.wav,b.wav\nMean,,,,,-1.55"
    pathless, twins = read_manifest(str(text(tmp_path, "m.csv", content)), "/data").problems
    assert "row 6: left out" in pathless
    assert "'AAC' and 'aac' count as different" in twins


def test_a_folder_is_not_taken_for_audio(tmp_path):
    with pytest.raises(PeaqxError, match="is a folder, not a file"):
        read_manifest(str(tmp_path), "/data")


@pytest.mark.parametrize(("limit", "value"), [("MOST_ROWS", 2), ("MOST_BYTES", 99)])
def test_limits(tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(tables, limit, value)
    with pytest.raises(PeaqxError, match="limit"):
        read(tmp_path, PLAIN)


labels = st.text("aZ07é#=,;\"'\\| -", min_size=1, max_size=6).map(lambda label: f"x{label}x")


@given(
    st.dictionaries(st.tuples(labels, labels), st.floats(-4, 0), min_size=1, max_size=5),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_any_written_table_comes_back(tmp_path_factory, grades, delimiter, encoding, quoting):
    grades = {tuple(" ".join(one.split()) for one in cell): sdg for cell, sdg in grades.items()}
    writer = csv.writer(content := io.StringIO(), delimiter=delimiter, quoting=quoting)
    writer.writerow(["item", "codec", "reference", "test", "sdg"])
    writer.writerows([*cell, "a", "b", sdg] for cell, sdg in grades.items())
    found = read(tmp_path_factory.getbasetemp(), content.getvalue().encode(encoding))
    assert {cell[:2]: sdg for cell, (*_, sdg) in found.items()} == grades


@given(st.sampled_from(sorted(FORMS)), st.integers(0, 5000), st.binary(max_size=4))
def test_damage_gives_a_table_or_a_message(tmp_path_factory, form, place, damage):
    content = FORMS[form] if isinstance(FORMS[form], bytes) else FORMS[form].encode()
    place %= len(content)
    try:
        outcome = read(tmp_path_factory.getbasetemp(), content[:place] + damage + content[place:])
    except PeaqxError as error:
        outcome = str(error)
    assert "m.csv" in outcome or 1 <= len(outcome) <= 4
