"""Healthy sensors of kinds that the shared feeds lack. Each gives (values, times or None)."""

import numpy as np
from scipy.signal import lfilter


def noise(rng, n):
    return rng.normal(size=n)


def filtered(shocks, *memory):
    return lfilter([1], [1, *(-m for m in memory)], shocks)


def turns(rng, n, shortest, longest):
    """The number of turns, at each reading, of a cycle whose period need not be whole."""
    return np.arange(n) / rng.uniform(shortest, longest) + rng.random()


def sine(rng, n, shortest, longest):
    return np.sin(2 * np.pi * turns(rng, n, shortest, longest))


def thermostat(rng, n):
    lengths = (rng.uniform(40, 120) * rng.uniform(0.85, 1.15, n // 30)).astype(int)
    return 8.0 * np.repeat(np.arange(len(lengths)) % 2, lengths)[:n] + noise(rng, n)


def working_week(rng, n):
    day = rng.choice([24, 48, 96])
    hour, weekday = np.arange(n) % day * 24 / day, np.arange(n) // day % 7
    return 8 * np.exp(-(((hour - 13) / 4) ** 2)) * np.where(weekday < 5, 1, 0.3) + noise(rng, n)


def volatile(rng, n):
    return noise(rng, n) * np.exp(0.06 * filtered(noise(rng, n), 0.99))


def uneven(rng, n):
    times = np.cumsum(rng.exponential(size=n))
    return 5 * np.sin(2 * np.pi * times / rng.uniform(50, 300)) + noise(rng, n), times


def outages(rng, n):
    times = np.cumsum(1 + (rng.random(n) < 0.001) * rng.integers(100, 5000, n))
    return 4 * np.sin(2 * np.pi * times / 120) + filtered(noise(rng, n), 0.5), times


def solar(rng, n):
    return np.maximum(sine(rng, n, 144, 144), 0) * (20 + noise(rng, n))


_EVEN = {
    "random_walk": lambda rng, n: np.cumsum(noise(rng, n)),
    "counter": lambda rng, n: np.cumsum(rng.poisson(5, n)).astype(float),
    "slow_counter": lambda rng, n: np.cumsum(rng.poisson(0.1, n)).astype(float),
    "wrapping_counter": lambda rng, n: np.cumsum(rng.poisson(5, n)) % 4096.0,
    "lognormal": lambda rng, n: rng.lognormal(size=n),
    "exponential": lambda rng, n: rng.exponential(size=n),
    "uniform": lambda rng, n: rng.random(n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "rare_counts": lambda rng, n: rng.poisson(0.03, n).astype(float),
    "coin": lambda rng, n: 1.0 * (rng.random(n) < 0.3),
    "mostly_zero": lambda rng, n: (rng.random(n) < 0.2) * rng.exponential(size=n),
    "long_memory": lambda rng, n: filtered(noise(rng, n), 0.99),
    "alternating": lambda rng, n: filtered(noise(rng, n), -0.7),
    "resonant": lambda rng, n: filtered(noise(rng, n), 1.7, -0.9),
    "very_smooth": lambda rng, n: filtered(noise(rng, n), 1.9, -0.9025),
    "moving_average": lambda rng, n: np.convolve(noise(rng, n + 9), np.ones(10), "valid"),
    "heavy_shocks": lambda rng, n: filtered(rng.standard_t(3, n), 0.9),
    "skewed_memory": lambda rng, n: np.exp(0.25 * filtered(noise(rng, n), 0.9)),
    "pink": lambda rng, n: sum(
        filtered(noise(rng, n), m) * (1 - m**2) ** 0.5 for m in (0, 0.7, 0.95, 0.99, 0.999)
    ),
    "volatile": volatile,
    "rounded_drift": lambda rng, n: np.round(0.1 * filtered(noise(rng, n), 0.995)),
    "rounded_cycle": lambda rng, n: np.round(3 * sine(rng, n, 200, 1500) + 0.2 * noise(rng, n)),
    "pure_sine": lambda rng, n: sine(rng, n, 20, 200),
    "fast_cycle": lambda rng, n: 5 * sine(rng, n, 3, 8) + noise(rng, n),
    "slow_cycle": lambda rng, n: 20 * sine(rng, n, 1000, 6000) + noise(rng, n),
    "two_cycles": lambda rng, n: (
        4 * sine(rng, n, 15, 60) + 6 * sine(rng, n, 150, 700) + noise(rng, n)
    ),
    "cycle_on_ramp": lambda rng, n: 5 * sine(rng, n, 30, 200) + 0.01 * np.arange(n) + noise(rng, n),
    "cycle_on_walk": lambda rng, n: 8 * sine(rng, n, 30, 200) + np.cumsum(0.5 * noise(rng, n)),
    "drifting_phase": lambda rng, n: (
        5 * np.sin(np.cumsum(0.3 + 0.03 * noise(rng, n))) + noise(rng, n)
    ),
    "sawtooth": lambda rng, n: 15 * (turns(rng, n, 50, 300) % 1) + noise(rng, n),
    "triangle": lambda rng, n: 30 * abs(turns(rng, n, 50, 500) % 1 - 0.5) + noise(rng, n),
    "on_off": lambda rng, n: 10.0 * (turns(rng, n, 20, 150) % 1 < 0.3) + noise(rng, n),
    "slow_on_off": lambda rng, n: 10.0 * (turns(rng, n, 400, 1500) % 1 < 0.5) + noise(rng, n),
    "burst": lambda rng, n: 12.0 * (np.arange(n) % rng.integers(100, 400) < 8) + noise(rng, n),
    "cyclic_counts": lambda rng, n: rng.poisson(6 + 5 * sine(rng, n, 100, 300)).astype(float),
    "thermostat": thermostat,
    "working_week": working_week,
    "solar": solar,
}

HEALTHY = {
    **{name: lambda rng, n, make=make: (make(rng, n), None) for name, make in _EVEN.items()},
    "uneven": uneven,
    "outages": outages,
    "coarse_stamps": lambda rng, n: (filtered(noise(rng, n), 0.9), np.arange(n) // 10),
}
