"""`Walk`, `Life` and `Yardstick` of release 0.2.0. Each is a `Run` of the engine that its caller steps."""

import math
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import DataError
from lpm_model.evaluation.assessment import Assessment
from lpm_model.old_paths import replaced_by
from lpm_model.portfolio.backtest import History, Run
from lpm_model.portfolio.engine import Month
from lpm_model.portfolio.funding import funded, is_solvent
from lpm_model.portfolio.runs import BacktestRun, BacktestStep
from lpm_model.portfolio.strategies import Strategy, benchmarks
from tasks.backtest.runs import Runs, draws_from
from tasks.compat.request import Request, request_for
from tasks.compat.trial import PastMonth, Trial, is_solved, with_gains
from tasks.compat.universe import Universe, found_at
from tasks.results import BacktestResult, Context
from tasks.scenarios import Drawn
from tasks.solve.work import Failure

REPLACEMENT = "lpm_model.portfolio.backtest.Run"


@replaced_by("lpm_model.portfolio.backtest.History")
@dataclass(frozen=True)
class Leg:
    """A past month with its scenarios, which the policies of one start share."""

    month: PastMonth
    paths: Drawn | Failure
    universe: Universe

    @cached_property
    def draws(self) -> Array:
        """Other outcomes of the month, as the target counts them, (draws, columns)."""
        real = Month(self.month.as_of, self.month.real, self.universe.unit(self.month.real))
        return draws_from([self.paths], [real], self.universe.mandate.backtest.draws)(0)


@replaced_by("lpm_model.portfolio.strategies.benchmarks")
def plain_mixes(trial: Trial) -> dict[str, Array]:
    """1/n; and cash and the user's mix, where the mandate names them. Each is (columns,)."""
    return {name: strategy.weights for name, strategy in _benchmarks(trial).items()}


def _benchmarks(trial: Trial) -> dict[str, Strategy]:
    return benchmarks(trial.strategy("equal_weight"), trial.universe.series, trial.universe.mandate.cash)


class _Stepped:
    """A policy's run; or, with `plain` weights, a benchmark's. Each month comes as the caller gives it."""

    def __init__(self, trial: Trial, start: date, name: str, plain: Array | None, simulates: bool) -> None:
        self.start, self.policy, self._trial = start, name, trial
        self._months, self._draws = list(trial.current.months[start]), dict[int, Array]()
        universe, strategy = trial.universe, trial.strategy(name)
        if plain is not None:
            strategy = replace(_benchmarks(trial)["plain_equal_weight"], mix=plain)
        cash_flows = universe.setup.calendar.over(start, trial.length + trial.horizon.months)
        draws = self._draws.__getitem__ if simulates else None
        history = History(start, self._months, cash_flows, trial.current.decide_every, draws)
        forecasts = plain is None and is_solved(universe.mandate, name)
        self._run = Run(name, strategy, history, universe.holdings, forecasts)

    unprotected = found_at("_run.unprotected")

    @property
    def steps(self) -> list[BacktestStep]:
        goal = self._trial.goal(self.start)
        return [replace(each, target=goal) if math.isnan(each.target) else each for each in self._run.steps]

    def request(self, leg: Leg) -> Request | Failure:
        run, trial = self._run, self._trial
        if not is_solvent(run.state, run.strategy.terms):
            return Failure("failed", "The portfolio's wealth is gone.")
        if isinstance(leg.paths, Failure):
            return leg.paths
        try:
            state = funded(run.planning_state, run.strategy.terms)
        except DataError as error:
            return Failure.of(error)
        return request_for(trial.universe, leg.paths.address, trial.horizon, state, self.policy)

    def _step(self, month: PastMonth, outcome: Assessment | Failure | None, draws: Array | None) -> None:
        k = self._run.state.month
        self._months[k] = with_gains(self._months[k], self._trial.universe, month.real)
        if draws is not None:
            self._draws[k] = draws
        self._run.step(outcome.reason if isinstance(outcome, Failure) else outcome)
        self._draws.clear()

    def run(self) -> BacktestRun:
        """Of the months that it has been through so far."""
        run = copy(self._run)
        run.history = replace(run.history, months=self._months[: len(run.steps)])
        found = replace(run.result(), target=self._trial.goal(self.start))
        return replace(found, course=None) if run.history.draws else found


class Walk(_Stepped):
    """A policy that is solved every month, and is also followed on other outcomes of each."""

    def __init__(self, trial: Trial, start: date, policy: str) -> None:
        super().__init__(trial, start, policy, None, simulates=True)

    def live_through(self, leg: Leg, outcome: Assessment | Failure) -> None:
        self._step(leg.month, outcome, leg.draws)


class Life(_Stepped):
    """A policy or a benchmark of a long-horizon plan. Its result is also told in money."""

    def __init__(self, trial: Trial, start: date, policy: str, plain: Array | None = None) -> None:
        super().__init__(trial, start, policy, plain, simulates=False)

    def solves(self, month: PastMonth) -> bool:
        return month.decides and self._run.wants_plan

    def live_through(self, leg: Leg, outcome: Assessment | Failure | None) -> None:
        """`outcome` is None where nothing was to be solved."""
        self._step(leg.month, outcome, None)


class Yardstick(_Stepped):
    """A benchmark that trades back to its `weights`, (columns,), every month."""

    def __init__(self, trial: Trial, start: date, name: str, weights: Array) -> None:
        super().__init__(trial, start, name, np.asarray(weights), simulates=True)

    def live_through(self, month: PastMonth, draws: Array) -> None:
        self._step(month, None, draws)

    def run(self) -> BacktestRun:
        """As released, a step counts as traded even if nothing moved, and its target is the paper's."""
        found, horizon = super().run(), self._trial.horizon
        steps = (
            replace(
                each,
                target=horizon.target ** (each.periods / horizon.months),
                status="traded" if each.status == "kept" else each.status,
            )
            for each in found.steps
        )
        return replace(found, steps=tuple(steps))


@replaced_by("tasks.backtest.runs.Runs and lpm_model.portfolio.backtest.run_through")
class Walks:
    """Every policy from every start, with the benchmarks beside them."""

    def __init__(self, trial: Trial, sets: Mapping[date, Sequence[Drawn | Failure]]) -> None:
        self._trial, self._sets = trial, sets
        self._waiting: list[tuple[Yardstick, Leg]] = []
        plans, mixes = trial.universe.mandate.plans_ahead, plain_mixes(trial).items()
        self._policies: list[Walk | Life] = [
            (Life if plans else Walk)(trial, start, policy) for start in sets for policy in trial.policies
        ]
        self._benchmarks: list[Yardstick | Life] = [
            (Life if plans else Yardstick)(trial, start, *mix) for start in sets for mix in mixes
        ]

    def __iter__(self) -> Iterator[Walk | Life]:
        return iter(self._policies)

    def requests(self, k: int) -> Iterator[tuple[tuple[Walk | Life, Leg], Request | Failure]]:
        """Month k of every policy that needs a plan. The others move on by themselves."""
        self._catch_up()
        trial = self._trial
        legs = {
            start: Leg(trial.months[start][k], own[k], trial.universe) for start, own in self._sets.items()
        }
        everyone: list[Walk | Life | Yardstick] = [*self._benchmarks, *self._policies]
        for each in everyone:
            leg = legs[each.start]
            if isinstance(each, Yardstick):
                self._waiting.append((each, leg))
            elif isinstance(each, Life) and not each.solves(leg.month):
                each.live_through(leg, None)
            elif isinstance(request := each.request(leg), Request) and isinstance(leg.paths, Drawn):
                brief = not trial.is_whole(leg.month)
                yield (each, leg), replace(request, recipe=leg.paths.unstored, score_only=brief)
            else:
                yield (each, leg), request

    def _catch_up(self) -> None:
        """Benchmarks move after the month's solves, which have built the scenario model for their draws."""
        for each, leg in self._waiting:
            each.live_through(leg.month, leg.draws)
        self._waiting.clear()

    @property
    def warnings(self) -> list[str]:
        runs = Runs(self._trial.current, self._sets)
        runs.policies = [each._run for each in self._policies]
        return list(runs.warnings())

    def result(self, context: Context) -> BacktestResult:
        self._catch_up()
        plain = tuple(each.run() for each in self._benchmarks)
        return BacktestResult(context, tuple(each.run() for each in self._policies), yardsticks=plain)
