"""Reads a TOML configuration file, and checks its keys and types."""

import re
import tomllib
from pathlib import Path
from typing import Any

from msgspec import inspect

from streamcpd.errors import InputError, unknown
from streamcpd.readings.encodings import marked_encoding


def read_toml(path: str | Path, shape: type) -> dict[str, Any]:
    """Read a TOML file whose keys, at every depth, must be fields of the struct `shape`."""
    try:
        data = Path(path).read_bytes()
        text = data.decode(marked_encoding(data) or "utf-8")
        document = tomllib.loads(re.sub("\r\n?", "\n", text.lstrip("\ufeff")))
        _check_keys(document, inspect.type_info(shape), "")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from error
    except RecursionError as error:
        raise InputError(f"{path}: its values are nested too deeply") from error
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
    return document


def _check_keys(value: Any, kind: inspect.Type, prefix: str) -> None:
    if isinstance(kind, inspect.UnionType):
        for member in kind.types:
            _check_keys(value, member, prefix)
    elif isinstance(kind, inspect.CollectionType) and isinstance(value, list):
        for item in value:
            _check_keys(item, kind.item_type, prefix)
    elif isinstance(kind, inspect.StructType) and isinstance(value, dict):
        fields = {field.encode_name: field.type for field in kind.fields}
        for key, item in value.items():
            if key not in fields:
                raise _unknown_key(key, fields, prefix)
            _check_keys(item, fields[key], f"{prefix}{key}.")


def _unknown_key(key: str, fields: dict[str, inspect.Type], prefix: str) -> InputError:
    for table, kind in fields.items():
        if isinstance(kind, inspect.StructType) and key in (f.encode_name for f in kind.fields):
            return InputError(f"the key {key!r} belongs under [{prefix}{table}]")
    return unknown(f"key in [{prefix[:-1]}]" if prefix else "key", key, fields)
