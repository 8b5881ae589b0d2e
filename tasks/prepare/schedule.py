"""The mandate's planned payments, laid on the months of its decisions.

Money is raised by the last decision before it falls due, and invested by the first one after it has come.
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from lpm_model.problem.payments import Schedule
from storage.mandate.payments import CashFlow
from storage.months import add_months, months_between
from tasks.prepare.relative import gain_so_far, series_gain
from tasks.prepare.universe import Universe


@dataclass(frozen=True)
class Due:
    flow: CashFlow
    day: date  # as the mandate has it
    month: int  # of the decision that deals with it, from 0
    amount: float  # before indexing


@dataclass(frozen=True)
class Calendar:
    """A sweep or a backtest begins on a day of its own, and the mandate's dates move with it."""

    universe: Universe
    begins: date  # the day of month 0, from which indexed amounts count
    months: int  # as far as anything is asked of it
    scales: tuple[float, float] = (1.0, 1.0)  # of what is paid out, and of what is paid in

    @property
    def _start(self) -> date:
        return self.universe.mandate.start or self.begins

    @cached_property
    def _dues(self) -> list[Due]:
        found, start = [], self._start
        for flow in self.universe.mandate.cash_flows:
            for day, amount in flow.due(start, add_months(start, self.months + 1)):
                decided = add_months(start, month := months_between(start, day))
                month += (day > decided) if amount > 0 else -(day < decided)
                found.append(Due(flow, day, month, amount * self.scales[amount > 0]))
        return found

    def _levels(self, as_of: date, notes: list[str]) -> dict[str | None, float]:
        names = self.universe.mandate.indexes
        return {None: 1.0} | {
            name: gain_so_far(self.universe, name, self.begins, as_of, notes) for name in names
        }

    def due(self, first: int, last: int, as_of: date, notes: list[str]) -> float:
        """The sum for the months `first` to `last`, indexed as far as is known on `as_of`."""
        dues = [each for each in self._dues if first <= each.month <= last]
        levels = self._levels(as_of, notes) if dues else {}
        return sum((each.amount * levels[each.flow.indexed_to] for each in dues), 0.0)

    def unrecorded(self, first: int, months: int) -> float:
        """The payment `months` into the horizon that began in month `first`, as its target counts it."""
        began, day = (add_months(self.begins, first + each) for each in (0, months))
        amount = self.due(first + months, first + months, day, [])
        return amount and amount / series_gain(self.universe, began, day, [])

    def ahead(self, month: int, first: int, end: int, as_of: date) -> Schedule:
        """What follows the decision of `month`, in a horizon that runs from month `first` to month `end`."""
        levels = self._levels(as_of, [])
        amounts = {name: np.zeros(end - month + 1) for name in levels}
        # Thirty years hold thirty yearly payments: one on the first day leaves the last day's to the next
        # horizon.
        opening, last_day = add_months(self._start, first), add_months(self._start, end)
        opened = [each.flow for each in self._dues if each.day == opening and not each.flow.until]
        for each in self._dues:
            if month < each.month and (
                each.day < last_day or (each.day == last_day and each.flow not in opened)
            ):
                amounts[each.flow.indexed_to][each.month - month] += (
                    each.amount * levels[each.flow.indexed_to]
                )
        fixed = amounts.pop(None)
        return Schedule(
            fixed, {str(name): own for name, own in amounts.items()}, self.universe.mandate.prices
        )

    @property
    def idle(self) -> list[CashFlow]:
        """Those with no day in these months."""
        return [
            flow
            for flow in self.universe.mandate.cash_flows
            if all(each.flow is not flow for each in self._dues)
        ]
