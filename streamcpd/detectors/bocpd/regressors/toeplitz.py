"""`gpts` on evenly spaced readings, where the weights depend on the run's length alone."""

from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Floats, Record
from streamcpd.detectors.bocpd.mixture import clip_mean
from streamcpd.detectors.bocpd.regressors.recent import accepts, append, recent_dtype
from streamcpd.gp.kernels import Kernel


class Toeplitz(NamedTuple):
    weights: Floats
    """Row r predicts from the last r readings, newest first."""
    variances: Floats

    @property
    def components(self) -> int:
        return 1

    def memory_dtype(self, runs: int) -> np.dtype:
        return recent_dtype(self.weights.shape[1], runs)

    def begin_run(self, memory: Record, run: int) -> None:
        memory.depth[run] = 0

    def predict_runs(self, memory: Record, mixture: Record, scratch: Record, step: float) -> None:
        for run in range(len(mixture.seen)):
            depth, mean = memory.depth[run], 0.0
            for back in range(depth):
                mean += self.weights[depth, back] * (memory.values[back] - mixture.origin[run])
            scratch.mean[0, run] = clip_mean(mean / mixture.unit[run])
            scratch.variance[0, run] = self.variances[depth]

    def update_runs(self, memory: Record, mixture: Record, scratch: Record, value: float) -> None:
        if accepts(memory, scratch):
            append(memory, value)


def toeplitz(kernel: Kernel, noise: float, level: float, window: int) -> Toeplitz:
    """Solve the Yule-Walker equations of every order in one sweep, by Durbin's recursion."""
    lagged = kernel([0.0], np.arange(window + 1.0))[0] + level
    weights, variances = np.zeros((window + 1, window)), np.full(window + 1, lagged[0] + noise)
    for r in range(window):
        earlier = weights[r, :r]
        reflection = (lagged[r + 1] - earlier @ lagged[r:0:-1]) / variances[r]
        weights[r + 1, : r + 1] = *(earlier - reflection * earlier[::-1]), reflection
        variances[r + 1] = max(variances[r] * (1 - reflection**2), noise)
    return Toeplitz(weights, variances)
