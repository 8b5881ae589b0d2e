"""Cash flows: money that comes in or goes out at each stage, the same on every path or following an index."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from lpm_model.arrays import Array, as_floats
from lpm_model.errors import InputError
from lpm_model.problem.commitments import Commitment
from lpm_model.spending.rules import SpendingRule

# Cash flows that differ by less than this share of their size are the same.
_SAME = 1e-10


def as_flows(values: ArrayLike, paths: int, periods: int) -> Array:
    """A caller's `cash_flows` as (1, periods + 1), or as (paths, periods + 1) if they differ by path.

    The last column is paid when the horizon ends.
    """
    given = as_floats(values, "cash_flows")
    flows = np.atleast_2d(given)
    if given.ndim not in (1, 2) or len(flows) not in (1, paths) or flows.shape[1] - periods not in (0, 1):
        raise InputError(
            f"cash_flows has shape {given.shape}. Give a sum of money for each of the {periods} stages, or "
            f"an array of ({paths}, {periods}). One more column is paid when the horizon ends."
        )
    if not np.isfinite(flows).all():
        raise InputError("cash_flows must be finite sums of money. Give 0 for a stage with none.")
    flows = np.pad(flows, ((0, 0), (0, periods + 1 - flows.shape[1])))
    same = np.ptp(flows, axis=0) <= _SAME * np.abs(flows).max(axis=0)
    if not same[0]:
        raise InputError("cash_flows differ by path at stage 0, which is today. Give one sum for it.")
    return flows[:1] if same.all() else np.where(same, flows[0], flows)


@dataclass(frozen=True)
class Reserves:
    """What each step must have in hand for withdrawals that the stages' cash flows net against later inflows.

    Attributes:
        amounts: In money, beyond the cash flow at the step's start, (1 or paths, stages).
        timing: How far into the step the last of that is needed, from 0 to 1, (stages,).
    """

    amounts: Array
    timing: Array


@dataclass(frozen=True)
class Spending:
    """What a spending rule has ahead of a decision.

    Attributes:
        rule: With its settings.
        memory: The rule's, after today's payment. `lpm_model.spending.review` describes it.
        amount: What a shortfall is counted from, in the money of the start.
        index: The series that it follows.
        level: That series' gross gain since the start.
        outside: Wealth that the rule counts, and that the plan does not hold.
        capital: The wealth before the rule's first payment, or else today's, in the money of the start.
        months: From today to each payment, (payments,).
        parts: The share of a year's spending that each is, (payments,).
        years: The year of each: 0 if its spending is set already, and then 1, 2 and so on, (payments,).
        years_left: Of the horizon, as each of those years begins, (years + 1,).
        quarter_ends: From today to each, in months.
        shares: What each of `lives.households` is paid, as a share of what the rule gives.
    """

    rule: SpendingRule
    memory: dict[str, float]
    amount: float
    index: str | None
    level: float
    outside: float
    capital: float
    months: Array
    parts: Array
    years: Array
    years_left: Array
    quarter_ends: Array
    shares: Array

    @property
    def real(self) -> float:
        """This year's spending in the money of the start; or the amount, if none is set yet."""
        return self.memory["spending"] / self.memory["index"] if "spending" in self.memory else self.amount

    @property
    def is_open(self) -> bool:
        """Whether today's plan is to choose this year's spending."""
        return "open" in self.memory


@dataclass(frozen=True)
class Schedule:
    """The cash flows that a decision has ahead, by months from its day, in the money of that day."""

    fixed: Array  # (months + 1,)
    indexed: dict[str, Array] = field(default_factory=dict)  # likewise, by the series that they follow
    prices: str | None = None  # the series by which later money is told in today's
    spending: Spending | None = None  # comes on top of those
    survival: Array | None = None  # each living person's chance of being alive, (people, months + 1)
    survivors: tuple["Schedule", ...] = ()  # for each of two, the cash flows once they are alone
    commitments: tuple[Commitment, ...] = ()  # as they stand today

    @property
    def projected(self) -> "Schedule":
        """As plain cash flows: nobody dies, and real spending stays where it is."""
        fixed, indexed = self.fixed.copy(), {name: own.copy() for name, own in self.indexed.items()}
        if own := self.spending:
            later = indexed.setdefault(own.index, np.zeros_like(fixed)) if own.index else fixed
            months, parts, is_set = own.months.astype(int), own.parts * own.shares[0], own.years == 0
            np.add.at(fixed, months[is_set], -own.memory.get("spending", 0.0) * parts[is_set])
            np.add.at(later, months[~is_set], -own.real * own.level * parts[~is_set])
        return replace(self, fixed=fixed, indexed=indexed, spending=None, survival=None, survivors=())

    @property
    def in_all(self) -> Array:
        """The sum of each month's `projected`, with every index where it is today, (months + 1,)."""
        plain = self.projected
        return np.sum([plain.fixed, *plain.indexed.values()], axis=0)

    def on_paths(
        self, steps: Sequence[int], levels: Mapping[str, Array], unit: str | None, earlier: bool = False
    ) -> Array:
        """`fixed` and `indexed` at each stage, as the target counts them, (1 or paths, stages + 1).

        `levels` are each series' growth from today, (paths, stages + 1), and `unit` is the target's series.
        With `earlier`, only the part that fell due before the stage's own day.
        """
        shares, flows = stage_shares(steps), np.zeros((1, len(steps) + 1))
        if earlier:
            shares = shares * (np.arange(len(shares))[:, None] < np.cumsum([0, *steps]))
        for name, amounts in ((None, self.fixed), *self.indexed.items()):
            if (own := (amounts @ shares)[None]).any():
                flows = flows + own * _worth(name, levels, unit)
        return flows

    def reserves(
        self, steps: Sequence[int], levels: Mapping[str, Array], unit: str | None
    ) -> Reserves | None:
        """Those of `on_paths`. None where no stage's cash flow hides a withdrawal behind an inflow."""
        streams = dict([(None, self.fixed), *self.indexed.items()])
        if max(steps) == 1 or not any((amounts > 0).any() for amounts in streams.values()):
            return None
        shares, bounds = stage_shares(steps), np.cumsum([0, *steps])
        parts = [(amounts, _worth(name, levels, unit)) for name, amounts in streams.items() if amounts.any()]
        flows = self.on_paths(steps, levels, unit)
        found, timing = np.zeros((len(flows), len(steps))), np.zeros(len(steps))
        for k, months in enumerate(slice(first + 1, last + 1) for first, last in pairwise(bounds)):
            due = np.zeros((len(flows), steps[k]))
            for amounts, worth in parts:
                due += np.broadcast_to(worth, flows.shape)[:, [k + 1]] * amounts[months]
            # Stage k has counted its share of these months already.
            needed = np.where(due < 0, (due @ shares[months, k])[:, None] - due.cumsum(axis=1), 0.0)
            most = needed.max(axis=1)
            found[:, k] = np.where(most > (1 + _SAME) * np.maximum(-flows[:, k + 1], 0.0), most, 0.0)
            timing[k] = (needed.mean(axis=0).argmax() + 1) / steps[k]
        return Reserves(found, timing) if found.any() else None

    def todays_money(self, levels: Mapping[str, Array], unit: str | None, stages: int) -> Array:
        """What one unit of wealth as the target counts it is in today's money, (1 or paths, stages + 1)."""
        same = np.ones((1, stages + 1))
        if unit == self.prices:
            return same
        return (levels[unit] if unit else same) / (levels[self.prices] if self.prices else same)


def _worth(name: str | None, levels: Mapping[str, Array], unit: str | None) -> Array | float:
    """One unit of today's money that follows the series `name`, as the target counts it at each stage."""
    return 1.0 if name == unit else (levels[name] if name else 1.0) / (levels[unit] if unit else 1.0)


def stage_shares(steps: Sequence[int]) -> Array:
    """How a month's cash flow is shared between the stages on either side of it, (months + 1, stages + 1).

    The nearer stage takes more, so on average the money is invested for as long as it really is. Today's
    trade is for today's money alone, so what falls within the first step is paid at its end.
    """
    bounds = np.cumsum([0, *steps])
    months = np.arange(bounds[-1] + 1.0)
    months[1 : bounds[1]] = bounds[1]
    return np.column_stack([np.interp(months, bounds, unit) for unit in np.eye(len(bounds))])


def grown(flows: Array, steps: Sequence[int], monthly_gain: float) -> float:
    """What the mean cash flows come to when the horizon ends, if each earns `monthly_gain` until then."""
    return float(flows.mean(axis=0) @ monthly_gain ** (sum(steps) - np.cumsum([0, *steps])))
