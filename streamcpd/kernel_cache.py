"""Where compiled kernels are kept between runs, and when they go stale."""

import os
import re
import stat
import sys
import tempfile
from functools import cache
from hashlib import blake2b
from pathlib import Path
from typing import Any

import numba

config: Any = numba.config

_IMPORT = re.compile(r"^from (streamcpd\S*) import (\([^)]*|.*)", re.MULTILINE)


def keep_on_disk(dispatcher: Any) -> None:
    """Cache beside the source, else in the user's cache folder, else in a temporary one."""
    function = dispatcher.__wrapped__
    if not Path(function.__code__.co_filename).is_file():  # it was typed at a prompt
        return
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # neither of the first two can be written
        if (folder := _private_folder()) and folder != config.CACHE_DIR:
            config.CACHE_DIR = folder
            keep_on_disk(dispatcher)
        return
    # numba looks at the kernel's own file alone, and would run old callees after an upgrade.
    index = dispatcher._cache._cache_file
    index._source_stamp = index._source_stamp, _imports_digest(function.__module__)


@cache
def _private_folder() -> str:
    """One that only this user can write, since a cache holds code; "" if there can be none."""
    try:
        folder = Path(tempfile.gettempdir(), f"streamcpd-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except (OSError, AttributeError):
        return ""
    is_private = status.st_uid == os.getuid() and not status.st_mode & 0o077
    return str(folder) if is_private and stat.S_ISDIR(status.st_mode) else ""


@cache
def _imports_digest(module: str) -> bytes:
    """A hash of the source of `module` and of all ours that it imports, however indirectly."""
    reached, fresh = {module}, {module}
    while fresh:
        fresh = {imported for name in fresh for imported in _imports(name)} - reached
        reached |= fresh
    return blake2b("".join(map(_source, sorted(reached))).encode()).digest()


@cache
def _imports(module: str) -> set[str]:
    found = set()
    for origin, names in _IMPORT.findall(_source(module)):
        submodules = {f"{origin}.{name}" for name in re.findall(r"\w+", names)} & sys.modules.keys()
        found |= submodules or {origin}
    return found


@cache
def _source(module: str) -> str:
    file = getattr(sys.modules.get(module), "__file__", None)
    return Path(file).read_text("utf-8") if file and file.endswith(".py") else ""
