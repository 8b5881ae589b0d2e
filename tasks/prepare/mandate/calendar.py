"""The mandate's `[[cash_flows]]`, laid on the months of its decisions."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pkgutil import resolve_name

import numpy as np

from lpm_model.portfolio.cash_flows import CashFlows, Stream
from lpm_model.portfolio.catalogue import RULES
from storage.mandate.payments import EVERY, CashFlow
from storage.months import add_months, months_between


@dataclass(frozen=True)
class Calendar:
    """A sweep or a backtest begins on a day of its own, and the mandate's dates move with it."""

    flows: Sequence[CashFlow]
    start: date | None  # the mandate's
    prices: str | None  # the series by which later money is told in today's

    @property
    def indexes(self) -> list[str]:
        return list(dict.fromkeys(flow.indexed_to for flow in self.flows if flow.indexed_to))

    def over(self, begins: date, months: int) -> CashFlows:
        """Those of so many months, for decisions that begin on this day. Each flow is one stream."""
        start, names, streams = self.start or begins, [flow.name for flow in self.flows], []
        for number, flow in enumerate(self.flows, 1):
            dues = list(flow.due(start, add_months(start, months + 1)))
            times, amounts = np.array([(_time(start, day), due) for day, due in dues]).reshape(-1, 2).T
            name = flow.name if flow.name and names.count(flow.name) == 1 else f"#{number}"
            rule = resolve_name(RULES[flow.rule or "fixed"])
            streams.append(Stream(name, times, amounts, flow.indexed_to, rule, open_ended=not flow.until))
        return CashFlows(tuple(streams), self.prices)

    def size(self, months: int) -> float:
        """About how much money comes or goes in so many months, whenever they are."""
        return sum(abs(f.amount) * (max(1, months / EVERY[f.every]) if f.every else 1) for f in self.flows)


def _time(start: date, day: date) -> float:
    """In months from `start`. A day between two decisions is a half."""
    decided = add_months(start, month := months_between(start, day))
    return month + ((day > decided) - (day < decided)) / 2
