"""Fingerprints of the code, so that a stored result is reused only by the code that would give it again."""

import hashlib
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path

from lpm_model.errors import InputError

# The libraries whose release can change a drawn path or a solved plan.
NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "cvxpy", "clarabel", "highspy", "scs", "arch")


def _installed(distribution: str) -> str:
    """Its version, read from its metadata so that nothing is imported; "0" if it is not installed."""
    try:
        return version(distribution)
    except PackageNotFoundError:
        return "0"


@cache
def source_fingerprint(*modules: str) -> str:
    """A hash of the Python source of these modules or packages, and of the numerical libraries' versions.

    Raises:
        InputError: A module is not found.
    """
    parts = [_source_hash(*modules), *map(_installed, NUMERICAL_LIBRARIES)]
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()[:12]


def _source_hash(*modules: str) -> str:
    digest = hashlib.sha256()
    for module in modules:
        try:
            spec = find_spec(module)
        except ImportError:
            spec = None
        if spec is None or spec.origin is None:
            raise InputError(
                f"The module {module!r} was not found. Put its file beside the mandate, or install it."
            )
        origin = Path(spec.origin)
        for path in sorted(origin.parent.rglob("*.py")) if spec.submodule_search_locations else [origin]:
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


@cache
def code_version() -> str:
    """The release and a hash of its source, such as `0.1.0+3f9a1c2b7d10`."""
    return f"{_installed('lpm-allocation')}+{_source_hash('lpm_model', 'storage', 'tasks', 'flows')}"
