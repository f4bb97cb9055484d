"""What a workbook holds beyond plain values: merged cells, formulas and formats."""

import io
import zipfile

import openpyxl
import pytest

import peaqx
from peaqx.corpus.tables import workbook
from peaqx.corpus.tables.grades import read_grades
from tests.corpus.trees import text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HEADER = ["item", "codec", "bitrate", "mos"]


def saved(folder, rows, merged=(), edits=(), formats=()):
    """`edits` replace text in the XML, to give what other programs write."""
    book = openpyxl.Workbook()
    book.active.append(["Another sheet comes first"])
    sheet = book.create_sheet("Grades & more")
    for row in rows:
        sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    for cell, form in formats:
        sheet[cell].number_format = form
    book.save(content := io.BytesIO())
    with zipfile.ZipFile(content) as old, zipfile.ZipFile(edited := io.BytesIO(), "w") as new:
        for name in old.namelist():
            part = old.read(name).decode().replace("<v />", "<v></v>").replace("<v/>", "<v></v>")
            for before, after in edits:
                part = part.replace(before, after)
            new.writestr(name, part)
    return text(folder, "g.xlsx", edited.getvalue())


def grades(*arguments, **keywords):
    return read_grades(saved(*arguments, **keywords))[HEADER].values.tolist()


def test_merged_cells_count_in_each_of_their_rows(tmp_path):
    rows = [["Title"], HEADER, [], ["x", "aac", 64, 2], [None, "mp3"], [None, "anchor", None, 1]]
    merged = ["A1:D1", *(f"{c}2:{c}3" for c in "ABCD"), "A4:A6", "C4:C5", "D4:D5", "B6:C6"]
    expected = [["x", "aac", 64, 2], ["x", "mp3", 64, 2], ["x", "anchor", 0, 1]]
    assert grades(tmp_path, rows, merged) == expected


def test_the_lower_row_of_a_merged_header_is_no_pair(tmp_path):
    rows = [HEADER, [None, None, "kbit/s", "mean"], ["x", "aac", 64, 2]]
    assert grades(tmp_path, rows, ["A1:A2", "B1:B2"]) == [["x", "aac", 64, 2]]


@pytest.mark.parametrize("edits", [[], [("<v></v>", "<v>0</v>")]], ids=["openpyxl", "XlsxWriter"])
@pytest.mark.parametrize("column", HEADER)
def test_a_formula_without_its_value_is_refused(tmp_path, column, edits):
    row = dict(zip(HEADER, ["x", "aac", 64, 2], strict=True)) | {column: "=1+1"}
    with pytest.raises(peaqx.PeaqxError, match=f"row 2: the formula under '{column}' was saved"):
        grades(tmp_path, [HEADER, list(row.values())], edits=edits)


def test_a_formula_gives_its_saved_value_even_if_that_is_0_or_empty(tmp_path):
    edits = [
        (' fullCalcOnLoad="1"', ""),
        ("<f>1-1</f><v></v>", "<f>1-1</f><v>0</v>"),
        ('><f>""</f>', ' t="str"><f>""</f>'),
    ]
    rows = [[*HEADER, "ci95"], ["x", "aac", "=1-1", 2, '=""']]
    assert grades(tmp_path, rows, edits=edits) == [["x", "aac", 0, 2]]


def test_formulas_that_no_pair_needs_are_only_reported(tmp_path):
    rows = [["reference", "test", "mos", "size"], ["a", "b", 2, "=1"], ["Mean", None, "=C2"]]
    with pytest.warns(UserWarning, match="left") as caught:
        corpus = peaqx.open_corpus(saved(tmp_path, rows))
    assert (corpus.mos.item(), corpus["size"].item()) == (2, "")
    assert "row 2: 'size' is left empty" in str(caught[1].message)


def test_a_grade_shown_as_85_percent_is_not_taken_for_less_than_1(tmp_path):
    with pytest.raises(peaqx.PeaqxError, match=r"row 2: .* percentage, and holds 0\.85"):
        read_grades(saved(tmp_path, [["item", "mushra"], ["x", 0.85]], formats=[("B2", "0%")]))


def test_a_truth_value_is_a_label_as_the_sheet_shows_it(tmp_path):
    assert grades(tmp_path, [HEADER, ["x", True, 64, 2]]) == [["x", "TRUE", 64, 2]]


def test_every_sheet_is_searched_for_the_header(tmp_path):
    with pytest.raises(peaqx.PeaqxError, match=r"no header row .* has 'item' and 'score'"):
        grades(tmp_path, [["item", "score"]])


@pytest.mark.parametrize(
    ("limit", "message"), [("MOST_BYTES", "unpacks to more than"), ("_LAST_ROW", "more rows than")]
)
def test_limits(tmp_path, monkeypatch, limit, message):
    monkeypatch.setattr(workbook, limit, 1)
    with pytest.raises(peaqx.PeaqxError, match=message):
        grades(tmp_path, [HEADER, ["x", "aac", 64, 2]])
