"""Pin a release: its interface, a small workspace that it made, and what it then answered there.

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE:. python -P -m tests.release.pin COMMIT /srv/lpm

The second argument is a folder to work in, which must not exist. MLflow and the decisions keep that path, so
give one that says nothing of the machine.
"""

import json
import lzma
import os
import shutil
import socket
import sqlite3
import sys
import tarfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
from typer.testing import CliRunner

from flows.cli import app
from storage.demo import synthetic_prices
from tests.release import interface

BALANCED = """\
target = 1.035
horizon = 6
start = 2011-01-01
target_rule = "remaining"
floor = 0.96
costs_bp = { "*" = 10, Cash = 0 }
holdings = { EuroGovt = 400_000, Cash = 600_000 }
validation = { paths = 40 }
limits = { max_turnover = 0.7, groups = [{ name = "risky", assets = ["EMEquity"], max_weight = 0.5 }] }
sweep = { dates = "2011-01-01", targets = 1.03, policies = ["open_loop", "affine", "wealth", "equal_weight"] }
backtest = { starts = "2011-01-01", policies = "open_loop", months = 2, draws = 10 }

[scenarios]
lookback = 30
paths = 30
views = { EMEquity = 0.12 }
stress = [{ name = "fall", probability = 0.05, returns = { EMEquity = -0.1, "*" = 0 } }]
"""
OWN_PATHS = """\
name = "Own paths ü"
target = 1.01
horizon = 2
order = 2
policy = "wealth"
scenarios = { oracle = "file", file = "paths.csv", paths = 120 }
"""
BEFORE = [
    "ingest december.csv",
    "rebalance balanced.toml --as-of 2011-01-01",
    "ingest april.csv",
    "rebalance balanced.toml --as-of 2011-01-01 --revise",
    "rebalance balanced.toml --as-of 2011-02-01",
    "rebalance balanced.toml --as-of 2011-03-01 --holdings custodian.csv",
    "rebalance own.toml --as-of 2011-01-01",
    "sweep balanced.toml",
    "backtest balanced.toml",
]
UNSENT = "rebalance balanced.toml --as-of 2011-04-01"
AFTER = [
    "data",
    "data --version 1",
    "history",
    "reproduce balanced --month 2011-01 --revision 1",
    "reproduce balanced --month 2011-01",
    "reproduce balanced --month 2011-02",
    "reproduce balanced --month 2011-03",
    "reproduce balanced --month 2011-04",
    "reproduce own.toml",
    "check balanced.toml",
    "rebalance balanced.toml --as-of 2011-03-01 --holdings custodian.csv",
    "rebalance balanced.toml --as-of 2011-05-01 --excel may.xlsx",
    "sweep balanced.toml",
    "backtest balanced.toml",
    "read may.csv",
    "ingest may.csv",
    "init new.toml",
]


def answer(command):
    done = CliRunner().invoke(app, [*command.split(), "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def write_inputs():
    prices = synthetic_prices()[["EMEquity", "EuroGovt", "Cash"]]["2010-05":].round(4)
    prices[:"2010-12"].to_csv("december.csv")
    prices.loc["2010-11-05", "EMEquity"] -= 9
    prices["2010-10":"2011-04"].to_csv("april.csv")
    prices["2011-04":"2011-05"].to_csv("may.csv")
    gains = np.random.default_rng(0).uniform([0.95, 0.99], [1.07, 1.014], (150, 2, 2)).round(3)
    rows = [(i + 1, k + 1, *gains[i, k]) for i in range(150) for k in range(2)]
    pd.DataFrame(rows, columns=["path", "period", "A", "B"]).to_csv("paths.csv", index=False)
    statement = "asset,units,price\nEMEquity,2000,41.25\nEuroGovt,5000,103.7\nCash,395000,1\n"
    for name, text in {"balanced.toml": BALANCED, "own.toml": OWN_PATHS, "custodian.csv": statement}.items():
        Path(name).write_text(text, encoding="utf-8")


def shrink(workspace):
    """Drop what no code reads back: Prefect's state and the reports. One kept solve stands for them all."""
    for path in sorted(workspace.glob("solves/*/*"), key=lambda each: each.stat().st_size)[1:]:
        path.unlink()
    for name in ("prefect", "reports"):
        shutil.rmtree(workspace / name)
    for pattern in ("artifacts/**/*.png", "artifacts/**/*.html", ".lock", ".holder"):
        for path in workspace.glob(pattern):
            path.unlink()
    for path in workspace.glob("outbox/*/parent.json"):
        stored = json.loads(path.read_bytes())
        files = stored["run"]["artifacts"]
        stored["run"]["artifacts"] = {key: files[key] for key in files if not key.endswith((".png", ".html"))}
        path.write_text(json.dumps(stored))
    with closing(sqlite3.connect(workspace / "mlflow.db")) as database:
        database.execute("VACUUM")


def _anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def pin(target, desk):
    described = {
        "names": interface.names(),
        "commands": interface.commands(),
        "mandate": interface.mandate_keys(),
    }
    parts = (
        f'"{part}": {{\n' + ",\n".join(f'"{key}": {json.dumps(each)}' for key, each in items.items()) + "\n}"
        for part, items in described.items()
    )
    (target / "interface.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")

    write_inputs()
    for command in BEFORE:
        answer(command)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        os.environ["MLFLOW_TRACKING_URI"] = f"http://127.0.0.1:{closed.getsockname()[1]}"
        assert answer(UNSENT)["run_id"] is None
    del os.environ["MLFLOW_TRACKING_URI"]
    kept = shutil.copytree(desk, desk.with_name(f"{desk.name}-kept"))
    (kept / "answers.json").write_text(json.dumps({command: answer(command) for command in AFTER}))
    shrink(kept / "workspace")
    with tarfile.open(target / "desk.tar.xz", "w:xz", preset=9 | lzma.PRESET_EXTREME) as archive:
        archive.add(kept, ".", filter=_anonymous)
    shutil.rmtree(kept)


if __name__ == "__main__":
    target, desk = Path(__file__).resolve().with_name(sys.argv[1]), Path(sys.argv[2]).resolve()
    target.mkdir(exist_ok=True)
    desk.mkdir(parents=True)
    os.chdir(desk)
    os.environ["PREFECT_HOME"] = str(desk / "workspace" / "prefect")
    pin(target, desk)
