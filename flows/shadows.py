"""Importing this fails, with the cause, if a file of the user's hides one of the product's packages."""

import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path

_HOME = Path(__file__).resolve().parents[1]


def hiding(find: Callable[[str], ModuleSpec | None] = find_spec) -> str | None:
    """In words, a file that `find` takes for one of the packages."""
    for package in ("flows", "lpm_model", "storage", "tasks"):
        if spec := find(package):
            found = Path(next(iter(spec.submodule_search_locations or ()), spec.origin or package)).resolve()
            if found != _HOME / package:
                return f"{found} hides lpm-allocation's own package {package!r}"
    return None


if _found := hiding():
    _cause = (
        f"{_found}, because Python looks in that folder first. Rename it, or keep its folder off the path, "
        "as `python -P` does for a script's."
    )
    if Path(sys.argv[0]).stem == "lpm":
        print(f"Error: {_cause}", file=sys.stderr)
        sys.exit(2)
    raise ImportError(_cause)
