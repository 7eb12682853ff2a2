"""What tests of every part need: the command, public data, and real programs."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.support import SHARED, import_file

ROOT = Path(__file__).parents[1]


def shared(relative):
    """A file of the public data sets, which are not ours to distribute."""
    if not (SHARED / relative).exists():
        pytest.skip(f"{relative} is not in {SHARED}; set SHARED_DIR to the shared material")
    return SHARED / relative


def shared_module(name):
    return import_file(shared(f"{name}.py"))


def lacking(reason):
    """Skip for want of a real part. In CI, which installs them all, that is a failure."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def streamcpd(*arguments, **options):
    """Run the command as a user would."""
    command = [sys.executable, "-m", "streamcpd", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)
