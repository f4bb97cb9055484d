import pytest
from hypothesis import given
from hypothesis import strategies as st

from peaqx.corpus.tables.values import parse_bitrate, parse_number


@pytest.mark.parametrize(
    "written", ["1411", "1411k", "1411 kbit/s", "1 411 kb/s", "1.411 Mbps", "1411000 bps", "1411,0"]
)
def test_bitrates(written):
    assert parse_bitrate(written) == 1411


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_numbers_come_back(number, mark):
    assert parse_number(repr(number).replace(".", mark).replace("-", "−")) == number
