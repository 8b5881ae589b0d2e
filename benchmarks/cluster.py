"""How many small solves a second the flow's own process can hand to a Dask cluster, store and log.

A scheduler and two worker processes start on loopback and take 3,000 solves. The flow's processor time for
each is the part that more workers cannot share, so its inverse caps a cluster of any size. It counts all the
flow's threads and the whole sweep, its scenario files and its report included.
"""

import os
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.common import header, ingest, row, timed
from benchmarks.flat_memory import MANDATE, TARGETS
from flows import run_sweep
from flows.runtime.servers import HOST, Tethered, free_port


def start_cluster(folder: Path) -> tuple[str, list[Tethered]]:
    address = f"tcp://{HOST}:{(port := free_port())}"
    local = ["--host", HOST, "--no-dashboard", "--dashboard-address", f"{HOST}:0"]
    commands = [
        ["scheduler", "--port", str(port)],
        *[["worker", address, "--nthreads", "1", "--no-nanny"]] * 2,
    ]
    return address, [
        Tethered(["-m", "dask", *words, *local], os.environ, folder / f"{i}.log")
        for i, words in enumerate(commands)
    ]


def clocks() -> list[float]:
    """The processor seconds of the flow, Prefect's server, the scheduler and the workers."""
    family = psutil.Process().children(recursive=True)
    words = ("uvicorn", "scheduler", "worker")
    others = [sum(sum(each.cpu_times()[:2]) for each in family if word in each.cmdline()) for word in words]
    return [time.process_time(), *others]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        workspace = Path(name, "workspace")
        ingest("classes10", workspace)
        address, cluster = start_cluster(Path(name))
        try:
            run_sweep(MANDATE, workspace, compute={"dask": address}, sweep={"targets": "1.0..1.01/0.001"})
            before, sweep = clocks(), {"dates": "2015-01-01..2017-06-01", "targets": TARGETS}
            seconds, result = timed(
                lambda: run_sweep(MANDATE, workspace, compute={"dask": address}, sweep=sweep)
            )
            spent = [(end - start) / len(result.rows) for start, end in zip(before, clocks(), strict=True)]
        finally:
            for process in cluster:
                process.stop()
    assert len(result.rows) == 3000 and not any(each.reason for each in result.rows)
    header(
        "The flow", "Prefect's server", "Dask's scheduler", "The workers", "The flow's cap", "Reached here"
    )
    rates = (1 / spent[0], len(result.rows) / seconds)
    row(*(f"{1000 * each:.1f} ms" for each in spent), *(f"{each:.0f} a second" for each in rates))


if __name__ == "__main__":
    main()
