import numpy as np
import pandas as pd
import pytest

import peaqx
from peaqx.corpus.tables.grades import numbers_of, read_grades
from tests.corpus.trees import text

CELL = ["item", "codec", "bitrate"]


def test_single_ratings_give_the_published_means_and_intervals(data):
    rated = read_grades(data / "speech-codecs/listeners.csv").set_index(CELL)
    given = read_grades(data / "speech-codecs/manifest.csv").set_index(CELL)
    assert len(given) == 112
    np.testing.assert_allclose(rated.loc[given.index], given, atol=5.1e-5)


def test_intervals_are_students_and_a_listener_counts_once(tmp_path):
    rows = "Subject,item,MOS\nA,x,1\nA,x,3\nB,x,3\nC,x,4\nD,x,\nA,y,5"
    grades = read_grades(text(tmp_path, "g.csv", rows))
    assert grades[CELL].values.tolist() == [["x", "test", 0], ["y", "test", 0]]
    assert grades.mos.tolist() == [3, 5]
    np.testing.assert_allclose(grades.mos_ci95, [4.303 / np.sqrt(3), np.nan], rtol=1e-4)


def test_a_manifest_without_labels_gets_those_of_its_corpus(tmp_path):
    manifest = text(tmp_path, "m.csv", "reference,degraded,mos\na.wav,x.wav,2\na.wav,y.wav,4")
    grades = read_grades(manifest).set_index(CELL).mos
    assert grades.to_dict() == peaqx.open_corpus(manifest).mos.to_series().to_dict()


def test_a_manifest_of_ratings_keeps_nothing_about_listeners(tmp_path):
    rows = "listener,email,reference,test,mos\nAnn,ann@x,a.wav,b.wav,2\nBen,ben@x,a.wav,b.wav,5"
    corpus = peaqx.open_corpus(text(tmp_path, "m.csv", rows))
    assert corpus.mos.item() == 3.5
    assert not {"listener", "email"} & set(corpus.variables)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("item,score\nx,3", "a column of grades, named sdg or mushra or mos"),
        ("item,mos\nx,3\nx,4", "rows 2 and 3.*need a column 'listener'"),
        ("item,mushra\nx,101", "row 2: 101 under 'mushra' is off its scale.* 0 to 100"),
        ("item,mos,ci95\nx,3,-1", "row 2: -1 under 'ci95'"),
    ],
)
def test_faults_are_named(tmp_path, rows, message):
    with pytest.raises(peaqx.PeaqxError, match=message):
        read_grades(text(tmp_path, "g.csv", rows))


def test_a_data_frame_gives_its_numbers_exactly_and_nan_for_empty_cells():
    frame = pd.DataFrame({"mos": [1 + 1 / 3, " 2.5 ", "", None, np.nan, pd.NA], "other": 1e9})
    expected = [1 + 1 / 3, 2.5, *[np.nan] * 4]
    np.testing.assert_array_equal(numbers_of(frame, "mos", "the table"), expected)
    np.testing.assert_array_equal(numbers_of(frame, "other", "the table"), [1e9] * 6)
    np.testing.assert_array_equal(numbers_of(frame, "mos_ci95", "the table"), [np.nan] * 6)


@pytest.mark.parametrize(("column", "value"), [("mos", 5.5), ("mos", "good"), ("mos_ci95", -1)])
def test_a_data_frame_and_a_file_are_refused_in_the_same_words(tmp_path, column, value):
    frame = pd.DataFrame({"item": "x", "mos": 3, column: value}, index=[2])
    path = text(tmp_path, "g.csv", frame.to_csv(index=False))
    with pytest.raises(peaqx.PeaqxError, match=f"row 2: .*{value}.* under '{column}'") as in_file:
        read_grades(path)
    with pytest.raises(peaqx.PeaqxError) as in_frame:
        numbers_of(frame, column, str(path))
    assert str(in_frame.value) == str(in_file.value)


@pytest.mark.parametrize("cell", ["1,5", "NA", "nan"])
def test_text_in_a_data_frame_is_not_guessed_at(cell):
    with pytest.raises(peaqx.PeaqxError, match=f"'{cell}' under 'mos' is not a number"):
        numbers_of(pd.DataFrame({"mos": [cell]}), "mos", "the table")


def test_single_difference_grades_may_lie_far_above_0(tmp_path):
    grades = read_grades(text(tmp_path, "g.csv", "listener,item,sdg\nA,x,3\nB,x,-4"))
    assert grades.sdg.tolist() == [-0.5]


def test_a_header_alone_is_refused(tmp_path):
    with pytest.raises(peaqx.PeaqxError, match="has no grades under its header"):
        read_grades(text(tmp_path, "g.csv", "item,mos"))
