"""JSON documents that are all built alike, decoded straight into columns."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce
from operator import attrgetter, or_
from typing import Any, NamedTuple

import msgspec

from streamcpd.readings.documents import is_records

_TEXT, _NUMBER = frozenset({str}), frozenset({int, float, bool, type(None)})


class Shape(NamedTuple):
    decoder: msgspec.json.Decoder
    """Refuses a document that is built otherwise."""
    paths: dict[str, str]
    """For each leaf as `flatten` names it, its attribute in what is decoded."""
    kinds: dict[str, frozenset[type]] | None
    """The types that each leaf may have, if the decoder keeps text and numbers apart."""

    def columns(self, decoded: Sequence[Any]) -> dict[str, Any]:
        return {name: list(map(attrgetter(path), decoded)) for name, path in self.paths.items()}


class _Skeleton(NamedTuple):
    is_list: bool
    parts: tuple[tuple[str, Any], ...]
    """Each name with its own skeleton, or with a leaf's types."""


def shape_of(document: dict[str, Any], gaps: bool, typed: bool = False) -> Shape:
    """With `gaps`, a leaf that is absent is null. Raises ValueError if it cannot have a shape.

    A `typed` shape takes only text where `document` has text, and none elsewhere.
    """
    return _shape(_skeleton(document, typed), gaps, typed)


def _skeleton(value: Any, typed: bool) -> Any:
    if not isinstance(value, dict | list):
        return (_TEXT if type(value) is str else _NUMBER) if typed else _TEXT | _NUMBER
    if is_records(value):
        raise ValueError("a list of records is no single row")
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return _Skeleton(
        isinstance(value, list), tuple((str(n), _skeleton(v, typed)) for n, v in items)
    )


@lru_cache(maxsize=256)
def _shape(skeleton: _Skeleton, gaps: bool, typed: bool) -> Shape:
    leaves = list(_leaves(skeleton))
    return Shape(
        msgspec.json.Decoder(_struct(skeleton, gaps)),
        {name: path for name, path, _ in leaves},
        {name: kinds for name, _, kinds in leaves} if typed else None,
    )


def _struct(skeleton: _Skeleton, gaps: bool) -> Any:
    parts = {f"f{at}": part for at, part in enumerate(skeleton.parts)}
    fields: list[Any] = [
        (f, _struct(inner, gaps))
        if isinstance(inner, _Skeleton)
        else (f, reduce(or_, inner), *[None] * gaps)
        for f, (_, inner) in parts.items()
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


def _leaves(skeleton: _Skeleton) -> Iterator[tuple[str, str, frozenset[type]]]:
    for at, (name, inner) in enumerate(skeleton.parts):
        if isinstance(inner, _Skeleton):
            yield from ((f"{name}.{n}", f"f{at}.{path}", k) for n, path, k in _leaves(inner))
        else:
            yield name, f"f{at}", inner
