"""The method as users meet it."""

from functools import cache, partial
from operator import attrgetter
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from streamcpd._common.checks import number_between, one_of, true_or_false, whole_number
from streamcpd.arrays import Floats, Ints
from streamcpd.errors import InputError
from streamcpd.gp.from_gpflow import is_gpflow
from streamcpd.gp.kernels import Constant, Linear
from streamcpd.gp.parsing import as_kernel
from streamcpd.report.evidence import Curve
from streamcpd_offline.base import BaseSegmenter
from streamcpd_offline.inputs import Prepared
from streamcpd_offline.known_count import exactly
from streamcpd_offline.segcpgp import significance
from streamcpd_offline.segcpgp.changepoint import RISE
from streamcpd_offline.segcpgp.engine import Engine, NativeEngine
from streamcpd_offline.segcpgp.search import BestChange, Search
from streamcpd_offline.segcpgp.splitting import Found, best_in_windows, split
from streamcpd_offline.segcpgp.stretch import Stretch, on_ticks, tidy
from streamcpd_offline.segmentation import Segmentation, Split

_CUBIC_WINDOW = 500
_LONGEST_CUBIC_WINDOW = 5000
# A transition that takes more readings than this is gradual.
_ABRUPT = 5
_MOST_FOR_ONE_THREAD = 1000  # readings in a test


class SegCPGP(BaseSegmenter):
    """Find changes by comparing a Gaussian process with one that has a changepoint kernel.

    After Verbeek, Heskes and Shapovalova, "Offline Changepoint Detection With Gaussian Processes".
    Each split's `details` has `statistic`, `p_value`, `interval` (first and last row), `steepness`
    (per unit of time), `width` (the time from 10% to 90%) and `gradual`.

    Parameters
    ----------
    kernel
        The base kernel: "sm" (a spectral mixture), "matern52", "rbf", "linear", "constant", an
        expression such as "matern32+linear", or any GPflow kernel.
    level
        A change is kept if its p-value is at most this.
    null, draws
        "scan" allows for the search over locations, "chi2" is the paper's test, and "calibrated"
        simulates the fitted model up to `draws` times.
    engine
        "native" or "gpflow". By default, GPflow only for its own kernels.
    noise
        "separate" for a noise variance on each side, or the paper's "shared".
    prune
        Charge for each component of a spectral mixture, and drop those not worth it.
    restarts, seed
        Fits of each model, from different starts.
    min_size
        The fewest readings between a change and the end of a stretch.
    margin
        Readings on each side of a change that later tests leave out.
    window
        The most readings in one test. By default there is no limit for Matérn, linear and
        constant kernels, whose cost is linear, and 500 for the rest, whose cost is cubic.
    n_changes
        The number of changes, if it is known: the strongest so many, significant or not.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(np.repeat([0, 5], 60))
    >>> (change,) = SegCPGP("matern52").segment(x).splits
    >>> change.index, change.details["interval"], change.details["gradual"]
    (60, [60, 60], False)
    """

    name = "segcpgp"

    def __init__(
        self,
        kernel: Any = "sm",
        *,
        level: float = 0.1,
        null: str = "scan",
        draws: int = 99,
        engine: str | None = None,
        noise: str = "separate",
        prune: bool = True,
        restarts: int = 3,
        min_size: int = 5,
        margin: int = 5,
        window: int | None = None,
        seed: int = 0,
        n_changes: int | None = None,
    ) -> None:
        super().__init__(n_changes)
        self.kernel, self.engine = kernel, engine
        self.restarts = whole_number("restarts", restarts, 1)
        self.min_size = whole_number("min_size", min_size, 3)
        self.noise = one_of("noise", noise, ("separate", "shared"))
        self.prune = true_or_false("prune", prune)
        self.level = number_between("level", level, 0, 1)
        self.null = one_of("null", null, significance.NULLS)
        self.draws = whole_number("draws", draws, 1)
        self.margin = whole_number("margin", margin, 0)
        self.seed = whole_number("seed", seed, 0)
        self._search = Search(
            _make_engine(kernel, engine),
            self.restarts,
            self.min_size,
            noise == "shared",
            self.prune,
        )
        self.window = _checked_window(window, self._search)
        self._given_window = window

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The default window follows the kernel, so it must not outlast a change of kernel."""
        return super().get_params() | {"window": self._given_window}

    def _find(self, series: Prepared) -> Segmentation:
        rows = len(series.rows)
        if rows < 2 * self._search.min_size:
            return series.result()
        clock, window = tidy(series.times), min(self.window or rows, rows)
        if not self._search.engine.linear_cost:
            clock = on_ticks(clock)
        # The level is that of the whole series, so windows share it.
        test = partial(self._test, clock, series.values, self.level * (window / rows))
        # On small matrices BLAS's threads only spin.
        is_small = self._search.engine.linear_cost or window <= _MOST_FOR_ONE_THREAD
        with threadpool_limits(1 if is_small else None, "blas"):
            changes = split(cache(test), rows, window)
            if self.n_changes is not None:
                any_split = cache(partial(self._test, clock, series.values, 1.0))
                best = partial(best_in_windows, any_split, window)
                changes = exactly(self.n_changes, changes, rows, best, attrgetter("statistic"))
        step = float(np.median(np.diff(clock)))
        splits = [_to_split(change, series.rows, step) for change in changes]
        return series.result(splits, [change.evidence for change in changes])

    def _test(
        self, times: Floats, values: Floats, level: float, start: int, stop: int
    ) -> Found | None:
        if stop - start < 2 * self._search.min_size:
            return None
        stretch = Stretch.of(times[start:stop], values[start:stop])
        if not stretch.channels:
            return None
        rng = np.random.default_rng([self.seed, start, stop])
        change = BestChange(self._search, stretch, rng)
        if (p_value := self._p_value(change, level, rng)) > level:
            return None
        row, location, steepness = change.row, change.shape.location, change.shape.steepness
        width = RISE / steepness if change.sloped else 0.0
        begins, ends = np.searchsorted(stretch.times, [location - width, location + width])
        (first, last), (rows, curve) = change.interval(), change.evidence()
        return Found(
            row=start + row,
            clear_before=start + min(row - self.margin, int(begins)),
            clear_after=start + max(row + self.margin, int(ends)),
            interval=(start + first, start + last),
            statistic=change.statistic,
            p_value=p_value,
            steepness=steepness,
            width=width,
            evidence=Curve("likelihood ratio statistic", start + rows, curve),
        )

    def _p_value(self, change: BestChange, level: float, rng: np.random.Generator) -> float:
        if self.null == "calibrated":
            return significance.calibrated_p_value(self._search, change, level, self.draws, rng)
        tail = significance.chi2_p_value if self.null == "chi2" else significance.scan_p_value
        return tail(self._search, change)


def _make_engine(kernel: Any, name: str | None) -> Engine:
    name = name or ("gpflow" if is_gpflow(kernel) else "native")
    if one_of("engine", name, ("native", "gpflow")) == "native" or not is_gpflow(kernel):
        kernel = as_kernel(kernel)
        if isinstance(kernel, Linear):
            kernel += Constant()  # or both sides' lines would have to pass through one point
    if name == "native":
        return NativeEngine(kernel)
    from streamcpd_offline.segcpgp.gpflow_engine import make_gpflow_engine

    return make_gpflow_engine(kernel)


def _checked_window(window: int | None, search: Search) -> int | None:
    least = 8 * search.min_size
    if window is None:
        return None if search.engine.linear_cost else max(_CUBIC_WINDOW, least)
    window = whole_number("window", window, least)
    if window > _LONGEST_CUBIC_WINDOW and not search.engine.linear_cost:
        raise InputError(
            f"window is {window}, too long for a kernel whose cost is cubic; give at most "
            f"{_LONGEST_CUBIC_WINDOW}, or use kernel=matern52 with the native engine"
        )
    return window


def _to_split(change: Found, original_rows: Ints, step: float) -> Split:
    first, last = change.interval
    details = {
        "statistic": float(change.statistic),
        "p_value": change.p_value,
        # A change may have come anywhere in the gap before its first possible reading.
        "interval": [int(original_rows[max(first - 1, 0)]) + 1, int(original_rows[last])],
        "steepness": float(change.steepness),
        "width": float(change.width),
        "gradual": bool(change.width > _ABRUPT * step),
    }
    return Split(change.row, 1 - change.p_value, details=details)
