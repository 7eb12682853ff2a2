"""The inner state of river's detectors as plain data, since river itself offers only pickle.

Loading builds nothing but containers and river's own drift and statistics classes.
"""

import random
import sys
from collections import deque
from types import MethodType
from typing import Any

import msgspec
import numpy as np
import river
from river.base import DriftDetector

from streamcpd.errors import StateError

_TRUSTED_MODULES = ("river.drift", "river.stats", "river._river_rust")


def dump_states(detectors: list[DriftDetector]) -> bytes:
    # Bound methods follow from the settings, so a fresh detector has them already.
    states = [
        {
            name: _flatten(part)
            for name, part in vars(each).items()
            if not isinstance(part, MethodType)
        }
        for each in detectors
    ]
    return msgspec.msgpack.encode([river.__version__, states])


def load_states(fresh: list[DriftDetector], data: bytes) -> None:
    version, states = msgspec.msgpack.decode(data)
    try:
        for detector, state in zip(fresh, states, strict=True):
            vars(detector).update({name: _build(*part) for name, part in state.items()})
    except (LookupError, AttributeError, TypeError, ValueError) as error:
        raise StateError(
            f"river {river.__version__} cannot take up this state of river {version} ({error}); "
            f"install river {version}, or start afresh"
        ) from error


def _flatten(value: Any) -> list[Any]:
    match value:
        case np.generic():
            return ["plain", value.item()]
        case None | int() | float() | str() | bytes():
            return ["plain", value]
        case list() | tuple():
            return [type(value).__name__, [_flatten(each) for each in value]]
        case np.ndarray():
            return ["array", value.tolist()]
        case deque():
            return ["deque", _flatten(list(value)), value.maxlen]
        case dict():
            return ["dict", {key: _flatten(each) for key, each in value.items()}]
        case random.Random():
            return ["random", _flatten(value.getstate())]
    constructor, arguments, *rest = value.__reduce_ex__(4)
    # Cython's classes take no arguments, and may carry their state in their constructor's.
    by_cython = constructor.__name__.startswith("__pyx")
    state = arguments[2] if by_cython and not rest else rest[0]
    arguments = () if by_cython else arguments[1:]
    return ["object", type(value).__module__, type(value).__name__, _flatten((arguments, state))]


def _build(tag: str, *content: Any) -> Any:
    tagged: Any = [tag, *content]
    match tagged:
        case "plain", value:
            return value
        case "list", items:
            return [_build(*each) for each in items]
        case "tuple", items:
            return tuple(_build(*each) for each in items)
        case "array", items:
            return np.array(items)
        case "deque", items, longest:
            return deque(_build(*items), longest)
        case "dict", items:
            return {key: _build(*each) for key, each in items.items()}
        case "random", state:
            generator = random.Random()
            generator.setstate(_build(*state))
            return generator
        case "object", module, name, parts if module.startswith(_TRUSTED_MODULES):
            return _restore_object(getattr(sys.modules[module], name), *_build(*parts))
    raise ValueError(f"it holds something unexpected, a {tag!r}")


def _restore_object(kind: Any, arguments: tuple[Any, ...], state: Any) -> Any:
    if not isinstance(kind, type) or not kind.__module__.startswith(_TRUSTED_MODULES):
        raise TypeError(f"{kind!r} is not one of river's classes")
    value = kind.__new__(kind, *arguments)
    if hasattr(value, "__setstate__"):
        value.__setstate__(state)
    else:
        vars(value).update(state)
    return value
