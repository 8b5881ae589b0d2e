"""A day's place in the mandate's horizons, and the days of the decisions after it."""

import math
from dataclasses import dataclass
from datetime import date, timedelta

from lpm_model.errors import InputError
from storage.cron import Slots
from storage.months import add_months, months_between
from tasks.prepare.mandate.account import Timeline
from tasks.prepare.mandate.calendar import time_of

# A decision this many days before the start's day of the month is nearer to the step before.
_HALF_A_MONTH = 15
# A run may miss its usual day by this much, as over a weekend with a holiday, and still count as on that day.
GRACE = timedelta(days=4)


def find_step(timeline: Timeline, as_of: date, notes: list[str]) -> tuple[date, int]:
    """The day on which this horizon starts, and the months since. Adds `notes` that say so."""
    months, mode = timeline.horizon.months, timeline.horizon.mode
    if (start := timeline.start) is None:
        notes.append(f"The mandate has no start date, so each decision plans {months} months ahead.")
        return as_of, 0
    if (elapsed := months_between(start, as_of)) < 0:
        raise InputError(f"{timeline.place} starts on {start}, after {as_of}. Change start or the date.")
    early = (add_months(start, elapsed) - as_of).days
    cycle = max(0, elapsed - (early > 0)) // months
    step = min(max(0, elapsed - (early > _HALF_A_MONTH) - cycle * months), months - 1)
    if cycle and not timeline.restarts:
        raise InputError(
            f"{timeline.place}: the horizon ended on {add_months(start, months)}, and "
            'at_horizon_end is "stop", so nothing more is traded. Set a new start, or "restart".'
        )
    begin, end = (add_months(start, each * months) for each in (cycle, cycle + 1))
    then = "trading stops"
    if timeline.restarts:
        then = "a new one starts" if mode == "shrinking" else "the target and floor are reset"
        then += " from that day's wealth"
    if cycle and step == 0:
        notes.append(f"The last horizon has ended, and a new one starts from the wealth on {begin}.")
    notes.append(f"Month {step + 1} of {months} of a {mode} horizon. On {end} {then}.")
    return begin, step


@dataclass(frozen=True)
class Decisions:
    """Today's decision, and those after it, which fall a month apart on the same day as `usual`."""

    today: date
    usual: date
    first: int = 1  # the months until the next one

    @classmethod
    def after(cls, today: date, begins: date, last: date | None, slots: Slots | None) -> "Decisions":
        """By the cron, if one is stated. Else on the day of `begins`, unless the record shows another."""
        if slots:
            following = slots.first_day_after(today)
            return cls(today, following, months_between(today, following))
        usual = add_months(begins, months_between(begins, today))
        is_month_end = (usual + timedelta(days=1)).day == 1
        is_early = today < (usual - GRACE if is_month_end else usual)
        same_day = last is not None and abs(add_months(last, months_between(last, today)) - today) < GRACE
        return cls(today, today if is_early or (same_day and today > usual + GRACE) else begins)

    @property
    def next(self) -> date:
        return add_months(self.usual, months_between(self.usual, self.today) + self.first)

    def dealing_with(self, day: date, amount: float) -> int:
        """The months from today to the decision that raises this withdrawal, or invests this contribution."""
        months = time_of(self.usual, day) - months_between(self.usual, self.today)
        if amount > 0:
            return 0 if day <= self.today else max(self.first, math.ceil(months))
        return 0 if day < self.next else math.floor(months)
