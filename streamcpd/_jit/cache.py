"""Where compiled kernels are kept between runs, and when they go stale.

numba looks only at a kernel's own file, and would run old callees after an upgrade. So each module
gets a cache folder that is named by a hash of all the source it imports. Where numba cannot be
shown to use that folder, nothing is cached.
"""

import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from hashlib import blake2b
from pathlib import Path
from typing import Any

import numba

from streamcpd._jit.compiler import cacheable_compiler

config: Any = numba.config

_IMPORT = re.compile(r"^from (streamcpd\S*) import (\([^)]*|.*)", re.MULTILINE)


@contextmanager
def cache_options(function: Callable[..., Any]) -> Iterator[dict[str, Any]]:
    """The options with which to decorate `function`. They hold only inside the block."""
    compiler = cacheable_compiler()
    folder = compiler and _folder(function.__code__.co_filename, function.__module__)
    if not folder:
        yield {"pipeline_class": compiler} if compiler else {}
        return
    with _numba_caching_in(folder):
        yield {"pipeline_class": compiler, "cache": True}


@contextmanager
def _numba_caching_in(folder: Path) -> Iterator[None]:
    before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        config.CACHE_DIR = before


@cache
def _folder(file: str, module: str) -> Path | None:
    if not Path(file).is_file():  # it was typed at a prompt
        return None
    owner = _hash(f"{file} {module} {numba.__version__}")
    for root in _roots(Path(file)):
        folder = root / owner / _imports_digest(module)
        with suppress(OSError):
            if not folder.is_dir():
                shutil.rmtree(folder.parent, ignore_errors=True)  # the code of earlier sources
                folder.mkdir(parents=True, exist_ok=True)
            if _numba_uses(folder):
                return folder
    return None


def _roots(source: Path) -> Iterator[Path]:
    """The places for a cache, best first."""
    if chosen := getattr(config, "CACHE_DIR", ""):
        yield Path(chosen, "streamcpd")
    yield source.parent / "__pycache__" / "kernels"
    with suppress(RuntimeError):  # a user without a home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "numba/streamcpd")
    if private := _private_folder():
        yield Path(private)


def _numba_uses(folder: Path) -> bool:
    """numba chooses another place in silence, for one when it cannot write this one."""
    try:
        with _numba_caching_in(folder):
            probe = numba.njit(cache=True)(lambda: None)
        return Path(str(probe.stats.cache_path)).is_relative_to(folder)
    except Exception:  # Another release of numba may fail in any way.
        return False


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
def _imports_digest(module: str) -> str:
    """A hash of the source of `module` and of all ours that it imports, however indirectly."""
    reached, fresh = {module}, {module}
    while fresh:
        fresh = {imported for name in fresh for imported in _imports(name)} - reached
        reached |= fresh
    return _hash("".join(map(_source, sorted(reached))))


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


def _hash(text: str) -> str:
    return blake2b(text.encode(errors="surrogateescape"), digest_size=8).hexdigest()
