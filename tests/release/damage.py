"""Make the store that release 0b89200 damages by reading a folder of overlapping downloads again.

PYTHONPATH=CHECKOUT_OF_THE_RELEASE python -P tests/release/damage.py
"""

import os
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from typer.testing import CliRunner

from flows.cli import app


def ingest(source):
    assert CliRunner().invoke(app, ["ingest", source], catch_exceptions=False).exit_code == 0


def make():
    days = pd.bdate_range("2019-01-01", periods=110, name="Date")
    moves = np.random.default_rng(5).normal(0, 0.01, (len(days), 3))
    true = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), days, ["Split", "Dividends", "Revised"])
    true.to_csv("true.csv")
    Path("downloads").mkdir()
    for k in range(5):
        table = true[20 * k : 20 * k + 30] * [0.5 if k > 1 else 1, 0.992**k, 1]
        table.iloc[-1, 2] *= 1.02 if k < 4 else 1
        table.round(4).to_csv(f"downloads/{k}.csv")
        ingest("downloads")
    ingest("downloads")


if __name__ == "__main__":
    target = Path(__file__).resolve().with_name("0b89200") / "damaged.tar.xz"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        make()
        with tarfile.open(target, "w:xz") as archive:
            for name in ("true.csv", "downloads", "workspace/market.duckdb", "workspace/workspace.json"):
                archive.add(
                    name,
                    filter=lambda each: each.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False),
                )
