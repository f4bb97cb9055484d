from unicodedata import normalize

import pandas as pd

from peaqx.analysis.joining import join


def test_a_data_frame_is_joined_as_a_file_would_be():
    scored = pd.DataFrame({"item": ["7", "8"], "codec": [normalize("NFD", "réduit"), "aac"]})
    table = pd.DataFrame(
        {"item": [8, 7, None, None], "codec": ["AAC", "réduit", None, None], "mos": [2, 4, 6, 3]}
    )
    scale, grades, left_over = join(scored, table, "the table")
    assert (scale, grades[:, 0].tolist(), left_over) == ("mos", [4, 2], 2)


def test_a_data_frame_may_repeat_its_index():
    table = pd.DataFrame({"item": ["a", "b"], "mos": [3, 3]}, index=[0, 0])
    assert join(table[["item"]], table, "the table")[1][:, 0].tolist() == [3, 3]
