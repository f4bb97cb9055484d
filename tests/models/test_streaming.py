import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from peaqx.models.streaming import Framer


@given(st.lists(st.integers(0, 30), min_size=1, max_size=6), st.booleans())
def test_frames_do_not_depend_on_the_blocks(lengths, padded):
    total = sum(lengths)
    samples = np.arange(1, total + 1, dtype=np.float32)[None]
    blocks = np.split(samples, np.cumsum(lengths)[:-1], axis=1)
    framer = Framer(8, 4, "padded" if padded else "whole")
    frames = [np.asarray(framer(b, n == len(blocks) - 1))[0] for n, b in enumerate(blocks)]
    starts = list(range(0, total - 7, 4))
    starts += [4 * len(starts)] * (padded and total > 0)
    expected = [np.pad(samples[0], (0, 8))[start : start + 8].tolist() for start in starts]
    assert np.concatenate(frames).tolist() == expected
