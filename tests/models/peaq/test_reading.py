import pytest

from peaqx import PeaqxError, Reading


def test_an_unknown_name_is_answered_with_the_known_ones():
    with pytest.raises(PeaqxError, match=r"no reading 'ITU'\. Choose from itu, gstpeaq, kabal"):
        Reading.named("ITU")


@pytest.mark.parametrize("value", ["1000", None, float("inf")])
def test_a_number_must_be_one(value):
    with pytest.raises(PeaqxError, match=r"Reading\.calibration_hz .* must be a finite number"):
        Reading(calibration_hz=value)
