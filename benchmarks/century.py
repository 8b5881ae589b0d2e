"""A preset on long panels of monthly returns: twelve months from every January.

Every month is decided by the product's own backtest loop, without Prefect and MLflow. The terms are those
that `lpm init` writes: 10 bp on all but cash, the "remaining" rule, a floor of 0.9 and an upside of 0.15.
Each year starts from equal weights. With `steady`, that preset runs, with no upside.

    python -m benchmarks.century [cash] [plain] [steady] [PANEL ...]
"""

import sys
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize

from benchmarks.common import header, row, shared
from lpm_model import Estimate, solve
from lpm_model.arrays import Array
from lpm_model.errors import LpmError
from lpm_model.portfolio.backtest import History, Outcome, Run, run_through
from lpm_model.portfolio.strategies import Strategy
from storage.mandate import load_mandate
from storage.market import Market
from storage.readers import ReadOptions, read_file
from tasks.backtest import prepare_starts
from tasks.backtest.runs import Runs
from tasks.prepare.mandate.setup import bind
from tasks.results import BacktestRun, TrackRecord
from tasks.scenarios import ScenarioStore
from tasks.solve import answer
from tasks.solve.work import SolveRequest

CHOSEN_ON = ("us_goyal_welch", "us_multi_asset", "us_industries", "sweden")
SET_APART = ("japan", "germany", "france", "italy", "switzerland", "canada", "australia")
RECENT = "etf_recent"
TERMS = {
    "preset": "steady-2",
    "upside": 0.15,
    "cash": "Cash",
    "costs_bp": {"*": 10, "Cash": 0},
    "target_rule": "remaining",
    "floor": 0.9,
}
TARGETS: dict[str, dict[str, Any]] = {
    "cash": {"target": 1.03, "relative_to": "Cash"},
    "plain": {"target": 1.06},
}
STEADY = {"preset": "steady", "upside": 0}
_FORECAST_PATHS = 5000


@dataclass(frozen=True)
class Year:
    policy: BacktestRun
    even: BacktestRun  # plain 1/n
    cash: BacktestRun
    history: History
    plain: Strategy  # that of plain 1/n, whose terms any other fixed mix can have


def store(panel: str, folder: Path) -> tuple[Path, list[date]]:
    """The panel's market file, and each January with ten years before it and one after."""
    market = Market(folder / f"{panel}.duckdb")
    market.ingest([read_file(shared("data", "long", f"{panel}.csv"), ReadOptions())])
    span = market.assets()[0]
    first, last = span.first.year + 10 + (span.first.month > 1), span.last.year - (span.last.month < 12)
    return market.path, [date(year, 1, 1) for year in range(first, last + 1)]


def one_year(market: Path, keys: dict[str, Any], start: date) -> Year:
    mandate = load_mandate(TERMS | {"backtest": {"starts": [start], "draws": 2}}, keys)
    backtest = prepare_starts.fn(bind(mandate, market))
    sets = list(map(ScenarioStore(str(market.parent)).unstored, backtest.recipes[start]))
    runs = Runs(backtest, {start: sets})

    def plan_for(due: list[Run]) -> Iterator[tuple[Run, Outcome]]:
        for run in due:
            request, later = runs.request(run), run.state.month > 0
            assert isinstance(request, SolveRequest), request
            # Only the first month's plan makes the forecast. No out-of-sample path has a say in any trade.
            quick = replace(run.strategy, method=replace(run.strategy.method, first_trade_only=later))
            scoring = replace(request.scoring, paths=2 if later else _FORECAST_PATHS)
            try:
                yield run, answer(replace(request, strategy=quick, scoring=scoring))
            except LpmError as error:
                yield run, str(error)

    own, (even, cash) = runs.policies[0], runs.benchmarks
    run_through([own, even, cash], plan_for)
    return Year(own.result(), even.result(), cash.result(), replace(own.history, draws=None), even.strategy)


def run_panel(panel: str, keys: dict[str, Any]) -> list[Year]:
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(2) as pool:
        market, starts = store(panel, Path(folder))
        return list(pool.map(partial(one_year, market, keys), starts))


def best_fixed_mix(years: Sequence[Year]) -> float:
    """The least mean shortfall of any long-only mix, rebalanced monthly at the same costs: hindsight.

    The search has the simulator take all the years at once. The mix that it finds is then run as a strategy.
    """
    real = np.array([[month.gains / month.series_gain for month in year.history.months] for year in years])
    plain, target = years[0].plain, years[0].policy.target
    even = plain.weights

    def shortfall(weights: Array) -> float:
        mix = weights / weights.sum()
        return 100 * solve(real, target, 1, "fixed_mix", even, costs=plain.terms.costs, mix=mix).lpm

    whole = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    search = partial(minimize, shortfall, method="SLSQP", bounds=[(0, 1)] * len(even), constraints=whole)
    best = min((search(first).x for first in (even, *(0.5 * (even + np.eye(len(even)))))), key=shortfall)
    runs = [Run("best", replace(plain, mix=best / best.sum()), year.history, even) for year in years]
    run_through(runs, lambda due: ())
    return float(np.mean([run.result().shortfall for run in runs]))


def figures(years: Sequence[Year]) -> dict[str, float]:
    """Shortfalls are over plain 1/n's. The error of that ratio is from the paired differences."""
    own, even = (np.array([getattr(year, name).shortfall for year in years]) for name in ("policy", "even"))
    record = TrackRecord.of([forecast for year in years for forecast in year.policy.promises])
    price = Estimate.of([year.policy.realised_gain - year.even.realised_gain for year in years])
    return {
        "years": len(years),
        "even": even.mean(),
        "ratio": own.mean() / even.mean(),
        "error": (Estimate.of(own - even).error or 0.0) / even.mean(),
        "best": best_fixed_mix(years) / even.mean(),
        "cash": float(np.mean([year.cash.shortfall for year in years])) / even.mean(),
        "kept": record.realised_shortfall.value / record.promised_shortfall,
        "forecast": record.promised_chance,
        "missed": record.realised_chance.value,
        "below": record.below_range,
        "above": record.above_range,
        "worst": min(year.policy.realised_gain for year in years),
        "turnover": float(np.mean([year.policy.turnover for year in years])),
        "price": 100 * price.value,
        "price_error": 100 * (price.error or 0.0),
        "held": sum(year.policy.held for year in years),
    }


def averaged(panels: Sequence[dict[str, float]]) -> dict[str, float]:
    """Panels overlap, so the mean of their errors stands for the mean's: it holds however much they do."""
    mean = {name: float(np.mean([each[name] for each in panels])) for name in panels[0]}
    totals = {name: sum(each[name] for each in panels) for name in ("years", "held")}
    return mean | totals | {"worst": min(each["worst"] for each in panels)}


COLUMNS = {
    "Years": "{years:.0f}",
    "1/n's shortfall": "{even:.4f}",
    "Shortfall over 1/n's": "{ratio:.3f} ± {error:.2f}",
    "Best fixed mix": "{best:.3f}",
    "Cash": "{cash:.2f}",
    "Realised over forecast": "{kept:.2f}",
    "Misses, forecast and real": "{forecast:.0%}, {missed:.0%}",
    "Below and above the 90% range": "{below:.1%}, {above:.1%}",
    "Worst year": "{worst:.3f}",
    "Turnover": "{turnover:.2f}",
    "Return less 1/n's, points": "{price:+.1f} ± {price_error:.1f}",
    "Unsolved": "{held:.0f}",
}


def show(label: str, found: dict[str, float]) -> None:
    row(label, *(cell.format(**found) for cell in COLUMNS.values()))


def by_panel(keys: dict[str, Any], panels: Sequence[str]) -> None:
    header("Panel", *COLUMNS)
    found = {}
    for panel in panels:
        found[panel] = figures(run_panel(panel, keys))
        show(panel, found[panel])
    groups = {"The four": CHOSEN_ON, "The seven set apart": SET_APART, "All eleven": CHOSEN_ON + SET_APART}
    for label, group in groups.items():
        if set(group) <= found.keys():
            show(label, averaged([found[panel] for panel in group]))


def main() -> None:
    named, every = sys.argv[1:], (*CHOSEN_ON, *SET_APART, RECENT)
    panels = [name for name in named if name in every] or every
    for target in [name for name in named if name in TARGETS] or TARGETS:
        keys = TARGETS[target] | (STEADY if "steady" in named else {})
        print(f"\n{keys}\n")
        by_panel(keys, panels)


if __name__ == "__main__":
    main()
