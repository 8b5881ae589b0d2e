"""What the explanation adds to a dry run: a mandate's second month, with a changed band, in CPU seconds.

Each run is a process of its own. The explanation is the risk, shadow prices, changes and stresses.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import header, ingest, row
from flows import run_rebalance
from storage.market import Market

POLICIES = {"Open loop": {}, "Affine": {"policy": "affine"}, "Wealth policy": {"policy": "wealth"}}


def mandate(workspace: Path, label: str, band: float) -> dict[str, Any]:
    mix = {span.name: 0.1 for span in Market(workspace / "market.duckdb").assets()}
    keys = {"name": label, "preset": "steady-2", "target": 1.06, "cash": "Cash", "costs_bp": 10, "mix": mix}
    limits = {"band": band, "max_tracking_error": 0.02}
    return keys | {"start": "2011-01-01", "holdings": {"Cash": 1e6}, "limits": limits} | POLICIES[label]


def dry_run(workspace: Path, label: str) -> None:
    """Prints the seconds of the explanation, and of all else."""
    from lpm_model.portfolio import scoring
    from tasks.record import decision

    spent = []

    def clocked(work: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any) -> Any:
            began, found = time.thread_time(), work(*arguments)
            spent.append(time.thread_time() - began)
            return found

        return run

    scoring.risk_of, decision.with_reasons = clocked(scoring.risk_of), clocked(decision.with_reasons)
    keys = mandate(workspace, label, 0.08) | {"scenarios": {"seed": os.getpid()}}  # so that nothing is reused
    assert run_rebalance(keys, workspace, as_of="2011-02-01", dry_run=True).decision.changes.is_whole
    print(sum(spent), time.process_time() - sum(spent))


def main() -> None:
    header("Policy", "Dry run without it", "The explanation", "Adds")
    with tempfile.TemporaryDirectory() as name:
        ingest("classes10", workspace := Path(name))
        for label in POLICIES:
            run_rebalance(mandate(workspace, label, 0.1), workspace, as_of="2011-01-01")
            command = [sys.executable, "-m", "benchmarks.explaining", name, label]
            runs = [subprocess.check_output(command, text=True).split() for _ in range(3)]
            own, rest = np.median(np.array(runs, dtype=float), axis=0)
            row(label, f"{rest:.1f} s", f"{own:.1f} s", f"{own / rest:.0%}")


if __name__ == "__main__":
    dry_run(Path(sys.argv[1]), sys.argv[2]) if sys.argv[1:] else main()
