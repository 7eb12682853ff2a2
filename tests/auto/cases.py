"""Small inputs, each standing for a kind of sensor or fault, with the right answer.

A run is right if each expected change gets an alert in time, and there are at most `spare` others
from row `judged_from` on. An all-clear counts as neither.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import lfilter

Series = NDArray[np.float64]

MONDAY, DAY = 1_767_571_200.0, 86_400.0


class Case(NamedTuple):
    values: Series
    expected: tuple[int, ...] = ()
    within: int = 30  # rows: live, the longest delay; offline, the largest error
    step: float = 60.0  # seconds between readings
    judged_from: int = 0
    spare: int = 0
    size: float | None = None  # the last change's, which its alert must tell within a third
    offline: bool = False


def wander(rng: Generator, n: int, memory: float) -> Series:
    """An autoregression of deviation 1, with `memory` in rows."""
    keep = np.exp(-1 / memory)
    return lfilter([1], [1, -keep], rng.normal(size=n + 3000) * np.sqrt(1 - keep**2))[3000:]


def switching(rng: Generator, n: int, on: tuple[int, int], off: tuple[int, int]) -> Series:
    lengths = np.column_stack([rng.integers(*off, n // 4), rng.integers(*on, n // 4)]).ravel()
    return np.repeat(np.arange(len(lengths)) % 2, lengths)[:n].astype(float)


def ramp(n: int, start: int, rows: int) -> Series:
    return np.clip((np.arange(n) - start + 1) / rows, 0, 1)


def wave(n: int, period: float) -> Series:
    return np.sin(2 * np.pi * np.arange(n) / period)


# Plain faults.


def huge_step_on_switching(rng: Generator) -> Case:
    x = switching(rng, 3000, (5, 30), (5, 30)) + rng.normal(0, 0.01, 3000)
    return Case(x + 10 * ramp(3000, 2500, 1), (2500,), judged_from=1500)


def smooth_runaway(rng: Generator) -> Case:
    swing = np.interp(np.arange(3000), np.arange(0, 3000, 96), rng.uniform(0.3, 1, 32))
    x = wave(3000, 96) * swing + rng.normal(0, 0.005, 3000) + 6 * ramp(3000, 2500, 60)
    return Case(x, (2500,), within=60, judged_from=1500, spare=1)


def slow_drift(rng: Generator) -> Case:
    return Case(rng.normal(size=6000) + 10 * ramp(6000, 4000, 2000), (4000,), within=500, spare=1)


def drift_on_wandering(rng: Generator) -> Case:
    return Case(wander(rng, 6000, 100) + 20 * ramp(6000, 4000, 2000), (4000,), within=900, spare=1)


def worse_soon_after(rng: Generator) -> Case:
    x = rng.normal(size=5000) + 6 * ramp(5000, 4000, 1) + 60 * ramp(5000, 4015, 1)
    return Case(x, (4000, 4015), within=14)


def third_excursion(rng: Generator) -> Case:
    x = rng.normal(size=2000)
    for start, stop in ((260, 480), (900, 1010), (1500, 1830)):
        x[start:stop] += 10
    return Case(x, (260, 900, 1500))


def stuck_on(rng: Generator) -> Case:
    x = switching(rng, 3000, (10, 60), (10, 60))
    x[2500:] = 1
    return Case(x + rng.normal(0, 0.02, 3000), (2500,), within=250, judged_from=1500)


def daily_job_stops(rng: Generator) -> Case:
    rows = np.arange(30 * 288)
    job = (rows % 288 >= 72) & (rows % 288 < 84) & (rows < 20 * 288)
    x = 10 + 50 * job + rng.normal(size=len(rows))
    return Case(x, (20 * 288 + 72,), within=288, step=300, judged_from=6 * 288)


def second_smoothed_step(rng: Generator) -> Case:
    raw = rng.normal(size=8099) + 2 * ramp(8099, 3099, 1) + 2 * ramp(8099, 5599, 1)
    return Case(np.convolve(raw, np.ones(100) / 100, "valid"), (3000, 5500), within=150)


def step_in_office_weeks(rng: Generator) -> Case:
    hours = np.arange(8 * 672) / 4
    busy = np.exp(-0.5 * ((hours % 24 - 13) / 3) ** 2) * (hours // 24 % 7 < 5)
    x = 100 + 80 * busy + rng.normal(0, 4, len(hours)) + 24 * ramp(len(hours), 4264, 1)
    return Case(x, (4264,), within=96, step=900, judged_from=3 * 672)


# One change that must be one alert.


def pump_stays_off(rng: Generator) -> Case:
    rows = np.arange(6000)
    x = rng.normal(size=6000) + 20 * ((rows % 400 < 150) & (rows < 4000))
    return Case(x, (4000,), within=400, judged_from=2000)


def pump_runs_more_often(rng: Generator) -> Case:
    on = np.r_[switching(rng, 8000, (19, 22), (190, 211)), switching(rng, 3000, (19, 22), (46, 55))]
    return Case(750 * on + rng.normal(5, 2, 11_000), (8000,), within=500, judged_from=3000)


def wind_round_north(rng: Generator) -> Case:
    x = 350 + 12 * wander(rng, 10_000, 40) + rng.normal(0, 3, 10_000) + 130 * ramp(10_000, 8000, 1)
    return Case(x % 360, (8000,), within=60, judged_from=2000, spare=1)


# Ordinary operation.


def set_points(rng: Generator) -> Case:
    levels = np.repeat(rng.uniform(700, 1300, 200), rng.integers(100, 800, 200))[:20_000]
    return Case(levels + rng.normal(0, 5, 20_000), judged_from=8000, spare=1)


def pump_on_demand(rng: Generator) -> Case:
    x = 750 * switching(rng, 15_000, (15, 30), (100, 500)) + rng.normal(5, 2, 15_000)
    return Case(x, judged_from=4000)


def uneven_resets(rng: Generator) -> Case:
    x = np.concatenate([np.arange(rows) for rows in rng.integers(80, 400, 130)])[:10_000]
    return Case(x + rng.normal(0, 0.3, 10_000), judged_from=3000)


def bursts(rng: Generator) -> Case:
    starts = (rng.random(15_000) < 0.003) * rng.uniform(100, 500, 15_000)
    x = 400 + lfilter([1], [1, -0.9], starts) + rng.normal(size=15_000)
    return Case(x, judged_from=5000, spare=1)


def interpolated_by_historian(rng: Generator) -> Case:
    stored = np.cumsum(rng.integers(20, 200, 500))
    x = np.interp(np.arange(10_000), stored, 125.68 + rng.normal(0, 1e-3, 500))
    return Case(x, judged_from=3000, spare=1)


def meets_its_ceiling(rng: Generator) -> Case:
    x = 82 + 15 * wave(14_400, 288) + 5 * wander(rng, 14_400, 600) + rng.normal(0, 0.5, 14_400)
    return Case(np.minimum(x, 100).round(1), step=300, judged_from=5000, spare=1)


def last_bits_of_a_constant(rng: Generator) -> Case:
    counts = rng.poisson(60 + 50 * wave(6000, 288)) + 1
    return Case(np.full(400, 0.1).cumsum()[counts - 1] / counts, step=300)


def rounded_channels_jointly(rng: Generator) -> Case:
    x = np.column_stack([3 * wander(rng, 10_000, 1000) for _ in range(4)])
    return Case(np.round(x + rng.normal(0, 0.05, x.shape)), judged_from=3000, spare=1)


# Sentences, and hindsight.


def jump_after_a_sag(rng: Generator) -> Case:
    x = 85 + wander(rng, 3000, 50) + rng.normal(0, 0.7, 3000) - 30 * ramp(3000, 2400, 100)
    return Case(x + 30 * ramp(3000, 2500, 5), (2500,), within=10, spare=9, size=30, offline=True)


def four_days_with_hindsight(rng: Generator) -> Case:
    x = 20 + 3 * wave(23_040, 5760) + 0.15 * wander(rng, 23_040, 120) + rng.normal(0, 0.1, 23_040)
    return Case(x + 1.5 * ramp(23_040, 19_200, 1), (19_200,), step=15, offline=True)


CASES = [
    each
    for each in list(globals().values())
    if getattr(each, "__annotations__", {}).get("return") is Case
]
