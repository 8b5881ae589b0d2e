"""Fingerprints of the code, so that a stored result is reused only by the code that would give it again."""

import hashlib
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path

from lpm_model.errors import InputError


@cache
def source_fingerprint(*modules: str) -> str:
    """A hash of the Python source of these modules or packages."""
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
    """The release and the source's fingerprint, such as `0.1.0+3f9a1c2b7d10`."""
    try:
        release = version("lpm-allocation")
    except PackageNotFoundError:
        release = "0"
    return f"{release}+{source_fingerprint('lpm_model', 'storage', 'tasks', 'flows')}"
