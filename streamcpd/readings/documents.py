"""JSON as programs really write it, and nested documents as flat records."""

import re
from typing import Any

import msgspec

_STRICT = msgspec.json.Decoder()
_UNBOUNDED = msgspec.json.Decoder(float_hook=float)
_STRING_OR_NON_FINITE = re.compile(
    rb'("(?:[^"\\]++|\\.)*+"?)|[-+]?\b(?:nan|inf|infinity)\b', re.IGNORECASE | re.DOTALL
)


class TooDeepError(ValueError):
    pass


def parse_json(text: bytes, max_depth: int) -> Any:
    """Parse JSON in which NaN and Infinity may stand for null. Raises ValueError."""
    try:
        try:
            document = _STRICT.decode(text)
        except msgspec.DecodeError:
            document = _UNBOUNDED.decode(with_nulls(text))
    except msgspec.DecodeError as error:
        raise ValueError(str(error)) from error
    except RecursionError:
        raise TooDeepError(f"it is nested more than {max_depth} deep") from None
    if text.count(b"{") + text.count(b"[") > max_depth:
        check_depth(document, max_depth)
    return document


def with_nulls(text: bytes) -> bytes:
    return _STRING_OR_NON_FINITE.sub(lambda match: match[1] or b"null", text)


def check_depth(document: Any, max_depth: int) -> None:
    level = [document]
    for _ in range(max_depth + 1):
        containers = [item for item in level if isinstance(item, dict | list)]
        if not containers:
            return
        level = [v for item in containers for v in (item.values() if type(item) is dict else item)]
    raise TooDeepError(f"it is nested more than {max_depth} deep")


def flatten(document: Any, prefix: str = "") -> dict[str, Any]:
    """Name each leaf by its path, as in `motor.temp` or `accel.0`."""
    leaves = {}
    for name, value in document.items() if type(document) is dict else enumerate(document):
        if type(value) is dict or type(value) is list:
            leaves.update(flatten(value, f"{prefix}{name}."))
        else:
            leaves[f"{prefix}{name}"] = value
    return leaves


def is_records(value: Any) -> bool:
    return type(value) is list and bool(value) and all(type(item) is dict for item in value)
