import numpy as np

from peaqx.analysis.pair_table import overview_table
from tests.analysis.scored import scored


def test_the_headline_is_the_first_grade_that_most_pairs_have():
    scores = scored().assign(odg_advanced=lambda s: s.poor)
    assert overview_table(scores).choose(None) == "odg_basic"
    scores["odg_basic"][:4] = np.nan
    assert overview_table(scores).choose(None) == "odg_advanced"
    assert overview_table(scores[["noise_level", "poor"]]).choose(None) == "noise_level"


def test_which_way_is_better():
    scores = scored().assign(odg_advanced=lambda s: -s.sdg, taal_mean=lambda s: s.sdg)
    scores["taal_mean"].attrs["model"] = "taal"
    expected = {"odg_advanced": 1, "taal_mean": -1, "noise_level": -1, "poor": 1}
    for source in (scores, scores.drop_vars("sdg")):
        assert {name: overview_table(source).direction(name) for name in expected} == expected


def test_a_name_says_nothing_of_the_direction_and_a_declaration_does():
    names = ("mos_error", "odg_loss", "di_gap", "error_fitted", "BandwidthLost")
    scores = scored().assign(dict.fromkeys(names, lambda s: -s.sdg))
    assert {overview_table(scores).direction(name) for name in names} == {-1}
    scores["mos_error"].attrs["better"] = "higher"
    assert overview_table(scores).direction("mos_error") == 1


def test_a_mapping_in_a_store_of_format_version_1_is_a_grade_whatever_its_name():
    scores = scored()[["noise_level", "poor"]]
    scores["poor"].attrs = {"long_name": "fitted MOS", "settings": '{"mapping": "ab"}'}
    assert overview_table(scores).choose(None) == "poor"
