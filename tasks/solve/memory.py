"""Limiting parallel solves by memory, on local threads and on Dask workers alike."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import psutil

_memory = threading.Condition()
_in_use = 0.0


def _process_memory() -> float:
    """What this process may use: a Dask worker's own limit, or most of what the machine has free."""
    try:
        limit = sys.modules["distributed"].get_worker().memory_manager.memory_limit
    except (KeyError, ValueError):
        limit = None
    return 0.7 * (limit or psutil.virtual_memory().available + _in_use)


@contextmanager
def reserved(needed: float, limit: float | None) -> Iterator[None]:
    """Solves in one process run side by side only as far as they fit in memory. One alone always runs."""
    global _in_use
    with _memory:
        _memory.wait_for(lambda: _in_use < 1 or _in_use + needed <= (limit or _process_memory()))
        _in_use += needed
    try:
        yield
    finally:
        with _memory:
            _in_use -= needed
            _memory.notify_all()
