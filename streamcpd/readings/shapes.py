"""JSON documents that are all built alike, decoded straight into columns."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec

from streamcpd.readings.documents import is_records

_LEAF = int | float | str | bool | None


class Shape(NamedTuple):
    decoder: msgspec.json.Decoder
    """Refuses a document that is built otherwise."""
    paths: dict[str, str]
    """For each leaf as `flatten` names it, its attribute in what is decoded."""

    def columns(self, decoded: Sequence[Any]) -> dict[str, Any]:
        return {name: list(map(attrgetter(path), decoded)) for name, path in self.paths.items()}


class _Skeleton(NamedTuple):
    is_list: bool
    parts: tuple[tuple[str, Any], ...]
    """Each name with its own skeleton, or with None for a leaf."""


def shape_of(document: dict[str, Any], gaps: bool) -> Shape:
    """With `gaps`, a leaf that is absent is null. Raises ValueError if it cannot have a shape."""
    return _shape(_skeleton(document), gaps)


def _skeleton(value: Any) -> Any:
    if not isinstance(value, dict | list):
        return None
    if is_records(value):
        raise ValueError("a list of records is no single row")
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return _Skeleton(isinstance(value, list), tuple((str(n), _skeleton(v)) for n, v in items))


@lru_cache(maxsize=256)
def _shape(skeleton: _Skeleton, gaps: bool) -> Shape:
    return Shape(msgspec.json.Decoder(_struct(skeleton, gaps)), dict(_paths(skeleton)))


def _struct(skeleton: _Skeleton, gaps: bool) -> Any:
    leaf = (_LEAF, None) if gaps else (_LEAF,)
    parts = {f"f{at}": part for at, part in enumerate(skeleton.parts)}
    fields: list[Any] = [
        (f, _struct(inner, gaps)) if inner else (f, *leaf) for f, (_, inner) in parts.items()
    ]
    return msgspec.defstruct(
        "Document",
        fields,
        rename={field: name for field, (name, _) in parts.items()},
        array_like=skeleton.is_list,
        forbid_unknown_fields=True,
        kw_only=True,
        gc=False,
    )


def _paths(skeleton: _Skeleton) -> Iterator[tuple[str, str]]:
    for at, (name, inner) in enumerate(skeleton.parts):
        if inner:
            yield from ((f"{name}.{n}", f"f{at}.{path}") for n, path in _paths(inner))
        else:
            yield name, f"f{at}"
