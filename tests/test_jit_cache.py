"""Kernels are compiled once, say so, and are compiled again when what they call has changed."""

import os
import subprocess
import sys

import pytest

CALLEE = """
from streamcpd._jit.decorators import jit

@jit
def answer():
    return {}
"""
CALLER = """
from streamcpd._jit.decorators import jit
from streamcpd_trial.callee import answer

@jit
def ask():
    return answer()
"""


@pytest.fixture
def package(tmp_path):
    (folder := tmp_path / "streamcpd_trial").mkdir()
    (folder / "callee.py").write_text(CALLEE.format(1))
    (folder / "caller.py").write_text(CALLER)
    return folder


def run(package, program, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {
        "XDG_CACHE_HOME": str(package.parent),
        "TMPDIR": str(package.parent),
    } | variables
    command = [sys.executable, "-Bc", program]
    done = subprocess.run(
        command, cwd=package.parent, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def ask(package, before="", **variables):
    """The kernel's answer, and whether it had to be compiled."""
    program = f"{before}\nfrom streamcpd_trial.caller import ask; print(ask())"
    done = run(package, program, **variables)
    return int(done.stdout), "compiling" in done.stderr


def test_an_edit_to_a_callee_in_another_file_is_noticed(package):
    assert [ask(package), ask(package)] == [(1, True), (1, False)]
    (package / "callee.py").write_text(CALLEE.format(2))
    assert ask(package) == (2, True)
    assert len(list(package.rglob("*.nbc"))) == 2  # The old code is gone.


@pytest.fixture
def nowhere_to_write(package, tmp_path):
    """Files where the folders should be, which stops even root."""
    (package / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "tmp").mkdir()
    home = str(tmp_path / "home")
    return {"HOME": home, "XDG_CACHE_HOME": home, "TMPDIR": str(tmp_path / "tmp")}


def test_a_read_only_package_and_home_still_compile_once(package, nowhere_to_write):
    assert [ask(package, **nowhere_to_write) for _ in range(2)] == [(1, True), (1, False)]


def test_a_folder_that_others_can_write_is_not_used(package, nowhere_to_write, tmp_path):
    (folder := tmp_path / f"tmp/streamcpd-kernels-{os.getuid()}").mkdir()
    folder.chmod(0o777)
    assert ask(package, **nowhere_to_write) == (1, True)
    assert not list(folder.iterdir())


USERS_PROGRAM = """
import numba, numpy as np
from numba.core import event

def numbas_state():
    kinds = numba.types.Record, numba.types.NestedArray
    listeners = {kind: len(each) for kind, each in event._registered.items() if each}
    return [dict(vars(kind)) for kind in kinds], numba.config.CACHE_DIR, listeners

before = numbas_state()
from streamcpd_trial.caller import ask
ask()
assert numbas_state() == before

made = {}
exec("def first(rows): return rows[0].x", made)  # It has no module.
assert numba.njit(made["first"])(np.ones(1, [("x", "f8")])) == 1
"""


def test_a_users_own_numba_is_left_as_it_was(package, nowhere_to_write):
    run(package, USERS_PROGRAM, **nowhere_to_write)


@pytest.mark.parametrize(
    "difference",
    [
        "from numba.core.caching import CacheImpl; del CacheImpl._locator_classes[0]",
        "from numba.core.dispatcher import Dispatcher; del Dispatcher.stats",
        "import numba.core.itanium_mangler as names; names.mangle_type = lambda kind: 'x'",
    ],
    ids=["ignores the folder", "does not tell the folder", "names types otherwise"],
)
def test_a_numba_that_differs_caches_nothing_and_so_nothing_stale(package, difference):
    assert ask(package, difference)[0] == 1
    assert not list(package.parent.rglob("*.nbc"))


FIELD = """
import numpy as np
from streamcpd._jit.decorators import jit

@jit
def field(rows):
    return rows[0].x

def read(*names):
    rows = np.zeros(1, [(name, "f8") for name in names])
    rows["x"] = 7
    return int(field(rows))
"""


def test_layouts_cached_by_two_processes_do_not_mix_in_a_third(package):
    (package / "field.py").write_text(FIELD)
    start = "from streamcpd_trial.field import field, read; "
    symbol = "; print(*(each.fndesc.mangled_name for each in field.overloads.values()))"
    names = {run(package, f"{start}read(*{order!r}){symbol}").stdout for order in ("xy", "yx")}
    assert len(names) == 2
    done = run(package, start + "print(read(*'xy'), read(*'yx'))")
    assert (done.stdout.split(), done.stderr) == (["7", "7"], "")
