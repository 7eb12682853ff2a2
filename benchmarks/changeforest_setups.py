"""The nine set-ups of Londschien, Bühlmann and Kovács (2023), section 4.2."""

from functools import cache

import numpy as np

from benchmarks.support import public_data

TABLES = ("iris", "glass", "breast_cancer", "abalone", "wine", "dry_beans")
SETUPS = ("mean", "covariance", "dirichlet", *TABLES)


def draw(setup, seed):
    """The rows, and the true change points."""
    parts = _segments(setup, np.random.default_rng(seed))
    return np.concatenate(parts), np.cumsum([len(part) for part in parts])[:-1].tolist()


def homogeneous(setup, seed):
    """The set-up's longest segment alone."""
    return max(_segments(setup, np.random.default_rng(seed)), key=len)


def adjusted_rand(truth, found, count):
    from sklearn.metrics import adjusted_rand_score

    rows = np.arange(count)
    return adjusted_rand_score(*(np.searchsorted(each, rows, "right") for each in (truth, found)))


def _segments(setup, rng):
    if setup in TABLES:
        classes = _classes(setup)
        return [rng.permutation(classes[each]) for each in rng.permutation(len(classes))]
    if setup == "dirichlet":
        lengths = np.diff([0, 100, 130, 220, 320, 370, 520, 620, 740, 790, 870, 1000])
        return [rng.dirichlet(rng.uniform(0, 0.2, 20), length) for length in lengths]
    first, middle, last = rng.normal(size=(3, 200, 5))
    if setup == "mean":
        return [first, middle + 2, last]
    return [first, np.sqrt(0.3) * middle + np.sqrt(0.7) * rng.normal(size=(200, 1)), last]


@cache
def _classes(table):
    import polars as pl

    frame = pl.read_csv(public_data(f"tables/{table}.csv"), infer_schema_length=None)
    groups = frame.partition_by("class", include_key=False)
    return [group.to_numpy().astype(float) for group in groups if len(group) > len(frame) / 100]
