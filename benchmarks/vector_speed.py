"""What the run-length filter gains from LLVM's loop vectoriser, on this processor.

python -m benchmarks.vector_speed

A gain near 1 means that an edit, or a release of numba, has left the hot loops scalar.
"""

import json
import os
import subprocess
import sys
from tempfile import TemporaryDirectory

from benchmarks.bocpd_speed import TARGETS, VARIANTS, rate, readings
from benchmarks.support import print_table


def microseconds():
    return [1e6 / rate(VARIANTS[name], readings(50_000, jump=0), 5) for name in TARGETS]


def without_the_vectoriser():
    """In a process with a cache of its own, since numba's cache takes no note of the switch."""
    script = f"from {__spec__.name} import microseconds; print(microseconds())"
    with TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_LOOP_VECTORIZE": "0", "NUMBA_CACHE_DIR": cache}
        return json.loads(subprocess.check_output([sys.executable, "-c", script], env=environment))


if __name__ == "__main__":
    rows = [
        [name, f"{scalar:.2f}", f"{usual:.2f}", f"{scalar / usual:.1f}"]
        for name, scalar, usual in zip(
            TARGETS, without_the_vectoriser(), microseconds(), strict=True
        )
    ]
    header = ["Model", "µs a reading, scalar", "Vectorised", "Gain"]
    print_table(header, rows, "What vectorising gives the run-length filter")
