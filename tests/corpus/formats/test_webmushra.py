"""webMUSHRA folders as people leave them. Expected readings are those of its parser, yaml.js."""

from pathlib import Path

import pytest

import peaqx
from peaqx.corpus.formats.safe_yaml import Unquoted
from peaqx.corpus.formats.webmushra_configuration import as_in_results
from tests.corpus.trees import cells, opened, plant, text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HEADER = "session_test_id,age,session_uuid,trial_id,rating_stimulus,rating_score,rating_time,"
HEADER += "rating_comment"


def page(label="p", more="", reference="ref", **stimuli):
    lines = ["- type: mushra", f"id: {label}", *more.split("\n"), f"reference: {reference}.wav"]
    lines += ["stimuli:", *(f"  {name}: {file}.wav" for name, file in stimuli.items())]
    return "  " + "\n    ".join(lines) + "\n"


def configure(folder, name, *pages, test_id="t"):
    text(folder, f"configs/{name}", f"testId: {test_id}\npages:\n{''.join(pages)}")


def rate(folder, *ratings, test_id="t"):
    rows = [f"{test_id},30,u,{rating},900," for rating in ratings]
    text(folder, f"results/{test_id}/mushra.csv", "\n".join([HEADER, *rows]))


def graded(root):
    corpus = peaqx.open_corpus("webmushra", root=root).squeeze("bitrate", drop=True)
    paths, grades = corpus.test_path.to_series(), corpus.mushra.to_series()
    return {"/".join(cell): (Path(path).stem, grades[cell]) for cell, path in paths.items() if path}


LENIENT = [
    "content: Rate them. Note: one is the original",
    "content: Scale:\n  0: bad\n  - 100: good # so",
    "content: @home, `quiet`: 100%\nname: % of 5",
    'content: "It\\\'s \\d: fine"',
    'content: "two\nlines: unindented"',
    "content: it's a [draft {\nname: 5\" disk",
    "content: |\n  id: no\n  \ttabbed\nname:\tx\t",
    "content: a\x0bb\x9d",
    "id: second\nname: a\nname: b",
    "marks: [a, 'b]',\n  c] # so [",
]


@pytest.mark.parametrize("more", LENIENT)
def test_what_webmushra_runs_is_read(tmp_path, more):
    configure(tmp_path, "a.yaml", page(more=more, C1="a", C2="b"))
    rate(tmp_path, "p,C1,30", "p,C2,80")
    assert graded(tmp_path) == {"p/C1": ("a", 30), "p/C2": ("b", 80)}


@pytest.mark.parametrize(
    ("label", "written"), [("01", "1"), ("010", "8"), ("09", "0"), ("1.10", "1.1"), ("1e2", "100")]
)
def test_numbers_as_labels_are_found_as_webmushra_writes_them(tmp_path, label, written):
    assert as_in_results(Unquoted(label)) == written
    configure(tmp_path, "a.yaml", page(label, **{"6.0": "a", "'7.0'": "b"}))
    rate(tmp_path, f"{written},6,30", f"{written},7.0,80")
    assert graded(tmp_path) == {f"{label}/6.0": ("a", 30), f"{label}/7.0": ("b", 80)}


def test_an_anchor_is_scored_where_it_has_a_file(tmp_path):
    configure(tmp_path, "a.yaml", page(anchor35="a"), page("q", "createAnchor35: true", C1="b"))
    rate(tmp_path, "p,anchor35,20", "q,anchor35,10", "q,C1,80", "q,reference,100")
    assert graded(tmp_path) == {"p/anchor35": ("a", 20), "q/C1": ("b", 80)}


@pytest.mark.parametrize(
    ("pages", "rating"),
    [
        ([page("q", C1="b"), page("q", C1="c")], "q,C1"),
        ([page("1.1", C1="b"), page("1.10", C1="c")], "1.1,C1"),
        ([page("q", "createAnchor35: true", anchor35="b")], "q,anchor35"),
        ([page("q", **{"reference ": "b"})], "q,reference"),
    ],
)
def test_ratings_of_two_sounds_under_one_name_are_not_averaged(tmp_path, pages, rating):
    configure(tmp_path, "a.yaml", page(C1="a"), *pages)
    rate(tmp_path, "p,C1,50", f"{rating},10", f"{rating},90")
    with pytest.warns(UserWarning, match=f"left out {rating.replace(',', ' / ')}, since"):
        assert graded(tmp_path) == {"p/C1": ("a", 50)}


def test_pages_that_share_an_id_or_lack_one_are_told_apart_by_their_stimuli(tmp_path):
    pages = page(C1="a"), page(reference="other", C2="b"), page("", C1="c")
    configure(tmp_path, "a.yaml", *pages)
    rate(tmp_path, "p,C1,10", "p,C2,20", ",C1,30")
    expected = {"p (ref)/C1": ("a", 10), "p (other)/C2": ("b", 20), "no id/C1": ("c", 30)}
    assert graded(tmp_path) == expected


def test_the_configuration_is_that_whose_pages_the_results_name(tmp_path):
    configure(tmp_path, "default.yaml", page(C1="x"), page("later", C1="x"))
    configure(tmp_path, "old/ran.yml", page(C1="a"), page("q", C1="b"))
    configure(tmp_path, "same pages.yaml", page(C1="x"), page("q", C1="x"), test_id="other")
    configure(tmp_path, "broken.yaml", "\t- x", test_id="other")
    rate(tmp_path, "p,C1,30", "q,C1,80")
    assert graded(tmp_path) == {"p/C1": ("a", 30), "q/C1": ("b", 80)}


def test_a_test_run_in_parts_is_read_whole(tmp_path):
    configure(tmp_path, "a.yaml", page(C1="a"))
    configure(tmp_path, "b.yaml", page("q", C1="b"))
    rate(tmp_path, "p,C1,30", "q,C1,80")
    assert graded(tmp_path) == {"p/C1": ("a", 30), "q/C1": ("b", 80)}


def test_configurations_that_fit_alike_must_play_the_same_files(tmp_path):
    rate(tmp_path, "p,C1,30")
    configure(tmp_path, "a.yaml", page(C1="a"))
    configure(tmp_path, "b.yaml", page(C1="a"))
    assert graded(tmp_path) == {"p/C1": ("a", 30)}
    configure(tmp_path, "b.yaml", page(C1="b"))
    with pytest.raises(peaqx.PeaqxError, match=r"a\.yaml and .*b\.yaml fit the results alike"):
        graded(tmp_path)


@pytest.mark.parametrize(
    ("test_id", "other", "doubt"),
    [
        ("t", page(C1="b", C2="c"), r"b\.yaml may have run too"),
        ("t", "\t- x", r"may be the one that ran the test: .*b\.yaml, line 3"),
        ("renamed", page("q", C1="b"), r"a\.yaml, which has the pages .* but another testId"),
    ],
)
def test_a_doubtful_choice_is_reported(tmp_path, test_id, other, doubt):
    configure(tmp_path, "a.yaml", page(C1="a"), test_id=test_id)
    configure(tmp_path, "b.yaml", other)
    rate(tmp_path, "p,C1,30")
    with pytest.warns(UserWarning, match=doubt):
        assert graded(tmp_path) == {"p/C1": ("a", 30)}


def test_results_that_no_configuration_fits_are_refused(tmp_path):
    for name in "ab":
        configure(tmp_path, f"{name}.yaml", page(name, C1="a"), test_id=name)
    rate(tmp_path, "p,C1,30")
    with pytest.raises(peaqx.PeaqxError, match=r"No configuration has the testId .*\('p'\)"):
        graded(tmp_path)


def test_a_folder_of_results_as_the_root_chooses_among_tests(tmp_path):
    for name, grade in (("a", 30), ("b", 80)):
        configure(tmp_path, f"{name}.yaml", page(C1=name), test_id=name)
        rate(tmp_path, f"p,C1,{grade}", test_id=name)
    with pytest.raises(peaqx.PeaqxError, match="give its folder as --root"):
        graded(tmp_path)
    assert graded(tmp_path / "results/b") == {"p/C1": ("b", 80)}


def test_rows_are_read_after_the_questionnaire_has_changed(tmp_path):
    configure(tmp_path, "a.yaml", page(C1="a"))
    rows = ["t,30,u1,p,C1,10,900,", "t,u2,p,C1,20,900,dull", "t,30,x,u3,p,C1,30,900,"]
    rows += ["t,30,x,y,u4,p,C1,40,900,", 't,30,u5,p,C1,50,900,"a \\"b\\", c"']
    text(tmp_path, "results/t/mushra.csv", "\n".join([HEADER, *rows]))
    assert graded(tmp_path) == {"p/C1": ("a", 30)}


def test_paths_are_those_that_a_browser_would_ask_for(tmp_path):
    plant(tmp_path, "my audio/a.wav")
    configure(tmp_path, "a.yaml", page(C1="/my%20audio/a"))
    rate(tmp_path, "p,C1,30")
    corpus = peaqx.open_corpus("webmushra", root=tmp_path)
    assert corpus.test_path.item() == str(tmp_path / "my audio/a.wav")


def test_without_results_the_catalog_must_name_one_configuration(tmp_path):
    listed = "  - {type: mushra, id: p, reference: r.wav, stimuli: [a.wav, b.wav]}"
    configure(tmp_path, "a.yaml", listed)
    assert cells(opened(tmp_path, "webmushra: configs/*.yaml")) == {("p", "0", 0), ("p", "1", 0)}
    configure(tmp_path, "b.yaml", page(C1="a"))
    with pytest.raises(peaqx.PeaqxError, match=r"matches .*a\.yaml and .*b\.yaml\. Name the one"):
        opened(tmp_path, "webmushra: configs/*.yaml")


@pytest.mark.parametrize(
    ("pages", "message"),
    [
        ("  - type: finish", "has no page of the type mushra"),
        ("  - type: mushra\n    id: p", "the page 'p' needs a 'reference'"),
        ("\t- x", "line 3: not YAML"),
    ],
)
def test_the_fault_of_the_only_configuration_is_named(tmp_path, pages, message):
    configure(tmp_path, "a.yaml", pages)
    rate(tmp_path, "p,C1,30")
    with pytest.raises(peaqx.PeaqxError, match=rf"a\.yaml.*{message}"):
        graded(tmp_path)


def test_a_broken_configuration_of_no_known_test_is_reported(tmp_path):
    configure(tmp_path, "a.yaml", page(C1="a"))
    text(tmp_path, "configs/broken.yaml", "pages:\n\t- x")
    rate(tmp_path, "p,C1,30")
    with pytest.warns(UserWarning, match=r"may be the one that ran the test: .*broken\.yaml"):
        assert graded(tmp_path) == {"p/C1": ("a", 30)}


def test_the_only_configuration_is_taken_even_if_nothing_fits(tmp_path):
    configure(tmp_path, "a.yaml", page(C1="a"), test_id="other")
    rate(tmp_path, "q,C1,30")
    with pytest.warns(UserWarning, match="no file goes with the grade of q|has no grade for p"):
        assert graded(tmp_path).keys() == {"p/C1"}
