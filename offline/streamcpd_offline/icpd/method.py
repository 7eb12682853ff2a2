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
    """Learn which changes matter by asking, after Cao, Seeuws, De Vos and Bertrand.

    A one-class SVM learns how the windows before and after a row differ where nothing changes.
    What it cannot explain is a candidate, and the least certain candidate is the next question.
    Features and retraining cost time in proportion to the number of rows.

    Parameters
    ----------
    window
        Rows on each side of a change that describe it. It is also the resolution: an answer
        settles everything within a window, so keep it below the distance between changes.
    initial
        Where the starting points come from: `"glr"`, `"rulsif"`, `"tire"` (needs TensorFlow),
        a live detector or an offline method (its name or an instance), alerts, or indices.
    retrain_every
        Answers between one training of the SVM and the next.
    gamma, nu
        The SVM's kernel coefficient for one channel, and its bound on training errors.
    training_rows
        The most rows that the SVM is trained on.
    all_peaks
        Count every peak of the score as a candidate, as the paper does, and not only those outside
        the SVM's boundary. That puts one in every few windows, changes or not.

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
        """Begin to review one series or several, each (n,) or (n, channels) with NaN for gaps."""
        if not series:
            raise InputError("there is no series to review; call start(x), or start(x1, x2)")
        corpus = Corpus([as_samples(x).values for x in series], self.window)
        svm = SVMSettings(self.gamma, self.nu, self.training_rows, self.all_peaks)
        return Session(corpus, starting_points(self.initial, corpus), svm, self.retrain_every)
