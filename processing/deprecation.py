"""Serves the old paths in `processing.aliases`, each with a `DeprecationWarning` that names the new one.

It is done with an import hook. A stub file for each old module would clutter the layout, and a `__getattr__` in a
module's source would stop mypy from seeing a misspelt name.
"""

import sys
import warnings
from collections import defaultdict
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any

from processing.aliases import MOVED

_LOST_A_NAME = {old.partition(":")[0] for old in MOVED if ":" in old}

# The values that were overwritten through an old path, by their new module and name. The latest is last.
_overwritten: defaultdict[tuple[ModuleType, str], list[object]] = defaultdict(list)


def serve_old_paths() -> None:
    sys.meta_path.insert(0, _Finder())


class _Forwarder(ModuleType):
    """A module that looks for what it lacks in that name's new home. Setting such a name sets it there.

    Deleting it then puts back what was there. That is how pytest undoes a patch of a name that a module does not own.
    """

    def __getattr__(self, name: str) -> Any:
        if name == "__all__" and self.__name__ in MOVED:
            return _exported(self.__name__)
        if home := _new_home(self.__name__, name):
            return getattr(*home)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        is_old_submodule = isinstance(value, _Forwarder)  # which `import` binds to its package
        if not is_old_submodule and (home := _new_home(self.__name__, name)):
            if hasattr(*home):
                _overwritten[home].append(getattr(*home))
            setattr(*home, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        home = _new_home(self.__name__, name)
        if home is None:
            super().__delattr__(name)
        elif _overwritten[home]:
            setattr(*home, _overwritten[home].pop())
        else:
            delattr(*home)


def _new_home(module: str, name: str) -> tuple[ModuleType, str] | None:
    if new := MOVED.get(f"{module}:{name}"):
        _warn(f"{module}:{name}", stacklevel=4)
        new_module, new_name = new.split(":")
        return import_module(new_module), new_name
    if module in MOVED and not name.startswith("__"):
        return import_module(MOVED[module]), name
    return None


def _exported(old_module: str) -> list[str]:
    """What `from old_module import *` gives."""
    kept = [name for name in vars(import_module(MOVED[old_module])) if not name.startswith("_")]
    return kept + [old.partition(":")[2] for old in MOVED if old.startswith(f"{old_module}:")]


def _warn(old: str, stacklevel: int) -> None:
    message = f"{old} has moved to {MOVED[old]}".replace(":", ".")
    warnings.warn(message, DeprecationWarning, stacklevel=stacklevel)


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name in MOVED:
            was_package = any(old.startswith(f"{name}.") for old in MOVED)
            return ModuleSpec(name, _OldModuleLoader(name, "<moved>"), is_package=was_package)
        if name in _LOST_A_NAME and (spec := PathFinder.find_spec(name, path, target)) and spec.origin:
            spec.loader = _ForwarderLoader(name, spec.origin)
            return spec
        return None


class _ForwarderLoader(SourceFileLoader):
    """For a module that is still there, but has lost a name."""

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _Forwarder(spec.name)


class _OldModuleLoader(_ForwarderLoader):
    """For a module that has moved, and so has no code of its own."""

    def get_code(self, fullname: str) -> CodeType | None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        _warn(module.__name__, stacklevel=3)
        import_module(MOVED[module.__name__])
