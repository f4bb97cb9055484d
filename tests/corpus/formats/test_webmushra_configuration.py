import pytest
from hypothesis import given
from hypothesis import strategies as st

import peaqx
from peaqx.corpus.formats.webmushra_configuration import read_document
from tests.corpus.trees import text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_anchors_aliases_and_json_are_read(tmp_path):
    merged = "---\nbase: &b\n  id: a: b # c\n  x: 1\npage:\n  <<: *b\n  x: 2\nlist:\n- *b\n"
    base = {"id": "a: b", "x": "1"}
    expected = {"base": base, "page": base | {"x": "2"}, "list": [base]}
    assert read_document(str(text(tmp_path, "a.yaml", merged)), None) == expected
    json = '{\n\t"pages": [{"id": "a: [b"}]\n}'
    assert read_document(str(text(tmp_path, "b.yaml", json)), None) == {"pages": [{"id": "a: [b"}]}


@given(st.text(" \t\n-:#'\"\\[]{},&*|>!a1é", max_size=30))
def test_any_text_gives_a_document_or_a_message(tmp_path_factory, content):
    path = text(tmp_path_factory.getbasetemp(), "any.yaml", f"first: 'x'\n{content}")
    try:
        outcome = read_document(str(path), None)["first"]
    except peaqx.PeaqxError as error:
        outcome = str(error)
    assert outcome == "x" or "any.yaml, line" in outcome


def test_text_in_another_encoding_does_not_stop_the_reading(tmp_path):
    path = text(tmp_path, "a.yaml", "name: Скрипка\nid: p".encode("cp1251"))
    assert read_document(str(path), None)["id"] == "p"
