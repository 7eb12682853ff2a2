import numpy as np
import pytest

from streamcpd import Detector
from streamcpd.readings.series import Series
from streamcpd_offline import AutoSegmenter
from streamcpd_offline.alerts import to_changes
from tests.auto.cases import CASES, MONDAY


def alerts(case):
    """The row and the size of each."""
    times = MONDAY + case.step * np.arange(len(case.values))
    if case.offline:
        series = Series("log", ("value",), times, case.values[:, None], True)
        found = to_changes(series, AutoSegmenter().segment(case.values, times), "auto", False)
    else:
        found = [c for c in Detector().update_many(case.values, times) if not c.returns_from]
    rows = [c.index if case.offline else c.detected_index for c in found]
    sizes = [c.after.mean - c.before.mean for c in found]
    return [pair for pair in zip(rows, sizes, strict=True) if pair[0] >= case.judged_from]


def is_right(case):
    found, early = alerts(case), case.within if case.offline else 0
    hits = [
        [size for at, size in found if -early <= at - row <= case.within] for row in case.expected
    ]
    if not all(hits) or len(found) > len(case.expected) + case.spare:
        return False
    return case.size is None or any(abs(size / case.size - 1) < 1 / 3 for size in hits[-1])


@pytest.mark.parametrize("make", CASES, ids=lambda make: make.__name__)
def test_the_case_is_right_on_nine_seeds_of_ten(make):
    assert sum(is_right(make(np.random.default_rng(seed))) for seed in range(10)) >= 9
