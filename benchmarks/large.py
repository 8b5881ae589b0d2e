"""Whole commands on large problems beside release 0.2.0, and how their time and memory grow.

No real universe here has hundreds of assets, so weekly returns come from a five-factor model with heavy
tails. Each command is a process of its own, with nothing to reuse. The release is taken from git.

    python -m benchmarks.large [release] [growth]
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.century import STEADY, TARGETS, TERMS
from benchmarks.common import header, row, shared
from storage.mandate.writing import to_toml

RELEASE, PROJECT = "882e151", Path(__file__).parents[1]
YEAR = {"target": 1.06, "cash": "Cash", "costs_bp": 10, "holdings": {"Cash": 1e6}}
DECADES = {key: value for key, value in YEAR.items() if key != "target"} | {
    "horizon": 480,
    "target_wealth": 0,
    "start": "2020-01-01",
    "cash_flows": [{"amount": -3000, "every": "month"}],
}
CENTURY = TERMS | STEADY | TARGETS["cash"] | {"backtest": {"starts": "1936-01-01..2021-01-01/12"}}
DRY_RUN = ("rebalance", "--as-of", "2020-01-01", "--dry-run")
GROWTH = {
    "10 assets, 2,000 paths, 12 steps": (10, {}),
    "30 assets": (30, {}),
    "100 assets": (100, {}),
    "6,000 paths, and 60,000 out of sample": (
        10,
        {"scenarios": {"paths": 6000}, "validation": {"paths": 60_000}},
    ),
    "20,000 paths, and 200,000": (10, {"scenarios": {"paths": 20_000}, "validation": {"paths": 200_000}}),
    "36 steps": (10, {"horizon": 36, "target": 1.06**3}),
    "120 steps": (10, {"horizon": 120, "target": 1.06**10}),
}


def universe(assets: int, folder: Path) -> Path:
    rng, weeks = np.random.default_rng(assets), pd.date_range("2005-01-07", "2020-12-31", freq="W-FRI")
    factors = 0.008 * rng.standard_t(5, (len(weeks), 5))
    loadings = np.column_stack([rng.uniform(0.3, 2, assets - 1), rng.normal(0, 0.5, (assets - 1, 4))])
    logs = rng.uniform(0, 0.002, assets - 1) + factors @ loadings.T
    logs += 0.77 * rng.uniform(0.005, 0.03, assets - 1) * rng.standard_t(5, logs.shape)
    prices = pd.DataFrame(100 * np.exp(logs.cumsum(axis=0)), weeks).add_prefix("A")
    prices["Cash"] = 100 * np.exp(0.0004 * np.arange(len(weeks)))
    prices.rename_axis("Date").to_csv(file := folder / f"{assets}.csv")
    return file


def lpm(code: Path, workspace: Path, *words: object) -> tuple[str, float, float, float]:
    """Its output, its seconds, its processor seconds, and the peak gigabytes of its largest process."""
    command = [sys.executable, "-c", "from flows.cli import main; main()", "-w", workspace, *words]
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), cwd=code, stdout=out, stderr=errors)
        _, process.returncode, used = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        out.seek(0), errors.seek(0)
        assert not process.returncode, errors.read()
        return out.read(), seconds, used.ru_utime + used.ru_stime, used.ru_maxrss / 1e6


def measured(
    code: Path, data: Path, keys: dict, command: tuple[str, ...] = DRY_RUN
) -> tuple[dict, list[str]]:
    """The command's JSON, and the cells of its figures."""
    workspace, mandate = data.with_name("workspace"), data.with_name("mandate.toml")
    shutil.rmtree(workspace, ignore_errors=True)
    mandate.write_text(to_toml(keys))
    lpm(code, workspace, "ingest", data)
    out, seconds, busy, memory = lpm(code, workspace, command[0], mandate, *command[1:], "--json")
    return json.loads(out), [f"{seconds:.0f} s", f"{busy:.0f} s", f"{memory:.1f} GB"]


def beside_the_release(folder: Path) -> None:
    (old := folder / "release").mkdir()
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=PROJECT)
    subprocess.run(["tar", "-x"], input=archive, cwd=old, check=True)
    steady = {"preset": "steady"}
    for code in (old, PROJECT):  # compiles the kernels
        measured(code, universe(10, folder), DECADES | steady | {"horizon": 130, "scenarios": {"paths": 150}})
        measured(code, universe(10, folder), YEAR | steady)
    header("Work", "0.2.0: time", "CPU", "Memory", "Now: time", "CPU", "Memory", "Weights differ by")
    for label, assets, keys in (("100 assets", 100, YEAR), ("40 years in monthly steps", 10, DECADES)):
        (then, before), (now, after) = (
            measured(code, universe(assets, folder), keys | steady) for code in (old, PROJECT)
        )
        apart = max(abs(now["weights"][name] - weight) for name, weight in then["weights"].items())
        row(f"{label}, steady", *before, *after, f"{apart:.0e}")
        row(
            f"{label}, steady-2",
            "",
            "",
            "",
            *measured(PROJECT, universe(assets, folder), keys | {"preset": "steady-2"})[1],
            "",
        )
    for preset in ("steady", "steady-2"):
        row(
            f"500 assets, {preset}",
            "",
            "",
            "",
            *measured(PROJECT, universe(500, folder), YEAR | {"preset": preset})[1],
            "",
        )
    century = Path(shutil.copy(shared("data", "long", "us_goyal_welch.csv"), folder))
    row(
        "A century's backtest",
        *(cell for code in (old, PROJECT) for cell in measured(code, century, CENTURY, ("backtest",))[1]),
        "",
    )


def growth(folder: Path) -> None:
    header("Dry run under steady-2", "Time", "CPU", "Memory", "`lpm check` expects")
    for label, (assets, keys) in GROWTH.items():
        data, keys = universe(assets, folder), YEAR | {"preset": "steady-2"} | keys
        expected = measured(PROJECT, data, keys, ("check", "--as-of", "2020-01-01"))[0]["workload"]
        row(
            label,
            *measured(PROJECT, data, keys)[1],
            f"{expected['seconds']:.0f} s, {expected['peak_bytes'] / 1e9:.1f} GB",
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        for part in sys.argv[1:] or ["release", "growth"]:
            {"release": beside_the_release, "growth": growth}[part](Path(name))
            print()


if __name__ == "__main__":
    main()
