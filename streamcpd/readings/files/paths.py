"""The files that folders and patterns stand for, and the sensors' names that files suggest."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from streamcpd.errors import InputError
from streamcpd.readings.files.tally import listed

STANDARD_INPUT = Path("-")

_PACKED = r"(\.(gz|zst|zstd|bz2|xz))?"
_ROTATED = r"([.-]\d[\d_-]*)?"
_KNOWN = r"\.(csv|tsv|tab|txt|dat|log|json|jsonl|ndjson|lp|line|influx|senml|parquet|pq|xlsx|xlsm)"
_LOG_ENDING = re.compile(rf"{_KNOWN}(?P<turn>{_ROTATED}){_PACKED}$", re.IGNORECASE)
_LOG_NAME = re.compile(rf"{_LOG_ENDING.pattern}|\.(gz|zst)$", re.IGNORECASE)
_HIDDEN = (".", "~$", "__MACOSX")
_COMPANION = re.compile(
    r"readme|licen[cs]e|notes?|changelog|labels|annotations|meta(data)?|manifest|schema"
    r"|config|settings|(data)?package|requirements",
    re.IGNORECASE,
)
_ANY_ENDING = re.compile(rf"(?<=.)(\.[a-z]\w{{0,7}})??{_PACKED}$", re.IGNORECASE)


class Input(NamedTuple):
    path: Path
    name: str
    """The sensor's name, unless the file or the user gives one."""
    named: bool
    """Whether the user gave this very file, rather than its folder or a pattern."""


def find_inputs(locations: Iterable[str | Path], note: Callable[[str], None]) -> list[Input]:
    given = [str(each) for each in locations]
    named = set(map(Path, given))
    paths = list(dict.fromkeys(path for each in given for path in _expand(each, note)))
    folders = defaultdict(set)
    for path in paths:
        folders[_stem(path)].add(path.absolute().parent)
    return [Input(path, _name(path, folders[_stem(path)]), path in named) for path in paths]


def rotation_key(path: Path) -> tuple:
    """Oldest first by name alone: `a2.csv` before `a10.csv`, and `a.log.2` before `a.log.1`."""
    ending = _LOG_ENDING.search(path.name)
    turn = ending["turn"][1:] if ending else ""
    age = -int(turn) if turn.isdigit() and len(turn) < 4 else -1000 if turn else 0
    parts = re.split(r"(\d+)", str(path.with_name(_stem(path))))
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], age, turn


def _expand(location: str, note: Callable[[str], None]) -> list[Path]:
    path = Path(location)
    if path.is_dir():
        return _logs_in(path, note)
    if path == STANDARD_INPUT or path.exists():
        return [path]
    if "://" in location:
        raise InputError(f"{location.partition('://')[0]}://...: a URL must lead to an archive")
    matches = sorted(glob.glob(location, recursive=True))  # noqa: PTH207
    if not matches:
        what = "no file matches" if re.search(r"[*?]", location) else "no such file"
        raise InputError(f"{location}: {what}")
    return [path for match in matches for path in _expand(match, note)]


def _logs_in(folder: Path, note: Callable[[str], None]) -> list[Path]:
    logs, others = [], []
    for path in sorted(folder.rglob("*"), key=rotation_key):
        relative = path.relative_to(folder)
        if path.is_file() and not any(part.startswith(_HIDDEN) for part in relative.parts):
            if _LOG_NAME.search(path.name) and not _COMPANION.fullmatch(_stem(path)):
                logs.append(path)
            else:
                others.append(str(relative))
    left_out = f"left out {listed(others)}, as no log is named so; give a file itself to read it"
    if not logs:
        raise InputError(f"{folder}: the folder holds no log" + f"; {left_out}" * bool(others))
    if others:
        note(f"{folder}: {left_out}")
    return logs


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
