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
    """One review. Its state depends on the answers alone, so giving them again restores it.

    With several series, an index counts through all of them: see `offsets` and `locate`.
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
        """The least certain candidate, or else the likeliest place for a missed change."""
        closed = self._covered(self.answers)
        places = self._candidates(closed)
        if not len(places):
            places = self._long_shot(closed)
        return int(self._corpus.indices(places[:1])[0]) if len(places) else None

    def answer(self, query: int, location: int | None) -> None:
        """Give the index at which the change near `query` really is, or None if there is none."""
        query = self._checked("the query", query)
        location = None if location is None else self._checked("the answer", location)
        self.answers.append(Answer(query, location))

    def add(self, location: int) -> None:
        """Point out a change that was not asked about."""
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
        return sorted(_confirmed(self.answers))

    @property
    def candidates(self) -> list[int]:
        """The changes that the SVM sees and no answer has settled, least certain first."""
        settled = self._covered(_lessons(self.answers))
        return self._corpus.indices(self._candidates(settled)).tolist()

    def certainty(self, indices: Iterable[int]) -> Floats:
        """The smoothed score at each index, from 0 to 1. It ranks, and is no probability."""
        return np.clip(self._fit().scores[self._corpus.places(indices)], 0, 1)

    def locate(self, index: int) -> tuple[int, int]:
        """The number of the series that holds `index`, and the row in it."""
        series = int(np.searchsorted(self.offsets, index, side="right")) - 1
        return series, index - self.offsets[series]

    def retrain(self) -> None:
        """Bring the SVM up to the last full round of answers."""
        if (lessons := self._full_rounds()) != self._trained[0]:
            self._trained = lessons, self._train(lessons)

    def _fit(self) -> Fit:
        if self.auto_retrain:
            self.retrain()
        return self._trained[1]

    def _full_rounds(self) -> list[Answer]:
        lessons = _lessons(self.answers.copy())
        return lessons[: len(lessons) - len(lessons) % self._retrain_every]

    def _train(self, lessons: Sequence[Answer]) -> Fit:
        settled = self._covered(lessons)[self._corpus.places(self.initial)]
        marks = [*np.compress(~settled, self.initial), *_confirmed(lessons)]
        return fit(self._corpus, self._corpus.near(marks), self._svm)

    def _covered(self, answers: Sequence[Answer]) -> Bools:
        """The places within a window of an answer: of its location if it has one."""
        queries = np.array([answer.query for answer in answers], np.int64)
        spots = [answer.location or answer.query for answer in answers]
        moves = np.abs(self._corpus.places(queries) - self._corpus.places(spots))
        # A move beyond the window also says that there is no change at the query.
        return self._corpus.near([*spots, *queries[moves > self._corpus.window]])

    def _candidates(self, closed: Bools) -> Ints:
        places = self._fit().candidates
        return places[~closed[places]]

    def _long_shot(self, closed: Bools) -> Ints:
        """The open place with the most oddness round it: a wide stretch counts for more."""
        oddness = np.where(closed, 0, self._fit().oddness)
        best = np.argmax(smooth(oddness, self._corpus.window) * (oddness > 0), keepdims=True)
        return best[oddness[best] > 0]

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


def _lessons(answers: Iterable[Answer]) -> list[Answer]:
    return [answer for answer in answers if not answer.skipped]


def _confirmed(answers: Iterable[Answer]) -> set[int]:
    confirmed: set[int] = set()
    for query, location, _ in _lessons(answers):
        confirmed.discard(query)  # a second answer about a confirmed change replaces the first
        if location is not None:
            confirmed.add(location)
    return confirmed
