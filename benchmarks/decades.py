"""Thirty years of withdrawals in ten countries, through the product's own backtest.

Each window starts in a January from 1920 to 1991 with 100, and wants 4 in real terms at the start of each
year. Trades are free. The prior is fitted without the country. Windows with a gap in their data are left out.

    python -m benchmarks.decades [--every 3] [all] [short] [plain] [home] [COUNTRY ...]
"""

import argparse
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import header, row
from benchmarks.fit_prior import fit, world
from lpm_model.arrays import Array
from lpm_model.portfolio.backtest import Outcome, Run, run_through
from storage.mandate import load_mandate
from storage.market import Market
from storage.readers import ReadOptions, read_file
from tasks.backtest import prepare_starts
from tasks.backtest.runs import Runs
from tasks.prepare.mandate.setup import bind
from tasks.results import BacktestRun
from tasks.scenarios import ScenarioStore
from tasks.solve import answer
from tasks.solve.work import SolveRequest

CHOSEN_ON = ("USA", "Sweden")
YEARS, SPENDING, STARTS = 30, 4.0, range(1920, 1992)
PATHS = 500  # a quarter of the preset's, for time
TERMS = {
    "preset": "steady-2",
    "cash": "Bills",
    "relative_to": "Inflation",
    "target_wealth": 0,
    "upside": 0.002,
    "horizon": 12 * YEARS,
    "step_months": 12,
    "holdings": {"Bills": 100},
    "data": {"max_age_days": 3000},  # a window may start just after a gap
    "scenarios": {"paths": PATHS},
    "validation": {"paths": 4000},
}
FOUR = {
    "assets": ["Stocks", "WorldStocks", "Bonds", "Bills"],
    "mix": {"Stocks": 0.3, "WorldStocks": 0.3, "Bonds": 0.4},
}
VARIANTS: dict[str, dict[str, Any]] = {
    "all": FOUR,
    "short": FOUR | {"scenarios": {"paths": PATHS, "lookback": 20}},
    "plain": FOUR | {"upside": 0},
    "home": {"assets": ["Stocks", "Bonds", "Bills"], "mix": {"Stocks": 0.6, "Bonds": 0.4}},
}
_BLOCK_YEARS, _RESAMPLES = 24, 2000
Case = tuple[str, Path, dict[str, float], int]  # a country, its market, the prior and the first year


@dataclass(frozen=True)
class Window:
    country: str
    year: int
    policy: Array  # paid in full, years unpaid, real wealth at the end, equities' mean weight
    mix: Array
    forecast: float


@cache
def starts(country: str, every: int) -> list[int]:
    whole = set(world().dropna().query("country == @country").year)
    return [year for year in STARTS[::every] if whole >= set(range(year, year + YEARS))]


@cache
def prior_without(country: str) -> dict[str, float]:
    return fit(world(), [country])


def store(country: str, folder: Path) -> Path:
    file, market = folder / f"{country}.csv", Market(folder / f"{country}.duckdb")
    world().query("country == @country").drop(columns="country").to_csv(file, index=False)
    market.ingest([read_file(file, ReadOptions(kind="returns", units="decimal"))])
    return market.path


def _outcome(run: BacktestRun, assets: Sequence[str]) -> Array:
    assert run.course is not None and not run.held, [step.reason for step in run.steps if step.reason][:1]
    unpaid = sum(step.unpaid / -step.payment for step in run.steps if step.payment)
    stocks = np.array(["Stocks" in name for name in assets])
    held = [stocks @ step.weights for step in run.steps[::12] if any(step.weights)]
    return np.array([not run.course.ran_out, unpaid, max(0.0, run.course.real_wealth[-1]), np.mean(held)])


def followed(keys: dict[str, Any], case: Case) -> tuple[BacktestRun, BacktestRun]:
    """One window's runs of the policy and of the mix."""
    country, market, prior, year = case
    start = date(year, 1, 1)
    flow = {"amount": -SPENDING, "every": "year", "from": start, "until": date(year + YEARS - 1, 1, 1)}
    own: dict[str, Any] = {"start": start, "backtest": {"starts": [start]}, "scenarios": {"prior": prior}}
    own |= {} if "spending" in keys else {"cash_flows": [flow | {"indexed_to": "Inflation"}]}
    backtest = prepare_starts.fn(bind(load_mandate(TERMS | keys, own), market))
    sets = list(map(ScenarioStore(str(market.parent)).unstored, backtest.recipes[start]))
    runs = Runs(backtest, {start: sets})

    def plan_for(due: list[Run]) -> Iterator[tuple[Run, Outcome]]:
        for run in due:
            request = runs.request(run)
            assert isinstance(request, SolveRequest), (country, year, request)
            # Only the first plan makes the forecast. No out-of-sample path has a say in any trade.
            scoring = replace(request.scoring, paths=2) if run.state.month else request.scoring
            yield run, answer(replace(request, scoring=scoring))

    run_through([runs.policies[0], runs.benchmarks[-1]], plan_for)
    return runs.policies[0].result(), runs.benchmarks[-1].result()


def one_window(keys: dict[str, Any], case: Case) -> Window:
    (policy, mix), assets = followed(keys, case), keys["assets"]
    assert policy.course and policy.course.promised is not None
    return Window(case[0], case[3], _outcome(policy, assets), _outcome(mix, assets), policy.course.promised)


def run_windows(
    measure: Callable[[Case], Window],
    countries: Sequence[str],
    every: int,
    prior: Callable[[str, int], dict[str, float]] = lambda country, year: prior_without(country),
) -> list[Window]:
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(2) as pool:
        markets = {name: store(name, Path(folder)) for name in countries}
        cases = [
            (name, markets[name], prior(name, year), year)
            for name in countries
            for year in starts(name, every)
        ]
        return list(pool.map(measure, cases))


def overlap_error(windows: Sequence[Window], values: Array) -> float:
    """The standard error of their mean, by resampling whole countries and runs of starting years together."""
    rng, names = np.random.default_rng(0), sorted({each.country for each in windows})
    country = np.array([names.index(each.country) for each in windows])
    year, span = np.array([each.year - STARTS[0] for each in windows]), len(STARTS)
    means = []
    for _ in range(_RESAMPLES):
        years = (rng.integers(span, size=(span // _BLOCK_YEARS, 1)) + np.arange(_BLOCK_YEARS)) % span
        weights = np.bincount(years.ravel(), minlength=span)[year]
        weights = (
            weights * np.bincount(rng.integers(len(names), size=len(names)), minlength=len(names))[country]
        )
        means += [np.average(values, weights=weights)] if weights.any() else []
    return float(np.std(means))


def show(label: str, windows: Sequence[Window]) -> None:
    policy, mix = (np.array([getattr(each, name) for each in windows]) for name in ("policy", "mix"))

    def mean(values: Array, form: str) -> str:
        return f"{values.mean():{form}} ± {overlap_error(windows, values):{form}}"

    row(
        label,
        len(windows),
        mean(policy[:, 0], ".0%"),
        f"{np.mean([each.forecast for each in windows]):.0%}",
        mean(policy[:, 1], ".2f"),
        f"{np.median(policy[:, 2]):.0f}",
        f"{policy[:, 3].mean():.0%}",
        f"{mix[:, 0].mean():.0%}, {mix[:, 1].mean():.2f}, {np.median(mix[:, 2]):.0f}",
        mean(mix[:, 1] - policy[:, 1], ".2f"),
    )


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*")
    parser.add_argument("--every", type=int, default=3)
    given, every = parser.parse_args(), list(world().country.unique())
    countries = [name for name in given.names if name in every] or every
    for variant in [name for name in given.names if name in VARIANTS] or VARIANTS:
        print(f"\n{variant}\n")
        header(
            "Countries",
            "Windows",
            "Paid in full",
            "Forecast",
            "Years unpaid",
            "Median end",
            "In equities",
            "The mix: paid, unpaid, end",
            "Years gained",
        )
        windows = run_windows(partial(one_window, VARIANTS[variant]), countries, given.every)
        for name in countries:
            show(name, [each for each in windows if each.country == name])
        if others := [each for each in windows if each.country not in CHOSEN_ON]:
            show("Set apart", others)
        show("All", windows)


if __name__ == "__main__":
    main()
