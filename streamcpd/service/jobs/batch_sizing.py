"""How large a partition's batches may be, and how soon one may follow another."""

_WORKER_RECORDS = 80_000  # in one batch of each of a worker's partitions together
_FIRST_RECORDS, _LEAST_RECORDS = 1000, 100
_MOST_BATCH_SECONDS = 1.0
_WORKER_BATCHES = 50  # a second; each costs a fetch and many calls, however few its messages
_LONGEST_WAIT = 0.1


class BatchSizer:
    """`partitions` is how many the worker has, since they share its memory and its core."""

    def __init__(self) -> None:
        self._affordable = _FIRST_RECORDS

    def most_records(self, partitions: int) -> int:
        return max(min(_WORKER_RECORDS // max(partitions, 1), self._affordable), _LEAST_RECORDS)

    def least_seconds(self, partitions: int) -> float:
        """From one fetch to the next, while there is no backlog."""
        return min(partitions / _WORKER_BATCHES, _LONGEST_WAIT)

    def learn(self, records: int, seconds: float) -> None:
        """Keep batches so short that wide messages or slow detectors never look stuck."""
        if seconds > _MOST_BATCH_SECONDS:
            self._affordable = int(records * _MOST_BATCH_SECONDS / seconds)
        elif seconds < _MOST_BATCH_SECONDS / 2:
            self._affordable = max(self._affordable, 2 * records)
