"""Recording a backtest, §5.3: each policy trades, and its holdings drift with the real month."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from math import prod

import numpy as np

from lpm_model.evaluation.assessment import Assessment, Outlook
from lpm_model.problem.feasibility import turnover
from lpm_model.trading.first_trade import first_trade
from storage.months import add_months
from storage.records.decisions import Situation
from tasks.prepare.cautions import cautions
from tasks.prepare.positions import as_first
from tasks.prepare.request import request_for
from tasks.prepare.starts import Trial
from tasks.record.legs import Leg
from tasks.record.lives import Life
from tasks.record.yardsticks import Yardstick, plain_mixes
from tasks.results import BacktestResult, BacktestRun, BacktestStep, Context, Promise
from tasks.scenarios import Drawn, data_notes
from tasks.solve.request import Failure, Request


class Walk:
    """One policy's way through the months of one start."""

    def __init__(self, trial: Trial, start: date, policy: str) -> None:
        self.start, self.policy = start, policy
        self.steps: list[BacktestStep] = []
        self.unprotected = 0
        self._trial = trial
        self._holdings, self._start_wealth = trial.universe.holdings, 0.0
        self._simulated = np.ones(trial.universe.mandate.backtest.draws)
        self._outlooks: dict[int, Outlook] = {}  # of each horizon's first plan, by its month of the run

    def request(self, leg: Leg) -> Request | Failure:
        """Open a month."""
        month, wealth = leg.month, float(self._holdings.sum())
        if month.step == 0:
            self._start_wealth = wealth
        if wealth <= 0:
            return Failure("failed", "The portfolio's wealth is gone.")
        if isinstance(leg.paths, Failure):
            return leg.paths
        situation = Situation(month.as_of, month.step, self._start_wealth, self._holdings, month.series_gain)
        if not self.steps:
            situation = as_first(self._trial.universe, situation)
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
        self._simulated *= kept * (1 + (leg.draws[:, : len(weights)] - 1) @ weights)
        if solved and month.step == 0:
            self._outlooks[len(self.steps)] = solved.fresh
        real, growth = month.real[: len(weights)], wealth / self._start_wealth if solvent else 1.0
        self.steps.append(
            BacktestStep(
                as_of=month.as_of,
                target=horizon.target_at(month.step, growth / month.series_gain),
                periods=horizon.periods(month.step),
                status="traded" if solved else "held",
                reason=outcome.reason if isinstance(outcome, Failure) else None,
                weights=tuple(weights.tolist()),
                turnover=turnover(weights, current),
                cost=1 - kept,
                floor_shift=protection.shift if protection else 0.0,
                gain=float(after @ real) / wealth if solvent else 1.0,
                expected_lpm=solved.fresh.score.lpm(solved.plan.order).value if solved else None,
                chosen_policy=solved.plan.policy if solved else None,
                series_gain=self._trial.universe.unit(month.real),
            )
        )
        if solvent:
            self._holdings = after * real

    def run(self) -> BacktestRun:
        target, order = self._trial.target, self._trial.universe.mandate.order
        steps, promises = tuple(self.steps), tuple(self._promises())
        return BacktestRun(self.start, self.policy, target, order, steps, self._simulated, promises)

    def _promises(self) -> Iterator[Promise]:
        horizon = self._trial.horizon
        for first, outlook in self._outlooks.items():
            if len(steps := self.steps[first : first + horizon.months]) == horizon.months:
                realised = prod(step.gain / step.series_gain for step in steps)
                yield Promise.of(steps[0].as_of, horizon.target, outlook, realised)


class Walks:
    """Every policy from every start. They move in step, so that a month's scenarios are drawn once."""

    def __init__(self, trial: Trial, sets: Mapping[date, Sequence[Drawn | Failure]]) -> None:
        self._trial, self._sets = trial, sets
        self._legs: list[tuple[Yardstick, Leg]] = []
        plans, mixes = trial.universe.mandate.plans_ahead, plain_mixes(trial)
        self._walks: dict[date, list[Walk | Life]] = {
            start: [(Life if plans else Walk)(trial, start, policy) for policy in trial.policies]
            for start in sets
        }
        self._yardsticks: dict[date, list[Yardstick | Life]] = {
            start: [(Life if plans else Yardstick)(trial, start, *mix) for mix in mixes.items()]
            for start in sets
        }

    def __iter__(self) -> Iterator[Walk | Life]:
        return (walk for walks in self._walks.values() for walk in walks)

    def requests(self, k: int) -> Iterator[tuple[tuple[Walk | Life, Leg], Request | Failure]]:
        """Month k of every walk. Each must have lived through the months before."""
        self._move_yardsticks()
        trial = self._trial
        for start, walks in self._walks.items():
            leg = Leg(trial.months[start][k], self._sets[start][k], trial.universe)
            for each in (*self._yardsticks[start], *walks):
                if isinstance(each, Yardstick):
                    self._legs.append((each, leg))
                elif isinstance(each, Life) and not each.solves(leg.month):
                    each.live_through(leg, None)
                elif isinstance(request := each.request(leg), Request) and isinstance(leg.paths, Drawn):
                    brief = not trial.is_whole(leg.month)
                    yield (each, leg), replace(request, recipe=leg.paths.unstored, score_only=brief)
                else:
                    yield (each, leg), request

    def _move_yardsticks(self) -> None:
        """They come after the month's solves, which have by then built the oracles that their draws need."""
        for yardstick, leg in self._legs:
            yardstick.live_through(leg.month, leg.draws)
        self._legs.clear()

    @property
    def warnings(self) -> list[str]:
        trial, universe = self._trial, self._trial.universe
        found = cautions(universe, trial.policies, trial.horizon.target_rule, trial.starts[0])
        drawn = [each for sets in self._sets.values() for each in sets if isinstance(each, Drawn)]
        found += [warning for each in drawn for warning in each.warnings] + data_notes(drawn)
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
        overlap = any(add_months(first, trial.length) > second for first, second in pairwise(trial.starts))
        if overlap and not universe.mandate.plans_ahead:  # whose report opens with that
            found.append("The runs overlap in time, so the standard errors over starts are too small.")
        given = universe.mandate.scenarios
        if universe.supplied is not None or given.views or any(each.returns for each in given.stress):
            found.append(
                "Supplied paths, views and typed stresses apply at every date, so they may carry hindsight."
            )
        if universe.mandate.cash_rate is not None:
            found.append(
                "cash_rate is assumed at every date, whatever cash paid then. Remove it, and each month "
                "reads its own rate from the cash asset."
            )
        return found

    def result(self, context: Context) -> BacktestResult:
        self._move_yardsticks()
        plain = tuple(each.run() for yardsticks in self._yardsticks.values() for each in yardsticks)
        return BacktestResult(context, tuple(walk.run() for walk in self), yardsticks=plain)
