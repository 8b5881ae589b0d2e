"""Worker processes for a long run of quick solves.

A quick solve may be mostly Python, which threads take turns at. Processes take seconds to start and a few
hundred megabytes each, so they are started only once the job has shown that it is worth that.
"""

import pickle
import threading
import time
from contextlib import AbstractContextManager, suppress
from typing import Any

from lpm_model.oracles.catalogue import ORACLES
from lpm_model.policies.catalogue import POLICIES
from lpm_model.portfolio.catalogue import RULES
from lpm_model.spending.catalogue import SPENDING_RULES
from tasks.solve import answer_batch
from tasks.solve.memory import free_memory
from tasks.solve.work import Batch

QUICK_SECONDS, WORTH_SECONDS = 0.6, 8.0  # of a solve, and of those that are left for each worker
# Threads do as well as processes if they keep this share of their cores busy, over at least so long.
BUSY_ENOUGH, WATCHED_SECONDS = 0.8, 1.5
_FEWEST_TIMED = 8
_BYTES_EACH = 1e9
_IDLE_SECONDS = 60  # after which a process ends by itself, as it must if the command was killed
_TABLES: tuple[dict[str, Any], ...] = (POLICIES, ORACLES, RULES, SPENDING_RULES)


def _adopt(tables: bytes) -> None:
    """A user's program may have added policies, scenario models or rules."""
    for own, given in zip(_TABLES, pickle.loads(tables), strict=True):
        own.update(given)


class Processes(AbstractContextManager["Processes"]):
    """Answers the batches of a job of about `total` solves: in the calling thread, until processes pay."""

    def __init__(self, count: int, total: int) -> None:
        self._count, self._left, self._seconds = count, total, list[float]()
        self._pool: Any = None
        self._watched_from: tuple[float, float] | None = None
        self._lock, self._may_start = threading.Lock(), count > 1

    def __exit__(self, *_: object) -> None:
        self._may_start = False
        if self._pool:
            self._pool.shutdown(kill_workers=True)

    def answer(self, batch: Batch) -> Batch:
        if done := self._elsewhere(batch):
            return done
        done = answer_batch(batch)
        with self._lock:
            self._left -= len(batch.requests)
            if self._may_start:
                self._seconds += [seconds for _, seconds in done.outcomes]
                self._start_if_worth_it()
        return done

    def _elsewhere(self, batch: Batch) -> Batch | None:
        """None unless all went well. A thread then does it again, with all that the user's program has."""
        if self._pool is None:
            return None
        limit = batch.memory_limit and batch.memory_limit / self._count
        with suppress(Exception):
            done: Batch = self._pool.submit(
                answer_batch, Batch(batch.requests, limit, batch.files_of)
            ).result()
            return done if all(each.kept for each in done.encoded) else None
        return None

    def _cores_are_idle(self) -> bool:
        """Since it was first asked, by when the libraries have loaded."""
        clock, processor = now = time.monotonic(), time.process_time()
        began, used = self._watched_from = self._watched_from or now
        seconds = clock - began
        return seconds >= WATCHED_SECONDS and processor - used <= BUSY_ENOUGH * self._count * seconds

    def _start_if_worth_it(self) -> None:
        latest = self._seconds[-4 * _FEWEST_TIMED :]
        each = sum(latest) / len(latest)
        if (
            len(latest) < _FEWEST_TIMED
            or each > QUICK_SECONDS
            or each * self._left / self._count < WORTH_SECONDS
            or not self._cores_are_idle()
        ):
            return
        from loky import ProcessPoolExecutor

        self._may_start = False
        # What cannot be pickled by name, such as a lambda in a table, exists in this process alone.
        with suppress(pickle.PicklingError, AttributeError):
            if free_memory() > self._count * _BYTES_EACH:
                tables = pickle.dumps(_TABLES)
                self._pool = ProcessPoolExecutor(
                    self._count, timeout=_IDLE_SECONDS, initializer=_adopt, initargs=(tables,)
                )
