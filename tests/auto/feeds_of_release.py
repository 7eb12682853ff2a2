"""The feeds whose first `SAVED_AT` rows the first release took in, for the states in `saved`."""

import numpy as np

ROWS, SAVED_AT = 16_000, 12_000
TIMES = 1_767_571_200 + 300.0 * np.arange(ROWS)


def feeds():
    rng = np.random.RandomState(0)
    noise = rng.normal(size=(ROWS, 3))
    daily = 20 + 10 * np.sin(2 * np.pi * np.arange(ROWS) / 288) + noise[:, 0]
    lengths = np.c_[rng.randint(400, 1200, 40), rng.randint(60, 120, 40)].ravel()
    pump = 40.0 * np.repeat(np.arange(80) % 2, lengths)[:ROWS] + noise[:, 1]
    return {"daily": daily, "pump": pump, "joint": np.c_[daily, noise[:, 2]]}
