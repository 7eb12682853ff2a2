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
    "replay plant.csv --report plant.html",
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


def measure(arguments, folder, peer):
    """The first run, later ones, and later ones where no cache can lie beside the package."""
    command = [sys.executable, "-m", "streamcpd", *arguments.split()]
    with tempfile.TemporaryDirectory() as cache:
        read_only = {"PYTHONPATH": str(folder / "site"), "XDG_CACHE_HOME": cache}
        read_only["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")  # as an installer leaves it
        options = {"cwd": folder, "env": os.environ | read_only | {"NUMBA_CACHE_DIR": ""}}
        first = wall_seconds(command, repeats=1, **options)
        locked = wall_seconds(command, **options)
    later = wall_seconds(command, repeats=4, cwd=folder)
    return f"{first:.1f}", f"{later:.2f}", f"{later / peer:.1f}", f"{locked / peer:.1f}"


def main():
    peer = wall_seconds(PEER, repeats=7)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        one_file(log(1, 1000, step_every=500), folder)
        read_only_copy(folder / "site")
        bytecode = os.environ | {"PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
        wall_seconds([*PEER[:2], PEER[2] + ", polars, rich.progress"], repeats=1, env=bytecode)
        rows = [(f"`{each}`", *measure(each, folder, peer)) for each in COMMANDS]
    print_table(
        ["Command", "First run, s", "Later runs, s", "Times the imports", "The same, read-only"],
        [*rows, ("The imports alone", "", f"{peer:.2f}", "1.0", "")],
        "Start-up",
    )


if __name__ == "__main__":
    main()
