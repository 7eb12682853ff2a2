"""Kernels are compiled once, say so, and are compiled again when what they call has changed."""

import os
import subprocess
import sys

import pytest

CALLEE = """
from streamcpd.compiled import kernel

@kernel
def answer():
    return {}
"""
CALLER = """
from streamcpd.compiled import kernel
from streamcpd_trial.callee import answer

@kernel
def ask():
    return answer()
"""


@pytest.fixture
def package(tmp_path):
    (folder := tmp_path / "streamcpd_trial").mkdir()
    (folder / "callee.py").write_text(CALLEE.format(1))
    (folder / "caller.py").write_text(CALLER)
    return folder


def ask(package, **variables):
    """The kernel's answer, and whether it had to be compiled."""
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-Bc", "from streamcpd_trial.caller import ask; print(ask())"]
    done = subprocess.run(
        command, cwd=package.parent, env=environment, capture_output=True, text=True, check=True
    )
    return int(done.stdout), "compiling" in done.stderr


def test_an_edit_to_a_callee_in_another_file_is_noticed(package):
    assert [ask(package), ask(package)] == [(1, True), (1, False)]
    (package / "callee.py").write_text(CALLEE.format(2))
    assert ask(package) == (2, True)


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
