"""ICPD's settings."""

import numpy as np
from numpy.typing import ArrayLike

from streamcpd._common.checks import number_between, true_or_false, whole_number
from streamcpd.detectors.interface.inputs import as_samples
from streamcpd.errors import InputError
from streamcpd_offline.estimator import Estimator
from streamcpd_offline.icpd.corpus import Corpus
from streamcpd_offline.icpd.scoring import SVMSettings
from streamcpd_offline.icpd.session import Session
from streamcpd_offline.icpd.starts import Start, check_start, starting_points


class ICPD(Estimator):
    """Interactive change-point detection, which learns from a reviewer's answers.

    A one-class SVM learns how the windows before and after a row differ where nothing changes. Its
    outliers are the candidates, and the least certain candidate is the next question. The features
    and each retraining cost time linear in the number of rows.

    Parameters
    ----------
    window
        The rows on each side of a change that describe it. An answer settles everything within a
        window, so keep it below the distance between changes.
    initial
        The source of the starting points: `"glr"`, `"rulsif"`, `"tire"` (which needs the `gpflow`
        extra), a live detector or an offline method (a name or an instance), a list of alerts, or a
        list of indices. `"auto"` is the live detector.
    retrain_every
        The answers between two trainings of the SVM.
    gamma
        The coefficient of the SVM's RBF kernel. It is divided by the number of channels.
    nu
        The SVM's upper bound on the share of training errors.
    training_rows
        The most rows that the SVM is trained on.
    all_peaks
        Count every peak of the score as a candidate, as the paper does, and not only those outside
        the SVM's boundary. That gives one every few windows, even without changes.

    Examples
    --------
    >>> import numpy as np
    >>> from streamcpd_offline import ICPD
    >>> x = np.random.default_rng(0).normal(size=600) + np.repeat([0, 4, 0], 200)
    >>> session = ICPD(window=20).start(x)
    >>> for _ in range(4):
    ...     query = session.next_query()
    ...     session.answer(query, next((c for c in (200, 400) if abs(c - query) <= 20), None))
    >>> session.change_points
    [200, 400]

    References
    ----------
    Cao, Seeuws, De Vos and Bertrand. A Semi-supervised Interactive Algorithm for Change Point
    Detection.
    """

    def __init__(
        self,
        window: int = 15,
        initial: Start = "glr",
        retrain_every: int = 10,
        gamma: float = 2.5,
        nu: float = 0.001,
        training_rows: int = 1000,
        all_peaks: bool = False,
    ) -> None:
        self.window = whole_number("window", window, 2)
        self.initial = check_start(initial)
        self.retrain_every = whole_number("retrain_every", retrain_every, 1)
        self.gamma = number_between("gamma", gamma, 0, np.inf)
        self.nu = number_between("nu", nu, 0, 1)
        self.training_rows = whole_number("training_rows", training_rows, 10)
        self.all_peaks = true_or_false("all_peaks", all_peaks)

    def start(self, *series: ArrayLike) -> Session:
        """Find the starting points, and train the SVM for the first time.

        Parameters
        ----------
        *series
            One series or more, each of shape (n,) or (n, channels), with NaN for gaps. They share
            one model, and each needs more than two windows of readings.

        Returns
        -------
        Session
        """
        if not series:
            raise InputError("there is no series to review; call start(x), or start(x1, x2)")
        corpus = Corpus([as_samples(x).values for x in series], self.window)
        svm = SVMSettings(self.gamma, self.nu, self.training_rows, self.all_peaks)
        return Session(corpus, starting_points(self.initial, corpus), svm, self.retrain_every)
