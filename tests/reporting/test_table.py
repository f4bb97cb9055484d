import csv
import io
import json

import numpy as np
import openpyxl
import pytest

from peaqx.errors import PeaqxError
from peaqx.reporting.table import as_csv, table_of, write_table
from peaqx.stages.status import Status
from tests.analysis.scored import HOSTILE, hostile, mark, scored, with_nmr


def read_csv(scores, **options):
    text = as_csv(table_of(scores), **options).decode()
    return list(csv.DictReader(io.StringIO(text, newline="")))


def test_a_row_per_pair_that_is_not_absent():
    scores = scored((2, 2, 1)).assign_coords(genre=("item", ["pop", "jazz"]))
    mark(scores, (0, 1, 0), Status.absent)
    mark(scores, (1, 0, 0), Status.failed, 'No "a,b".wav,\nat all.')
    first, failed, last = read_csv(scores)
    assert list(first) == [
        *("item", "codec", "bitrate", "sdg", "sdg_ci95", "odg_basic", "poor", "noise_level"),
        *("lag", "status", "message", "findings", "genre"),
    ]
    assert (first["bitrate"], first["lag"], first["status"]) == ("32", "0", "ok")
    assert (failed["status"], failed["odg_basic"]) == ("failed", "")
    assert failed["message"] == 'No "a,b".wav,\nat all.'
    assert float(last["odg_basic"]) == scores.odg_basic[1, 1, 0]


def test_segments_end_with_their_pair():
    scores = scored((3, 1, 1))[["odg_basic", "status"]]
    values = np.array([[-1, -2, -3], [np.nan, -1, np.nan], [np.nan] * 3]).reshape(3, 1, 1, 3)
    scores["odg_basic"] = ((*scores.status.dims, "segment"), values)
    table = table_of(scores.assign_coords(segment=[0.0, 2.0, 4.0]))
    assert table.groupby("item")["segment"].agg(list).tolist() == [[0, 2, 4], [0, 2], [0]]


def test_patterns_are_not_read():
    scores, read = with_nmr(scored())
    assert len(table_of(scores)) == 48
    assert read == []


def test_csv_disarms_formulas_and_leaves_the_rest():
    rows = read_csv(hostile())
    assert [row["codec"] for row in rows[:12:2]] == ["'=1+1", *HOSTILE[1:5], "'-6dB"]
    assert all(float(row["sdg"]) < 0 for row in rows)
    assert b'"007","007",32,-' in as_csv(table_of(hostile()))


@pytest.mark.parametrize("label", ["+A1", "@SUM(A1)", "\t=1", " =1", "\r=1", "-1+1"])
def test_csv_disarms_every_kind_of_formula_in_names_too(label):
    [row] = read_csv(scored((1, 1, 1)).assign_coords({label: ("item", [label])}))
    assert row[f"'{label}"] == f"'{label}"


def test_labels_do_not_steer_a_terminal():
    scores = scored((1, 1, 1)).assign_coords(item=["\x1b[2Jé"])
    assert read_csv(scores, for_terminal=True)[0]["item"] == r"\x1b[2Jé"
    assert read_csv(scores)[0]["item"] == "\x1b[2Jé"


def test_json_is_strict_and_exact(tmp_path):
    scores = hostile()
    mark(scores, (0, 0, 0), Status.undefined)
    write_table(scores, tmp_path / "t.json")
    rows = json.loads((tmp_path / "t.json").read_text(), parse_constant=pytest.fail)
    assert [row["codec"] for row in rows[:12:2]] == HOSTILE
    assert [row["odg_basic"] for row in rows] == [None, *scores.odg_basic.values.ravel()[1:]]


def test_workbook_cells_are_text_or_numbers(tmp_path):
    scores = hostile()
    mark(scores, (0, 0, 0), Status.failed, "#N/A")
    mark(scores, (0, 0, 1), Status.ok, "bell\x07")
    write_table(scores, tmp_path / "new" / "t.XLSX")
    sheet = openpyxl.load_workbook(tmp_path / "new" / "t.XLSX").active
    columns = {head.value: cells for head, *cells in sheet.columns}
    assert [cell.value for cell in columns["codec"][:12:2]] == HOSTILE
    assert [cell.value for cell in columns["message"][:3]] == ["#N/A", r"bell\x07", None]
    assert {cell.data_type for cell in (*columns["codec"], columns["message"][0])} == {"s"}
    assert [cell.value for cell in columns["sdg"]] == pytest.approx(scores.sdg.values.ravel())
    assert columns["odg_basic"][0].value is None


def test_bad_outputs_are_refused_and_leave_nothing(tmp_path):
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(PeaqxError, match=r"t\.xls names no format.*\.xlsx"):
        write_table(scored(), tmp_path / "t.xls")
    with pytest.raises(PeaqxError, match=r"Cannot write .*folder\.csv"):
        write_table(scored(), tmp_path / "folder.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["folder.csv"]
