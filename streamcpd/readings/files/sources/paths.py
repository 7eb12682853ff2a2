"""The files that folders and patterns stand for, and the sensors' names that files suggest."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from streamcpd._common.phrases import listed
from streamcpd.errors import InputError

STANDARD_INPUT = Path("-")

_PACKED = r"(\.(gz|zst|zstd|bz2|xz))?"
_ROTATED = r"([.-]\d[\d_-]*)?"
_KNOWN = r"\.(csv|tsv|tab|txt|dat|log|json|jsonl|ndjson|lp|line|influx|senml|parquet|pq|xlsx|xlsm)"
_LOG_ENDING = re.compile(rf"{_KNOWN}(?P<turn>{_ROTATED}){_PACKED}$", re.IGNORECASE)
_LOG_NAME = re.compile(rf"{_LOG_ENDING.pattern}|\.(gz|zst)$", re.IGNORECASE)
_HIDDEN = (".", "~$", "__MACOSX", "_SUCCESS", "_metadata", "_common_metadata", "_temporary")
_COMPANION = re.compile(
    r"readme|licen[cs]e|notes?|changelog|labels|annotations|meta(data)?|manifest|schema"
    r"|config|settings|(data)?package|requirements",
    re.IGNORECASE,
)
_ANY_ENDING = re.compile(rf"(?<=.)(\.[a-z]\w{{0,7}})??{_PACKED}$", re.IGNORECASE)
_PARTITION = re.compile(r"[^\W\d][\w .-]*=.*")
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_SPARK_PART = re.compile(r"part[-.]\d")
_GENERATED = re.compile(r"(part|data|chunk|file)([-_.\d].*)?|[\d_.-]+|.*[0-9a-f]{8}.*")


class Input(NamedTuple):
    path: Path
    name: str
    """The sensor's name, unless the file or the user gives one."""
    named: bool
    """Whether the user gave this very file, rather than its folder or a pattern."""
    parts: tuple[Path, ...] = ()
    """The files of a partitioned table, whose folder is then `path`."""


def find_inputs(
    locations: Iterable[str | Path | Input], note: Callable[[str], None]
) -> list[Input]:
    """Inputs that were found before keep their names, which depend on all the files of a job."""
    locations = list(locations)
    if found := [each for each in locations if isinstance(each, Input)]:
        return found
    given = [str(each) for each in locations]
    named = set(map(Path, given))
    paths = list(dict.fromkeys(path for each in given for path in _expand(each, note)))
    tables = _partitioned(paths)
    parts = {part for table in tables for part in table.parts}
    stems = {path: _stem(path) for path in paths if path not in parts}
    namesakes = defaultdict(list)
    for path, stem in stems.items():
        namesakes[stem].append(path)
    names = {path: name for same in namesakes.values() if same[1:] for path, name in _names(same)}
    return [Input(p, names.get(p, stem), p in named) for p, stem in stems.items()] + tables


def partition_values(file: Path) -> dict[str, str | None]:
    """The values in a file's folder names, as in `site=a/date=2026-03-01/part-0.parquet`."""
    folders = list(takewhile(_PARTITION.fullmatch, reversed(file.absolute().parent.parts)))
    pairs = (unquote(folder).split("=", 1) for folder in reversed(folders))
    return {name: None if value == _NO_PARTITION else value for name, value in pairs}


def _partitioned(paths: list[Path]) -> list[Input]:
    """The tables that Spark, Hive, pandas and the like have written as several Parquet files."""
    groups = defaultdict(list)
    for path in paths:
        if path.suffix.lower() in (".parquet", ".pq"):
            depth, stem = len(partition_values(path)), _stem(path)
            if depth or _SPARK_PART.match(stem):
                root = (
                    path.parents[depth]
                    if depth < len(path.parents)
                    else path.absolute().parents[depth]
                )
                groups[root, "" if _GENERATED.fullmatch(stem) else stem].append(path)
    return [
        Input(root, stem or root.absolute().name, True, tuple(sorted(files, key=rotation_key)))
        for (root, stem), files in groups.items()
        if len(files) > 1
    ]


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


def _names(namesakes: list[Path]) -> Iterator[tuple[Path, str]]:
    """Each one's stem, with as much of its folder as it takes to keep them apart."""
    common = os.path.commonpath({path.absolute().parent for path in namesakes})
    for path in namesakes:
        folder = path.absolute().parent.relative_to(common)
        yield path, os.fsencode(folder / _stem(path)).decode(errors="replace")
