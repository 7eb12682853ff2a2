"""Starting points: the changes that are kept out of the SVM's first training."""

from collections.abc import Iterable
from importlib import import_module
from typing import Any, TypeAlias

import numpy as np

from streamcpd._common.checks import one_of
from streamcpd.arrays import Floats, Ints
from streamcpd.change import Change
from streamcpd.detectors.registry import DETECTORS, make_detector
from streamcpd.detectors.rules import Rules
from streamcpd.errors import InputError
from streamcpd_offline.icpd.corpus import Corpus
from streamcpd_offline.icpd.windows import peaks, smooth
from streamcpd_offline.methods import METHODS, make_method

# A name, a live detector, an offline method, or a list of indices or alerts.
Start: TypeAlias = Any

# Modules of this package. Each has `dissimilarity(values, window)`, and may have `floor`.
WINDOW_METHODS = ("glr", "rulsif", "tire")
START_NAMES = tuple(dict.fromkeys([*WINDOW_METHODS, *DETECTORS, *METHODS]))


def check_start(start: Start) -> Start:
    if isinstance(start, str):
        return (
            start if start.startswith("river:") else one_of("starting method", start, START_NAMES)
        )
    if hasattr(start, "update_many") or hasattr(start, "segment"):
        return start
    if isinstance(start, Iterable):
        return [each.index if isinstance(each, Change) else each for each in start]
    raise InputError(f"initial is {start!r}; give a name such as 'glr', or a list of indices")


def starting_points(start: Start, corpus: Corpus) -> list[int]:
    """Indices, least certain first. A list is taken as it is."""
    if isinstance(start, list):
        return start
    indices, strengths = [], []
    for (rows, values), offset in zip(corpus.series, corpus.offsets, strict=False):
        if (varying := values.any(axis=0)).any():
            found, strength = _detect(start, values[:, varying], corpus.window)
            indices += (offset + rows[found]).tolist()
            strengths += strength.tolist()
    return [index for _, index in sorted(zip(strengths, indices, strict=True))]


def _detect(start: Start, values: Floats, window: int) -> tuple[Ints, Floats]:
    if start in WINDOW_METHODS:
        return _highest(import_module(f"{__name__}.{start}"), values, window)
    if isinstance(start, str):
        live = start in DETECTORS or start not in METHODS
        start = make_detector(start) if live else make_method(start, {})
    if hasattr(start, "segment"):
        found = start.segment(values).splits
    else:
        detector = make_detector(start.name, start.settings())
        detector.rules = Rules(min_severity="info")  # A familiar change is a candidate too.
        found = detector.update_many(values)
    found = [each for each in found if each.index > 0]
    return (
        np.array([each.index for each in found], np.int64),
        np.array([each.confidence for each in found]),
    )


def _highest(method: Any, values: Floats, window: int) -> tuple[Ints, Floats]:
    scores = smooth(method.dissimilarity(values, window), window)
    maxima = peaks(scores)
    if hasattr(method, "floor") and len(maxima):
        maxima = maxima[scores[maxima] > method.floor(scores[maxima], window, values.shape[1])]
    return maxima + window, scores[maxima]
