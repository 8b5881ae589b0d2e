"""Compiling loops with numba. The result is kept wherever that can be, as compiling takes half a minute."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A decorator. The loop runs without the GIL, and `options` are numba's."""

    def decorate(func: Callable[..., Any]) -> Any:
        # numba raises where neither the package's folder nor the home folder can be written.
        with suppress(RuntimeError):
            return numba.njit(func, cache=True, nogil=True, **options)
        stated = numba.config.CACHE_DIR
        try:
            numba.config.CACHE_DIR = str(_private_folder())
            return numba.njit(func, cache=True, nogil=True, **options)
        except (OSError, RuntimeError):
            return numba.njit(func, nogil=True, **options)
        finally:
            numba.config.CACHE_DIR = stated

    return decorate


def _private_folder() -> Path:
    """A temporary folder that only this user can write to, as code is loaded from it."""
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = Path(tempfile.gettempdir()) / f"lpm-kernels-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if user is not None and (found.st_uid != user or found.st_mode & 0o022):
        raise PermissionError(f"others can write to {folder}")
    return folder
