"""The scale that a report tells gains and shortfalls on: percent of today's wealth, or money.

Percent suits a portfolio that outweighs its cash flows. For a saver who opens with 100 it would be thousands,
and a plan that spends its wealth down by design would show losses.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from lpm_model.arrays import Array
from lpm_model.evaluation.measures import Estimate
from lpm_model.policies.plan import Plan
from tasks.report import words
from tasks.results import BacktestRun

Number = TypeVar("Number", float, Array)
# Wealth is outweighed by contributions that exceed it, or by withdrawals that exceed this many times it.
_WITHDRAWALS = 3.0


@dataclass(frozen=True)
class Scale:
    unit: float | None = None  # the money that a gain of 1 stands for; None tells all in percent

    @classmethod
    def of(cls, plan: Plan) -> "Scale":
        flows = np.zeros(1) if plan.cash_flows is None else plan.cash_flows
        return cls(
            plan.wealth
            if plan.counts_spending or _outweigh(np.append(flows, -plan.unpaid), plan.wealth)
            else None
        )

    @classmethod
    def of_runs(cls, runs: Sequence[BacktestRun]) -> "Scale":
        """A backtest's runs all open with the same wealth."""
        if not runs or (course := runs[0].course) is None:
            return cls()
        flows = np.array([step.payment for step in runs[0].steps])
        return cls(course.unit if not course.opening or _outweigh(flows, course.opening) else None)

    def at(self, unit: float | None) -> "Scale":
        """The same kind, for a plan of another wealth."""
        return Scale(unit if self.unit else None)

    def either(self, in_percent: str, in_money: str) -> str:
        return in_money if self.unit else in_percent

    def level(self, share: Number) -> Number:
        """For an axis of wealth, or of shortfall."""
        return share * (self.unit or 100.0)

    def result(self, gain: Number) -> Number:
        """For an axis of returns, or of final wealth."""
        return gain * self.unit if self.unit else 100 * (gain - 1)

    def share(self, share: float, decimals: int = 2) -> str:
        return _sum(share * self.unit) if self.unit else words.percent(share, decimals)

    def outcome(self, gain: float, decimals: int = 1) -> str:
        """A final gain as a return, or as final wealth."""
        return _sum(gain * self.unit) if self.unit else words.growth(gain, decimals)

    def share_estimate(self, estimate: Estimate, signed: bool = False) -> str:
        if not self.unit:
            return words.share_estimate(estimate, signed)
        return ("+" if signed and estimate.value * self.unit >= 0.005 else "") + self.moment(estimate, 1)

    def outcome_estimate(self, estimate: Estimate) -> str:
        return self.moment(estimate, 1) if self.unit else words.growth_estimate(estimate)

    def moment(self, estimate: Estimate, order: int, error: bool = True) -> str:
        """An LPM. That of order 2 is in squared money, and so is written with a power of ten."""
        if not (self.unit and order):
            return words.moment(estimate, order, error)
        parts = (estimate.value, estimate.error if error else None)
        sums = (each * self.unit**order for each in parts if each is not None)
        return " ± ".join(_sum(each) if order == 1 else f"{each:.3g}" for each in sums)

    def moment_heading(self, order: int) -> str:
        return self.either(words.moment_heading(order), ("LPM₀, %", "LPM₁, in money", "LPM₂, money²")[order])


PERCENT = Scale()


def _outweigh(flows: Array, wealth: float) -> bool:
    return bool(flows.clip(min=0).sum() > wealth or -flows.clip(max=0).sum() > _WITHDRAWALS * wealth)


def _sum(amount: float) -> str:
    """To three digits, and no finer than a cent."""
    return words.rounded(amount) if abs(amount) >= 100 else f"{round(amount, 2) + 0.0:.3g}".replace("-", "−")
