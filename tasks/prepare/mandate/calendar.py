"""The mandate's `[[cash_flows]]`, laid on the months of its decisions."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pkgutil import resolve_name

import numpy as np

from lpm_model.portfolio.cash_flows import CashFlows, Stream
from lpm_model.portfolio.catalogue import RULES
from storage.cron import Slots
from storage.mandate.payments import EVERY, CashFlow
from storage.months import add_months, months_between


@dataclass(frozen=True)
class Calendar:
    """A sweep or a backtest begins on a day of its own, and the mandate's dates move with it, unless kept."""

    flows: Sequence[CashFlow]
    start: date | None  # the mandate's
    prices: str | None  # the series by which later money is told in today's
    slots: Slots | None = None  # of the decisions, where the mandate states a cron
    keeps_dates: bool = False
    sizes: tuple[float, float] = (1.0, 1.0)  # what withdrawals, and contributions, are multiplied by

    @property
    def indexes(self) -> list[str]:
        return list(dict.fromkeys(flow.indexed_to for flow in self.flows if flow.indexed_to))

    def dues(self, begins: date, months: int) -> list[list[tuple[date, float]]]:
        """Each flow's days and stated amounts over so many months, for decisions that begin on this day."""
        start = self.start or begins
        first = begins if self.keeps_dates else start
        own = (flow.due(start, add_months(first, months + 1)) for flow in self.flows)
        return [[(_moved(day, first, begins), due) for day, due in each if day >= first] for each in own]

    def over(self, begins: date, months: int) -> CashFlows:
        """The same for the engine. Each flow is one stream."""
        names, streams = [flow.name for flow in self.flows], []
        for number, (flow, dues) in enumerate(zip(self.flows, self.dues(begins, months), strict=True), 1):
            times, amounts = np.array([(time_of(begins, day), due) for day, due in dues]).reshape(-1, 2).T
            name = flow.name if flow.name and names.count(flow.name) == 1 else f"#{number}"
            rule = resolve_name(RULES[flow.rule or "fixed"])
            streams.append(Stream(name, times, amounts, flow.indexed_to, rule, open_ended=not flow.until))
        return CashFlows(tuple(streams), self.prices).scaled(*self.sizes)

    def money_of(self, begins: date) -> date:
        """The day in whose money the amounts are stated."""
        return self.start if self.start and self.keeps_dates else begins

    def size(self, months: int) -> float:
        """About how much money comes or goes in so many months, whenever they are."""
        return sum(abs(f.amount) * (max(1, months / EVERY[f.every]) if f.every else 1) for f in self.flows)


def time_of(start: date, day: date) -> float:
    """In months from `start`. A day between two of its monthly turns is a half."""
    decided = add_months(start, month := months_between(start, day))
    return month + ((day > decided) - (day < decided)) / 2


def _moved(day: date, start: date, begins: date) -> date:
    """As many whole months and days after `begins` as `day` is after `start`, within the same month of it."""
    month = int(time_of(start, day))
    moved = add_months(begins, month) + (day - add_months(start, month))
    return min(moved, add_months(begins, month + 1) - timedelta(days=1))
