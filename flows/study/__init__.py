"""A study: the commands' steps on a DataFrame, with no file, workspace or server."""

import copy
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from flows import solving
from flows.study.data import Tables
from flows.study.objects import Setting
from flows.study.saving import save
from lpm_model.errors import InputError
from storage.mandate import Mandate
from storage.mandate.writing import plain_keys
from storage.months import parse_date
from storage.readers import ReadOptions
from storage.records.decisions import NoRecord
from storage.records.solves import NoSolves
from storage.workspace import Workspace
from tasks.backtest import prepare_starts
from tasks.compare import prepare_comparison, side_by_side
from tasks.describe.context import Origin, rebalance_context
from tasks.ingest import News
from tasks.prepare.accounting.payments import Declared
from tasks.prepare.accounting.starting import with_statement
from tasks.prepare.decision import prepare_month
from tasks.prepare.mandate.setup import Setup, bind
from tasks.prepare.market.dates import latest_date
from tasks.record.decision import record_decision
from tasks.report import page_of, render
from tasks.results import BacktestResult, ComparisonResult, RebalanceResult, Result, SweepResult
from tasks.scenarios import ScenarioStore
from tasks.sweep.rows import sweep_context

if TYPE_CHECKING:
    from tasks.track import Tracker

Day = date | str


class Study:
    """Decide, sweep, backtest and compare on a DataFrame. The numbers are those of the commands.

    Args:
        returns: Simple returns as decimals, where 0.01 is 1%: a row for each date, and a column for each
            asset. They may be daily, weekly, monthly, quarterly or yearly.
        prices: Total-return prices or index levels, in place of `returns` or beside them.
        options: How to read them where that is open, such as `ReadOptions(units="percent")` for the returns.
        scenario_model: Your own, in place of `scenarios.oracle`. A class or function is called with each
            date's look-back, as `(history, steps_per_year)`. An object with `sample` is taken as it is.
        strategy: A `lpm_model.portfolio.Strategy`, which gives the keys that it covers. Or a function from
            the in-sample gross gains, (paths, periods, assets), and today's weights, a Series, to new
            weights.
        mlflow: A workspace's folder to log each result in, or True for the default one.
        **keys: Any key of a mandate, with a dictionary for each table: `limits={"max_weight": 0.4}`.

    Raises:
        DataError: The data has a fault, such as a date that comes twice, or prices given as returns.
        InputError: A key is at fault.
    """

    def __init__(
        self,
        returns: pd.DataFrame | None = None,
        *,
        prices: pd.DataFrame | pd.Series | None = None,
        options: ReadOptions | None = None,
        scenario_model: object = None,
        strategy: object = None,
        mlflow: bool | str | Path = False,
        **keys: Any,
    ) -> None:
        self._tables, self._mlflow = Tables.of(returns, prices, options), mlflow
        self._setting = Setting().changed(scenario_model, strategy, keys)
        self._check()
        for warning in self._tables.warnings:
            print(f"Warning: {warning}", file=sys.stderr)

    def __repr__(self) -> str:
        return f"Study({', '.join([str(self._tables), *self._setting.in_words])})"

    def replace(self, *, scenario_model: object = None, strategy: object = None, **keys: Any) -> "Study":
        """Make another study of the same data.

        Args:
            scenario_model: In place of this study's.
            strategy: In place of this study's.
            **keys: Keys that replace its own, table by table. None removes one.

        Returns:
            The new study. This one stays as it is.

        Raises:
            InputError: A key is at fault.
        """
        other = copy.copy(self)
        other._setting = self._setting.changed(scenario_model, strategy, keys)
        other._check()
        return other

    def decide(self, as_of: Day | None = None, *, cash_flow: float | None = None) -> RebalanceResult:
        """Find one month's trades, as `lpm rebalance --dry-run` does.

        Args:
            as_of: The day of the decision, which sees only earlier returns. The default is the latest that
                the data allows.
            cash_flow: Money to invest, or to raise if negative, in place of the planned cash flows.

        Returns:
            The decision. Its `weights` are a Series by asset.

        Raises:
            InputError: The data does not serve that day, or no trade keeps the limits.
            NumericalError: No solver's answer passed the check.
        """
        with self._setting.loaded() as mandate:
            market, news = self._tables.market.path, News((), self._tables.warnings)
            day = _day(as_of) or latest_date(bind(mandate, market).data)
            month = prepare_month(mandate, market, NoRecord(), day, None, news, Declared(cash_flow))
            paths, answers = solving.solve_month(month, _store(month.setup), NoSolves())
            decision = record_decision(month, paths, answers, None)
            context = rebalance_context(
                month, decision, self._origin("decide", str(day), cash_flow=cash_flow)
            )
            with self._tracking("decision", month.setup, decision, False) as tracker:
                return _finished(RebalanceResult(context, decision, "dry run"), tracker)

    def frontier(
        self, as_of: Day | Sequence[Day] | None = None, targets: Sequence[float] | None = None, **sweep: Any
    ) -> SweepResult:
        """Solve for many targets, as `lpm sweep` does.

        Args:
            as_of: One day or several. The default is the latest that the data allows.
            targets: Gross gains γ over the horizon, where 1.05 is +5%. By default, eleven that span the
                frontier.
            **sweep: Further keys of `[sweep]`, such as `policies` or `orders`.

        Returns:
            A row for each point. `to_frame()` has the figures, and `weights` the weights.

        Raises:
            InputError: A key is at fault, or the data serves none of the days.
        """
        given = plain_keys({"dates": as_of, "targets": targets, **sweep})
        with self._setting.loaded({"sweep": given}) as mandate:
            setup = self._bound(mandate)
            grid = solving.draw_grid(setup, _store(setup))
            with self._tracking("sweep", grid) as tracker:
                rows = solving.solve_grid(grid, NoSolves(), tracker)
                origin, warnings = self._origin("frontier", **given), [*self._tables.warnings, *rows.warnings]
                return _finished(rows.result(sweep_context(grid, warnings, origin, rows.choice)), tracker)

    def backtest(self, starts: Day | Sequence[Day] | None = None, **backtest: Any) -> BacktestResult:
        """Follow the mandate through history, as `lpm backtest` does.

        Args:
            starts: The first day of each run, or a range such as "2005-01-01..2019-01-01/12". By default,
                a few recent ones.
            **backtest: Further keys of `[backtest]`, such as `policies` or `months`.

        Returns:
            A run for each start and policy, beside the benchmarks. `wealth` has each run's path.

        Raises:
            InputError: A key is at fault, or the data does not cover a run.
        """
        given = plain_keys({"starts": starts, **backtest})
        with self._setting.loaded({"backtest": given}) as mandate:
            prepared = prepare_starts(self._bound(mandate))
            runs = solving.start_runs(prepared, _store(prepared.setup))
            with self._tracking("backtest", prepared) as tracker:
                solving.follow_runs(prepared, runs, NoSolves(), tracker)
                return _finished(runs.result(self._origin("backtest", **given)), tracker)

    def compare(
        self,
        *others: "Study | Mapping[str, Any]",
        mixes: Sequence[Mapping[str, float]] = (),
        as_of: Day | None = None,
    ) -> ComparisonResult:
        """Set candidates beside this study on its out-of-sample paths, as `lpm compare` does.

        Args:
            *others: Studies of the same data, or the keys in which a candidate differs from this one.
            mixes: Constant weights by asset, each held under this study's goal and cash flows.
            as_of: The day of the decisions. The default is the latest that the data allows.

        Returns:
            A row for each candidate, with its paired differences from this study.

        Raises:
            InputError: There are fewer than two candidates, or they cannot share paths.
        """
        candidates = [self, *(each if isinstance(each, Study) else self.replace(**each) for each in others)]
        if not all(each._tables.equals(self._tables) for each in candidates):
            raise InputError(
                "These studies have different data, and cannot share paths. Use `study.replace`."
            )
        with ExitStack() as loading:
            named = (each._setting.named_beside(self._setting) for each in candidates)
            mandates = [loading.enter_context(each.loaded()) for each in named]
            weights = [plain_keys(dict(each)) for each in mixes]
            comparison = prepare_comparison(mandates, weights, self._tables.market.path, _day(as_of))
            origin = self._origin("compare", *others, mixes=weights or None, as_of=str(comparison.as_of))
            result = side_by_side(comparison, solving.enter_candidates(comparison), origin)
            with self._tracking("comparison", comparison, result) as tracker:
                return _finished(result, tracker)

    def save(self, path: str | Path = "mandate.toml", *, overwrite: bool = False) -> Path:
        """Write the mandate that `lpm rebalance` and `lpm schedule` can run.

        The data goes beside it as CSV, and is the mandate's source. Keep that file up to date, or name other
        `data.sources` in the mandate.

        Args:
            path: The mandate's file.
            overwrite: Replace files that are there.

        Returns:
            The mandate's path.

        Raises:
            InputError: A file is in the way, or a scenario model or strategy exists only in this process.
        """
        return save(Path(path), self._setting.to_save(), self._tables, overwrite)

    def _check(self) -> None:
        with self._setting.loaded() as mandate:
            bind(mandate, self._tables.market.path)

    def _bound(self, mandate: Mandate) -> Setup:
        return with_statement(bind(mandate, self._tables.market.path))

    def _origin(self, method: str, *arguments: object, **named: object) -> Origin:
        given = [
            *map(repr, arguments),
            *(f"{key}={each!r}" for key, each in named.items() if each is not None),
        ]
        return Origin(f"{self!r}.{method}({', '.join(given)})", synthetic=False)

    @contextmanager
    def _tracking(self, kind: str, *about: object) -> Iterator["Tracker | None"]:
        if not self._mlflow:
            yield None
            return
        from tasks import track

        place = Workspace.locate(None if self._mlflow is True else self._mlflow)
        tracking: Callable[..., AbstractContextManager[Tracker]] = getattr(track, f"tracking_{kind}")
        with place.held("study"), tracking(place, *about) as tracker:
            yield tracker


def _day(given: Day | None) -> date | None:
    return None if given is None else parse_date(plain_keys({"as_of": given})["as_of"], "as_of")


def _store(setup: Setup) -> ScenarioStore:
    return ScenarioStore.in_memory(setup.data.supplied)


def _finished(result: Result, tracker: "Tracker | None") -> Result:
    result = replace(result, headline=tuple(page_of(result).headline))
    return tracker.finish(result, render(result)) if tracker else result
