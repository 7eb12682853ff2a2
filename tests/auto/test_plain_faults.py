"""No background and no history may hide a change of three times all that a sensor has spanned."""

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from benchmarks.healthy import HEALTHY
from streamcpd import Detector

# Each earlier fault: how far before the end it began and how long it lasted, as shares; its size.
FAULTS = st.tuples(st.floats(0, 1), st.floats(0, 1), st.floats(-30, 30))
# The alert comes one reading before the step, on readings whose noise looks like a slope.
JUST_AFTER_AN_ALERT = {
    "background": "cycle_on_ramp",
    "seed": 102,
    "start": 1053,
    "earlier": [(0.0, 1.0, 1.0), (0.0, 0.5, -1.0)],
}


@settings(max_examples=300)
@example(**JUST_AFTER_AN_ALERT, rise=1, sign=1)
@example(**JUST_AFTER_AN_ALERT, rise=60, sign=-1)
@given(
    background=st.sampled_from(sorted(HEALTHY)),
    seed=st.integers(0, 1000),
    start=st.integers(300, 4000),
    earlier=st.lists(FAULTS, max_size=5),
    rise=st.sampled_from([1, 10, 60]),
    sign=st.sampled_from([-1, 1]),
)
def test_a_lasting_step_or_runaway_is_reported_within_100_readings(
    background, seed, start, earlier, rise, sign
):
    values, times = HEALTHY[background](np.random.default_rng(seed), start + 100)
    values, unit = values.astype(float), np.ptp(values[:start])
    for before, length, size in earlier:
        first = int((start - 20) * (1 - before**2))
        last = first + int(1.5 * length * (start - first))
        values[first : last if last < start else None] += size * unit
    span = np.ptp(values[:start]) or 1.0
    values[start:] += sign * 3 * span * np.minimum(np.arange(1, 101) / rise, 1)
    changes = Detector().update_many(values, times)
    assert any(c.detected_index >= start and not c.returns_from for c in changes)
