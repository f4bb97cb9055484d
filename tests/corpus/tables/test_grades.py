from unicodedata import normalize

import numpy as np
import pandas as pd
import pytest

import peaqx
from peaqx.analysis.joining import join
from peaqx.corpus.tables.grades import read_grades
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


MEANS = "item,codec,bitrate,mos\nx,aac,64,2\ny,aac,64,4\n"
RATINGS = "listener,item,mos\nSD,x,1\nB,x,3\nSD,y,4\n"


@pytest.mark.parametrize(
    "rows",
    [
        MEANS + "Total,,,6",
        MEANS + "Yhteensä,,,6",
        MEANS + ",,,6",
        MEANS + ",,Mean,3\n,,SD,1.4",
        MEANS + "Average,aac,64,3",
        MEANS + "x Total,,,2",
        MEANS.replace("mos\n", "mos\n,,kbit/s,1 to 5\n"),
        "item,mos\nx,2\ny,4\nSum:,6",
        RATINGS + "Exported on Monday",
        RATINGS.replace("SD", "A") + "Mean,x,5\nSD,x,1.4",
        "reference,test,mos\nx.wav,a.wav,2\ny.wav,b.wav,4\n,Total,6",
    ],
)
def test_totals_and_notes_are_left_out_and_reported(tmp_path, rows):
    with pytest.warns(UserWarning, match=r"g.csv, rows? \d.*left out"):
        grades = read_grades(text(tmp_path, "g.csv", rows))
    assert dict(zip(grades["item"], grades.mos, strict=True)) == {"x": 2, "y": 4}


@pytest.mark.parametrize("row", [",opus,64,3", "x,,96,3", "x,,,3", ",,96,3"])
def test_a_forgotten_label_is_no_total(tmp_path, row):
    with pytest.raises(peaqx.PeaqxError, match=r"row 4: '\w+' is empty"):
        read_grades(text(tmp_path, "g.csv", MEANS + row))


def test_a_data_frame_is_joined_as_a_file_would_be():
    scored = pd.DataFrame({"item": ["7", "8"], "codec": [normalize("NFD", "réduit"), "aac"]})
    table = pd.DataFrame(
        {"item": [8, 7, None, None], "codec": ["AAC", "réduit", None, None], "mos": [2, 4, 6, 3]}
    )
    scale, grades, left_over = join(scored, table, "the table")
    assert (scale, grades[:, 0].tolist(), left_over) == ("mos", [4, 2], 2)
