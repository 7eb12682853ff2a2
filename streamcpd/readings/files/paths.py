"""The files that folders and patterns stand for, and the sensors' names that files suggest."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from streamcpd.errors import InputError

STANDARD_INPUT = Path("-")

_PACKED = r"(\.(gz|zst|zstd|bz2|xz))?"
_ROTATED = r"([.-]\d[\d_-]*)?"
_KNOWN = r"\.(csv|tsv|tab|txt|dat|log|json|jsonl|ndjson|lp|line|influx|senml|parquet|pq|xlsx|xlsm)"
_LOG_ENDING = re.compile(rf"{_KNOWN}(?P<turn>{_ROTATED}){_PACKED}$", re.IGNORECASE)
_ANY_ENDING = re.compile(rf"(?<=.)(\.[a-z]\w{{0,7}})??{_PACKED}$", re.IGNORECASE)


class Input(NamedTuple):
    path: Path
    name: str
    """The sensor's name, unless the file or the user gives one."""


def find_inputs(locations: Iterable[str | Path]) -> list[Input]:
    paths = list(dict.fromkeys(path for each in locations for path in _expand(str(each))))
    folders = defaultdict(set)
    for path in paths:
        folders[_stem(path)].add(path.absolute().parent)
    return [Input(path, _name(path, folders[_stem(path)])) for path in paths]


def rotation_key(path: Path) -> tuple:
    """Oldest first by name alone: `a2.csv` before `a10.csv`, and `a.log.2` before `a.log.1`."""
    ending = _LOG_ENDING.search(path.name)
    turn = ending["turn"][1:] if ending else ""
    age = -int(turn) if turn.isdigit() and len(turn) < 4 else -1000 if turn else 0
    parts = re.split(r"(\d+)", str(path.with_name(_stem(path))))
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], age, turn


def _expand(location: str) -> list[Path]:
    path = Path(location)
    if path.is_dir():
        found = [
            each for each in path.rglob("*") if _is_log(each.relative_to(path)) and each.is_file()
        ]
        if not found:
            raise InputError(f"{location}: the folder holds no file with the ending of a log")
        return sorted(found, key=rotation_key)
    if path == STANDARD_INPUT or path.exists():
        return [path]
    if "://" in location:
        raise InputError(f"{location.partition('://')[0]}://...: a URL must lead to an archive")
    matches = sorted(glob.glob(location, recursive=True))  # noqa: PTH207
    if not matches:
        what = "no file matches" if re.search(r"[*?]", location) else "no such file"
        raise InputError(f"{location}: {what}")
    return [path for match in matches for path in _expand(match)]


def _is_log(relative: Path) -> bool:
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in relative.parts)
    return not hidden and bool(re.search(rf"(?i){_LOG_ENDING.pattern}|\.(gz|zst)$", relative.name))


def _stem(path: Path) -> str:
    if path == STANDARD_INPUT:
        return "stdin"
    ending = _LOG_ENDING.search(path.name) or _ANY_ENDING.search(path.name)
    stem = (path.name[: ending.start()] if ending else "") or path.name
    return os.fsencode(stem).decode(errors="replace")


def _name(path: Path, folders: set[Path]) -> str:
    """The stem, with as much of the folder as it takes to keep namesakes apart."""
    folder = path.absolute().parent.relative_to(os.path.commonpath(folders))
    return os.fsencode(folder / _stem(path)).decode(errors="replace")
