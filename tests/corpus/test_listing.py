import pytest

import peaqx
from peaqx.corpus import listing
from tests.corpus.trees import cells, ragged, text


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("a.wav,x.wav b.wav,y.wav", "a:test b:test"),
        ("a.wav,a_mp3.wav a.wav,a_aac.wav b.wav,b_mp3.wav", "a:mp3 a:aac b:mp3"),
        ("a.wav,mp3/a.wav a.wav,aac/a.wav b.wav,mp3/b.wav", "a:mp3 a:aac b:mp3"),
        ("a.wav,x/1/a.wav a.wav,y/1/a.wav", "a:x/1 a:y/1"),
        ("1/ref.wav,1/x.wav 2/ref.wav,2/x.wav 2/ref.wav,2/y.wav", "1/ref:x 2/ref:x 2/ref:y"),
        ("a.wav,x.wav a.flac,x.wav", "a.wav:test a.flac:test"),
        ("a.wav,x.mp3 a.wav,x.opus", "a:x.mp3 a:x.opus"),
    ],
)
def test_pairs_without_labels_get_short_distinct_ones(tmp_path, rows, expected):
    manifest = text(tmp_path, "m.csv", "reference,degraded\n" + rows.replace(" ", "\n"))
    found = cells(peaqx.open_corpus(manifest))
    assert found == {(*cell.split(":"), 0.0) for cell in expected.split()}


def test_unrelated_file_names_do_not_make_a_sparse_grid(tmp_path):
    rows = [f"r{number // 2}.wav,t{number}.wav" for number in range(400)]
    corpus = peaqx.open_corpus(text(tmp_path, "m.csv", "\n".join(["reference,test", *rows])))
    assert corpus.codec.values.tolist() == ["test 1", "test 2"]


def test_a_grid_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(listing, "MOST_CELLS", 7)
    with pytest.raises(peaqx.PeaqxError, match=r"2 items, 2 codecs and 2 bitrates .* limit of 7"):
        peaqx.open_corpus(ragged(tmp_path)[0])
