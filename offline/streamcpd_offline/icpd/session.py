"""The loop of questions and answers."""

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from streamcpd.arrays import Bools, Floats, Ints
from streamcpd.errors import InputError
from streamcpd_offline.icpd.corpus import Corpus
from streamcpd_offline.icpd.scoring import Fit, SVMSettings, fit
from streamcpd_offline.icpd.windows import smooth


class Answer(NamedTuple):
    query: int
    location: int | None
    skipped: bool = False


class Session:
    """One review, made by `ICPD.start`. Giving the same answers again restores its state.

    With several series, an index counts through all of them: see `offsets` and `locate`.

    Parameters
    ----------
    corpus
        The series and their features.
    initial
        The indices of the starting points.
    svm
        The SVM's settings.
    retrain_every
        The answers between two trainings.

    Examples
    --------
    >>> from streamcpd_offline import ICPD
    >>> session = ICPD().start(np.random.default_rng(0).normal(np.repeat([0, 4], 100)))
    >>> session.add(100)
    >>> session.confirmed
    [100]
    >>> session.undo()
    >>> session.confirmed
    []
    """

    def __init__(
        self, corpus: Corpus, initial: Iterable[int], svm: SVMSettings, retrain_every: int
    ) -> None:
        self._corpus, self._svm, self._retrain_every = corpus, svm, retrain_every
        self.offsets: list[int] = corpus.offsets.tolist()
        """The index of each series' first row, and then the number of all rows."""
        self.initial = [self._checked("a starting point", index) for index in initial]
        """The starting points, least certain first if their source ranks them."""
        self.answers: list[Answer] = []
        self.auto_retrain = True
        """Turn this off to call `retrain` yourself, from another thread if you like."""
        self._trained: tuple[list[Answer], Fit] = ([], self._train([]))

    def next_query(self) -> int | None:
        """Choose the least certain candidate, or else the likeliest place for a missed change.

        Returns
        -------
        int or None
            The index to ask about, or None if nothing is left to ask.
        """
        closed = self._covered(self.answers)
        positions = self._candidates(closed)
        if not len(positions):
            positions = self._exploratory_query(closed)
        return int(self._corpus.indices(positions[:1])[0]) if len(positions) else None

    def answer(self, query: int, location: int | None) -> None:
        """Record the reviewer's answer to a query.

        Parameters
        ----------
        query
            The index that was asked about.
        location
            The true index of the change near it, or None if there is no change.
        """
        query = self._checked("the query", query)
        location = None if location is None else self._checked("the answer", location)
        self.answers.append(Answer(query, location))

    def add(self, location: int) -> None:
        """Record a change at the index `location`, which was not asked about."""
        self.answer(location, location)

    def skip(self, query: int) -> None:
        """Leave `query` undecided, and do not ask it again."""
        self.answers.append(Answer(self._checked("the query", query), None, skipped=True))

    def undo(self) -> None:
        """Take back the last answer, addition or skip."""
        if not self.answers:
            raise InputError("there is no answer to undo")
        self.answers.pop()

    @property
    def change_points(self) -> list[int]:
        """The confirmed changes and the candidates, sorted."""
        return sorted({*self.confirmed, *self.candidates})

    @property
    def confirmed(self) -> list[int]:
        """The indices of the changes that the reviewer has confirmed, sorted."""
        return sorted(_confirmed(self.answers))

    @property
    def candidates(self) -> list[int]:
        """The changes that the SVM sees and no answer has settled, least certain first."""
        settled = self._covered(_decided(self.answers))
        return self._corpus.indices(self._candidates(settled)).tolist()

    def certainty(self, indices: Iterable[int]) -> Floats:
        """Score some rows by the current SVM.

        Parameters
        ----------
        indices
            The rows.

        Returns
        -------
        numpy.ndarray
            Smoothed scores from 0 to 1. They rank the rows, and are not probabilities.
        """
        return np.clip(self._fit().scores[self._corpus.positions(indices)], 0, 1)

    def locate(self, index: int) -> tuple[int, int]:
        """The number of the series that holds `index`, and the row in it."""
        series = int(np.searchsorted(self.offsets, index, side="right")) - 1
        return series, index - self.offsets[series]

    def retrain(self) -> None:
        """Train the SVM on the answers up to the last multiple of `retrain_every`."""
        if (decided := self._full_rounds()) != self._trained[0]:
            self._trained = decided, self._train(decided)

    def _fit(self) -> Fit:
        if self.auto_retrain:
            self.retrain()
        return self._trained[1]

    def _full_rounds(self) -> list[Answer]:
        decided = _decided(self.answers.copy())
        return decided[: len(decided) - len(decided) % self._retrain_every]

    def _train(self, decided: Sequence[Answer]) -> Fit:
        settled = self._covered(decided)[self._corpus.positions(self.initial)]
        changes = [*np.compress(~settled, self.initial), *_confirmed(decided)]
        return fit(self._corpus, self._corpus.near(changes), self._svm)

    def _covered(self, answers: Sequence[Answer]) -> Bools:
        """The positions within a window of an answer: of its location if it has one."""
        queries = np.array([answer.query for answer in answers], np.int64)
        centres = [answer.location or answer.query for answer in answers]
        moves = np.abs(self._corpus.positions(queries) - self._corpus.positions(centres))
        # A move beyond the window also says that there is no change at the query.
        return self._corpus.near([*centres, *queries[moves > self._corpus.window]])

    def _candidates(self, closed: Bools) -> Ints:
        positions = self._fit().candidates
        return positions[~closed[positions]]

    def _exploratory_query(self, closed: Bools) -> Ints:
        """The unanswered position with the highest smoothed distance from the training mean."""
        distances = np.where(closed, 0, self._fit().distances)
        best = np.argmax(smooth(distances, self._corpus.window) * (distances > 0), keepdims=True)
        return best[distances[best] > 0]

    def _checked(self, what: str, index: Any) -> int:
        if isinstance(index, bool) or not isinstance(index, Integral):
            raise InputError(f"{what} is {index!r}; give the index of a row, as a whole number")
        if not 0 < int(index) < self.offsets[-1]:
            raise InputError(
                f"{what} is {index}, which is outside the series; "
                f"a change can begin at 1 to {self.offsets[-1] - 1}"
            )
        if index in self.offsets:
            raise InputError(f"{what} is {index}, the first row of a series; give a later row")
        return int(index)


def _decided(answers: Iterable[Answer]) -> list[Answer]:
    return [answer for answer in answers if not answer.skipped]


def _confirmed(answers: Iterable[Answer]) -> set[int]:
    confirmed: set[int] = set()
    for query, location, _ in _decided(answers):
        confirmed.discard(query)  # a second answer about a confirmed change replaces the first
        if location is not None:
            confirmed.add(location)
    return confirmed
