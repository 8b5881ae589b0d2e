"""Withdrawals over thirty years, on US history from 1926, through the product's own backtest.

- `trinity`: fixed mixes beside Table 1 of Cooley, Hubbard and Walz (1998).
- `speed`: a rebalance for 30 yearly steps, under "steady" and under "steady-2".

    python -m benchmarks.lasting [trinity] [speed]
"""

import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import decided, header, ingest, peak_gigabytes, row, shared, timed
from lpm_model.portfolio.backtest import Outcome, Run, run_through
from storage.mandate import load_mandate
from storage.market import Market
from storage.readers import ReadOptions, read_file
from tasks.backtest import prepare_starts
from tasks.backtest.runs import Runs
from tasks.prepare.mandate.setup import bind
from tasks.results import BacktestRun
from tasks.scenarios import ScenarioStore
from tasks.solve import answer, load_kernels
from tasks.solve.work import SolveRequest

# The percentage of the 41 windows in 1926 to 1995 in which the money lasted, for withdrawals of 3% to 12%.
TRINITY = {
    1.0: (100, 98, 95, 90, 85, 78, 68, 54, 49, 34),
    0.75: (100, 100, 98, 95, 88, 73, 54, 46, 37, 24),
    0.5: (100, 100, 100, 98, 90, 51, 37, 15, 0, 0),
}
RATES = range(3, 13)
THIRTY_YEARS = {"horizon": 360, "step_months": 12, "target_wealth": 0, "start": "1926-01-01"}
INDEXED = {
    "relative_to": "inflation",
    "costs_bp": 10,
    "assets": ["Stocks", "LongCorp", "Cash"],
    "cash": "Cash",
}


def store(folder: Path) -> Path:
    market = Market(folder / "market.duckdb")
    files = (shared("data", "long", f"{name}.csv") for name in ("us_goyal_welch", "us_inflation"))
    market.ingest([read_file(file, ReadOptions(kind="returns", units="decimal")) for file in files])
    return market.path


def spending(percent: float, stocks: float, **indexing: str) -> dict[str, Any]:
    """Of 100, at the end of each year."""
    flow = {"amount": -percent, "every": "year", "from": "1927-01-01", **indexing}
    return THIRTY_YEARS | {
        "cash_flows": [flow],
        "holdings": {"Stocks": 100 * stocks, "LongCorp": 100 - 100 * stocks},
    }


def fixed(stocks: float) -> dict[str, Any]:
    return {"policy": "fixed_mix", "mix": {"Stocks": stocks, "LongCorp": 1 - stocks}}


def one_run(market: Path, keys: dict[str, Any], year: int) -> BacktestRun:
    start = date(year, 1, 1)
    backtest = prepare_starts.fn(bind(load_mandate(keys, {"backtest": {"starts": [start]}}), market))
    sets = list(map(ScenarioStore(str(market.parent)).unstored, backtest.recipes[start]))
    every = Runs(backtest, {start: sets})

    def plan_for(due: list[Run]) -> Iterator[tuple[Run, Outcome]]:
        for run in due:
            request = every.request(run)
            assert isinstance(request, SolveRequest), request
            yield run, answer(request)

    run_through(every.policies[:1], plan_for)
    return every.policies[0].result()


def runs(market: Path, keys: dict[str, Any], years: range) -> list[BacktestRun]:
    with ProcessPoolExecutor(2) as pool:
        return list(pool.map(partial(one_run, market, keys), years))


def lasted(found: list[BacktestRun]) -> int:
    return sum(not (run.course and run.course.ran_out) for run in found)


def trinity(market: Path) -> bool:
    header("Stocks", *(f"{rate}%" for rate in RATES))
    worst = 0.0
    for stocks, published in TRINITY.items():
        terms = fixed(stocks) | {"assets": ["Stocks", "LongCorp"]}
        ours = [
            100 * lasted(runs(market, terms | spending(rate, stocks), range(1926, 1967))) / 41
            for rate in RATES
        ]
        row(f"{stocks:.0%}", *(f"{own:.0f} ({theirs})" for own, theirs in zip(ours, published, strict=True)))
        worst = max(worst, float(np.abs(np.subtract(ours, published)).max()))
    print(f"\nThe largest difference is {worst:.1f} points (target: at most 5).")
    return worst <= 5


def _decades(preset: str, market: Path, keys: dict[str, Any]) -> tuple[float, float]:
    """The median seconds of three seeds, and this process's peak memory."""
    load_kernels(("affine", "wealth"))
    runs = (keys | {"preset": preset, "scenarios": {"seed": 10 * seed}} for seed in range(3))
    seconds = [timed(partial(decided, market, each, date(2021, 1, 1)))[0] for each in runs]
    return float(np.median(seconds)), peak_gigabytes()


def speed(market: Path) -> bool:
    header("Data", "steady", "steady-2", "Ratio", "Memory under steady-2")
    weekly, met = ingest("classes10", market.parent / "weekly").path, True
    for label, file, more in (("3 assets, monthly", market, INDEXED), ("10 assets, weekly", weekly, {})):
        flow = {"amount": -12, "indexed_to": "inflation"} if more else {"amount": -40}
        keys = THIRTY_YEARS | {"start": "2021-01-01", "cash": "Cash", "costs_bp": 10, "holdings": {"*": 100}}
        keys |= more | {"cash_flows": [flow | {"every": "year"}]}
        with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
            (old, _), (new, memory) = pool.map(
                partial(_decades, market=file, keys=keys), ("steady", "steady-2")
            )
        row(label, f"{old:.1f} s", f"{new:.1f} s", f"{new / old:.2f}×", f"{memory:.2f} GB")
        met &= new <= 1.5 * old and memory < 1
    return met


def main() -> int:
    parts = {"trinity": trinity, "speed": speed}
    with tempfile.TemporaryDirectory() as folder:
        market, met = store(Path(folder)), []
        for part in sys.argv[1:] or parts:
            met.append(parts[part](market))
            print()
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
