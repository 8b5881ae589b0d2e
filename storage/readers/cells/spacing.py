"""What the spacing of dates says: the frequency, the gaps, and the days on which markets may be shut."""

from datetime import date, timedelta
from functools import cache

import numpy as np
from dateutil.easter import easter

MONTHS_IN = {"monthly": 1, "quarterly": 3, "yearly": 12}
PER_YEAR = {"daily": 252, "weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}
COARSE = ("quarterly", "yearly")
# In days: the usual step's bounds, and the longest that is no gap.
_USUAL_STEP = {
    "daily": (0, 4),
    "weekly": (5, 9),
    "monthly": (26, 35),
    "quarterly": (85, 97),
    "yearly": (359, 372),
}
_LONGEST_STEP = {"daily": 7, "weekly": 10, "monthly": 45, "quarterly": 135, "yearly": 410}
# Daily prices still give the true gain across a closure such as Golden Week.
_LONGEST_CLOSURE = 13


def frequency_of(dates: np.ndarray) -> str | None:
    """The frequency of ascending, distinct dates, or None where their usual step fits none."""
    if len(dates) < 2:
        return None
    steps = np.diff(dates).astype(int)
    step = np.searchsorted(np.bincount(np.minimum(steps, 999)).cumsum(), len(steps) / 2)
    return next((name for name, (least, most) in _USUAL_STEP.items() if least <= step <= most), None)


def gaps_in(dates: np.ndarray, frequency: str) -> tuple[tuple[date, date], ...]:
    """The observations on either side of each stretch in which a week, or a longer period, is missing."""
    wide = np.flatnonzero(np.diff(dates.view(np.int64)) > _LONGEST_STEP[frequency])
    return tuple((dates[at].item(), dates[at + 1].item()) for at in wide)


def breaks_in(dates: np.ndarray, kind: str, frequency: str) -> np.ndarray:
    """For each date, whether it is the first, or too far from the one before to be chained to it."""
    longest = _LONGEST_CLOSURE if frequency == "daily" and kind != "returns" else _LONGEST_STEP[frequency]
    return np.concatenate([[True], np.diff(dates).astype(int) > longest])[: len(dates)]


def month_ends(dates: np.ndarray) -> np.ndarray:
    return (dates.astype("M8[M]") + 1).astype("M8[D]") - 1


def weekdays(dates: np.ndarray) -> np.ndarray:
    """Monday is 0."""
    return (dates.astype(int) + 3) % 7


@cache
def _calendar() -> np.busdaycalendar:
    """Weekdays, less those on which major exchanges are commonly shut."""
    days: list[date] = []
    for year in range(1900, 2100):
        days += [easter(year) + timedelta(shift) for shift in (-2, 1)]
        days += [date(year, *day) for day in ((1, 1), (5, 1), (7, 4), (12, 24), (12, 25), (12, 26), (12, 31))]
        for month in (5, 8):
            end = date(year, month, 31)
            days.append(end - timedelta(end.weekday()))
    return np.busdaycalendar(holidays=days)


def trading_day(dates: np.ndarray, step: int) -> np.ndarray:
    """The nearest day after (`step` 1) or before (-1) each date on which markets are surely open."""
    return np.busday_offset(dates + step, 0, "forward" if step > 0 else "backward", busdaycal=_calendar())


def period_starts(dates: np.ndarray, frequency: str) -> np.ndarray:
    """The dates from which returns with these dates are measured."""
    if frequency in MONTHS_IN:
        return month_ends(dates.astype("M8[M]") - MONTHS_IN[frequency])
    return dates - 7 if frequency == "weekly" else trading_day(dates, -1)
