"""Exports that load on first use, so that `--help` and `score` never import the compiler."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def lazy_exports(package: str, **module_of: str) -> Callable[[str], Any]:
    """A module-level `__getattr__` that finds each name in its submodule of `package`."""

    def find(name: str) -> Any:
        if name not in module_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{module_of[name]}"), name)

    return find
