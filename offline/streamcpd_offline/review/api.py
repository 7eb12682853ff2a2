"""What each address of the review page gives or does."""

import threading
from collections.abc import Mapping
from importlib.resources import files
from typing import Any, NamedTuple

import msgspec

from streamcpd.errors import InputError
from streamcpd.web import assets
from streamcpd_offline.review.alerts import Position
from streamcpd_offline.review.background import BackgroundTask
from streamcpd_offline.review.export import EXPORTS
from streamcpd_offline.review.journal import Reply
from streamcpd_offline.review.page_data import state, subject
from streamcpd_offline.review.review import Review

_OWN_FILES = ("index.html", "review.css", "review.js", "plots.js")
_SHARED_FILES = (*assets.NAMES, "chart.css", "view.js", "chart.js", "line.js")
_TYPES = {
    "html": "text/html; charset=utf-8",
    "css": "text/css; charset=utf-8",
    "js": "text/javascript; charset=utf-8",
    "svg": "image/svg+xml",
    "csv": "text/csv; charset=utf-8",
    "json": "application/json",
    "jsonl": "application/jsonl",
}


class Response(NamedTuple):
    body: bytes
    content_type: str = _TYPES["json"]
    status: int = 200
    download: str | None = None


def refusal(status: int, message: str) -> Response:
    return Response(msgspec.json.encode({"error": message}), status=status)


class _Query(msgspec.Struct):
    track: int | None = None
    """The number of a series."""
    row: int = 1
    channel: int | None = None


class _Undo(msgspec.Struct, forbid_unknown_fields=True):
    revision: int


class _Answer(_Undo):
    track: int
    row: int
    reply: Reply
    location: int | None = None


class Api:
    """Any number of threads may call it. Bad requests raise `InputError`."""

    def __init__(self, review: Review, publisher: BackgroundTask | None = None) -> None:
        self._review, self._publisher = review, publisher
        self._lock = threading.Lock()

    def get(self, name: str, parameters: Mapping[str, str]) -> Response:
        name = name or "index.html"
        content_type = _TYPES.get(name.rpartition(".")[2], "")
        if name in _OWN_FILES:
            return Response(files(__package__).joinpath("page", name).read_bytes(), content_type)
        if name in _SHARED_FILES:
            return Response(assets.asset(name).encode(), content_type)
        try:
            query = msgspec.convert(parameters, _Query, strict=False)
        except msgspec.ValidationError as error:
            raise InputError(f"the address is malformed: {error}") from error
        position = self._review.checked(Position(query.track or 0, query.row))
        if name == "column":
            return Response(
                self._column(position.series_id, query.channel), "application/octet-stream"
            )
        with self._lock:
            if name in EXPORTS:
                return Response(EXPORTS[name](self._review), content_type, download=name)
            if name == "state":
                return _json(state(self._review, query.track, self._publisher))
            if name == "subject":
                return _json(subject(self._review, position))
        return refusal(404, f"there is no {name!r} here")

    def post(self, name: str, body: bytes) -> Response:
        if name not in ("answer", "undo"):
            return refusal(404, f"there is no {name!r} here")
        try:
            request = msgspec.json.decode(body, type=_Answer if name == "answer" else _Undo)
        except (msgspec.DecodeError, UnicodeError) as error:
            raise InputError(f"the request is malformed: {error}") from error
        with self._lock:
            if request.revision != self._review.journal.revision:
                return refusal(409, "The review has moved on in another tab; this is where it is.")
            if isinstance(request, _Answer):
                position = Position(request.track, request.row)
                self._review.answer(position, request.reply, request.location)
            else:
                self._review.undo()
            return _json(state(self._review, None, self._publisher))

    def _column(self, series_id: int, channel: int | None) -> bytes:
        """One channel's values, or else the times, as 64-bit floats."""
        series = self._review.series[series_id].readings
        if channel is not None and not 0 <= channel < len(series.channels):
            raise InputError(f"there is no channel {channel}; give 0 to {len(series.channels) - 1}")
        return (series.times if channel is None else series.values[:, channel]).tobytes()


def _json(content: Any) -> Response:
    return Response(msgspec.json.encode(content))
