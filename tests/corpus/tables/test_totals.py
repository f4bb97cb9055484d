"""Totals are left out, and real rows that look like totals or headers are not."""

import warnings

import pytest

import peaqx
from peaqx.corpus.tables.grades import read_grades
from tests.corpus.trees import text

HEADER = "item,codec,listener,mushra\n"


def ratings(codecs=("x", "y"), **grades):
    """Each listener gives all four cells the same grade."""
    cells = [f"{item},{codec}" for item in "ab" for codec in codecs]
    return HEADER + "".join(f"{c},{who},{grade}\n" for c in cells for who, grade in grades.items())


def alone(folder, rows):
    return read_grades(text(folder, "g.csv", rows)).mushra.tolist()


def in_catalog(folder, rows, codecs=("x", "y"), more=""):
    pairs = "".join(f"{i},{c},{i}.wav,{i}{c}.wav\n" for i in "ab" for c in codecs)
    text(folder, "m.csv", "item,codec,reference,test\n" + pairs)
    text(folder, "g.csv", rows)
    grades = f"grades: {{table: g.csv, scale: mushra{more}}}"
    catalog = text(folder, "c.yaml", "manifest: m.csv\n" + grades)
    return peaqx.open_corpus(catalog).mushra.values.ravel().tolist()


def in_manifest(folder, rows):
    lines = [f"{line},{line[0]}.wav,{line[0]}{line[2]}.wav" for line in rows.splitlines()[1:]]
    manifest = text(folder, "m.csv", "\n".join([HEADER.strip() + ",reference,test", *lines]))
    return peaqx.open_corpus(manifest).mushra.values.ravel().tolist()


def reported(read, *arguments):
    """The grades, and the rows that were reported as totals."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        grades = read(*arguments)
    return grades, "".join(str(one.message).split(".csv, ")[-1] for one in caught)


def left_out(rows):
    return f"{rows}: left out, as a total or a note."


@pytest.mark.parametrize("read", [alone, in_catalog, in_manifest])
@pytest.mark.parametrize("name", ["Min", "SD", "Sum", "Avg"])
def test_listeners_may_have_the_names_of_statistics(tmp_path, read, name):
    rows = ratings(Max=80, Eva=10, Ben=90, **{name: 20})
    assert reported(read, tmp_path, rows) == ([50] * 4, "")


@pytest.mark.parametrize("read", [alone, in_catalog])
@pytest.mark.parametrize("total", ["Total,,,720", ",,Mean,60", "a,Total,,360"])
def test_a_total_takes_no_listener_with_it(tmp_path, read, total):
    rows = ratings(Max=90, Eva=30, Min=60) + total
    assert reported(read, tmp_path, rows) == ([60] * 4, left_out("row 14"))


@pytest.mark.parametrize("read", [alone, in_catalog, in_manifest])
@pytest.mark.parametrize(
    "statistics",
    [{"Total": 120}, {"Sum": 120, "SD": 26}, {"SD": 26.5}, {"Mean": 40, "Min": 20, "SD": 21.6}],
)
def test_statistics_of_listeners_are_left_out(tmp_path, read, statistics):
    grades, report = reported(read, tmp_path, ratings(Max=30, Eva=20, Ben=70, **statistics))
    assert grades == [40] * 4
    assert report.startswith("rows 5, ")


def test_one_tie_does_not_make_a_maximum(tmp_path):
    assert alone(tmp_path, HEADER + "a,x,Eva,30\na,x,Ben,90\na,x,Max,90") == [70]


@pytest.mark.parametrize("read", [alone, in_catalog, in_manifest])
def test_a_mean_without_listeners_is_the_grade(tmp_path, read):
    assert reported(read, tmp_path, ratings(Mean=40)) == ([40] * 4, "")


def test_a_codec_may_be_called_median(tmp_path):
    codecs = ("x", "median")
    rows = ratings(codecs, Max=90, Eva=30, Min=60)
    assert reported(in_catalog, tmp_path, rows, codecs) == ([60] * 4, "")
    assert reported(alone, tmp_path, rows) == ([60] * 4, "")


def test_a_label_beside_a_file_is_no_total(tmp_path):
    rows = "item,codec,file,mushra\na,x,ax.wav,1\na,mean,ay.wav,2\nb,x,bx.wav,3\nb,mean,by.wav,4"
    assert in_catalog(tmp_path, rows, more=", columns: {test: file}") == [1, 2, 3, 4]


def test_a_last_item_may_be_called_total(tmp_path):
    assert alone(tmp_path, "item,mushra\na,10\nb,30\ntotal,70") == [10, 30, 70]


@pytest.mark.parametrize("read", [alone, in_catalog])
def test_subtotals_are_left_out(tmp_path, read):
    rows = "item,codec,mushra\na,x,60\na,y,70\na,Total,130\nb,x,30\nb,y,40\nb,Total,70\n"
    expected = [60, 70, 30, 40], left_out("rows 4, 7 and 8")
    assert reported(read, tmp_path, rows + "Total,Total,200") == expected


def test_a_rating_with_a_forgotten_codec_is_an_error_beside_a_total(tmp_path):
    with pytest.raises(peaqx.PeaqxError, match="row 10: 'codec' is empty"):
        alone(tmp_path, ratings(Max=90, Eva=30) + "a,,Max,50\nTotal,,,530")


def test_a_pair_whose_cells_repeat_their_headings_is_kept(tmp_path):
    rows = "item,reference,test,speech,noise\na,a.wav,x.wav,speech,noise\nb,b.wav,y.wav,speech,"
    corpus = peaqx.open_corpus(text(tmp_path, "m.csv", rows))
    assert corpus["item"].values.tolist() == ["a", "b"]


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


def test_text_beside_a_possible_total_is_refused_as_any_other(tmp_path):
    with pytest.raises(peaqx.PeaqxError, match="'good' under 'mushra' is not a number"):
        alone(tmp_path, ratings(Ann=10, Ben="good", Max=30))


def test_screening_needs_ratings_of_the_hidden_reference(tmp_path):
    with pytest.raises(peaqx.PeaqxError, match=r"screening needs .* hidden reference 'ref'"):
        in_catalog(tmp_path, ratings(Ann=10), more=", screen: true, hidden_reference: ref")
