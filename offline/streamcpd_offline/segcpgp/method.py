"""`SegCPGP`, which checks the settings and runs the test within binary segmentation."""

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
from streamcpd_offline.segcpgp.changepoint import RISE_LOGITS
from streamcpd_offline.segcpgp.engine import Engine, NativeEngine
from streamcpd_offline.segcpgp.search import BestChange, Search
from streamcpd_offline.segcpgp.segment import Segment, regularise_times, round_to_grid
from streamcpd_offline.segcpgp.splitting import Found, best_in_windows, split
from streamcpd_offline.segmentation import Segmentation, Split

_CUBIC_WINDOW = 500
_LONGEST_CUBIC_WINDOW = 5000
# A transition that takes more readings than this is gradual.
_ABRUPT = 5
_MOST_FOR_ONE_THREAD = 1000  # readings in a test


class SegCPGP(BaseSegmenter):
    """Find changes by testing a Gaussian process against one with a changepoint kernel.

    It suits up to a few thousand rows with trends or cycles, and tells how fast each change came
    and how well it is located. A test costs O(n) for Matérn, linear and constant kernels and their
    sums, and up to O(`window`³) for the rest. Each split's `details` holds `statistic`, `p_value`,
    `interval` (its first and last row), `steepness`, `width` and `gradual`.

    Parameters
    ----------
    kernel
        The base kernel: text such as `"sm"` (a spectral mixture of 4 components), `"matern52"` or
        `"matern32+linear"`, a `Kernel`, or any GPflow kernel. Given values, as in
        `"periodic(period=24)"`, are starting values, in the units of the times.
    level
        A change is kept if its p-value is at most this. Each true segment is tested once, so expect
        a false change in about this share of them.
    null
        The null distribution. `"scan"` approximates the maximum over all locations. `"chi2"` is the
        paper's, which ignores that search. `"calibrated"` is a parametric bootstrap.
    draws
        The most simulations for `"calibrated"`. It is raised to about 1 / `level` if that is more.
    engine
        `"native"` or `"gpflow"`. By default, GPflow is used only for its own kernels.
    noise
        `"separate"` for a noise variance on each side, or the paper's `"shared"`.
    prune
        Penalise each active spectral component by log n, and switch off those that gain less.
    restarts
        The fits of each model, from different starting values.
    min_size
        The fewest readings between a change and either end of the tested segment.
    margin
        The readings on each side of a change that later tests leave out.
    window
        The most readings in one test. By default there is no limit for kernels of linear cost. For
        the rest the default is 500, and the maximum 5,000.
    seed
        For the starting values and the simulations.
    n_changes
        The number of changes, if it is known. The strongest are returned, significant or not.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(np.repeat([0, 5], 60))
    >>> (change,) = SegCPGP("matern52").segment(x).splits
    >>> change.index, change.details["interval"], change.details["gradual"]
    (60, [60, 60], False)

    References
    ----------
    Verbeek, Heskes and Shapovalova. Offline Changepoint Detection With Gaussian Processes.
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
        """The settings, with `window` as it was given, since its default depends on the kernel.

        `deep` is for scikit-learn, and has no effect.
        """
        return super().get_params() | {"window": self._given_window}

    def _find(self, series: Prepared) -> Segmentation:
        rows = len(series.rows)
        if rows < 2 * self._search.min_size:
            return series.result()
        clock, window = regularise_times(series.times), min(self.window or rows, rows)
        if not self._search.engine.linear_cost:
            clock = round_to_grid(clock)
        # The level is that of the whole series, so windows share it.
        test = partial(self._test, clock, series.values, self.level * (window / rows))
        # On small matrices, more BLAS threads only add overhead.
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
        segment = Segment.of(times[start:stop], values[start:stop])
        if not segment.channels:
            return None
        rng = np.random.default_rng([self.seed, start, stop])
        change = BestChange(self._search, segment, rng)
        if (p_value := self._p_value(change, level, rng)) > level:
            return None
        row, location, steepness = change.row, change.estimate.location, change.estimate.steepness
        width = RISE_LOGITS / steepness if change.is_gradual else 0.0
        begins, ends = np.searchsorted(segment.times, [location - width, location + width])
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
