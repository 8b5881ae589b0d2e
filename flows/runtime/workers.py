"""Fanning solves out, on this machine or a Dask cluster. Inside a flow, each batch is a Prefect task.

A task costs the flow as much as a small solve takes, so quick solves go in batches. Only a few batches are
out at a time, so memory does not grow with the size of the job. Finished solves are kept as they arrive, and
reused.
"""

import math
import queue
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any, TypeVar

from flows.runtime.processes import Processes
from flows.runtime.progress import shown
from lpm_model.errors import InputError
from lpm_model.evaluation.assessment import Assessment
from lpm_model.policies.catalogue import is_fitted
from storage.mandate.own_oracle import file_beside
from storage.mandate.schema import Compute
from storage.records.solves import KeptSolves
from tasks.prepare.workload import cores as cores
from tasks.solve import solve_batch
from tasks.solve.work import Batch, Failure, FilesOf, Solved, SolveRequest
from tasks.step import is_plain

Tag = TypeVar("Tag")
Submit = Callable[[Batch], Any]  # gives a future of the batch with its outcomes
_SECONDS_BETWEEN_CHECKS, _LONGEST_FETCH_SECONDS = 1.0, 30.0
# A batch is about this long, or so much for each worker if that is more: all are fed by one process.
_BATCH_SECONDS, _BATCH_SECONDS_EACH = 3.0, 0.1
_LEAST_BATCH_SECONDS = 0.5  # to which the last batches shrink
_MOST_IN_BATCH, _GROWTH = 200, 4


@dataclass(frozen=True)
class Workers:
    submit: Submit
    width: int  # how many solves run at once
    memory_gb: float | None
    kept: KeptSolves
    advance: Callable[[], None]  # the progress bar
    _seconds: dict[str, float] = field(default_factory=dict)  # that a solve of each policy has lately taken
    _timed: Counter[str] = field(default_factory=Counter)  # how many solves of each that rests on
    # Raises if waiting is in vain. It is given each batch that comes back, or None.
    check: Callable[[Batch | None], None] = lambda _: None

    def solve(
        self,
        work: Iterable[tuple[Tag, SolveRequest | Failure]],
        count: int = 0,
        files_of: FilesOf | None = None,
    ) -> Iterator[tuple[Tag, Solved]]:
        """Each request's answer under its tag, as they finish. A failure is passed through.

        `count` is about how many there are. Batches shrink toward the end, so that the workers end together.
        The workers also make each solve's `files_of`.
        """
        finished: queue.SimpleQueue[tuple[list[tuple[Tag, SolveRequest]], Any]] = queue.SimpleQueue()
        batch: list[tuple[Tag, SolveRequest]] = []
        running = 0

        def send(own: list[tuple[Tag, SolveRequest]]) -> None:
            nonlocal running
            future = self.submit(
                Batch([each for _, each in own], self.memory_gb and self.memory_gb * 1e9, files_of)
            )
            future.add_done_callback(lambda _: finished.put((own, future)))
            running += 1

        def collect(most: int) -> Iterator[tuple[Tag, Solved]]:
            nonlocal running
            while running > most:
                try:
                    own, future = finished.get(timeout=_SECONDS_BETWEEN_CHECKS)
                except queue.Empty:
                    self.check(None)
                    continue
                running, done = running - 1, self._result(future)
                self.check(done if isinstance(done, Batch) else None)
                if isinstance(done, Batch):
                    yield from self._answered(own, done)
                elif len(own) == 1:
                    yield self._done(own[0][0], Solved(own[0][1], done))
                else:  # one of them may be what kills its worker
                    for each in own:
                        send([each])

        for place, (tag, request) in enumerate(work):
            if isinstance(request, Failure):
                yield self._done(tag, Solved(None, request))
            elif (assessment := self.kept.recall(request.key)) is not None:
                yield self._done(tag, Solved(request, assessment, reused=True))
            else:
                if batch and not self._fits([each for _, each in batch], request, count - place):
                    send(batch)
                    batch = []
                    yield from collect(2 * self.width)
                batch.append((tag, request))
        if batch:
            send(batch)
        yield from collect(0)

    def _result(self, future: Any) -> Batch | Failure:
        """A finished batch may yet be lost with its worker, and Dask then waits for it to be solved again."""
        seconds = _SECONDS_BETWEEN_CHECKS
        while True:
            try:
                done: Batch = future.result(timeout=seconds)
                return done
            except TimeoutError:
                seconds = min(2 * seconds, _LONGEST_FETCH_SECONDS)
            except Exception as error:
                return Failure.of(error)
            finally:
                _forget_results()
            self.check(None)

    def _fits(self, batch: list[SolveRequest], request: SolveRequest, left: int) -> bool:
        """A fixed mix solves nothing, and stays with the request whose paths it shares."""
        follows_a_plan = request.address == batch[-1].address and is_fitted(batch[-1].strategy.policy)
        if follows_a_plan and not is_fitted(request.strategy.policy):
            return True
        seconds = sum(self._seconds.get(each.strategy.policy, math.inf) for each in (*batch, request))
        # The first few solves may be far quicker than the rest, so batches grow with what has been timed.
        most = min(_MOST_IN_BATCH, _GROWTH * self._timed[request.strategy.policy])
        if seconds > _LEAST_BATCH_SECONDS:
            most = min(most, left // (2 * self.width))
        return len(batch) < most and seconds <= max(_BATCH_SECONDS, _BATCH_SECONDS_EACH * self.width)

    def _answered(self, own: list[tuple[Tag, SolveRequest]], done: Batch) -> Iterator[tuple[Tag, Solved]]:
        for (tag, request), (outcome, seconds), encoded in zip(own, done.outcomes, done.encoded, strict=True):
            policy = request.strategy.policy
            self._seconds[policy] = (self._seconds.get(policy, seconds) + seconds) / 2
            self._timed[policy] += 1
            if isinstance(outcome, Assessment):
                self.kept.keep(request.key, encoded.kept)
            yield self._done(tag, Solved(request, outcome, files=encoded.files))

    def _done(self, tag: Tag, solved: Solved) -> tuple[Tag, Solved]:
        self.advance()
        return tag, solved


@contextmanager
def workers_for(compute: Compute, kept: KeptSolves, total: int, oracle: str = "") -> Iterator[Workers]:
    """The workers that `[compute]` asks for, with a progress bar for `total` solves, or more.

    A cluster is sent the file of an `oracle` that lies beside the mandate.
    """
    if compute.dask is None or is_plain():
        # Another process may not find a user's own scenario model, or a store in this one's memory.
        portable = ":" not in oracle and not compute.scenario_store
        with (
            _threads(compute, total * portable) as (submit, width),
            shown("Solving", total, is_plain()) as advance,
        ):
            yield Workers(submit, width, compute.memory_gb, kept, advance)
        return
    try:
        from flows.runtime.cluster import connected
    except ImportError:
        raise InputError(
            'compute.dask needs the extra: run `pip install ".[dask]"` in the project.'
        ) from None
    with connected(compute, file_beside(oracle)) as cluster, shown("Solving", total) as advance:
        width = compute.workers or cluster.threads
        yield Workers(cluster.submit, width, compute.memory_gb, kept, advance, check=cluster.check)


@contextmanager
def local_workers(compute: Compute, kept: KeptSolves, total: int = 0) -> Iterator[Workers]:
    """Threads of this process, with a progress bar if a `total` is given. A decision waits for no cluster."""
    bar = shown("Solving", total, transient=True) if total else nullcontext(lambda: None)
    with _threads(compute) as (submit, width), bar as advance:
        yield Workers(submit, width, compute.memory_gb, kept, advance)


@contextmanager
def _threads(compute: Compute, total: int = 0) -> Iterator[tuple[Submit, int]]:
    """What starts a batch, and how many run at once. A large `total` of quick solves goes on to processes."""
    count = compute.workers or cores()
    with ExitStack() as running:
        if is_plain():
            pool = ThreadPoolExecutor(count)
            running.callback(pool.shutdown, cancel_futures=True)
        else:
            from prefect.task_runners import ThreadPoolTaskRunner

            runner = running.enter_context(ThreadPoolTaskRunner[Any](max_workers=count))
        processes, plain = running.enter_context(Processes(min(count, cores()), total)), is_plain()

        def submit(batch: Batch) -> Any:
            batch.answered_by = processes.answer
            return (
                pool.submit(solve_batch.fn, batch)
                if plain
                else runner.submit(solve_batch.task, {"batch": batch})
            )

        yield submit, count


def _forget_results() -> None:
    """Prefect remembers each result's state to draw lineage between tasks, which these do not have."""
    if not is_plain():
        from prefect.context import FlowRunContext

        if context := FlowRunContext.get():
            context.run_results.clear()
