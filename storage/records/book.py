"""A decision's account of the money: what was there, what was paid in or out, and what its orders leave."""

from dataclasses import dataclass, field
from datetime import date


@dataclass(frozen=True)
class Balance:
    """Money by asset, those outside the mandate included, and the money that lies in none."""

    values: dict[str, float]
    unspent: float = 0.0

    @property
    def total(self) -> float:
        return sum(self.values.values()) + self.unspent


@dataclass(frozen=True)
class Payments:
    """Money in; negative for money out."""

    paid: float = 0.0  # since the last decision, and shown by the opening balance
    cash_flow: float = 0.0  # that the orders invest or raise

    @property
    def total(self) -> float:
        return self.paid + self.cash_flow

    def scale(self, wealth: float) -> float:
        """By how much they move w(0), so that they count as no return. `wealth` is the opening one."""
        return (wealth + self.cash_flow) / (wealth - self.paid) if wealth > self.paid else 1.0


@dataclass(frozen=True)
class Anchor:
    """What a horizon is measured from."""

    start: date  # the day on which it starts
    day: date  # that of `wealth`: the start, unless a later wealth stands in
    wealth: float  # before any payment


@dataclass(frozen=True)
class Settled:
    """The planned cash flows that a decision and those before it have dealt with."""

    withdrawals_before: date
    contributions_through: date


@dataclass(frozen=True)
class Book:
    opening: Balance
    closing: Balance  # once the orders are filled, and their costs paid
    payments: Payments = field(default_factory=Payments)
    anchor: Anchor | None = None
    drifted_from: str | None = None  # the month of the decision that the opening balance was drifted from…
    drifted_revision: int | None = None  # …and its revision
    unexplained: float | None = None  # of a stated balance, by returns and payments
    written_off: float = 0.0
    moved: float = 1.0  # the factor by which the payments moved w(0)
    planned: float = 0.0  # what the mandate's cash_flows had for this decision
    settled: Settled | None = None
    unpaid: float = 0.0  # what this decision's withdrawal lacks, once all that may be sold is sold
    valuations: dict[str, float] = field(default_factory=dict)  # of private funds, as they were last stated

    @property
    def due(self) -> Payments:
        """The payments as they were asked for, with what could not be raised."""
        return Payments(self.payments.paid, self.payments.cash_flow - self.unpaid)

    @property
    def costs(self) -> float:
        return self.opening.total + self.payments.cash_flow - self.closing.total
