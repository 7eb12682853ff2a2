"""An engine in a forked process, which receives its arrays through shared memory."""

import mmap
import pickle
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from streamcpd._common.process_pool import ProcessPool
from streamcpd.engine.engine import Engine

Result = TypeVar("Result")

_SHARED_BYTES = 64 << 20  # Unused pages take no memory. Arrays that do not fit are pickled.
_ALIGNMENT = 64

_inherited: tuple[Engine, memoryview]  # in the forked process


class ForkedEngine:
    """No thread may be using `engine` when this is made, and the parent's copy is stale after."""

    def __init__(self, engine: Engine) -> None:
        self._shared = memoryview(mmap.mmap(-1, _SHARED_BYTES))
        self._process = ProcessPool(1, partial(_inherit, engine, self._shared))
        self._process.submit(int)  # The first job forks the process.

    def call(self, job: Callable[..., Result], *arguments: Any) -> Result:
        """Wait for `job(engine, *arguments)`."""
        slices: list[slice] = []

        def is_in_band(buffer: pickle.PickleBuffer) -> bool:
            data, start = buffer.raw(), slices[-1].stop if slices else 0
            start += -start % _ALIGNMENT
            if start + len(data) > _SHARED_BYTES:
                return True
            slices.append(slice(start, start + len(data)))
            self._shared[slices[-1]] = data
            return False

        request = pickle.dumps((job, arguments), 5, buffer_callback=is_in_band)
        return self._process.call(_run_job, request, slices)

    def close(self) -> None:
        self._process.close()


def _inherit(engine: Engine, shared: memoryview) -> None:
    global _inherited
    _inherited = engine, shared


def _run_job(request: bytes, slices: list[slice]) -> Any:
    engine, shared = _inherited
    job, arguments = pickle.loads(request, buffers=[shared[each] for each in slices])
    return job(engine, *arguments)
