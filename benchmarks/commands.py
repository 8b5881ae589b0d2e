"""`lpm rebalance` as a user runs it: recorded, dry and refused, beside an empty Prefect flow.

Whole commands are timed in turn, on the ten weekly classes. The first round is left out, and no command finds
a solve or a scenario set to reuse. The refusal is of stale data.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import header, ingest, row, timed

MANDATES = {"Steady, 10 bp": "preset = 'steady'\ncash = 'Cash'\ncosts_bp = 10", "No preset": ""}
EMPTY_FLOW = "from prefect import flow\n\n@flow\ndef nothing():\n    pass\n\nnothing()\n"
ROUNDS = 3


def one_round(folder: Path, month: int) -> list[float]:
    """The seconds of an empty flow, a recorded rebalance, a dry run and a refusal."""

    def seconds(*command: str | Path, status: int = 0, **more: str) -> float:
        for kept in ("solves", "scenarios", "decisions"):
            shutil.rmtree(folder / "workspace" / kept, ignore_errors=True)
        spent, done = timed(
            lambda: subprocess.run(command, cwd=folder, env=os.environ | more, capture_output=True)
        )
        assert done.returncode == status, done.stderr
        return spent

    rebalance = Path(sys.executable).with_name("lpm"), "rebalance", "mandate.toml", "--as-of"
    return [
        seconds(sys.executable, "empty.py", PREFECT_HOME=str(folder / "empty-flow")),
        seconds(*rebalance, f"2011-{month:02}-01"),
        seconds(*rebalance, f"2011-{month:02}-01", "--dry-run"),
        seconds(*rebalance, "2030-01-01", status=2),
    ]


def main() -> None:
    header(
        "Mandate",
        "Empty flow",
        "Recorded",
        "Over the empty flow",
        "Dry run",
        "Over recorded",
        "Refusal",
        "Over recorded",
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        ingest("classes10", folder / "workspace")
        (folder / "empty.py").write_text(EMPTY_FLOW)
        for label, terms in MANDATES.items():
            (folder / "mandate.toml").write_text(f"target = 1.08\n{terms}\n[holdings]\nCash = 1e6\n")
            rounds = np.array([one_round(folder, 1 + month) for month in range(1 + ROUNDS)][1:])
            empty, *times = np.median(rounds, axis=0)
            ratios = np.median(rounds[:, 1:] / rounds[:, [0, 1, 1]], axis=0)
            cells = ((f"{time:.1f} s", f"{ratio:.2f}") for time, ratio in zip(times, ratios, strict=True))
            row(label, f"{empty:.1f} s", *(cell for pair in cells for cell in pair))


if __name__ == "__main__":
    main()
