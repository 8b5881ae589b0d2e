"""Limiting parallel solves by memory, on local threads and on Dask workers alike."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

_SHARE = 0.7
# The files of a control group's limit and use, and the line of its cache that can be dropped: v2, then v1.
_GROUP_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}
_memory = threading.Condition()
_in_use = 0.0


def free_memory(root: Path = Path("/")) -> float:
    """The bytes that this process can still take: the least that the machine, its group and ulimit allow."""
    return max(0.0, min([psutil.virtual_memory().available, *_left_in_groups(root), *_left_by_ulimit()]))


def _left_in_groups(root: Path) -> Iterator[float]:
    """In this process's control group and each above it. A container sees its own as the top one."""
    try:
        groups = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
    except OSError:
        return
    for kind, path in ((kind, Path(path)) for _, kinds, path in groups for kind in kinds.split(",")):
        for group in (path, *path.parents) if kind in _GROUP_FILES else ():
            folder, (limit, use, cache) = (
                root / "sys/fs/cgroup" / kind / group.relative_to("/"),
                _GROUP_FILES[kind],
            )
            with suppress(OSError, ValueError):  # no such group, or "max"
                left = int((folder / limit).read_text())
                with suppress(OSError):
                    left -= int((folder / use).read_text())
                    counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                    left += int(counts.get(cache, 0))
                yield left


def _left_by_ulimit() -> Iterator[float]:
    if sys.platform != "win32":
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, getattr(used, "data", 0))):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - taken


def _process_memory() -> float:
    """What the solves of this process may use: most of what is free, within a Dask worker's limit."""
    try:
        limit = sys.modules["distributed"].get_worker().memory_manager.memory_limit
    except (KeyError, ValueError):
        limit = None
    return _SHARE * min(limit or float("inf"), free_memory() + _in_use)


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
