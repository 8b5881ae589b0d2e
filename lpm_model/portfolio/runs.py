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
    """One decision of a backtest run, and the month that followed it.

    Attributes:
        as_of: The day of the decision.
        target: γₖ, the gross gain that the plan aimed at.
        periods: The months that the plan covered.
        status: "traded"; "held" if it could not be solved; "kept" if no trade was due; "spent" if no money
            was left.
        reason: Why it could not be solved, if so.
        weights: The weights after trading, by asset.
        turnover: One-way turnover, as a share of wealth.
        cost: Transaction costs, as a share of wealth.
        floor_shift: How far the floor moved the weights toward the safest ones, from 0 to 1.
        gain: The realised gross gain, after costs.
        expected_lpm: The plan's out-of-sample LPM.
        chosen_policy: The run's policy, or the one that "auto" chose.
        series_gain: The realised gross gain of a relative target's series.
        payment: The cash flow due on the day, in money. A withdrawal is negative.
        unpaid: The part of it that could not be raised.
        spending: The part of `payment` that a spending rule asked for, as a positive sum.
    """

    as_of: date
    target: float
    periods: int
    status: str
    reason: str | None
    weights: tuple[float, ...]
    turnover: float
    cost: float
    floor_shift: float
    gain: float
    expected_lpm: float | None
    chosen_policy: str | None = None
    series_gain: float = 1.0
    payment: float = 0.0
    unpaid: float = 0.0
    spending: float = 0.0


@dataclass(frozen=True)
class Course:
    """A backtest run's wealth and spending, in money.

    Attributes:
        opening: The wealth at the start.
        wealth: Wealth before each month's cash flow, and at the end after the last, (steps + 1,). An empty
            account's is negative by what has gone unpaid.
        real_wealth: The same in the money of the first day, (steps + 1,).
        ran_out: The day on which a withdrawal was first missed.
        promised: The first plan's forecast of the probability of success.
        unpaid: The total of unpaid withdrawals. With a relative goal, each is grown by the goal's series.
        contributions: The total of the stated contributions.
        spending: What a spending rule paid in each year, in the money of the start, (years,).
        amount: The annual spending that a shortfall is counted from, in the same money.
    """

    opening: float
    wealth: Array
    real_wealth: Array
    ran_out: date | None
    promised: float | None
    unpaid: float = 0.0
    contributions: float = 0.0
    spending: Array = field(default_factory=lambda: np.empty(0))
    amount: float | None = None

    @property
    def spending_shortfalls(self) -> Array:
        """Each year's shortfall of spending, as a share of `amount`, (years,)."""
        return shortfalls(self.spending, self.amount or 1.0)

    @property
    def unit(self) -> float:
        """The money that the run's gains are multiples of: the opening wealth, or else the contributions."""
        return self.opening or self.contributions


@dataclass(frozen=True)
class Forecast:
    """The forecast that a horizon's first plan made, beside the outcome.

    For a relative target, gains are divided by the gain of its series.

    Attributes:
        as_of: The day of the plan.
        target: γ, a gross gain.
        shortfall: The forecast mean shortfall below target (LPM₁).
        chance: The forecast probability of a shortfall.
        low: The lower end of the 90% forecast interval of the final gross gain.
        high: Its upper end.
        realised: The realised final gross gain.
        wealth: The plan's starting wealth in money, which the gains are multiples of.
        floor_cost: What the floor was forecast to cost.
    """

    as_of: date
    target: float
    shortfall: float
    chance: float
    low: float
    high: float
    realised: float
    wealth: float = 1.0
    floor_cost: FloorCost | None = None

    @classmethod
    def of(
        cls, as_of: date, target: float, outlook: Outlook, realised: float, resolved: Resolved | None = None
    ) -> "Forecast":
        """Build a forecast from a plan's out-of-sample results.

        Args:
            as_of: The day of the plan.
            target: γ, a gross gain.
            outlook: The plan's out-of-sample score and quantiles of wealth.
            realised: The realised final gross gain.
            resolved: The forecast for solving again each month. If given, its score is used, and the interval
                covers both forecasts.

        Returns:
            The forecast.
        """
        score, (low, *_, high) = outlook.score, outlook.bands[:, -1].tolist()
        if resolved:
            score, low, high = resolved.score, min(low, resolved.low), max(high, resolved.high)
        return cls(as_of, target, score.lpm1.value, score.shortfall_chance.value, low, high, float(realised))

    @property
    def in_money(self) -> "Forecast":
        """The same forecast, with its gains and shortfall multiplied by `wealth`."""
        target, shortfall, low, high, realised = (
            self.wealth * gain for gain in (self.target, self.shortfall, self.low, self.high, self.realised)
        )
        return Forecast(self.as_of, target, shortfall, self.chance, low, high, realised)

    @property
    def realised_shortfall(self) -> float:
        """The realised gain's shortfall below target, or 0."""
        return max(0.0, self.target - self.realised)

    @property
    def missed(self) -> bool:
        """Whether the realised gain fell short of the target by more than rounding."""
        return self.realised_shortfall > ON_TARGET


@dataclass(frozen=True)
class BacktestRun:
    """One policy, followed through history from one start date.

    Attributes:
        start: The day of the first decision.
        policy: The name of the policy or benchmark.
        target: The gross gain wanted over the whole run.
        order: ν, the order of `lpm`.
        steps: The decisions, in order.
        simulated_gains: Each step's N_out out-of-sample draws of one month, compounded over the run (§5.3),
            (N_out,).
        promises: The forecasts: one for each whole horizon whose first month had a plan.
        course: The run in money. None if the results are not given in money.
    """

    start: date
    policy: str
    target: float
    order: int
    steps: tuple[BacktestStep, ...]
    simulated_gains: Array
    promises: tuple[Forecast, ...] = ()
    course: Course | None = None

    @property
    def wealth(self) -> Array:
        """The realised w(k) / w(0), (steps + 1,)."""
        return self._growth if self.course is None else self.course.wealth / self.course.unit

    @property
    def _growth(self) -> Array:
        """Of one unit of money that no cash flow touches."""
        return np.cumprod([1.0, *(step.gain for step in self.steps)], dtype=np.float64)

    @property
    def realised_gain(self) -> float:
        """The realised gross gain over the whole run, w(T) / w(0)."""
        return float(self.wealth[-1])

    @property
    def series(self) -> Array:
        """The realised level of a relative target's series, from 1, (steps + 1,). Without one, all ones."""
        return np.cumprod([1.0, *(step.series_gain for step in self.steps)], dtype=np.float64)

    @property
    def target_in_money(self) -> float:
        """The target as a nominal gross gain: `target` times the realised gain of its series."""
        return self.target * float(self.series[-1])

    @property
    def relative_gain(self) -> float:
        """The realised gross gain, divided by that of a relative target's series.

        A run that missed a withdrawal counts as at most the target, less what went unpaid.
        """
        unpaid = self.course.unpaid / self.course.unit if self.course else 0.0
        return float(counted(self.realised_gain, unpaid, self.target_in_money) / self.series[-1])

    @property
    def shortfall(self) -> float:
        """The shortfall of `relative_gain` below the target, or 0."""
        return lower_partial_moment([self.relative_gain], self.target)

    @property
    def drawdown(self) -> Array:
        """The fall from the highest month-end so far, as a share of it, (steps + 1,)."""
        wealth = self._growth
        return 1 - wealth / np.maximum.accumulate(wealth)

    @property
    def turnover(self) -> float:
        """The sum of the steps' one-way turnover, as a share of wealth."""
        return sum(step.turnover for step in self.steps)

    @property
    def held(self) -> int:
        """The number of steps that could not be solved, and held the portfolio."""
        return sum(step.status == "held" for step in self.steps)

    @property
    def lpm(self) -> Estimate:
        """The LPM_ν of `simulated_gains`, as in the paper's Table 2."""
        return Estimate.of(powered(self.target - self.simulated_gains, self.order))

    @property
    def mean_gain(self) -> Estimate:
        """The mean of `simulated_gains`, a gross gain."""
        return Estimate.of(self.simulated_gains)
