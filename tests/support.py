"""What tests of every part need: the command, public data, and real programs."""

import atexit
import os
import random
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from benchmarks.support import SHARED, import_file

ROOT = Path(__file__).parents[1]
_CHANCE = random.Random()  # A test may seed the global one.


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
    """One that stays free, also while its server restarts.

    It is below the range that the system hands out, and this process holds the UDP port of the
    same number, which keeps the tests' other processes from choosing it.
    """
    while True:
        address = "127.0.0.1", _CHANCE.randrange(10_000, 20_000)
        with suppress(OSError), ExitStack() as held, socket.socket() as probe:
            held.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(address)
            probe.bind(address)
            atexit.register(held.pop_all().close)
            return address[1]


def streamcpd(*arguments, **options):
    """Run the command as a user would."""
    command = [sys.executable, "-m", "streamcpd", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)
