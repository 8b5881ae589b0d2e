"""A century's backtest against its bare solves, and what it leaves on disk against release 0.1.0.

Twelve months from each of the 86 Januaries of us_goyal_welch, on two workers. "Bare" makes the same decisions
of the mandate's own policy: it draws each month's paths, solves, and scores out of sample. It has no
1/n, no benchmark, no report and nothing stored. Start-up is paid before the clock starts.

The release is taken from git, and runs 20 of the starts. On both sides, what a backtest of one month leaves
is taken off.
"""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.century import STEADY, TARGETS, TERMS, store
from benchmarks.common import header, row, shared, timed
from flows import run_backtest
from flows.runtime.orchestration import stop_temporary_server
from lpm_model.oracles.recipe import Recipe
from lpm_model.portfolio.cash_flows import CashFlows
from lpm_model.portfolio.engine import advance, carry_out, opening_state
from lpm_model.portfolio.funding import funded
from storage.mandate import load_mandate
from storage.records import scenarios
from tasks.backtest import Backtest, prepare_starts
from tasks.prepare.mandate.setup import bind
from tasks.solve import answer
from tasks.solve.work import SolveRequest

PANEL, RELEASE, RELEASE_STARTS = "us_goyal_welch", "0b89200", 20
PLAIN = {"target": 1.06, "costs_bp": 10, "scenarios": {"lookback": 120}}
MANDATES = {"Steady, with a floor": TERMS | STEADY | TARGETS["cash"], "No preset, 10 bp": PLAIN}


def bare_run(backtest: Backtest, start: date) -> list[tuple[float, ...]]:
    setup, cash_flows, weights = backtest.setup, CashFlows(), []
    strategy, scoring = setup.strategy, replace(setup.scoring, score_only=True)
    terms = strategy.terms
    state = opening_state(start, setup.account.holdings, cash_flows, terms)
    for month, recipe in zip(backtest.months[start], backtest.recipes[start], strict=True):
        assert isinstance(recipe, Recipe), recipe
        address = scenarios.unstored(".", recipe, None)
        solved = answer(SolveRequest(funded(state, terms), strategy, address, scoring, recipe=recipe))
        trade = carry_out(solved.plan, state, terms)
        weights.append(tuple(trade.weights.tolist()))
        state = advance(state, trade, month, cash_flows, terms)
    return weights


def kilobytes(workspace: Path) -> float:
    """On disk. SQLite's write-ahead log is left out, as it stays at 4 MB however long the job."""
    return sum(path.stat().st_blocks for path in workspace.rglob("*") if path.suffix != ".db-wal") / 2


def measure(workspace: Path, keys: dict[str, Any]) -> tuple[float, float, float]:
    """The seconds of the flow and of the bare solves, and the kilobytes left."""
    workspace.mkdir()
    market, starts = store(PANEL, workspace)
    market.rename(workspace / "market.duckdb")
    run_backtest(keys, workspace, backtest={"starts": starts[0], "months": 1})
    fixed = kilobytes(workspace)
    keys = keys | {"backtest": {"starts": starts}, "compute": {"workers": 2}}
    backtest = prepare_starts.fn(bind(load_mandate(keys), workspace / "market.duckdb"))
    with ThreadPoolExecutor(2) as pool:
        # Half of the bare work comes before the flow and half after, against a machine whose speed drifts.
        before, first = timed(lambda: list(pool.map(partial(bare_run, backtest), starts[::2])))
        flow, result = timed(lambda: run_backtest(keys, workspace))
        after, second = timed(lambda: list(pool.map(partial(bare_run, backtest), starts[1::2])))
    own = [[step.weights for step in run.steps] for run in result.runs if run.policy != "equal_weight"]
    assert (own[::2], own[1::2]) == (first, second), "the bare solves made other decisions"
    stop_temporary_server()
    return flow, before + after, (kilobytes(workspace) - fixed) / (12 * len(starts))


def left_by_the_release(folder: Path) -> float:
    code, workspace = folder / "release", folder / "old"
    code.mkdir()
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[1])
    subprocess.run(["tar", "-x"], input=archive, cwd=code, check=True)
    environment = {name: value for name, value in os.environ.items() if name != "PREFECT_HOME"}
    run = partial(subprocess.run, cwd=code, env=environment, check=True, capture_output=True)
    lpm = [sys.executable, "-c", "from flows.cli import main; main()", "--workspace", str(workspace)]
    run([*lpm, "ingest", shared("data", "long", f"{PANEL}.csv")])
    sizes = []
    for keys in (
        {"starts": "1960-01-01", "months": 1},
        {"starts": f"1970-01-01..{1969 + RELEASE_STARTS}-01-01/12"},
    ):
        call = f"import flows; flows.run_backtest({PLAIN}, {str(workspace)!r}, backtest={keys})"
        run([sys.executable, "-c", call])
        sizes.append(kilobytes(workspace))
    return (sizes[1] - sizes[0]) / (12 * RELEASE_STARTS)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        old = left_by_the_release(Path(name))
        print(f"Release 0.1.0 leaves {old:.0f} kB for each month, with no preset.\n")
        header("Mandate", "Backtest", "Bare", "Ratio", "Left for each month", "Over the release's")
        for number, (label, keys) in enumerate(MANDATES.items()):
            flow, bare, left = measure(Path(name, str(number)), keys)
            row(
                label,
                f"{flow:.0f} s",
                f"{bare:.0f} s",
                f"{flow / bare:.2f}",
                f"{left:.0f} kB",
                f"{left / old:.2f}",
            )


if __name__ == "__main__":
    main()
