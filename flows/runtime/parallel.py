"""Fanning solves out as Prefect tasks, on local threads or a Dask cluster.

Work comes as chains: generators that yield a request and are sent its outcome. A sweep's point is a chain
of one solve, and a backtest's run is a chain of one solve a month. Only a few chains are open at a time, so
memory does not grow with the size of the job.
"""

import os
import queue
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from prefect.context import FlowRunContext
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner
from rich import progress
from rich.console import Console

from flows.mandate.schema import Compute
from lpm_model.assessment import Assessment
from lpm_model.errors import InfeasibleError, InputError, LpmError
from storage import solves
from storage.workspace import Workspace
from tasks import steps
from tasks.solve import Request

_DASK_CONNECT_SECONDS = 15


@dataclass(frozen=True)
class Failure:
    status: str  # "data", "infeasible" or "failed"
    reason: str

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        if isinstance(error, InputError):
            return cls("infeasible" if isinstance(error, InfeasibleError) else "data", str(error))
        return cls(
            "failed", str(error) if isinstance(error, LpmError) else f"{type(error).__name__}: {error}"
        )


# A chain is sent the outcome, and whether it was reused. It yields None for a step that needs no solve.
Outcome = tuple[Assessment | Failure, bool]
Chain = Generator[Request | None, Any, None]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _workers(compute: Compute) -> Iterator[tuple[TaskRunner[Any], int]]:
    """The task runner, and how many solves it runs at once."""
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
    with DaskTaskRunner(address=compute.dask, client_kwargs={"timeout": _DASK_CONNECT_SECONDS}) as cluster:
        try:
            cluster.client.wait_for_workers(1, timeout=4 * _DASK_CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise LpmError(
                f"No Dask worker was reached through {compute.dask} ({error}). Start the scheduler and its "
                "workers, or remove compute.dask."
            ) from None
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


def run_chains(chains: Iterable[Chain], total: int, workspace: Workspace, compute: Compute) -> None:
    """Run every chain to its end. Finished solves are kept as they arrive, and reused."""
    memory_limit = compute.memory_gb and compute.memory_gb * 1e9
    finished: queue.SimpleQueue[tuple[Chain, str, Any]] = queue.SimpleQueue()
    waiting, running = iter(chains), 0

    with _workers(compute) as (runner, width), _progress_bar() as bar:
        line = bar.add_task("Solving", total=total)

        def resume(chain: Chain, outcome: Outcome | None) -> int:
            """Advance a chain until it needs a new solve. Returns how many were submitted: one or none."""
            while True:
                try:
                    request = chain.send(outcome)
                except StopIteration:
                    return 0
                if request is not None:
                    key = request.key
                    if (kept := solves.recall(workspace, key)) is None:
                        future = runner.submit(
                            steps.solve, {"request": request, "memory_limit": memory_limit}
                        )
                        future.add_done_callback(lambda _, done=(chain, key, future): finished.put(done))
                        return 1
                    outcome = kept, True
                bar.advance(line)

        while True:
            while running < 2 * width + 2 and (chain := next(waiting, None)) is not None:
                running += resume(chain, None)
            if running == 0:
                return
            chain, key, future = finished.get()
            result = _result(future)
            if isinstance(result, Assessment):
                solves.keep(workspace, key, result)
            bar.advance(line)
            running += resume(chain, (result, False)) - 1


def _result(future: Any) -> Assessment | Failure:
    try:
        assessment: Assessment = future.result()
    except Exception as error:
        return Failure.of(error)
    finally:
        # Prefect remembers each result's state to draw lineage between tasks, which these do not have.
        if context := FlowRunContext.get():
            context.run_results.clear()
    return assessment
