import pytest
from hypothesis import given
from hypothesis import strategies as st

import peaqx
from peaqx.corpus.formats.path_patterns import PathPattern

names = st.text("ab_.é 0", min_size=1, max_size=5)


def test_a_pattern_that_reads_in_endless_ways_is_given_up():
    with pytest.raises(peaqx.PeaqxError, match="too many ways"):
        PathPattern("*a" * 20 + "b").readings("a" * 200)


@given(names, names, st.integers(1, 999))
def test_a_path_made_by_a_pattern_reads_back(item, codec, bitrate):
    pattern = "{codec}/{item}_{codec}_{bitrate}k.wav"
    fields = {"item": item, "codec": codec, "bitrate": str(bitrate)}
    readings = PathPattern(pattern).readings(pattern.format(**fields))
    assert fields in readings
    assert {pattern.format(**one) for one in readings} == {pattern.format(**fields)}


def test_wildcards_stay_within_one_name():
    assert PathPattern("a?/{item}").readings("ab/c.wav") == [{"item": "c.wav"}]
    assert PathPattern("a?*/b").readings("a/b") == []
