"""A block of JSON Lines whose records are all built like its first, read in one call."""

from collections.abc import Iterator
from operator import attrgetter
from typing import Any

import msgspec

from streamcpd.readings.documents import is_records

_LEAF = int | float | str | bool | None


def like_columns(block: bytes, first: dict[str, Any]) -> dict[str, list[Any]] | None:
    """The values of each field, unless some line has other fields or is at fault."""
    try:
        records = msgspec.json.Decoder(_shape(first)).decode_lines(block)
    except (msgspec.DecodeError, ValueError):
        return None
    return {name: list(map(attrgetter(path), records)) for name, path in _paths(first)}


def _shape(value: Any) -> Any:
    """A type that admits only what is built like `value`. Its fields are f0, f1 and so on."""
    if is_records(value):
        raise ValueError("a list of records is no single row")
    if not isinstance(value, dict | list):
        return _LEAF
    items = _items(value)
    fields = [(f"f{at}", _shape(item)) for at, (_, item) in enumerate(items)]
    return msgspec.defstruct(
        "Shape",
        [(name, shape, None) if shape is _LEAF else (name, shape) for name, shape in fields],
        rename={f"f{at}": str(name) for at, (name, _) in enumerate(items)},
        array_like=isinstance(value, list),
        forbid_unknown_fields=True,
        kw_only=True,
        gc=False,
    )


def _paths(container: Any) -> Iterator[tuple[str, str]]:
    """Each leaf's name, and its attribute in the `_shape`."""
    for at, (name, value) in enumerate(_items(container)):
        if isinstance(value, dict | list):
            yield from ((f"{name}.{n}", f"f{at}.{path}") for n, path in _paths(value))
        else:
            yield str(name), f"f{at}"


def _items(container: Any) -> list[tuple[Any, Any]]:
    return list(container.items() if isinstance(container, dict) else enumerate(container))
