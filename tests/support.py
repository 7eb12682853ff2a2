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

import benchmarks.support

ROOT = Path(__file__).parents[1]
_CHANCE = random.Random()  # A test may seed the global one.


def lacking(reason):
    """Skip for want of a real part or of data. In CI, which has them all, that is a failure."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def public_data(relative):
    return benchmarks.support.public_data(relative, when_missing=lacking)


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
