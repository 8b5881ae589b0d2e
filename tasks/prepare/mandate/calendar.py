"""The mandate's `[[cash_flows]]`, `[spending]` and `[[lives]]`, laid on the months of its decisions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import partial
from pkgutil import resolve_name

import numpy as np

from lpm_model.portfolio.cash_flows import CashFlows, Stream
from lpm_model.portfolio.catalogue import RULES
from lpm_model.portfolio.spending import SpendingStream
from lpm_model.portfolio.state import Memory
from lpm_model.problem.commitments import Commitment
from lpm_model.spending.lives import Life
from storage.cron import Slots
from storage.mandate import lives as stated
from storage.mandate import schema
from storage.mandate.payments import EVERY, CashFlow
from storage.mandate.spending import Spending
from storage.months import add_months, months_between


@dataclass(frozen=True)
class People:
    """Whose ages count. `age` is the first person's at the start, and `retirement_age` is theirs too."""

    lives: Sequence[stated.Life] = ()
    age: float | None = None
    retirement_age: float | None = None

    def place(self, name: str | None) -> int | None:
        return None if name is None else [life.name for life in self.lives].index(name)

    def months_until(self, age: float | str, name: str | None = None) -> int:
        """From the start; 0 for an age that has passed."""
        assert self.age is not None
        if isinstance(age, str):
            return self.months_until(self.retirement_age or 0.0)
        return max(0, round(12 * (age - (self.lives[self.place(name) or 0].age if name else self.age))))


@dataclass(frozen=True)
class Calendar:
    """A sweep or a backtest begins on a day of its own, and the mandate's dates move with it, unless kept."""

    flows: Sequence[CashFlow]
    start: date | None  # the mandate's
    prices: str | None  # the series by which later money is told in today's
    slots: Slots | None = None  # of the decisions, where the mandate states a cron
    keeps_dates: bool = False
    sizes: tuple[float, float] = (1.0, 1.0)  # what withdrawals, and contributions, are multiplied by
    sized: str | None = None  # the one cash flow that `sizes` apply to, if not to all
    spending: Spending | None = None
    people: People = field(default_factory=People)
    years_left: Callable[[int], float] = float  # of the horizon, at each anniversary
    index_gain: Callable[[str, date, date], float] | None = None  # of a series between two days
    chosen: float | None = None  # optimised spending for a year that begins today
    commitments: Sequence[tuple[int, schema.Commitment]] = ()  # each with its asset's place

    @property
    def pays(self) -> bool:
        return bool(self.flows or self.spending)

    @property
    def indexes(self) -> list[str]:
        return list(
            dict.fromkeys(
                each.indexed_to for each in (*self.flows, self.spending) if each and each.indexed_to
            )
        )

    def dues(self, begins: date, months: int) -> list[list[tuple[date, float]]]:
        """Each stream's days and stated amounts over so many months, for decisions that begin on this day."""
        start = self.start or begins
        first = begins if self.keeps_dates else start
        own = [
            list(self._dated(flow, start).due(start, add_months(first, months + 1))) for flow in self.flows
        ]
        if self.spending:
            stream = self._spending(self.spending, begins, months)
            own.append(
                [
                    (add_months(start, int(turn)), part)
                    for turn, part in zip(stream.turns, stream.amounts, strict=True)
                ]
            )
        return [[(_moved(day, first, begins), due) for day, due in each if day >= first] for each in own]

    def over(self, begins: date, months: int) -> CashFlows:
        """The same for the engine. Each flow is one stream, and the spending is the last."""
        names, streams, lives = [flow.name for flow in self.flows], list[Stream](), self._lives(begins)
        for number, dues in enumerate(self.dues(begins, months)):
            times, amounts = np.array([(time_of(begins, day), due) for day, due in dues]).reshape(-1, 2).T
            if self.spending and number == len(self.flows):
                own = self._spending(self.spending, begins, months)
                turns = own.turns[len(own.turns) - len(times) :]
                stream: Stream = replace(own, times=times, amounts=amounts, turns=turns, lives=lives)
            else:
                flow = self.flows[number]
                stream = Stream(
                    name=flow.name if flow.name and names.count(flow.name) == 1 else f"#{number + 1}",
                    times=times,
                    amounts=amounts,
                    index=flow.indexed_to,
                    rule=resolve_name(RULES[flow.rule or "fixed"]),
                    open_ended=not flow.until and flow.until_age is None,
                    lives=lives,
                    until_death=self.people.place(flow.until_death),
                    from_death=self.people.place(flow.from_death),
                )
            streams.append(stream.scaled(*self.sizes) if self.sized in (None, stream.name) else stream)
        passed = months_between(self.money_of(begins), begins) // 12
        commitments = tuple(
            Commitment(
                j, own.unfunded, own.age + passed, own.life, own.bow, own.least_yield, tuple(own.call_rates)
            )
            for j, own in self.commitments
        )
        return CashFlows(tuple(streams), self.prices, lives, commitments)

    def money_of(self, begins: date) -> date:
        """The day in whose money the amounts are stated."""
        return self.start if self.start and self.keeps_dates else begins

    def size(self, months: int) -> float:
        """About how much money comes or goes in so many months, whenever they are."""
        spent = (self.spending.amount or 0.0) * months / 12 if self.spending else 0.0
        return spent + sum(
            abs(f.amount) * (max(1, months / EVERY[f.every]) if f.every else 1) for f in self.flows
        )

    def _dated(self, flow: CashFlow, start: date) -> CashFlow:
        """With its ages as days. It stops on the day before the birthday."""
        days = {}
        if flow.from_age is not None:
            days["since"] = add_months(start, self.people.months_until(flow.from_age, flow.life))
        if flow.until_age is not None:
            days["until"] = add_months(
                start, self.people.months_until(flow.until_age, flow.life)
            ) - timedelta(days=1)
        return flow.model_copy(update=days)

    def _lives(self, begins: date) -> tuple[Life, ...]:
        start, passed = self.start or begins, months_between(self.money_of(begins), begins)
        return tuple(
            Life(
                life.age + passed / 12,
                life.deaths(),
                time_of(start, life.died) - passed if life.died else math.inf,
            )
            for life in self.people.lives
        )

    def _spending(self, given: Spending, begins: date, months: int) -> SpendingStream:
        """On the months from the mandate's start."""
        origin, first = self.money_of(begins), 0
        if given.since:
            first = math.ceil(time_of(self.start or begins, given.since))
        elif given.from_age is not None:
            first = self.people.months_until(given.from_age)
        every = EVERY[given.every]
        first = -(-max(0, first) // every) * every
        return SpendingStream.over(
            given.settings,
            months_between(origin, begins) + months + 2,
            every,
            first,
            index=given.indexed_to,
            years_left=self.years_left,
            survivor=given.survivor or 1.0,
            calendar=origin.toordinal(),
            before=partial(self._before, given, origin, first // 12),
            chosen=self.chosen,
        )

    def _before(self, given: Spending, start: date, first_year: int, year: int) -> Memory:
        """What a user who joins part-way has stated. Without that, the amount is taken to have been spent."""
        ends = (given.quarter_ends or [])[::-1]
        memory = {f"q{n}": value for n, value in enumerate(ends[: given.settings.quarters], 1)}
        memory |= {"wealth": ends[:4][-1]} if ends else {}
        if given.last_year is None and (year <= first_year or given.amount is None):
            return memory
        level, day = 1.0, add_months(start, 12 * (year - 1))
        if given.indexed_to and self.index_gain:
            level = self.index_gain(given.indexed_to, start, day) / self.index_gain(
                given.indexed_to, day, start
            )
        size = self.sizes[0] if self.sized is None else 1.0
        spent = given.last_year or size * (given.amount or 0.0) * level
        return (
            memory
            | {"spending": spent, "index": level}
            | ({"invested": memory["wealth"] - spent} if ends else {})
        )


def time_of(start: date, day: date) -> float:
    """In months from `start`. A day between two of its monthly turns is a half."""
    decided = add_months(start, month := months_between(start, day))
    return month + ((day > decided) - (day < decided)) / 2


def _moved(day: date, start: date, begins: date) -> date:
    """As many whole months and days after `begins` as `day` is after `start`, within the same month of it."""
    month = int(time_of(start, day))
    moved = add_months(begins, month) + (day - add_months(start, month))
    return min(moved, add_months(begins, month + 1) - timedelta(days=1))
