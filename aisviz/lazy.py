"""Names that a package offers without importing them first."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def lazy_names(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A module's `__getattr__`. `homes` maps a module of aisviz to its names, between spaces."""

    def find(name: str) -> Any:
        for home, names in homes.items():
            if name in names.split():
                return getattr(import_module(f"aisviz.{home}"), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
