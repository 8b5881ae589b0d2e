"""Cash flows: money that comes in or goes out at each stage, the same on every path or following an index."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from lpm_model.arrays import Array, as_floats
from lpm_model.errors import InputError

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
class Schedule:
    """The cash flows that a decision has ahead, by months from its day, in the money of that day."""

    fixed: Array  # (months + 1,)
    indexed: dict[str, Array] = field(default_factory=dict)  # likewise, by the series that they follow
    prices: str | None = None  # the series by which later money is told in today's

    @property
    def in_all(self) -> Array:
        """The sum of each month's, with every index where it is today, (months + 1,)."""
        return np.sum([self.fixed, *self.indexed.values()], axis=0)

    def on_paths(self, steps: Sequence[int], levels: Mapping[str, Array], unit: str | None) -> Array:
        """The cash flows of each stage as the target counts them, (1 or paths, stages + 1).

        `levels` are each series' growth from today, (paths, stages + 1), and `unit` is the target's series.
        """
        shares, flows = stage_shares(steps), np.zeros((1, len(steps) + 1))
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
