"""The flow's memory over a sweep of 5,000 small solves on local threads."""

import sys
import tempfile
import threading
from pathlib import Path

import psutil

from benchmarks.common import header, ingest, row
from flows import run_sweep

MANDATE = {
    "target": 1.01,
    "horizon": 2,
    "assets": ["WorldEquity", "EuroGovt", "Credit", "Cash"],
    "scenarios": {"paths": 50},
    "validation": {"paths": 500},
}
TARGETS = "1.0002..1.02/0.0002"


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


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        workspace = Path(name, "workspace")
        ingest("classes10", workspace)
        flat = memory_over_a_sweep(workspace)
    sys.exit(not flat)


if __name__ == "__main__":
    main()
