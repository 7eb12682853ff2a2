"""The series of the ADAGA paper, and their true changes."""

import csv
import json

import numpy as np

SYNTHETIC_TRUTHS = {"mean": [20, 49], "variance": [23, 44], "periodicity": [27, 47]}
SMOOTH = ("ozone", "gdp_iran", "gdp_argentina", "gdp_japan")
TRENDING = ("run_log", "businv")


def synthetic(seed):
    """The three series of 75 readings, with the noise that the authors drew for `seed`."""
    random, steps = np.random.RandomState(seed), np.arange(75)
    wave, noise = np.sin(0.2 * steps), random.normal(0, 0.1, 75)
    levels = np.repeat([0, 2, -1], [20, 29, 26])
    uneven = np.concatenate([noise[:23], random.normal(0, 0.3, 21), random.normal(0, 0.08, 31)])
    retuned = wave.copy()
    for start, frequency in (26, 0.08), (46, 0.24):
        retuned[start:] = np.sin(frequency * steps[: 75 - start] + retuned[start])
    return {
        "mean": wave + noise + levels,
        "variance": wave + uneven,
        "periodicity": retuned + noise,
    }


def real(folder, name):
    """The last column of a series of the Turing benchmark, and each annotator's changes."""
    with (folder / f"{name}.csv").open() as file:
        values = [float(row[-1]) for row in list(csv.reader(file))[1:]]
    return np.array(values), json.loads((folder / "labels.json").read_text())[name]["annotations"]
