"""Simulated sensor feeds with known answers, and the two figures an operator cares about.

    python -m benchmarks.feeds write DIR [SEED]    # DIR/quiet, DIR/faults and DIR/truth.json
    streamcpd replay DIR/quiet/*.csv DIR/faults/*.csv | python -m benchmarks.feeds score DIR

A quiet feed is healthy: every alert on it is false. A fault feed is healthy until one fault; the
fault is caught when an alert is raised within DEADLINE samples of it. Every feed gets a random
unit and offset, so nothing can be assumed about scale.
"""

from __future__ import annotations

import json
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from statistics import median

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import lfilter

Series = NDArray[np.float64]

QUIET_LENGTH = 20_000
FAULT_LENGTH = 3_000
REPEATS = 8
DEADLINE = 150


def autoregressive(rng: Generator, n: int, rho: float) -> Series:
    shocks = rng.normal(size=n + 1000) * np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], shocks)[1000:]


def spiky(rng: Generator, n: int) -> Series:
    spikes = (rng.random(n) < 0.003) * rng.choice([-1, 1], n) * rng.uniform(6, 30, n)
    return rng.normal(size=n) + spikes


def daily(rng: Generator, n: int) -> Series:
    phase = 2 * np.pi * np.arange(n) / rng.choice([96, 144, 288]) + rng.uniform(0, 6)
    return 6 * np.sin(phase) + 2 * np.sin(2 * phase + 1) + rng.normal(size=n)


def duty_cycle(rng: Generator, n: int) -> Series:
    period = rng.integers(30, 80)
    return 10.0 * (np.arange(n) % period < 0.4 * period) + rng.normal(size=n)


def vibration(rng: Generator, n: int, speed: float | Series = 1.0) -> Series:
    phase = np.cumsum(np.broadcast_to(speed, n)) * 2 * np.pi / rng.uniform(9, 25)
    return 5 * np.sin(phase) + rng.normal(size=n)


def dropouts(rng: Generator, n: int) -> Series:
    values = autoregressive(rng, n, 0.7)
    values[rng.random(n) < 0.05] = np.nan
    for start in rng.integers(0, n, n // 2000):
        values[start : start + 40] = np.nan
    return values


# Each background has noise of about unit size, so fault sizes below are in noise units.
BACKGROUNDS: dict[str, Callable[[Generator, int], Series]] = {
    "white": lambda rng, n: rng.normal(size=n),
    "smooth": lambda rng, n: autoregressive(rng, n, 0.9),
    "wandering": lambda rng, n: 3 * autoregressive(rng, n, 0.995) + rng.normal(size=n),
    "heavy_tails": lambda rng, n: rng.standard_t(3, n),
    "spiky": spiky,
    "quantised": lambda rng, n: 2.5 * np.round(rng.normal(0.2, 0.4, n)),
    "counts": lambda rng, n: rng.poisson(1.0, n).astype(float),
    "ramp": lambda rng, n: 0.02 * np.arange(n) + rng.normal(size=n),
    "daily": daily,
    "duty_cycle": duty_cycle,
    "vibration": vibration,
    "dropouts": dropouts,
}

Fault = Callable[[Generator, int, NDArray[np.bool_]], Series]


def level(background: str, size: float) -> Fault:
    return lambda rng, n, after: BACKGROUNDS[background](rng, n) + rng.choice([-size, size]) * after


def noise(background: str, extra: float) -> Fault:
    return lambda rng, n, after: BACKGROUNDS[background](rng, n) + rng.normal(0, extra, n) * after


def drift(background: str, slope: float) -> Fault:
    return lambda rng, n, after: BACKGROUNDS[background](rng, n) + slope * np.cumsum(after)


def stuck(background: str) -> Fault:
    def feed(rng: Generator, n: int, after: NDArray[np.bool_]) -> Series:
        values = BACKGROUNDS[background](rng, n)
        return np.where(after, values[after][0], values)

    return feed


FAULTS: dict[str, Fault] = {
    "level_white": level("white", 1.5),
    "level_smooth": level("smooth", 5),
    "level_wandering": level("wandering", 8),
    "level_spiky": level("spiky", 2),
    "level_quantised": level("quantised", 2.5),
    "level_daily": level("daily", 4),
    "level_duty_cycle": level("duty_cycle", 3),
    "noise_white": noise("white", 2),
    "noise_daily": noise("daily", 2.5),
    "calm_white": lambda rng, n, after: rng.normal(size=n) * np.where(after, 0.4, 1),
    "drift_white": drift("white", 0.04),
    "drift_ramp": drift("ramp", -0.05),
    "speed_vibration": lambda rng, n, after: vibration(rng, n, np.where(after, 1.3, 1)),
    "memory_white": lambda rng, n, after: np.where(
        after, autoregressive(rng, n, 0.9), rng.normal(size=n)
    ),
    "stuck_smooth": stuck("smooth"),
}


def generate(seed: int) -> Iterable[tuple[str, Series, int | None]]:
    """Yield each feed's name, its values and the index of its fault (None when quiet)."""
    rng = np.random.default_rng(seed)

    def in_some_unit(values: Series) -> Series:
        return 10 ** rng.uniform(-3, 3) * (values + rng.uniform(-500, 500))

    for name, background in BACKGROUNDS.items():
        yield name, in_some_unit(background(rng, QUIET_LENGTH)), None
    for name, fault in FAULTS.items():
        for repeat in range(REPEATS):
            start = int(rng.integers(1_800, FAULT_LENGTH - 2 * DEADLINE))
            values = fault(rng, FAULT_LENGTH, np.arange(FAULT_LENGTH) >= start)
            yield f"{name}-{repeat}", in_some_unit(values), start


def write(folder: Path, feeds: Iterable[tuple[str, Series, int | None]]) -> None:
    truth = {}
    for name, values, start in feeds:
        path = folder / ("quiet" if start is None else "faults") / f"{name}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        cells = ("" if np.isnan(value) else f"{value:.12g}" for value in values)
        path.write_text("time,value\n" + "".join(f"{i},{c}\n" for i, c in enumerate(cells)))
        truth[name] = {"n": len(values), "fault": start}
    (folder / "truth.json").write_text(json.dumps(truth))


def score(
    truth: Mapping[str, Mapping[str, int | None]],
    raised: Mapping[str, list[int]],
    show: Callable[[str], object] = print,
) -> tuple[float, float, float]:
    """Return false alarms per 100,000 quiet samples, the share of faults caught, median delay."""
    false_alarms = quiet_samples = 0
    delays: dict[str, list[int | None]] = defaultdict(list)
    for name, feed in truth.items():
        alerts, start = raised.get(name, []), feed["fault"]
        if start is None:
            false_alarms += len(alerts)
            quiet_samples += feed["n"] or 0
            show(f"quiet {name:18} {len(alerts)} false alarms")
        else:
            in_time = [at - start for at in alerts if 0 <= at - start <= DEADLINE]
            delays[name.rsplit("-", 1)[0]].append(min(in_time, default=None))
    for name, group in delays.items():
        caught = [delay for delay in group if delay is not None]
        show(f"fault {name:18} {len(caught)}/{len(group)} caught, delays {sorted(caught)}")
    every = [delay for group in delays.values() for delay in group]
    caught = [delay for delay in every if delay is not None]
    return 1e5 * false_alarms / quiet_samples, len(caught) / len(every), median(caught or [np.nan])


def main() -> None:
    match sys.argv[1:]:
        case ["write", folder, *seed]:
            write(Path(folder), generate(int(seed[0]) if seed else 0))
        case ["score", folder]:
            raised = defaultdict(list)
            for alert in map(json.loads, sys.stdin):
                if not alert.get("returns_from"):  # an all-clear is no alarm
                    raised[alert["stream"]].append(alert["detected_index"])
            rate, caught, delay = score(json.loads(Path(folder, "truth.json").read_text()), raised)
            print(f"{rate:.1f} false alarms per 100,000, {caught:.0%} caught, median delay {delay}")
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
