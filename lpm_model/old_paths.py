"""Released modules and names still answer at their old paths, with a `DeprecationWarning`.

Each package lists its own in its `moved.py`, so none answers for a package that has not been imported.

- `MOVED` maps a module that is gone to its homes, parted by spaces. With one home it is that very module.
  With several, the first that has a name gives it.
- `NAMES` maps "module:name", where the module is still there, to "home" or "home:new_name".

A home in a `compat` package holds adapters: today's code in a released shape. They load only from here.
"""

import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any, TypeVar

T = TypeVar("T")


def replaced_by(replacement: str) -> Callable[[T], T]:
    """Marks an adapter with what its warning tells the caller to use."""

    def mark(adapter: T) -> T:
        adapter.__replacement__ = replacement  # type: ignore[attr-defined]
        return adapter

    return mark


def _warn(old: str, new: str, level: int) -> None:
    warnings.warn(f"{old} is deprecated. Use {new}.", DeprecationWarning, stacklevel=level + 1)


def _fetch(old: str, home: str, name: str) -> Any:
    module = import_module(home)
    value = getattr(module, name)
    default = getattr(module, "REPLACEMENT", f"{home}.{name}")
    _warn(old, getattr(value, "__dict__", {}).get("__replacement__", default), 3)
    return value


class _Front(ModuleType):
    """A module that is gone. A name that is patched here is patched at its home, until it is deleted here."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._homes:
            home = sys.modules[self._homes[name]]
            self._originals.setdefault(name, getattr(home, name))
            setattr(home, name, value)
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        super().__delattr__(name)
        if name in self._originals:
            setattr(sys.modules[self._homes[name]], name, self._originals.pop(name))


class _Gone(Loader):
    def __init__(self, homes: list[str]) -> None:
        self._homes = homes

    def exec_module(self, module: ModuleType) -> None:
        old, homes = module.__name__, [import_module(home) for home in self._homes]
        _warn(old, " and ".join(getattr(home, "REPLACEMENT", home.__name__) for home in homes), 2)
        if len(homes) == 1 and not hasattr(homes[0], "REPLACEMENT"):
            sys.modules[old] = homes[0]
            return
        found = {name: home.__name__ for home in reversed(homes) for name in vars(home) if name[:2] != "__"}

        def fetch(name: str) -> Any:
            if name not in found:
                raise AttributeError(f"module {old!r} has no attribute {name!r}")
            return _fetch(f"{old}.{name}", found[name], name)

        public = [name for name in found if name[0] != "_"]
        vars(module).update(__getattr__=fetch, __dir__=lambda: list(found), __all__=public)
        vars(module).update(_homes=found, _originals={})
        module.__class__ = _Front


class _Trimmed(SourceFileLoader):
    names: Mapping[str, str]

    def exec_module(self, module: ModuleType) -> None:
        def fetch(name: str) -> Any:
            if (target := self.names.get(f"{self.name}:{name}")) is None:
                raise AttributeError(f"module {self.name!r} has no attribute {name!r}")
            home, _, new_name = target.partition(":")
            return _fetch(f"{self.name}.{name}", home, new_name or name)

        vars(module)["__getattr__"] = fetch
        super().exec_module(module)


class _OldPaths(MetaPathFinder):
    def __init__(self, moved: Mapping[str, str], names: Mapping[str, str]) -> None:
        self._moved, self._names = moved, names
        self._trimmed = {key.partition(":")[0] for key in names}

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if fullname in self._moved:
            return ModuleSpec(fullname, _Gone(self._moved[fullname].split()))
        spec = PathFinder.find_spec(fullname, path) if fullname in self._trimmed else None
        if spec and spec.origin:
            spec.loader = loader = _Trimmed(fullname, spec.origin)
            loader.names = self._names
        return spec


def answer_for(moved: Mapping[str, str], names: Mapping[str, str]) -> None:
    """Let one package's old paths be imported."""
    sys.meta_path.insert(0, _OldPaths(moved, names))
