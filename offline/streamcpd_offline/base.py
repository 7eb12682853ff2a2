"""What every offline method is to a Python user."""

from abc import ABC, abstractmethod
from dataclasses import replace
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from streamcpd._common.checks import whole_number
from streamcpd.detectors.interface.inputs import Samples, as_samples
from streamcpd.detectors.interface.results import Changes
from streamcpd.errors import InputError
from streamcpd.readings.series import Series
from streamcpd_offline.alerts import to_changes
from streamcpd_offline.estimator import Estimator
from streamcpd_offline.inputs import Prepared, forward, prepare
from streamcpd_offline.segmentation import Segmentation


class BaseSegmenter(Estimator, ABC):
    """A subclass provides `name` and `_find`. Only `fit` keeps anything between calls."""

    name: str

    def __init__(self, n_changes: int | None) -> None:
        self.n_changes = None if n_changes is None else whole_number("n_changes", n_changes, 0)

    @abstractmethod
    def _find(self, series: Prepared) -> Segmentation:
        """With `n_changes`, the strongest so many, or fewer if there is no room for them."""

    def find_splits(self, x: ArrayLike, times: ArrayLike | None = None) -> Segmentation:
        """`segment` for plain arrays, without describing the changes."""
        found = self._find(prepare(x, times))
        if len(found.splits) < (self.n_changes or 0):
            raise InputError(
                f"n_changes is {self.n_changes}, but {self.name} can place only "
                f"{len(found.splits)} in these {found.length:,} rows; ask for fewer"
            )
        return found

    def segment(self, x: ArrayLike, times: ArrayLike | None = None) -> Segmentation:
        """Segment `x`: of shape (n,) or (n, channels) with NaN for gaps, a series, or a frame."""
        return self._segment(as_samples(x, times))

    def fit(self, x: ArrayLike, y: None = None, *, times: ArrayLike | None = None) -> Self:
        """Keep `x` for `predict`, as ruptures does. `y` is for scikit-learn, and is not used."""
        self._fitted = as_samples(x, times)
        return self

    def predict(
        self, x: Any = None, *, n_changes: int | None = None, n_bkps: int | None = None
    ) -> list[int]:
        """The change points of what was fitted, or of `x`. The whole result is `segmentation_`.

        As in ruptures, their number may be given as `n_bkps`, or in place of `x`. Unlike there,
        the length of the series is not among them.
        """
        if isinstance(x, Integral):
            x, n_changes = None, int(x)
        if x is None and not self.__sklearn_is_fitted__():
            raise InputError("there is nothing to segment; call fit(x) first, or predict(x)")
        count = n_bkps if n_changes is None else n_changes
        method = self if count is None else type(self)(**self.get_params() | {"n_changes": count})
        self.segmentation_ = method._segment(self._fitted if x is None else as_samples(x))
        return self.segmentation_.change_points

    def fit_predict(
        self, x: ArrayLike, y: Any = None, *, times: ArrayLike | None = None, **count: int | None
    ) -> list[int]:
        """`fit`, and then `predict`, which gets `n_changes` or `n_bkps`, or a number in `y`."""
        return self.fit(x, times=times).predict(y if isinstance(y, Integral) else None, **count)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")

    def _segment(self, samples: Samples) -> Segmentation:
        if samples.newest_first:
            return self._segment(samples.reversed()).mirrored()
        found = self.find_splits(samples.values, samples.stamps)
        times = np.where(np.isnan(samples.stamps), forward(samples.stamps), samples.stamps)
        series = Series(samples.sensor, samples.names, times, samples.values, samples.clock)
        changes = to_changes(series, found, self.name, joint=len(series.channels) != 1)
        splits = [
            split._replace(kind=change.kind)
            for split, change in zip(found.splits, changes, strict=True)
        ]
        return replace(found, splits=tuple(splits), changes=Changes(changes, samples.origin))
