"""A mandate's slots as a schedule that Prefect fires at the same times.

Prefect reads cron by a library of its own, which knows no `LW` or `5L`, takes seconds last, and always joins
a day and a weekday by "or". So each way to put it is tried on the class that will fire it.
"""

import asyncio
from datetime import UTC, datetime
from itertools import islice

from prefect.schedules import Cron, RRule, Schedule
from prefect.server.schemas.schedules import CronSchedule

from storage.cron import Slots
from storage.months import add_months

_COMPARED = 400
_LISTED = 360  # months; Prefect takes a rule of up to 6,500 characters


def for_prefect(slots: Slots, now: datetime) -> Schedule:
    fields = slots.expression.split()
    cron = " ".join(fields[-5:] + fields[:-5])
    for day_or in (True, False):
        if _agrees(slots.expression, cron, day_or, now):
            return Cron(cron, timezone=slots.timezone, day_or=day_or)
    # Each month's first slot, by name. Every start writes the list anew.
    dates = [slots.next_after(now)]
    while len(dates) < _LISTED:
        first = add_months(dates[-1].date().replace(day=1), 1)
        eve = datetime.combine(first, datetime.min.time(), dates[-1].tzinfo) - datetime.resolution
        if (slot := next(slots.after(eve), None)) is None:
            break
        dates.append(slot)
    return RRule(f"RDATE:{','.join(f'{each:%Y%m%dT%H%M%S}' for each in dates)}", timezone=slots.timezone)


def _agrees(ours: str, theirs: str, day_or: bool, now: datetime) -> bool:
    """On the clock's face, over the next slots, and from each of the next months as a frequent cron needs."""
    try:
        schedule = CronSchedule(cron=theirs, timezone="UTC", day_or=day_or)
        for months, count in ((0, _COMPARED), *((each, 3) for each in range(1, 15))):
            start = datetime.combine(add_months(now.date(), months), datetime.max.time(), UTC)
            expected = list(islice(Slots(ours, "UTC").after(start), count))
            if asyncio.run(schedule.get_dates(len(expected), start)) != expected:
                return False
    except ValueError:
        return False
    return True
