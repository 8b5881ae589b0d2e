"""Withdrawals over thirty years, on US history from 1926, through the product's own backtest.

- `trinity`: fixed mixes beside Table 1 of Cooley, Hubbard and Walz (1998).
- `optimised`: the steady preset beside those mixes, with indexed withdrawals. It sees only the past.
- `speed`: one plan of 30 yearly steps against one of twelve months.

    python -m benchmarks.lasting [trinity] [optimised] [speed]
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

from benchmarks.common import header, ingest, row, shared, timed
from lpm_model.portfolio.backtest import Outcome, Run, run_through
from storage.mandate import load_mandate
from storage.market import Market
from storage.readers import ReadOptions, read_file
from storage.records import scenarios
from storage.records.decisions import Record
from storage.workspace import Workspace
from tasks.backtest import prepare_starts
from tasks.backtest.runs import Runs
from tasks.ingest import News
from tasks.prepare.accounting.payments import Declared
from tasks.prepare.decision import prepare_month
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
OPTIMISED = {
    "preset": "steady",
    "upside": 0.002,
    "validation": {"paths": 4000},
    "backtest": {"decide_every": 12},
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


def optimised(market: Path) -> bool:
    header(
        "Withdrawal",
        "Policy",
        "Successes, of 57",
        "Forecast",
        "Mean unpaid",
        "Soonest out, years",
        "Median end",
        "Turnover",
    )
    for rate in (4, 5):
        policies = {f"{stocks:.0%} stocks": (stocks, fixed(stocks)) for stocks in TRINITY} | {
            "Steady": (0.5, OPTIMISED)
        }
        for label, (stocks, keys) in policies.items():
            found = runs(
                market, INDEXED | keys | spending(rate, stocks, indexed_to="inflation"), range(1936, 1993)
            )
            courses = [(run.start, run.course) for run in found if run.course]
            ends = np.array([course.real_wealth[-1] for _, course in courses])
            forecasts = [course.promised for _, course in courses if course.promised is not None]
            soonest = min(
                (course.ran_out.year - start.year for start, course in courses if course.ran_out), default=""
            )
            row(
                f"{rate}%",
                label,
                lasted(found),
                f"{np.mean(forecasts):.0%}" if forecasts else "",
                f"{np.maximum(-ends, 0).mean():.2f}",
                soonest,
                f"{np.median(ends):.0f}",
                f"{np.mean([run.turnover for run in found]) / 30:.2f}",
            )
    return True


def _decide(market: Path, keys: dict[str, Any], day: date, seed: int) -> None:
    """All that a rebalance computes, noise included, on one thread."""
    with tempfile.TemporaryDirectory() as folder:
        mandate, record = (
            load_mandate(keys, {"scenarios": {"seed": seed}}),
            Record(Workspace.locate(folder), "speed"),
        )
        month = prepare_month.fn(mandate, market, record, day, None, News(), Declared())
        for _, request in month.requests(scenarios.ensure(folder, month.recipe)[0]):
            answer(request)


def speed(market: Path) -> bool:
    load_kernels(("affine", "wealth"))
    header("Data", "Policy", "Twelve months", "30 years", "Ratio")
    weekly, ratios = ingest("classes10", market.parent / "weekly").path, {}
    for label, file, more in (("3 assets, monthly", market, INDEXED), ("10 assets, weekly", weekly, {})):
        for policy in ("auto", "wealth", "open_loop"):
            terms = {
                "preset": "steady",
                "policy": policy,
                "cash": "Cash",
                "costs_bp": 10,
                "holdings": {"*": 100},
            } | more
            flow = {"amount": -4 * (3 if more else 10), "every": "year"} | (
                {"indexed_to": "inflation"} if more else {}
            )
            decades = {"horizon": 360, "step_months": 12, "target_wealth": 0, "cash_flows": [flow]}
            seconds = [
                np.median(
                    [
                        timed(partial(_decide, file, terms | own, date(2021, 1, 1), 10 * seed))[0]
                        for seed in range(3)
                    ]
                )
                for own in ({"target": 1.04}, decades)
            ]
            ratios[label, policy] = seconds[1] / seconds[0]
            row(label, policy, *(f"{each:.1f} s" for each in seconds), f"{ratios[label, policy]:.1f}×")
    return max(ratio for (_, policy), ratio in ratios.items() if policy == "auto") <= 3


def main() -> int:
    parts = {"trinity": trinity, "optimised": optimised, "speed": speed}
    with tempfile.TemporaryDirectory() as folder:
        market, met = store(Path(folder)), []
        for part in sys.argv[1:] or parts:
            met.append(parts[part](market))
            print()
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
