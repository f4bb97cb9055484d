import numpy as np
import pandas as pd
import pytest

from peaqx.models.dix.ear import layout
from peaqx.models.dix.options import FREQUENCY_SCALES


def test_the_default_bank_is_table_8_of_bs1387(data):
    table = pd.read_csv(data / "tables" / "filterbank.csv")
    centre_hz, lengths = layout("schroeder", 40, 1)
    assert centre_hz == pytest.approx(table.filter(regex="centre|freq").iloc[:, 0], abs=0.03)
    assert lengths.tolist() == table.filter(like="length").iloc[:, 0].tolist()


@pytest.mark.parametrize("scale", FREQUENCY_SCALES)
@pytest.mark.parametrize("bands", [16, 17, 250])
@pytest.mark.parametrize("overlap", [1, 2])
def test_every_layout_is_one_that_the_kernels_can_take(scale, bands, overlap):
    centre_hz, lengths = layout(scale, bands, overlap)
    assert centre_hz[[0, -1]] == pytest.approx([50, 18000], abs=0.01)
    assert (np.diff(centre_hz) > 0).all()
    assert (np.diff(lengths) <= 0).all()
    assert not (lengths % 2).any()
    assert lengths[-1] >= 4
