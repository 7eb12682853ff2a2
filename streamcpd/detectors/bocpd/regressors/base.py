"""The interface between the run-length filter and a regressor.

A regressor is a `NamedTuple` of constants. Its methods are compiled into the filter, so only the
regressors in use are compiled. `memory` is its state for one channel, and `mixture.py` defines
`mixture` and `scratch`.
"""

from typing import Protocol

import numpy as np

from streamcpd._jit.methods import compile_methods
from streamcpd.arrays import Record


class Regressor(Protocol):
    @property
    def components(self) -> int:
        """How many sets of hyperparameters a run sums over."""

    def memory_dtype(self, runs: int) -> np.dtype: ...

    def begin_run(self, memory: Record, run: int) -> None:
        """Reset `run` to the prior."""

    def predict_runs(self, memory: Record, mixture: Record, scratch: Record, step: float) -> None:
        """Advance time by `step`, and fill `scratch.mean` and `scratch.variance`."""

    def update_runs(self, memory: Record, mixture: Record, scratch: Record, value: float) -> None:
        """Condition on the reading that was predicted and scored."""


compile_methods(Regressor.begin_run, Regressor.predict_runs, Regressor.update_runs)
