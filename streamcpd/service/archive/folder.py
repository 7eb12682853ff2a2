"""An archive's folder, on a disk or in an object store: what is where, and durable writes."""

import re
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

import fsspec
import msgspec
from fsspec.implementations.local import LocalFileSystem

from streamcpd._common.disk import sync
from streamcpd.errors import InputError

MARKER = "_streamcpd.json"
VERSION = 1

_FILE = re.compile(r"day=(\d{4}-\d\d-\d\d)/(\d{16})-([^/]+)\.parquet")
# These have no folders, and their `makedirs` creates the bucket.
_OBJECT_STORES = {"s3", "s3a", "gs", "gcs", "abfs", "abfss", "az", "oss", "oci"}


class Marker(msgspec.Struct):
    archive: int
    """The version of the format."""
    group: str


class File(NamedTuple):
    serial: int
    """Microseconds since 1970 when it was begun. A partition's files are in this order."""
    name: str
    day: str
    size: int
    source: str = ""
    """The topic and partition."""


def file_name(day: date, serial: int, source: str) -> str:
    return f"day={day.isoformat()}/{serial:016d}-{source}.parquet"


class Folder:
    """Names are relative to the archive's root."""

    def __init__(self, location: str) -> None:
        self.shown = re.sub(r"(?<=://)[^/]*@|\?.*", "", location)
        """The location without any secret in it."""
        try:
            # Other workers write here too, so no listing may be remembered.
            self._files, self._root = fsspec.url_to_fs(location, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise InputError(f"cannot use the archive {self.shown}: {error}") from None
        self._local = isinstance(self._files, LocalFileSystem)
        protocols = self._files.protocol
        self._has_folders = _OBJECT_STORES.isdisjoint(
            [protocols] if isinstance(protocols, str) else protocols
        )

    def marker(self) -> Marker | None:
        try:
            marker = msgspec.json.decode(self.read(MARKER), type=Marker)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except msgspec.DecodeError as error:
            raise InputError(f"{self.shown}/{MARKER} is damaged ({error}); restore it") from None
        if marker.archive > VERSION:
            raise InputError(
                f"the archive {self.shown} has format version {marker.archive}, and this release "
                f"reads {VERSION}; upgrade streamcpd"
            )
        return marker

    def claim(self, group: str) -> None:
        """Make this `group`'s archive. Two groups in one would write each reading twice."""
        if not (marker := self.marker()):
            draft = f"_staging/{uuid4().hex}"
            self.write(draft, msgspec.json.encode(Marker(VERSION, group)))
            self.move(draft, MARKER)
        elif marker.group != group:
            raise InputError(
                f"the archive {self.shown} belongs to the group {marker.group!r}; "
                f"give the group {group!r} an archive of its own"
            )

    def files(self) -> list[File]:
        """The Parquet files, oldest first."""
        found = self._files.find(self._root, detail=True)
        sizes = {path[len(self._root) :].lstrip("/"): info["size"] for path, info in found.items()}
        matches = filter(None, map(_FILE.fullmatch, sizes))
        return sorted(
            File(int(each[2]), each[0], each[1], sizes[each[0]], each[3]) for each in matches
        )

    def names_in(self, folder: str) -> list[str]:
        try:
            paths = self._files.ls(self._path(folder), detail=False)
        except FileNotFoundError:
            return []
        return [path.rstrip("/").rpartition("/")[2] for path in paths]

    def exists(self, name: str) -> bool:
        return self._files.exists(self._path(name))

    def is_missing(self, name: str) -> bool:
        """Unlike `exists`, this raises when the store cannot tell, or the whole archive is away."""
        try:
            self._files.info(self._path(name))
        except FileNotFoundError:
            self._files.info(self._path(MARKER))
            return True
        return False

    def read(self, name: str, start: int | None = None) -> bytes:
        return self._files.cat_file(self._path(name), start=start)

    def write(self, name: str, data: bytes) -> None:
        """Return once `data` would outlast a power cut."""
        if not self._local:
            self._make_parent(name)
            self._files.pipe_file(self._path(name), data)
            return
        path = Path(self._path(name))
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            path.write_bytes(data)
        except OSError:
            path.unlink(missing_ok=True)  # A full disk must not fill with attempts.
            raise
        sync(path)
        sync(path.parent)

    def move(self, source: str, target: str) -> None:
        """Put `source` in place of `target`, which readers see whole, before or after."""
        self._make_parent(target)
        if self._local:
            sync(Path(self._path(source)).replace(self._path(target)).parent)
        else:
            self._files.mv(self._path(source), self._path(target))

    def remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self._files.rm_file(self._path(name))

    def expire(self, before: date) -> int:
        """Delete the days before `before`, and return how many files they had."""
        expired = [file for file in self.files() if file.day < before.isoformat()]
        for file in expired:
            self.remove(file.name)
        for day in {file.day for file in expired if self._local}:
            with suppress(OSError):  # Someone else's files keep the folder.
                Path(self._path(f"day={day}")).rmdir()
        return len(expired)

    def _path(self, name: str) -> str:
        return f"{self._root.rstrip('/')}/{name}"

    def _make_parent(self, name: str) -> None:
        if self._has_folders:
            self._files.makedirs(self._path(name).rpartition("/")[0], exist_ok=True)
