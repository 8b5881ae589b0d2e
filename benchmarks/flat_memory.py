"""The flow's memory over a sweep of 5,000 small solves, and what each solve costs on a Dask cluster.

The first runs on local threads. For the second, a scheduler and two worker processes start on loopback and
take 300 solves. The flow's own processor time for each is the part that more workers cannot share.
"""

import os
import sys
import tempfile
import threading
import time
from pathlib import Path

import psutil

from benchmarks.common import header, ingest, row
from flows import run_sweep
from flows.runtime.servers import HOST, Tethered, free_port

MANDATE = {
    "target": 1.01,
    "horizon": 2,
    "assets": ["WorldEquity", "EuroGovt", "Credit", "Cash"],
    "scenarios": {"paths": 50},
    "validation": {"paths": 500},
}
TARGETS = "1.0002..1.02/0.0002"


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


def memory_over_a_sweep(workspace: Path) -> bool:
    flow, samples, done = psutil.Process(), [], threading.Event()

    def watch() -> None:
        while not done.wait(2):
            samples.append((sum(1 for _ in workspace.glob("solves/*/*.z")), flow.memory_info().rss))

    threading.Thread(target=watch, daemon=True).start()
    result = run_sweep(MANDATE, workspace, sweep={"dates": "2010-01-01..2014-02-01", "targets": TARGETS})
    done.set()
    assert len(result.rows) == 5000 and not any(each.reason for each in result.rows)
    marks = (500, 1500, 2500, 3500, 4500)
    memory = [next(size for count, size in samples if count >= mark) / 1e6 for mark in marks]
    header("Solves done", *(f"{mark:,}" for mark in marks))
    row("The flow's memory", *(f"{size:.0f} MB" for size in memory))
    return memory[-1] < 1.15 * memory[0]


def costs_on_a_cluster(workspace: Path, address: str) -> None:
    def clocks() -> list[float]:
        family = psutil.Process().children(recursive=True)
        words = ("uvicorn", "scheduler", "worker")
        others = [
            sum(sum(each.cpu_times()[:2]) for each in family if word in each.cmdline()) for word in words
        ]
        return [time.process_time(), *others]

    run_sweep(MANDATE, workspace, compute={"dask": address}, sweep={"targets": "1.0..1.01"})
    before = clocks()
    sweep = {"dates": "2015-01-01..2015-03-01", "targets": TARGETS}
    rows = run_sweep(MANDATE, workspace, compute={"dask": address}, sweep=sweep).rows
    assert not any(each.reason for each in rows)
    spent = [(end - start) * 1000 / len(rows) for start, end in zip(before, clocks(), strict=True)]
    header("", "The flow", "Prefect's server", "Dask's scheduler", "The worker")
    row("Processor time for each solve", *(f"{each:.0f} ms" for each in spent))


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        workspace = Path(name, "workspace")
        ingest("classes10", workspace)
        flat = memory_over_a_sweep(workspace)
        print()
        address, cluster = start_cluster(Path(name))
        costs_on_a_cluster(workspace, address)
        for process in cluster:
            process.stop()
    sys.exit(not flat)


if __name__ == "__main__":
    main()
