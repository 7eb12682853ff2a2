"""Simulated logs with one plain step."""

import numpy as np
import pandas as pd

ROWS, STEP = 700, 600
TIMES = pd.date_range("2026-03-01", periods=10_000, freq="min", name="time")


def pump(seed=0, size=5.0, rows=ROWS, step=STEP):
    random = np.random.default_rng(seed)
    temp = random.normal(20 + size * (np.arange(rows) >= step), 0.2)
    return pd.DataFrame({"temp": temp, "flow": random.normal(7, 0.1, rows)}, TIMES[:rows]).round(3)


def plant(**shape):
    """Three pumps that take turns, of which p2's temp steps."""
    pumps = {f"p{n}": pump(n, size=5.0 * (n == 2), **shape) for n in (1, 2, 3)}
    frame = pd.concat(pumps, names=["pump"]).reset_index()
    return frame.sort_values(["time", "pump"], ignore_index=True)
