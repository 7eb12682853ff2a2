"""How long a user waits for a small job: python -m benchmarks.startup_speed"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import streamcpd
import streamcpd_offline
from benchmarks.replay_speed import log, one_file
from benchmarks.support import print_table, wall_seconds

PEER = [sys.executable, "-c", "import numba, scipy.linalg, river.base"]
COMMANDS = [
    "--help",
    "demo",
    "replay plant.csv",
    "replay plant.csv --detector nsgp",
    "replay plant.csv --detector adaga",
    "segment plant.csv",
]


def read_only_copy(folder):
    """Our packages with a file in the place of each cache folder, which stops even root."""
    for package in (streamcpd, streamcpd_offline):
        source, unwanted = Path(package.__file__).parent, shutil.ignore_patterns("__pycache__")
        shutil.copytree(source, folder / source.name, ignore=unwanted)
    for marker in list(folder.rglob("__init__.py")):
        marker.with_name("__pycache__").touch()


def measure(arguments, folder, environment):
    """The first run, later ones, and later ones where no cache can lie beside the package."""
    command = [sys.executable, "-m", "streamcpd", *arguments.split()]
    later = wall_seconds(command, repeats=4, cwd=folder, env=environment)
    peer = wall_seconds(PEER, repeats=4, env=environment)
    with tempfile.TemporaryDirectory() as cache:
        read_only = environment | {"PYTHONPATH": str(folder / "site"), "XDG_CACHE_HOME": cache}
        first = wall_seconds(command, repeats=1, cwd=folder, env=read_only)
        locked = wall_seconds(command, cwd=folder, env=read_only)
    return (
        f"{first:.1f}",
        f"{later:.2f}",
        f"{peer:.2f}",
        f"{later / peer:.1f}",
        f"{locked / peer:.1f}",
    )


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        one_file(log(1, 1000, step_every=500), folder)
        read_only_copy(folder / "site")
        # An installer leaves bytecode, for which the copy has no room of its own.
        environment = os.environ | {"PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
        environment |= {"PYTHONDONTWRITEBYTECODE": "", "NUMBA_CACHE_DIR": ""}
        rows = [(f"`{each}`", *measure(each, folder, environment)) for each in COMMANDS]
    header = "Command", "First run, s", "Later runs, s", "The imports, s", "Ratio", "Read-only"
    print_table(header, rows, "Start-up")


if __name__ == "__main__":
    main()
