"""Recording a backtest, §5.3: each policy trades, and its holdings drift with the real month."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np

from lpm_model.arrays import Array
from lpm_model.evaluation.assessment import Assessment
from lpm_model.problem.feasibility import turnover
from lpm_model.trading.first_trade import first_trade
from storage.months import add_months
from storage.records.decisions import Situation
from tasks.prepare.cautions import cautions
from tasks.prepare.request import request_for
from tasks.prepare.starts import PastMonth, Trial
from tasks.results import BacktestResult, BacktestRun, BacktestStep, Context
from tasks.scenarios import Drawn
from tasks.solve.request import Failure, Request


@dataclass(frozen=True)
class Leg:
    """A past month with its scenarios, which the policies of one start share."""

    month: PastMonth
    paths: Drawn | Failure
    draws: Array  # N_out other outcomes of the month, (draws, assets)

    @classmethod
    def of(cls, month: PastMonth, paths: Drawn | Failure, count: int) -> "Leg":
        """Where there are no scenarios, the real month stands in for its draws."""
        sampler = paths.sampler if isinstance(paths, Drawn) else None
        return cls(month, paths, sampler.one_month(count) if sampler else np.tile(month.real, (count, 1)))


class Walk:
    """One policy's way through the months of one start."""

    def __init__(self, trial: Trial, start: date, policy: str) -> None:
        self.start, self.policy = start, policy
        self.steps: list[BacktestStep] = []
        self.unprotected = 0
        self._trial = trial
        self._holdings, self._start_wealth = trial.universe.holdings, 0.0
        self._simulated = np.ones(trial.universe.mandate.backtest.draws)

    def request(self, leg: Leg) -> Request | Failure:
        """Open a month."""
        month, wealth = leg.month, float(self._holdings.sum())
        if month.step == 0:
            self._start_wealth = wealth
        if wealth <= 0:
            return Failure("failed", "The portfolio's wealth is gone.")
        if isinstance(leg.paths, Failure):
            return leg.paths
        situation = Situation(month.as_of, month.step, self._start_wealth, self._holdings)
        return request_for(
            self._trial.universe, leg.paths.address, self._trial.horizon, situation, self.policy
        )

    def live_through(self, leg: Leg, outcome: Assessment | Failure) -> None:
        """Trade if there is a plan, note the step, and move on a month."""
        month, holdings, horizon = leg.month, self._holdings, self._trial.horizon
        wealth, solved = float(holdings.sum()), outcome if isinstance(outcome, Assessment) else None
        solvent = wealth > 0
        current = holdings / wealth if solvent else np.zeros_like(holdings)
        weights, after = first_trade(solved.plan) if solved else (current, holdings)
        kept = float(after.sum()) / wealth if solvent else 1.0
        protection = solved.protection if solved else None
        self.unprotected += bool(protection and not protection.met)
        self._simulated *= kept * (1 + (leg.draws - 1) @ weights)
        self.steps.append(
            BacktestStep(
                as_of=month.as_of,
                target=horizon.target_at(month.step, wealth / self._start_wealth if solvent else 1.0),
                periods=horizon.periods(month.step),
                status="traded" if solved else "held",
                reason=outcome.reason if isinstance(outcome, Failure) else None,
                weights=tuple(weights.tolist()),
                turnover=turnover(weights, current),
                cost=1 - kept,
                floor_shift=protection.shift if protection else 0.0,
                gain=float(after @ month.real) / wealth if solvent else 1.0,
                expected_lpm=solved.fresh.score.lpm(solved.plan.order).value if solved else None,
                chosen_policy=solved.plan.policy if solved else None,
            )
        )
        if solvent:
            self._holdings = after * month.real

    def run(self) -> BacktestRun:
        horizon, order = self._trial.horizon, self._trial.universe.mandate.order
        target = horizon.target ** (self._trial.length / horizon.months)
        return BacktestRun(self.start, self.policy, target, order, tuple(self.steps), self._simulated)


class Walks:
    """Every policy from every start. They move in step, so that a month's scenarios are read once."""

    def __init__(self, trial: Trial, sets: Mapping[date, Sequence[Drawn | Failure]]) -> None:
        self._trial, self._sets = trial, sets
        self._walks = {start: [Walk(trial, start, policy) for policy in trial.policies] for start in sets}

    def __iter__(self) -> Iterator[Walk]:
        return (walk for walks in self._walks.values() for walk in walks)

    def requests(self, k: int) -> Iterator[tuple[tuple[Walk, Leg], Request | Failure]]:
        """Month k of every walk. Each must have lived through the months before."""
        count = self._trial.universe.mandate.backtest.draws
        for start, walks in self._walks.items():
            leg = Leg.of(self._trial.months[start][k], self._sets[start][k], count)
            yield from (((walk, leg), walk.request(leg)) for walk in walks)

    @property
    def warnings(self) -> list[str]:
        trial, universe = self._trial, self._trial.universe
        found = cautions(universe, trial.policies, trial.horizon.target_rule, trial.starts[0])
        drawn = [each for sets in self._sets.values() for each in sets if isinstance(each, Drawn)]
        found += [warning for each in drawn for warning in each.warnings]
        steps = [step for walk in self for step in walk.steps]
        if held := [step for step in steps if step.status == "held"]:
            found.append(
                f"{len(held)} of {len(steps)} steps could not be solved, and held the portfolio. The first, "
                f"on {held[0].as_of}: {held[0].reason}"
            )
        if unprotected := sum(walk.unprotected for walk in self):
            found.append(
                f"At {unprotected} steps no allowed portfolio protected the floor, and the safest was held."
            )
        if any(add_months(first, trial.length) > second for first, second in pairwise(trial.starts)):
            found.append("The runs overlap in time, so the standard errors over starts are too small.")
        given = universe.mandate.scenarios
        if universe.supplied is not None or given.views or any(each.returns for each in given.stress):
            found.append(
                "Supplied paths, views and typed stresses apply at every date, so they may carry hindsight."
            )
        return found

    def result(self, context: Context) -> BacktestResult:
        return BacktestResult(context, tuple(walk.run() for walk in self))
