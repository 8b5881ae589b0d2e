"""Making a user's scenario model importable from the folder of the mandate that names it."""

import sys
from collections.abc import Sequence
from importlib import invalidate_caches
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

from lpm_model.oracles.catalogue import module_file
from storage.provenance import source_fingerprint

# The folder that each module is taken from.
_FOLDERS: dict[str, str] = {}


class _Beside(MetaPathFinder):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return PathFinder.find_spec(fullname, [_FOLDERS[fullname]]) if fullname in _FOLDERS else None


def _module_of(oracle: str) -> str:
    return oracle.partition(":")[0].partition(".")[0] if ":" in oracle else ""


def look_beside(oracle: str, folder: Path) -> None:
    """Take the scenario model's module from `folder`, if it is there and none of that name is installed."""
    if not (module := _module_of(oracle)) or _FOLDERS.get(module) == str(folder):
        return
    invalidate_caches()
    if (beside := PathFinder.find_spec(module, [str(folder)])) is None:
        return
    if module in _FOLDERS:
        # Another mandate has a file of the same name, and this one must not be given that one's model.
        for name in [each for each in sys.modules if each.partition(".")[0] == module]:
            del sys.modules[name]
        source_fingerprint.cache_clear()
    elif module_file(module) not in (None, beside.origin):
        return
    if not _FOLDERS:
        sys.meta_path.insert(0, _Beside())
    _FOLDERS[module] = str(folder)
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # for what it imports in turn; last, so that nothing is hidden


def file_beside(oracle: str) -> Path | None:
    """The scenario model's module, if it is one file that was found beside a mandate."""
    module = _module_of(oracle)
    path = Path(_FOLDERS[module], f"{module}.py") if module in _FOLDERS else None
    return path if path and path.is_file() else None
