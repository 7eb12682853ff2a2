import subprocess
import sys

import pytest

from tests.support import ROOT


@pytest.mark.parametrize("joint", [False, True])
def test_no_kernel_is_left_to_compile_after_prepare(joint):
    script = f"""
import gc, numba, numpy as np
from benchmarks.healthy import HEALTHY
from streamcpd.engine.engine import Engine, EngineSettings, Readings

def loaded():
    kernels = [it for it in gc.get_objects() if isinstance(it, numba.core.dispatcher.Dispatcher)]
    return {{(it.__name__, signature) for it in kernels for signature in it.signatures}}

engine = Engine(EngineSettings(joint={joint}))
engine.prepare()
before, rows = loaded(), np.arange(3000)
for name, make in HEALTHY.items():
    values = make(np.random.default_rng(0), 3000)[0] * np.where(rows < 2000, 1, 3)
    table = np.c_[values, values[::-1]]
    engine.process(Readings.from_table([name], 0 * rows, 1.0 * rows, ["a", "b"], table))
print(len(before), sorted(name for name, _ in loaded() - before))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    count, late = done.stdout.split(" ", 1)
    assert int(count) > 5
    # The scan calls `conclude` too, so it has been compiled, and at worst is read from the cache.
    assert late in ("[]\n", "['conclude']\n")
