"""One shard of a `ShardedEngine`. It runs on a thread, and after `fork` in a process."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Any, TypeVar

from streamcpd.engine.engine import Engine
from streamcpd.engine.settings import EngineSettings
from streamcpd.engine.shard_process import ForkedEngine

Result = TypeVar("Result")


class Shard:
    def __init__(self, settings: EngineSettings) -> None:
        self._engine = Engine(settings)
        self._thread = ThreadPoolExecutor(1)
        self._fork: ForkedEngine | None = None
        self._jobs: list[Future] = []

    @property
    def backlog(self) -> int:
        return sum(not job.done() for job in self._jobs)

    def submit(self, job: Callable[..., Result], *arguments: Any) -> "Future[Result]":
        """Call `job(engine, *arguments)`, after the jobs before it."""
        call = partial(self._fork.call, job) if self._fork else partial(job, self._engine)
        self._jobs = [earlier for earlier in self._jobs if not earlier.done()]
        self._jobs.append(self._thread.submit(call, *arguments))
        return self._jobs[-1]

    def wait(self) -> None:
        wait(self._jobs)

    def fork(self) -> None:
        """Every shard must `wait` first, or the process might inherit a lock that is held."""
        self._fork = ForkedEngine(self._engine)

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        if self._fork:
            self._fork.close()
