"""The portfolio state: all that a decision needs to know about the past."""

import math
from dataclasses import dataclass, field
from datetime import date

from lpm_model.arrays import Array
from lpm_model.problem.payments import Schedule

Memory = dict[str, float]


@dataclass(frozen=True)
class PortfolioState:
    """A portfolio on the day of a decision, before it trades. Amounts are in money.

    Attributes:
        as_of: The day of the decision.
        step: Months since the horizon's start.
        start_wealth: w(0), which the floor is a share of. Each cash flow moves it in proportion.
        holdings: x(k), (assets,).
        series_gain: The gross gain of a relative goal's series since the horizon's start.
        outside: Wealth that counts toward the goal and the floor, and is never traded.
        extra_turnover: The turnover that this trade is allowed beyond the cap, as a share of wealth.
        schedule: The cash flows after today, from `CashFlows.ahead`. None if there are none.
        invested: The capital that must earn the target rate: w(0) plus the discounted cash flows since. None
            means w(0).
        keep: The drifted weights that a fixed mix keeps between two of its rebalancing dates, (assets,).
        cash_flow: Due today, and not yet in `holdings`. A withdrawal is negative.
        unpaid: The horizon's earlier withdrawals that went unpaid. No later contribution makes them up.
        month: Months since the cash flows' calendar began.
        levels: The gross gain of each index since that calendar began, as far as it is known today.
        memory: What each stream's rule remembers, by the stream's name.
        is_first: Whether this is the portfolio's first decision.
        earlier_gain: The gross gain of a relative goal's series from the mandate's start to the horizon's.
        untraded: Each holding before today's cash flow was spread over them, as a share of wealth after it.
    """

    as_of: date
    step: int
    start_wealth: float
    holdings: Array
    series_gain: float = 1.0
    outside: float = 0.0
    extra_turnover: float = 0.0
    schedule: Schedule | None = None
    invested: float | None = None
    keep: Array | None = None
    cash_flow: float = 0.0
    unpaid: float = 0.0
    month: int = 0
    levels: dict[str, float] = field(default_factory=dict)
    memory: dict[str, Memory] = field(default_factory=dict)
    is_first: bool = False
    earlier_gain: float = 1.0
    untraded: Array | None = None

    @property
    def wealth(self) -> float:
        """w(k), the sum of the holdings in money. It excludes today's cash flow and `outside`."""
        return float(self.holdings.sum())

    @property
    def available(self) -> float:
        """The money to allocate today: wealth plus today's cash flow, before costs."""
        return self.wealth + self.cash_flow

    @property
    def base(self) -> float:
        """The capital that must earn the target rate, in money."""
        return self.start_wealth if self.invested is None else self.invested

    @property
    def growth(self) -> float:
        """w(k) / w(0), adjusted for cash flows and divided by the gain of a relative goal's series."""
        return (self.available + self.outside) / self.base / self.series_gain if self.base else math.inf
