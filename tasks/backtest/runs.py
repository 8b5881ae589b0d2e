"""A backtest's runs: what they ask the workers, and what their result warns of."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import lru_cache
from itertools import pairwise

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import DataError
from lpm_model.evaluation.assessment import Assessment
from lpm_model.notices import Notice
from lpm_model.oracles.recipe import Recipe
from lpm_model.portfolio.backtest import History, Outcome, Run
from lpm_model.portfolio.engine import Month
from lpm_model.portfolio.funding import funded
from lpm_model.portfolio.runs import BacktestRun
from lpm_model.portfolio.strategies import benchmarks
from storage.months import add_months
from tasks.backtest import Backtest
from tasks.describe.cautions import Outset, cautions, dates_moved, left_out
from tasks.describe.context import Origin, context_of, floor_in_words, holdings_in_words, policies_in_words
from tasks.describe.plan_terms import moved_dates
from tasks.prepare.accounting.starting import first_state
from tasks.prepare.market.indexes import bridged_months, levels
from tasks.results import BacktestResult, Context
from tasks.scenarios import Drawn, data_notes
from tasks.solve.work import Failure, Solved, SolveRequest


class Runs:
    """Every policy and every benchmark from every start. `sets` are each month's scenarios, by start."""

    def __init__(self, backtest: Backtest, sets: Mapping[date, Sequence[Drawn | Failure]]) -> None:
        self._backtest, self._sets, setup = backtest, sets, backtest.setup
        columns, holdings = setup.data.columns, setup.account.holdings
        histories = [self._history(start) for start in sets]
        plain = benchmarks(backtest.strategies["equal_weight"], columns.series, columns.cash)
        self.policies = [
            Run(policy, strategy, history, holdings, forecasts=backtest.simulates)
            for history in histories
            for policy, strategy in backtest.strategies.items()
        ]
        self.benchmarks = [Run(key, plain[key], each, holdings) for each in histories for key in plain]

    def _history(self, start: date) -> History:
        backtest, months = self._backtest, self._backtest.months[start]
        calendar = backtest.setup.calendar
        known = levels(backtest.setup.data, calendar.indexes, calendar.money_of(start), start, [])
        count = backtest.setup.mandate.backtest.draws
        draws = draws_from(self._sets[start], months, count) if backtest.simulates else None
        return History(start, months, backtest.cash_flows(start), backtest.decide_every, draws, known)

    def scenarios(self, run: Run) -> Drawn | Failure:
        return self._sets[run.history.start][run.state.month]

    def request(self, run: Run) -> SolveRequest | Failure:
        """For the run's present month."""
        if isinstance(paths := self.scenarios(run), Failure):
            return paths
        try:
            state = funded(run.planning_state, run.strategy.terms)
        except DataError as error:
            return Failure.of(error)
        scoring = replace(self._backtest.setup.scoring, score_only=not self._backtest.is_whole(state.step))
        return SolveRequest(state, run.strategy, paths.address, scoring, recipe=paths.unstored)

    def outcome(self, run: Run, solved: Solved) -> Outcome:
        """A fixed mix whose month has no scenarios trades without a forecast."""
        if isinstance(solved.outcome, Assessment):
            return solved.outcome
        is_held = run.strategy.needs_scenarios or solved.outcome.status != "data"
        return solved.outcome.reason if is_held else None

    def result(self, origin: Origin) -> BacktestResult:
        """Once every run has been through every month."""
        choices = (run.first.plan.choice for run in self.policies if run.name == "auto" and run.first)
        context = backtest_context(self._backtest, list(self.warnings()), origin, next(choices, None))
        policies, plain = self._results(self.policies), self._results(self.benchmarks)
        return BacktestResult(context, policies, yardsticks=plain)

    def _results(self, runs: list[Run]) -> tuple[BacktestRun, ...]:
        in_money = self._backtest.setup.scoring.in_money
        return tuple(run.result() if in_money else replace(run.result(), course=None) for run in runs)

    def warnings(self) -> Iterator[str]:
        backtest, setup = self._backtest, self._backtest.setup
        first, outset = backtest.starts[0], None
        if isinstance(paths := self._sets[first][0], Drawn):
            with suppress(DataError):
                outset = Outset(first_state(setup, first), paths.sampler)
        yield from (
            *backtest.notes,
            *setup.account.warnings,
            *dates_moved(setup, backtest.starts, "backtest"),
        )
        yield from cautions(setup, backtest.policies, backtest.horizon.target_rule, first, outset)
        ends = add_months(max(backtest.starts), backtest.length)
        yield from bridged_months(setup.data, setup.data.columns.series, min(backtest.starts), ends)
        drawn = [each for sets in self._sets.values() for each in sets if isinstance(each, Drawn)]
        yield from (*(warning for each in drawn for warning in each.warnings), *data_notes(drawn))
        steps = [step for run in self.policies for step in run.steps]
        if held := [step for step in steps if step.status == "held"]:
            text = (
                f"{len(held)} of {len(steps)} steps could not be solved, and held the portfolio. The first, "
                f"on {held[0].as_of}: {held[0].reason}"
            )
            yield Notice("steps_held", text, count=len(held), first=held[0].as_of)
        firsts = [
            (run, text) for run in self.policies if run.first for text in map(Notice.of, run.first.warnings)
        ]
        blocked = [
            (run, text) for run, text in firsts if text.code in ("floor_blocks_target", "limits_block_target")
        ]
        yield from (text.within(f"From {run.history.start}: ") for run, text in blocked[:1])
        if count := sum(run.unprotected for run in self.policies):
            text = f"At {count} steps no allowed portfolio protected the floor, and the safest was held."
            yield Notice("steps_unprotected", text, count=count)
        if any(add_months(one, backtest.length) > other for one, other in pairwise(backtest.starts)):
            text = "The runs overlap in time, so the standard errors over starts are too small."
            yield Notice("runs_overlap", text)
        given = setup.scenarios.given
        if (
            setup.data.supplied is not None
            or given.views
            or given.assumptions
            or any(each.returns for each in given.stress)
        ):
            text = (
                "Supplied paths, assumptions, views and typed stresses apply at every date, and may carry "
                "hindsight."
            )
            yield Notice("hindsight", text)
        if setup.scenarios.cash_rate is not None:
            text = (
                "cash_rate is assumed at every date, whatever cash paid then. Remove it, and each month "
                "reads its own rate from the cash asset."
            )
            yield Notice("cash_rate_fixed", text)


def draws_from(
    sets: Sequence[Drawn | Failure], months: Sequence[Month], count: int
) -> Callable[[int], Array]:
    """N_out other outcomes of a month. Where there are no scenarios, the real month stands in for them."""

    @lru_cache(1)
    def draws(k: int) -> Array:
        if isinstance(paths := sets[k], Drawn) and paths.sampler:
            with suppress(DataError):
                return paths.sampler.one_month(count)
        return np.tile(months[k].gains / months[k].series_gain, (count, 1))

    return draws


def backtest_context(
    backtest: Backtest, warnings: Sequence[str], origin: Origin, choice: str | None
) -> Context:
    setup, mandate, horizon = backtest.setup, backtest.setup.mandate, backtest.horizon
    goal = f"γ = {horizon.target:g}, LPM{mandate.order}, target rule {horizon.target_rule}"
    leading = {
        "Horizon": f"{horizon.months} months, {horizon.mode}; each run lasts {backtest.length} months",
        "Target": goal if mandate.target else f"LPM{mandate.order}",
        **holdings_in_words(setup),
        "Floor": floor_in_words(setup),
        **policies_in_words(setup, backtest.policies, choice),
    }
    if backtest.simulates:
        leading["Test draws"] = f"{mandate.backtest.draws:,} out-of-sample outcomes of each month"
    if setup.scoring.in_money:
        every = backtest.decide_every
        leading |= {
            "Decisions": f"every {every} months" if every > 1 else "every month",
            **moved_dates(mandate, mandate.backtest.keep_dates),
        }
    first = backtest.recipes[backtest.starts[0]][0]
    recipe = first if isinstance(first, Recipe) else None
    return context_of(setup, recipe, leading, [*warnings, *left_out(setup)], origin, 0, horizon.target_rule)
