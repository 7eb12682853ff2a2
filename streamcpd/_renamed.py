"""Keeps released modules importable under the paths and names that they had.

The tables are in `_renamed.toml`, which is read only when an import would otherwise fail.
"""

import sys
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any


@cache
def tables() -> dict[str, Any]:
    import tomllib
    from importlib.resources import files

    return tomllib.loads(files("streamcpd").joinpath("_renamed.toml").read_text("utf-8"))


class _AliasImporter:
    """An import finder and loader that fills an old module with the names of its successor."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name.startswith("streamcpd") and name in tables()["modules"]:
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        names = vars(import_module(tables()["modules"][module.__name__]))
        vars(module).update({name: names[name] for name in names if not name.startswith("__")})
        for old, new in tables()["names"].get(module.__name__, {}).items():
            setattr(module, old, resolve_name(new) if ":" in new else names[new])


def install() -> None:
    sys.meta_path.append(_AliasImporter())
