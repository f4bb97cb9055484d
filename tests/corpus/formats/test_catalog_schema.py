"""What a catalog may say: its YAML, its keys and their values."""

import json
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import peaqx
from peaqx.corpus.formats.catalog_schema import Catalog
from peaqx.corpus.formats.safe_yaml import read_yaml
from tests.corpus.trees import TREE, opened, ragged, text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_settings_become_attributes(tmp_path):
    ragged(tmp_path)
    settings = "level: 80 dB\nchannels: 0, 1\noptions: {dix: {bands: 80, a: [1e-3, true, no, '7']}}"
    attrs = opened(tmp_path, TREE + settings).attrs
    assert (attrs["level"], attrs["channels"]) == (80.0, [0, 1])
    assert json.loads(attrs["options"]) == {"dix": {"bands": 80, "a": [0.001, True, "no", "7"]}}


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
    "line 2: .* 32 levels": f"a: &a {'[' * 20}{']' * 20}\nb: {'[' * 20}*a{']' * 20}",
    "limit of 500,000 values": LAUGHS,
    "limit of 10,000 aliases": "a: &a x\nb: [" + "*a," * 10_001 + "]",
    "refers to nothing before it": "root: &a [*a]",
    "'columns.reference_grade' needs 'scale: sdg'": TREE
    + "grades: {table: g.csv, scale: mos, columns: {reference_grade: r}}",
    "did you mean 'grades.columns'": TREE + "columns: {item: a}",
    "'root': it should be text, and not empty": TREE + "root: ' '",
    r"'test': \*\* is not a wildcard": "reference: a.wav\ntest: '**/a.wav'",
    "'test': a pattern can have at most 100 parts": "reference: a.wav\ntest: " + "a?" * 51,
    "holds characters that text does not": "root: \x01",
    "line 1: a key must be text": "root: {{item}}",
    "line 1: only mappings can be merged": "<<: a",
    "the limit is 4 MB": "#" * (5 << 20),
}


@pytest.mark.parametrize("message", REFUSED)
def test_faults_name_their_key_or_line(tmp_path, message):
    with pytest.raises(peaqx.PeaqxError, match=f"test.yaml.*{message}"):
        opened(tmp_path, REFUSED[message])


names = st.text("ab_.é 0", min_size=1, max_size=5)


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
