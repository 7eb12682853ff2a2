"""Run benchmarks, each in a process of its own, and print their tables.

python -m benchmarks                   # all of them
python -m benchmarks speed             # those whose name holds "speed"
python -m benchmarks auto --write      # and put the tables in the docs
"""

import argparse
import os
import re
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
TABLE = re.compile(r"^\*\*(?P<title>[^\n]+)\*\*\n\n(?:\|.*\n)+", re.MULTILINE)
GPFLOW = ROOT / ".venv-gpflow"
NEED_GPFLOW = {"segcpgp_speed"}


def names():
    folder = ROOT / "benchmarks"
    return [
        path.stem for end in ("speed", "accuracy") for path in sorted(folder.glob(f"*_{end}.py"))
    ]


def run(name):
    """Show what the benchmark prints as it comes, and return it; None if it fails."""
    python, environment = sys.executable, dict(os.environ)
    if name in NEED_GPFLOW:
        python, environment["NUMBA_CACHE_DIR"] = GPFLOW / "bin/python", str(GPFLOW / "kernels")
    command = [python, "-u", "-m", f"benchmarks.{name}"]
    lines = []
    with subprocess.Popen(
        command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, text=True
    ) as process:
        for line in process.stdout:
            print(line, end="", flush=True)
            lines.append(line)
    return None if process.returncode else "".join(lines)


def write(output):
    """Replace the docs' tables by those in `output`, and return the titles that have no place."""
    fresh = {table["title"]: table[0] for table in TABLE.finditer(output)}
    for page in (ROOT / "docs").glob("*.md"):
        text = page.read_text()
        page.write_text(TABLE.sub(lambda table: fresh.pop(table["title"], table[0]), text))
    return list(fresh)


def main():
    parser = argparse.ArgumentParser(
        "python -m benchmarks", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help="parts of the names to run")
    parser.add_argument("--write", action="store_true", help="put the tables in the docs")
    options = parser.parse_args()
    chosen = [name for name in names() if any(part in name for part in options.parts or [""])]
    if not chosen:
        parser.error(f"no benchmark has such a name; there are {', '.join(names())}")
    faults = []
    for name in chosen:
        print(f"## {name}\n", flush=True)
        start, output = time.monotonic(), run(name)
        print(f"({name} took {time.monotonic() - start:.0f} s)\n", file=sys.stderr)
        if output is None:
            faults.append(f"{name} failed")
        elif options.write:
            faults += [f"no page in docs/ has the table **{title}**" for title in write(output)]
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
