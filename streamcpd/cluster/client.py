"""A Dask cluster as a map of a function over tasks."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from importlib.metadata import version
from itertools import islice
from typing import Any, TypeVar
from uuid import uuid4

from streamcpd.errors import InputError, StreamcpdError

Task = TypeVar("Task")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
# For each of the cluster's threads. The scheduler need never hold the tasks of a whole job.
_TASKS_AHEAD = 8


class Cluster:
    """Dask runs a lost worker's tasks again, and tasks have no side effects, so nothing is lost."""

    def __init__(self, address: str, note: Callable[[str], None]) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs Dask; install streamcpd with its extra [dask]"
            ) from None
        self._dask, self._address = distributed, address
        try:
            if not address.strip():  # Dask would start a cluster of its own
                raise ValueError("the address is empty")
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {address} ({error}); give the address that "
                "`dask scheduler` prints, such as tcp://127.0.0.1:8786"
            ) from error
        if not self._client.nthreads():
            note(f"waiting for a worker to join {address}; start one with `dask worker`")
            self._client.wait_for_workers(1)

    @property
    def threads(self) -> int:
        """The total over all workers. It changes as they join and leave."""
        return max(sum(self._client.nthreads().values()), 1)

    def map(
        self, label: str, function: Callable[[Task], Result], tasks: Iterable[Task]
    ) -> Iterator[tuple[Task, Result]]:
        """Yield each task with its result, as they finish. Dask shows them under `label`."""
        waiting, release = iter(tasks), version("streamcpd")
        running: dict[Any, Task] = {}
        finished = self._dask.as_completed(loop=self._client.loop)

        def top_up() -> None:
            for task in islice(waiting, max(_TASKS_AHEAD * self.threads - len(running), 0)):
                call = _Call(function, task, release)
                future = self._client.submit(_perform, call, key=f"{label}-{uuid4().hex}")
                running[future] = task
                finished.add(future)

        try:
            top_up()
            for future in finished:
                outcome = running.pop(future), future.result()
                top_up()
                yield outcome
        except self._dask.KilledWorker as error:
            raise StreamcpdError(
                "one shard of the job ended several workers, most likely for want of memory; give "
                "them more, or read fewer rows with --since and --until"
            ) from error
        except Exception as error:  # Older releases of Dask have no class for a closed client.
            if self._client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise StreamcpdError(
                f"the scheduler at {self._address} has gone; start it, and run this again"
            ) from error
        finally:
            for future in running:
                future.release()

    def close(self) -> None:
        self._client.close()


class _Call:
    """Not a tuple or a dataclass, which Dask would search for tasks of its own."""

    def __init__(self, function: Callable[[Any], Any], task: Any, release: str) -> None:
        self.function, self.task, self.release = function, task, release


def _perform(call: _Call) -> Any:
    if call.release != (own := version("streamcpd")):
        raise InputError(
            f"a worker has streamcpd {own}, and this is {call.release}; "
            "install the same release on all"
        )
    return call.function(call.task)
