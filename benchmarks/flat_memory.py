"""The flow's memory over a sweep of 5,000 small solves on a Dask cluster, and what each solve costs it.

A scheduler and two worker processes start on loopback. The flow's own processor time for each solve is the
part that more workers cannot share.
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
GRID = {"dates": "2010-01-01..2014-02-01", "targets": "1.0002..1.02/0.0002"}
SOLVES = 5000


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


def main() -> None:
    flow, samples, done = psutil.Process(), [], threading.Event()
    with tempfile.TemporaryDirectory() as name:
        workspace = Path(name, "workspace")
        ingest("classes10", workspace)
        address, cluster = start_cluster(Path(name))
        run_sweep(MANDATE, workspace, compute={"dask": address}, sweep={"targets": 1.0})

        def seconds(word: str) -> float:
            return sum(
                sum(each.cpu_times()[:2]) for each in flow.children(recursive=True) if word in each.cmdline()
            )

        def clocks() -> list[float]:
            return [time.process_time(), seconds("uvicorn"), seconds("scheduler"), seconds("worker")]

        def watch() -> None:
            while not done.wait(2):
                samples.append((sum(1 for _ in workspace.glob("solves/*/*.z")), flow.memory_info().rss))

        threading.Thread(target=watch, daemon=True).start()
        before = clocks()
        result = run_sweep(MANDATE, workspace, compute={"dask": address}, sweep=GRID)
        done.set()
        spent = [(end - start) * 1000 / SOLVES for start, end in zip(before, clocks(), strict=True)]
        for process in cluster:
            process.stop()
    assert len(result.rows) == SOLVES and not any(each.reason for each in result.rows)
    marks = (500, 1500, 2500, 3500, 4500)
    memory = [next(size for count, size in samples if count >= mark) / 1e6 for mark in marks]
    header("Solves done", *(f"{mark:,}" for mark in marks))
    row("The flow's memory", *(f"{size:.0f} MB" for size in memory))
    print()
    header("Processor time for each solve", "The flow", "Prefect's server", "Dask's scheduler", "The worker")
    row("", *(f"{each:.0f} ms" for each in spent))
    sys.exit(memory[-1] > 1.15 * memory[0])


if __name__ == "__main__":
    main()
