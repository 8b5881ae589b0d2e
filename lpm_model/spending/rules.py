"""The spending rules. Each turns what is known on an anniversary into the coming year's spending.

They work on one portfolio or on arrays of paths alike, so the orders, the backtest, the projection and the
optimiser all use these very functions.
"""

from dataclasses import dataclass, replace
from pkgutil import resolve_name

import numpy as np

from lpm_model.arrays import Array
from lpm_model.spending.catalogue import SPENDING_RULES

Values = Array | float  # one portfolio's, or one for each path

_YALE_BAND = 0.0125  # either side of the rate: 4 to 6.5% around 5.25%
_YEARS_WITHOUT_CUTS = 15


@dataclass(frozen=True)
class SpendingRule:
    """A spending rule with its settings. Sums are annual, in the money of the start.

    Attributes:
        name: "constant", "percent", "moving_average", "hybrid", "guardrails", "amortised" or "optimised".
        amount: The first year's spending, and what a shortfall is counted from. None leaves it to `rate`.
        rate: A share of wealth; for "amortised", the real return that is assumed.
        minimum: The least that is spent. For "optimised" it is the essential level.
        maximum: The most that is spent.
        max_cut: The largest real fall from one year to the next, as a share.
        max_raise: The largest real rise.
        weight: "hybrid": the weight of last year's spending.
        band: "hybrid": the least and the most share of wealth. None is 1.25 points either side of `rate`.
        lagged: "hybrid": whether it uses the wealth a year ago, as Yale's rule does, or today's.
        quarters: "moving_average": how many quarter-ends are averaged.
        guardrail: "guardrails": how far the share of wealth may stray from `rate`, as a share of it.
        adjustment: "guardrails": the cut or the raise at a guardrail.
        essential_weight: "optimised": the further weight of each unit that is lacking below `minimum`.
        goal_weight: The weight of final wealth's shortfall, beside that of spending.
    """

    name: str
    amount: float | None = None
    rate: float = 0.0
    minimum: float = 0.0
    maximum: float | None = None
    max_cut: float | None = None
    max_raise: float | None = None
    weight: float = 0.0
    band: tuple[float, ...] | None = None
    lagged: bool = True
    quarters: int = 12
    guardrail: float = 0.2
    adjustment: float = 0.1
    essential_weight: float = 10.0
    goal_weight: float = 1.0

    @property
    def is_optimised(self) -> bool:
        """Whether the plan chooses the spending."""
        return self.name == "optimised"

    @property
    def remembers(self) -> bool:
        """Whether a year's spending depends on the years before."""
        return SPENDING_RULES[self.name].remembers or (self.max_cut, self.max_raise) != (None, None)

    @property
    def is_set_ahead(self) -> bool:
        """Whether next year's real spending is known a year before."""
        return self.name == "hybrid" and self.lagged

    @property
    def band_of_wealth(self) -> tuple[float, ...]:
        """The hybrid rule's lower and upper bound on spending, as shares of wealth."""
        return self.band or (max(0.0, self.rate - _YALE_BAND), self.rate + _YALE_BAND)

    def scaled(self, size: float) -> "SpendingRule":
        """Copy the rule with its amounts and spending rates multiplied.

        Args:
            size: The multiplier.

        Returns:
            The new rule.
        """
        return replace(
            self,
            amount=None if self.amount is None else size * self.amount,
            rate=self.rate if self.name == "amortised" else size * self.rate,
            minimum=size * self.minimum,
            maximum=None if self.maximum is None else size * self.maximum,
            band=self.band and tuple(size * each for each in self.band),
        )


@dataclass(frozen=True)
class Review:
    """What a rule may know on an anniversary. Sums are in money, and wealth is before that day's payment.

    Attributes:
        wealth: W, today's.
        amount: The rule's, in today's money.
        last: S, last year's spending.
        inflation: 1 + i, the index's gross gain over the year just ended.
        earlier_wealth: W′, a year ago.
        average_wealth: The mean of the rule's quarter-ends, with today's.
        lost: 1 if the portfolio's return in the year just ended was negative, and else 0.
        years_left: Of the horizon, with the coming one.
        index: The index's gross gain since the start.
    """

    wealth: Values
    amount: Values
    last: Values
    inflation: Values
    earlier_wealth: Values
    average_wealth: Values
    lost: Values
    years_left: float
    index: Values = 1.0


def constant(rule: SpendingRule, now: Review) -> Values:
    """The same real sum each year."""
    return now.amount


def percent(rule: SpendingRule, now: Review) -> Values:
    """A share of today's wealth."""
    return rule.rate * now.wealth


def moving_average(rule: SpendingRule, now: Review) -> Values:
    """A share of the mean wealth at the last quarter-ends."""
    return rule.rate * now.average_wealth


def hybrid(rule: SpendingRule, now: Review) -> Values:
    """Yale's: (1 + i)(weight × S + (1 − weight) × rate × W′), within the band's shares of W′."""
    wealth, growth = (now.earlier_wealth, now.inflation) if rule.lagged else (now.wealth, 1.0)
    least, most = rule.band_of_wealth
    blended = rule.weight * now.last * now.inflation + (1 - rule.weight) * rule.rate * wealth * growth
    return np.clip(blended, least * wealth, most * wealth)


def guardrails(rule: SpendingRule, now: Review) -> Values:
    """Guyton and Klinger's: no rise for inflation after a loss, and a step at either guardrail."""
    indexed, usual = now.last * now.inflation, rule.rate * now.wealth
    kept = np.where(indexed > usual, indexed + now.lost * (now.last - indexed), indexed)
    cuts = (kept > (1 + rule.guardrail) * usual) & (now.years_left > _YEARS_WITHOUT_CUTS)
    return kept * (1 + rule.adjustment * (1.0 * (kept < (1 - rule.guardrail) * usual) - cuts))


def amortised(rule: SpendingRule, now: Review) -> Values:
    """The level real sum that would use up today's wealth over the years left, if it earned `rate`."""
    return now.wealth / np.sum((1 + rule.rate) ** -np.arange(max(1, np.ceil(now.years_left))))


def allowed(rule: SpendingRule, now: Review, is_first: bool = False) -> tuple[Values, Values]:
    """The least and the most for the year. The minimum and the maximum come before a cap on the change."""
    highest = now.amount if rule.is_optimised else np.inf
    low, high = rule.minimum * now.index, highest if rule.maximum is None else rule.maximum * now.index
    high, indexed = np.maximum(low, high), now.last * now.inflation
    least = low if rule.max_cut is None or is_first else np.clip((1 - rule.max_cut) * indexed, low, high)
    most = high if rule.max_raise is None or is_first else np.clip((1 + rule.max_raise) * indexed, low, high)
    return least, most


def formula(rule: SpendingRule, now: Review) -> Values:
    """What the rule itself gives, before `allowed`."""
    spending: Values = resolve_name(SPENDING_RULES[rule.name].function)(rule, now)
    return spending
