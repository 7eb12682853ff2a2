import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcpd.detectors.pipeline.timeline import TIMELINE, place

OUT = np.nan


def placed(stamps):
    oddities, slots = np.zeros(3, np.int64), np.zeros(len(stamps), np.int64)
    _, _, times = place(np.zeros(1, TIMELINE), slots, np.array(stamps, float), oddities)
    return times, tuple(oddities)


@pytest.mark.parametrize(
    ("stamps", "times", "oddities"),
    [
        ([5, 5, 6, 9], [5, 5, 6, 9], (0, 0, 0)),
        ([OUT, OUT, OUT], [0, 1, 2], (0, 0, 0)),
        ([10, 20, OUT, 40], [10, 20, 30, 40], (0, 0, 0)),
        ([1, 2, 4, 3, 5], [1, 2, 4, OUT, 5], (1, 0, 0)),
        ([1, 2, 9e9, 4], [1, 2, OUT, 4], (0, 1, 0)),
        ([1, 2, 9000, 9001, 9002, 9003], [1, 2, OUT, OUT, 9002, 9003], (0, 2, 0)),
        ([50, 51, 1, 2, 3, 4], [50, 51, OUT, OUT, 54, 55], (2, 0, 1)),
    ],
    ids=["ordinary", "none", "one missing", "late", "future", "long gap", "clock stepped back"],
)
def test_the_rule(stamps, times, oddities):
    np.testing.assert_array_equal(placed(stamps)[0], times)
    assert placed(stamps)[1] == oddities


@given(st.lists(st.integers(-(10**9), 10**9) | st.integers(0, 30), max_size=60))
def test_time_never_goes_back(stamps):
    times, _ = placed(stamps)
    assert (np.diff(times[np.isfinite(times)]) >= 0).all()
