import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from peaqx import PeaqxError
from peaqx.analysis.rows import grade_of, measures_of, names_of, open_scores, rows_of
from tests.analysis.panels import GRID, on_grid, panel


def test_measures_are_the_numbers_per_pair_that_are_nothing_else():
    scores = panel(grade="mos")
    scores = scores.assign(lag=scores.poor, status=scores.poor.astype(int), message="text")
    scores["basic_nmr"] = scores.poor.expand_dims(fft_frame=4)
    assert measures_of(scores) == ["odg_basic", "poor", "noise_level"]
    assert grade_of(scores) == grade_of(scores.assign(sdg=scores.mos * np.nan)) == "mos"


def test_absent_cells_have_no_row_and_status_is_a_word():
    rows = rows_of(on_grid(odg_basic=[-1, np.nan, np.nan], status=[1, 4, 3]))
    assert rows[["item", "status"]].values.tolist() == [["item00", "ok"], ["item02", "failed"]]


def test_without_a_status_a_cell_of_nan_is_absent():
    rows = rows_of(on_grid(odg_basic=[-1, np.nan, np.nan], sdg=[-1, np.nan, -2]))
    assert rows["item"].tolist() == ["item00", "item02"]


def test_selected_and_transposed_scores_keep_their_labels():
    scores = panel().assign_coords(genre=("item", list("aabbccdd")))
    pd.testing.assert_frame_equal(rows_of(scores.transpose(*GRID[::-1])), rows_of(scores))
    one = rows_of(scores.isel(item=2, codec=1, bitrate=0))
    assert one[[*GRID, "genre"]].values.tolist() == [["item02", "codec1", 32.0, "b"]]
    assert one["poor"].item() == scores.poor[2, 1, 0]


def test_patterns_and_unwanted_measures_are_never_computed():
    def broken(*shape):
        return dask.array.zeros(shape).map_blocks(lambda _: 1 / 0, meta=np.empty(0))

    scores = panel().chunk().assign(poor=(GRID, broken(8, 3, 2)))
    scores["basic_nmr"] = ((*GRID, "fft_frame"), broken(8, 3, 2, 5))
    assert len(rows_of(scores, ["odg_basic"])) == 48


def test_any_dimension_of_the_grade_tells_pairs_apart():
    scores = xr.Dataset({"mos": ("stimulus", [1.0, 2]), "mine": ("stimulus", [3, 4])})
    assert rows_of(scores)["mine"].tolist() == [3, 4]


def test_names_leave_out_a_bitrate_of_zero():
    rows = pd.DataFrame({"item": ["a", "b"], "codec": "aac", "bitrate": [64.0, 0.0]})
    assert names_of(rows) == ["a / aac / 64", "b / aac"]


def test_a_data_array_is_refused_by_name():
    with pytest.raises(PeaqxError, match="not a DataArray"):
        open_scores(panel().poor)


def test_a_status_may_be_given_in_words():
    rows = rows_of(on_grid(odg_basic=[-1, np.nan, np.nan], status=["ok", "absent", "failed"]))
    assert rows["status"].tolist() == ["ok", "failed"]
