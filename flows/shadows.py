"""Importing this fails, with the cause, if a file of the user's hides one of the product's packages."""

import sys
from importlib.util import find_spec
from pathlib import Path

_HOME = Path(__file__).resolve().parents[1]


def _refuse_if_hidden(package: str) -> None:
    spec = find_spec(package)
    if spec is None:
        return
    found = Path(next(iter(spec.submodule_search_locations or ()), spec.origin or package)).resolve()
    if found == _HOME / package:
        return
    cause = (
        f"{found} hides lpm-allocation's own package {package!r}, because Python looks in that folder first. "
        "Rename it, or keep its folder off the path, as `python -P` does for a script's."
    )
    if Path(sys.argv[0]).stem == "lpm":
        print(f"Error: {cause}", file=sys.stderr)
        sys.exit(2)
    raise ImportError(cause)


for _package in ("lpm_model", "storage", "tasks"):
    _refuse_if_hidden(_package)
