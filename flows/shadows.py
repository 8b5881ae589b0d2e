"""Importing this fails, with the cause, if a file of the user's hides one of the product's packages."""

import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path

_HOME = Path(__file__).resolve().parents[1]
_PACKAGES = ("flows", "lpm_model", "storage", "tasks")


def hiding(find: Callable[[str], ModuleSpec | None] = find_spec) -> str | None:
    """In words, a file that `find` takes for one of the packages. A folder that is no package hides none."""
    for package in _PACKAGES:
        if (spec := find(package)) and spec.origin:
            found = Path(next(iter(spec.submodule_search_locations or ()), spec.origin)).resolve()
            if found != _HOME / package:
                return f"{found} hides lpm-allocation's own package {package!r}"
    return None


# Such a folder, like a Dask worker's scratch folder `storage`, gives way only to a package on the path.
if any(spec and not spec.origin for spec in map(find_spec, _PACKAGES)):
    sys.path.append(str(_HOME))

if _found := hiding():
    _cause = (
        f"{_found}, because Python looks in that folder first. Rename it, or keep its folder off the path, "
        "as `python -P` does for a script's."
    )
    if Path(sys.argv[0]).stem == "lpm":
        print(f"Error: {_cause}", file=sys.stderr)
        sys.exit(2)
    raise ImportError(_cause)
