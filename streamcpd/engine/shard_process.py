"""An engine that carries on in a forked process, and gets its arrays through shared memory."""

import mmap
import pickle
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, TypeVar

from streamcpd._common.processes import become_a_worker, forking
from streamcpd.engine.engine import Engine

Result = TypeVar("Result")

_SHARED_BYTES = 64 << 20  # only what is used takes memory; what does not fit goes by the pipe
_ALIGNMENT = 64

_inherited: tuple[Engine, memoryview]  # in the forked process


class ForkedEngine:
    """No thread may be using `engine` when this is made, and the parent's copy is stale after."""

    def __init__(self, engine: Engine) -> None:
        self._shared = memoryview(mmap.mmap(-1, _SHARED_BYTES))
        self._process = ProcessPoolExecutor(
            1, get_context("fork"), _inherit, (engine, self._shared)
        )
        with forking():
            self._process.submit(int)  # The first job starts the process.

    def call(self, job: Callable[..., Result], *arguments: Any) -> Result:
        """Wait for `job(engine, *arguments)`."""
        places: list[slice] = []

        def stays_in_the_pickle(buffer: pickle.PickleBuffer) -> bool:
            data, start = buffer.raw(), places[-1].stop if places else 0
            start += -start % _ALIGNMENT
            if start + len(data) > _SHARED_BYTES:
                return True
            places.append(slice(start, start + len(data)))
            self._shared[places[-1]] = data
            return False

        request = pickle.dumps((job, arguments), 5, buffer_callback=stays_in_the_pickle)
        return self._process.submit(_answer, request, places).result()

    def close(self) -> None:
        self._process.shutdown()


def _inherit(engine: Engine, shared: memoryview) -> None:
    global _inherited
    _inherited = engine, shared
    become_a_worker()


def _answer(request: bytes, places: list[slice]) -> Any:
    engine, shared = _inherited
    job, arguments = pickle.loads(request, buffers=[shared[place] for place in places])
    return job(engine, *arguments)
