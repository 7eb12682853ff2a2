"""`Adaga`, which checks the settings and chooses the variant."""

from functools import partial
from typing import Any

from streamcpd._common.checks import number_between, one_of, true_or_false, whole_number
from streamcpd.detectors.adaga.approximation import Approximation, Exact, Fourier, Inducing
from streamcpd.detectors.adaga.candidates import candidates_for, normalised
from streamcpd.detectors.adaga.incremental import IncrementalBank
from streamcpd.detectors.adaga.refit import RefitBank, optimise, search
from streamcpd.detectors.adaga.settings import DELTA, LONGEST, SHORTEST, SUBWINDOW, plan
from streamcpd.detectors.adaga.window import WindowBank
from streamcpd.detectors.base import ChangeDetector
from streamcpd.detectors.rules import Rules
from streamcpd.errors import InputError
from streamcpd.gp.lowrank import FOURIER_KERNELS
from streamcpd.gp.parsing import as_kernel


class Adaga(ChangeDetector):
    """Adaptive Gaussian-process change-point detection by a test on a growing window.

    It fits one GP to the window and one to its latest readings, the subwindow. When the second
    explains those far better, it raises an alert and restarts the window at the subwindow. It needs
    no training and no units, and reports a change about `subwindow` readings after it. The defaults
    are the paper's and suit short series: on white noise they alert every 150 readings or so.

    The cost of a reading does not grow with the stream. It is cubic in the number of features in
    the incremental mode, and cubic in `max_window` with `approximation="exact"`.

    Parameters
    ----------
    kernel
        Text such as `"rq"` or `"rbf+linear"`, a `Kernel`, or a GPflow kernel or model. Its overall
        variance and time scale are learned. The default is `"matern52"`, or `"rbf"` with `"qff"`.
    approximation
        `"inducing"` points, quadrature Fourier features (`"qff"`), or `"exact"`. `"qff"` takes only
        the RBF, Matérn and linear kernels.
    mode
        `"incremental"` searches a grid of fits. `"full"` runs an optimiser at each test, as the
        paper does, which is far slower. A linear kernel inside a product needs `"full"`.
    subwindow
        The number of latest readings that are tested, from 3 to 250. The first test comes after
        twice as many.
    delta
        The bound on the probability of each type of error. A lower one gives fewer alerts. It must
        exceed exp(-`subwindow` / 8).
    batch_size
        The readings from one test to the next. It is unrelated to how the readings arrive.
    max_window
        A window of this length drops its oldest quarter. The default is 200, or six subwindows if
        that is more.
    inducing_points
        The number of inducing points, for `"inducing"`.
    features
        The number of features, for `"qff"`: a cosine and a sine for each quadrature node.
    change_rate
        The expected changes per reading. In place of `subwindow`, it sets that to
        log(1 - `change_risk`) / log(1 - `change_rate`), rounded down and at most 250.
    change_risk
        With `change_rate`, the accepted probability that the next change is within one subwindow.
    false_alarm_every
        In place of `delta`: roughly the number of readings between alerts on white noise.
    backdate
        With the linear kernel, date a change where two straight lines fit best. If false, and
        with any other kernel, it is dated at the start of the subwindow.
    rules
        Which changes are reported; see `Rules`.
    name
        The sensor's name in alerts.

    Examples
    --------
    >>> import numpy as np
    >>> steps = np.arange(75)
    >>> values = np.sin(steps / 5) + np.random.default_rng(0).normal(0, 0.1, 75) + 2 * (steps >= 40)
    >>> [(change.index, change.detected_index) for change in Adaga().update_many(values)]
    [(40, 54)]

    References
    ----------
    Caldarelli, Wenk, Bauer and Krause (2022). Adaptive Gaussian Process Change Point Detection.
    ICML.
    """

    name = "adaga"

    def __init__(
        self,
        kernel: Any = None,
        approximation: str = "inducing",
        mode: str = "incremental",
        subwindow: int = SUBWINDOW,
        delta: float = DELTA,
        batch_size: int = 1,
        max_window: int | None = None,
        inducing_points: int = 10,
        features: int = 30,
        change_rate: float | None = None,
        change_risk: float = 0.05,
        false_alarm_every: float | None = None,
        backdate: bool = True,
        rules: Rules | None = None,
        name: str = "",
    ) -> None:
        super().__init__(rules, name)
        self.approximation = one_of("approximation", approximation, ("inducing", "qff", "exact"))
        self.mode = one_of("mode", mode, ("incremental", "full"))
        default = "rbf" if approximation == "qff" else "matern52"
        self._kernel = as_kernel(default if kernel is None else kernel)
        self.kernel = str(self._kernel)
        self.subwindow = whole_number("subwindow", subwindow, SHORTEST, LONGEST)
        self.delta = number_between("delta", delta, 0, 1)
        self.batch_size = whole_number("batch_size", batch_size, 1, 10_000)
        self.max_window = (
            None if max_window is None else whole_number("max_window", max_window, 9, 10_000)
        )
        self.inducing_points = whole_number("inducing_points", inducing_points, 2, 100)
        self.features = whole_number("features", features, 4, 200)
        self.change_rate = (
            None if change_rate is None else number_between("change_rate", change_rate, 0, 1)
        )
        self.change_risk = number_between("change_risk", change_risk, 0, 1)
        self.false_alarm_every = (
            None
            if false_alarm_every is None
            else number_between("false_alarm_every", false_alarm_every, 1, 1e15)
        )
        self.backdate = true_or_false("backdate", backdate)
        self._schedule = plan(
            self.subwindow,
            self.delta,
            self.batch_size,
            self.max_window,
            self.change_rate,
            self.change_risk,
            self.false_alarm_every,
        )
        self._approximation = self._approximate()
        self._candidates = None if mode == "full" else candidates_for(self._kernel)

    def new_bank(self, width: int) -> WindowBank:
        candidates, approximation = self._candidates, self._approximation
        common = self._schedule, width, self.backdate and self._kernel.name == "linear"
        if candidates is None:
            return RefitBank(*common, partial(optimise, normalised(self._kernel), approximation))
        if isinstance(approximation, Exact) and candidates.kernels:
            return RefitBank(*common, partial(search, candidates, approximation))
        return IncrementalBank(*common, candidates, approximation)

    def _approximate(self) -> Approximation:
        if self.approximation == "inducing":
            return Inducing(self.inducing_points)
        if self.approximation == "exact" or self._kernel.name == "linear":  # its own one feature
            return Exact()
        if self._kernel.name not in FOURIER_KERNELS:
            raise InputError(
                f"approximation qff has no features for the kernel {self.kernel}; use "
                f"inducing, or one of the kernels {', '.join(FOURIER_KERNELS)}, linear"
            )
        return Fourier(self.features)
