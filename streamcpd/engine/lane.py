"""An engine that works apart from its caller: on a thread, and later perhaps in a process."""

from collections.abc import Callable
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any, TypeVar

from streamcpd.engine.engine import Engine
from streamcpd.engine.settings import EngineSettings
from streamcpd.processes import become_a_worker, forking

Result = TypeVar("Result")

_inherited: Engine  # in a lane's own process


class Lane:
    def __init__(self, settings: EngineSettings) -> None:
        self._engine = Engine(settings)
        self._executor: Executor = ThreadPoolExecutor(1)
        self._call: Callable[..., Any] = partial(_call_on, self._engine)
        self._jobs: list[Future] = []

    @property
    def backlog(self) -> int:
        return sum(not job.done() for job in self._jobs)

    def submit(self, job: Callable[..., Result], *arguments: Any) -> "Future[Result]":
        """Call `job(engine, *arguments)`, after the jobs before it."""
        self._jobs = [earlier for earlier in self._jobs if not earlier.done()]
        self._jobs.append(self._executor.submit(self._call, job, *arguments))
        return self._jobs[-1]

    def finish(self, cancel: bool = False) -> None:
        self._executor.shutdown(cancel_futures=cancel)

    def fork(self) -> None:
        """Carry on in a process, which inherits the engine. Every lane must `finish` first."""
        self._executor = ProcessPoolExecutor(1, get_context("fork"), _inherit, (self._engine,))
        self._call = _call_on_inherited
        with forking():
            self._executor.submit(int)  # The first job starts the process.


def _call_on(engine: Engine, job: Callable[..., Result], *arguments: Any) -> Result:
    return job(engine, *arguments)


def _inherit(engine: Engine) -> None:
    global _inherited
    _inherited = engine
    become_a_worker()


def _call_on_inherited(job: Callable[..., Result], *arguments: Any) -> Result:
    return job(_inherited, *arguments)
