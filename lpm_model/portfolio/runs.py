"""What a backtest run leaves: its steps, its money month by month, and its forecasts beside what came."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from lpm_model.arrays import Array
from lpm_model.evaluation.assessment import Outlook, Resolved
from lpm_model.evaluation.measures import ON_TARGET, Estimate, counted, lower_partial_moment, powered
from lpm_model.evaluation.spending import shortfalls
from lpm_model.trading.floor import FloorCost


@dataclass(frozen=True)
class BacktestStep:
    as_of: date
    target: float  # γₖ
    periods: int
    # "traded"; "held" if it could not be solved; "kept" if no trade was due; "spent" if no money was left.
    status: str
    reason: str | None
    weights: tuple[float, ...]  # after trading
    turnover: float  # one way, as a share of wealth
    cost: float  # as a share of wealth
    floor_shift: float  # how far the floor moved the weights toward the safest, 0 to 1
    gain: float  # on the real month, after costs
    expected_lpm: float | None  # the plan's, out of sample
    chosen_policy: str | None = None  # the run's policy, or what "auto" came to
    series_gain: float = 1.0  # of the target's series, on the real month
    payment: float = 0.0  # due on the day, in money
    unpaid: float = 0.0  # the part of that which could not be raised
    spending: float = 0.0  # what a spending rule asked for within `payment`, as a positive sum


@dataclass(frozen=True)
class Course:
    """A run's money, month by month.

    Wealth is before each cash flow but the last. An empty account's is negative by what has gone unpaid.
    """

    opening: float
    wealth: Array  # (steps + 1,)
    real_wealth: Array  # the same, in the money of the first day
    ran_out: date | None  # when a withdrawal was first missed
    promised: float | None  # the first plan's probability of success
    unpaid: float = 0.0  # all that the withdrawals lacked; with a relative goal, grown by its series since
    contributions: float = 0.0  # as they were stated
    # Under a spending rule, in the money of the start: what was paid in each year, and the rule's amount.
    spending: Array = field(default_factory=lambda: np.empty(0))
    amount: float | None = None

    @property
    def spending_shortfalls(self) -> Array:
        """Each year's, as a share of the amount."""
        return shortfalls(self.spending, self.amount or 1.0)

    @property
    def unit(self) -> float:
        """What the run's gains are multiples of: the opening wealth, or without any all the contributions."""
        return self.opening or self.contributions


@dataclass(frozen=True)
class Forecast:
    """What the first plan of a horizon said of its end, beside what came. Gains are as the target counts."""

    as_of: date
    target: float
    shortfall: float  # expected, LPM₁
    chance: float  # of a miss
    low: float  # the final gain was to lie from here…
    high: float  # …to here, nine times in ten
    realised: float
    wealth: float = 1.0  # the plan's, in money, which the gains are multiples of
    floor_cost: FloorCost | None = None

    @classmethod
    def of(
        cls, as_of: date, target: float, outlook: Outlook, realised: float, resolved: Resolved | None = None
    ) -> "Forecast":
        """With `resolved`, the figures are that one's, and the range covers both."""
        score, (low, *_, high) = outlook.score, outlook.bands[:, -1].tolist()
        if resolved:
            score, low, high = resolved.score, min(low, resolved.low), max(high, resolved.high)
        return cls(as_of, target, score.lpm1.value, score.shortfall_chance.value, low, high, float(realised))

    @property
    def in_money(self) -> "Forecast":
        target, shortfall, low, high, realised = (
            self.wealth * gain for gain in (self.target, self.shortfall, self.low, self.high, self.realised)
        )
        return Forecast(self.as_of, target, shortfall, self.chance, low, high, realised)

    @property
    def realised_shortfall(self) -> float:
        return max(0.0, self.target - self.realised)

    @property
    def missed(self) -> bool:
        return self.realised_shortfall > ON_TARGET


@dataclass(frozen=True)
class BacktestRun:
    """One policy from one start."""

    start: date
    policy: str
    target: float  # over the whole run
    order: int
    steps: tuple[BacktestStep, ...]
    simulated_gains: Array  # each step's N_out one-month draws, compounded (§5.3), (N_out,)
    promises: tuple[Forecast, ...] = ()  # one for each whole horizon whose first month had a plan
    course: Course | None = None  # left out where the answer is not given in money

    @property
    def wealth(self) -> Array:
        """w(k) / w(0) on the real path, (steps + 1,)."""
        return self._growth if self.course is None else self.course.wealth / self.course.unit

    @property
    def _growth(self) -> Array:
        """Of one unit of money that no cash flow touches."""
        return np.cumprod([1.0, *(step.gain for step in self.steps)], dtype=np.float64)

    @property
    def realised_gain(self) -> float:
        return float(self.wealth[-1])

    @property
    def series(self) -> Array:
        """The target's series on the real path, from 1; always 1 for a target in money. (steps + 1,)."""
        return np.cumprod([1.0, *(step.series_gain for step in self.steps)], dtype=np.float64)

    @property
    def target_in_money(self) -> float:
        """The gross gain that the target came to on the real path."""
        return self.target * float(self.series[-1])

    @property
    def relative_gain(self) -> float:
        """The realised gain as the target counts it. No surplus makes up for a missed withdrawal."""
        unpaid = self.course.unpaid / self.course.unit if self.course else 0.0
        return float(counted(self.realised_gain, unpaid, self.target_in_money) / self.series[-1])

    @property
    def shortfall(self) -> float:
        return lower_partial_moment([self.relative_gain], self.target)

    @property
    def drawdown(self) -> Array:
        """The fall from the highest month-end so far, as a share of it, (steps + 1,)."""
        wealth = self._growth
        return 1 - wealth / np.maximum.accumulate(wealth)

    @property
    def turnover(self) -> float:
        return sum(step.turnover for step in self.steps)

    @property
    def held(self) -> int:
        return sum(step.status == "held" for step in self.steps)

    @property
    def lpm(self) -> Estimate:
        """Table 2's LPM, on the simulated gains."""
        return Estimate.of(powered(self.target - self.simulated_gains, self.order))

    @property
    def mean_gain(self) -> Estimate:
        return Estimate.of(self.simulated_gains)
