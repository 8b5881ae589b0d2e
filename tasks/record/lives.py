"""A backtest of a plan: one portfolio with its payments, to the end or until it runs out."""

from dataclasses import replace
from datetime import date

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import DataError
from lpm_model.evaluation.assessment import Assessment
from lpm_model.policies.fixed_mix import first_weights
from lpm_model.problem.feasibility import turnover
from lpm_model.trading.costs import pay_costs
from lpm_model.trading.first_trade import first_trade
from storage.months import add_months
from storage.records.decisions import Situation
from tasks.prepare.positions import as_first, with_money
from tasks.prepare.request import request_for
from tasks.prepare.starts import PastMonth, Trial, is_solved
from tasks.record.legs import Leg
from tasks.results import BacktestRun, BacktestStep, Course, Promise
from tasks.solve.request import Failure, Request

_ROUNDING = 1e-9  # of the opening wealth


class Life:
    """A policy; or, with `plain` weights by column, a yardstick that heeds no floor or limit.

    What cannot be paid is owed, as a plan counts it: in units of the target's series, and with no interest.
    """

    def __init__(self, trial: Trial, start: date, policy: str, plain: Array | None = None) -> None:
        universe = trial.universe
        self.start, self.policy, self.unprotected = start, policy, 0
        self.steps: list[BacktestStep] = []
        self._trial, self._plain, self._count = trial, plain, len(universe.assets)
        self._holdings, self._costs = (self._padded(each) for each in (universe.holdings, universe.costs))
        self._opening, self._debt = float(self._holdings.sum()), 0.0
        self._wealth = [self._opening]
        self._start_wealth = self._invested = 0.0
        self._ran_out: date | None = None
        self._first: Assessment | None = None

    def _padded(self, by_asset: Array) -> Array:
        return np.pad(by_asset, (0, len(self._trial.universe.series)))

    def solves(self, month: PastMonth) -> bool:
        own = self._plain is None and is_solved(self._trial.universe.mandate, self.policy)
        return own and month.decides and self._left(month) > 0

    def _left(self, month: PastMonth) -> float:
        """After this month's payment, were everything sold."""
        return self._wealth[-1] + month.payment - float(np.abs(self._holdings) @ self._costs)

    def _measured_from(self, month: PastMonth) -> tuple[float, float]:
        """The floor's w(0), and what the target counts as invested, with this month's payment."""
        wealth, horizon = self._wealth[-1], self._trial.horizon
        if month.step == 0 or wealth <= 0:
            return wealth + month.payment, wealth + month.payment if month.step == 0 else self._invested
        discount = month.series_gain * horizon.target ** (month.step / horizon.months)
        return self._start_wealth * (1 + month.payment / wealth), self._invested + month.payment / discount

    def _kept(self, month: PastMonth) -> Array | None:
        """The weights as they have drifted, where a fixed mix is between two of its steps."""
        between = month.step % self._trial.universe.mandate.step_months and self._holdings.sum() > 0
        return self._holdings / self._holdings.sum() if between else None

    def request(self, leg: Leg) -> Request | Failure:
        month, universe, due = leg.month, self._trial.universe, leg.month.payment - self._debt
        if isinstance(leg.paths, Failure):
            return leg.paths
        try:
            holdings = with_money(universe, self._holdings[: self._count], due)
        except DataError as error:
            return Failure.of(error)
        start_wealth, invested = self._measured_from(month)
        kept = self._kept(month)
        situation = Situation(
            month.as_of,
            month.step,
            start_wealth,
            holdings,
            month.series_gain,
            extra_turnover=abs(due) / float(holdings.sum()) * (universe.settling is not None),
            schedule=month.schedule,
            invested=invested,
            keep=None if kept is None else kept[: self._count],
        )
        situation = situation if self.steps else as_first(universe, situation)
        return request_for(universe, leg.paths.address, self._trial.horizon, situation, self.policy)

    def _unsolved_weights(self, month: PastMonth, current: Array) -> Array:
        """A fixed mix's own. Any other policy leaves them as they are until it next decides."""
        universe, kept, count = self._trial.universe, self._kept(month), self._count
        if self._plain is not None:
            return self._plain if kept is None else kept
        if is_solved(universe.mandate, self.policy):
            return current
        mix = universe.mix if self.policy == "fixed_mix" else np.full(count, 1 / count)
        assert mix is not None
        polytope = self._trial.polytope(month.step)
        if (
            not self.steps
            and as_first(universe, Situation(month.as_of, 0, 1.0, current[:count])).extra_turnover
        ):
            polytope = replace(polytope, max_turnover=None)
        return self._padded(first_weights(polytope, mix if kept is None else kept[:count], current[:count]))

    def live_through(self, leg: Leg, outcome: Assessment | Failure | None) -> None:
        """Pay, trade, note the step, and move on a month.

        `outcome` is None where nothing was to be solved.
        """
        month, horizon, held = leg.month, self._trial.horizon, float(self._holdings.sum())
        solved, left = outcome if isinstance(outcome, Assessment) else None, self._left(month)
        self._start_wealth, self._invested = self._measured_from(month)
        current = self._holdings / held if held > 0 else self._padded(np.full(self._count, 1 / self._count))
        weights = after = np.zeros_like(current)
        if solved:
            weights, after = map(self._padded, first_trade(solved.plan))
            self.unprotected += bool(solved.protection and not solved.protection.met)
            self._first = self._first if self.steps else solved
        elif left > 0:
            weights, due = self._unsolved_weights(month, current), month.payment - self._debt
            after = pay_costs(self._holdings[None].copy(), weights[None], self._costs, due)[0]
        elif left < -_ROUNDING * self._opening and month.payment < 0:
            self._ran_out = self._ran_out or month.as_of
        available, unit = self._wealth[-1] + month.payment, self._trial.universe.unit(month.real)
        self._holdings, self._debt = after * month.real, max(-left, 0.0) * unit
        self._wealth.append(float(self._holdings.sum()) - self._debt)
        traded = turnover(weights, current) if left > 0 else 0.0
        status = "traded" if solved or traded > _ROUNDING else "kept"
        self.steps.append(
            BacktestStep(
                as_of=month.as_of,
                target=solved.plan.target if solved else self._trial.goal(self.start),
                periods=horizon.periods(month.step),
                status="spent" if left <= 0 else "held" if isinstance(outcome, Failure) else status,
                reason=outcome.reason if isinstance(outcome, Failure) else None,
                weights=tuple(weights[: self._count].tolist()),
                turnover=traded,
                cost=1 - float(after.sum()) / available if left > 0 else 0.0,
                floor_shift=solved.protection.shift if solved and solved.protection else 0.0,
                gain=float(self._holdings.sum()) / available if left > 0 else 1.0,
                expected_lpm=solved.fresh.score.lpm(solved.plan.order).value if solved else None,
                chosen_policy=solved.plan.policy if solved else None,
                series_gain=unit,
                payment=month.payment,
            )
        )

    def run(self) -> BacktestRun:
        """Its one simulated gain is the real one: decades of weights mean nothing on other draws."""
        trial, universe, months = self._trial, self._trial.universe, self._trial.months[self.start]
        wealth = np.array(self._wealth)
        wealth[-1] += (closing := trial.closing[self.start])
        ran_out = self._ran_out
        if closing < 0 and wealth[-1] < -_ROUNDING * self._opening:
            ran_out = ran_out or add_months(self.start, len(months))
        prices = universe.mandate.prices
        levels = np.cumprod(
            [1.0, *(each.real[universe.columns.index(prices)] if prices else 1.0 for each in months)]
        )
        first = self._first if trial.length == trial.horizon.months else None
        promised = first.fresh.lasting.chance.value if first and first.fresh.lasting else None
        course = Course(self._opening, wealth, wealth / levels, ran_out, promised)
        final = wealth[-1] / np.prod([each.series_gain for each in self.steps])
        promises = (
            [Promise.of(self.start, first.plan.target, first.fresh, final / first.plan.wealth)]
            if first
            else []
        )
        return BacktestRun(
            self.start,
            self.policy,
            trial.goal(self.start),
            universe.mandate.order,
            tuple(self.steps),
            np.array([final / self._opening]),
            tuple(promises),
            course,
        )
