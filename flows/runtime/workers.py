"""Fanning solves out as Prefect tasks, on local threads or a Dask cluster.

Only a few requests are out at a time, so memory does not grow with the size of the job. Finished solves are
kept as they arrive, and reused.
"""

import os
import queue
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from rich import progress
from rich.console import Console

from lpm_model.errors import InputError, LpmError
from lpm_model.evaluation.assessment import Assessment
from storage.mandate.own_oracle import file_beside
from storage.mandate.schema import Compute
from storage.records.solves import KeptSolves
from storage.secrets import filled
from tasks.solve import solve
from tasks.solve.request import Failure, Request, Solved

if TYPE_CHECKING:
    from prefect.task_runners import TaskRunner

Tag = TypeVar("Tag")
_DASK_CONNECT_SECONDS = 15


@dataclass(frozen=True)
class Workers:
    runner: "TaskRunner[Any]"
    width: int  # how many solves run at once
    memory_gb: float | None
    kept: KeptSolves
    advance: Callable[[], None]  # the progress bar

    def solve(self, work: Iterable[tuple[Tag, Request | Failure]]) -> Iterator[tuple[Tag, Solved]]:
        """Each request's answer under its tag, as they finish. A failure is passed through."""
        finished: queue.SimpleQueue[tuple[Tag, Request, Any]] = queue.SimpleQueue()
        running, memory_limit = 0, self.memory_gb and self.memory_gb * 1e9
        for tag, request in work:
            if isinstance(request, Failure):
                yield self._done(tag, Solved(None, request))
            elif (assessment := self.kept.recall(request.key)) is not None:
                yield self._done(tag, Solved(request, assessment, reused=True))
            else:
                future = self.runner.submit(solve.task, {"request": request, "memory_limit": memory_limit})
                future.add_done_callback(lambda _, done=(tag, request, future): finished.put(done))
                running += 1
            if running == 2 * self.width + 2:
                running -= 1
                yield self._collect(*finished.get())
        for _ in range(running):
            yield self._collect(*finished.get())

    def _collect(self, tag: Tag, request: Request, future: Any) -> tuple[Tag, Solved]:
        if isinstance(outcome := _result(future), Assessment):
            self.kept.keep(request.key, outcome)
        return self._done(tag, Solved(request, outcome))

    def _done(self, tag: Tag, solved: Solved) -> tuple[Tag, Solved]:
        self.advance()
        return tag, solved


@contextmanager
def workers_for(compute: Compute, kept: KeptSolves, total: int, oracle: str = "") -> Iterator[Workers]:
    """The workers that `[compute]` asks for, with a progress bar for `total` solves, or more.

    A cluster is sent the file of an `oracle` that lies beside the mandate.
    """
    with _runner(compute, file_beside(oracle)) as (runner, width), _progress_bar() as bar:
        line = bar.add_task("Solving", total=total)

        def advance() -> None:
            done = int(bar.tasks[0].completed) + 1
            bar.update(line, completed=done, total=max(total, done))

        yield Workers(runner, width, compute.memory_gb, kept, advance)


@contextmanager
def local_workers(compute: Compute, kept: KeptSolves) -> Iterator[Workers]:
    """Threads of this process, with no progress bar. A month's decision never waits for a cluster."""
    with _runner(compute.model_copy(update={"dask": None})) as (runner, width):
        yield Workers(runner, width, compute.memory_gb, kept, lambda: None)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _runner(compute: Compute, oracle: Path | None = None) -> Iterator[tuple["TaskRunner[Any]", int]]:
    """The task runner, and how many solves it runs at once."""
    from prefect.task_runners import ThreadPoolTaskRunner

    if compute.dask is None:
        count = compute.workers or cores()
        with ThreadPoolTaskRunner[Any](max_workers=count) as threads:
            yield threads, count
        return
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError(
            'compute.dask needs the extra: run `pip install ".[dask]"` in the project.'
        ) from None
    address = filled(compute.dask, "compute.dask")
    with DaskTaskRunner(address=address, client_kwargs={"timeout": _DASK_CONNECT_SECONDS}) as cluster:
        try:
            cluster.client.wait_for_workers(1, timeout=4 * _DASK_CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise LpmError(
                f"No Dask worker was reached through {compute.dask} ({error}). Start the scheduler and its "
                "workers, or remove compute.dask."
            ) from None
        if oracle:
            cluster.client.upload_file(str(oracle))
        yield cluster, compute.workers or sum(cluster.client.nthreads().values())


def _progress_bar() -> progress.Progress:
    return progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        refresh_per_second=2,
        redirect_stdout=False,
    )


def _result(future: Any) -> Assessment | Failure:
    from prefect.context import FlowRunContext

    try:
        assessment: Assessment = future.result()
    except Exception as error:
        return Failure.of(error)
    finally:
        # Prefect remembers each result's state to draw lineage between tasks, which these do not have.
        if context := FlowRunContext.get():
            context.run_results.clear()
    return assessment
