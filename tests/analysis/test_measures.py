import pytest
import xarray as xr

from peaqx import PeaqxError
from peaqx.analysis.measures import Measure, matching


def test_wildcards_match_in_order_and_once():
    assert matching(["b", "a*", "a1"], ["a1", "a2", "b"]) == ["b", "a1", "a2"]
    with pytest.raises(PeaqxError, match=r"no measure 'c', only a, b"):
        matching("c", ["a", "b"])


@pytest.mark.parametrize(
    ("name", "attrs", "expected"),
    [
        ("mine", {"scale": "sdg"}, True),
        ("odg_mine", {"scale": "mos"}, False),
        ("sdg_mine", {}, True),
        ("mine", {}, False),
        ("mine", {"long_name": "fitted SDG", "settings": '{"mapping": "ab"}'}, True),
    ],
)
def test_a_declared_scale_and_only_without_one_the_name_asks_for_the_criteria(
    name, attrs, expected
):
    assert Measure.of(xr.DataArray(0.0, name=name, attrs=attrs)).estimates_sdg == expected


def test_an_attribute_settings_of_the_users_own_is_not_taken_for_json():
    assert not Measure.of(xr.DataArray(0.0, name="mine", attrs={"settings": "loud"})).is_fitted
