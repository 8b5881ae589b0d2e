"""Calendar months, and dates as a user types them."""

import calendar
import re
from contextlib import suppress
from datetime import date, datetime
from typing import Any

from lpm_model.errors import InputError


def add_months(day: date, months: int) -> date:
    """The same day of a later month, or that month's last day."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def months_between(first: date, last: date) -> int:
    return (last.year - first.year) * 12 + last.month - first.month


def parse_date(value: Any, place: str = "") -> date:
    """A TOML date, `2011-01-01`, or `2011-01` for that month's first day."""
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    if isinstance(value, str) and (match := re.fullmatch(r"(\d{4})-(\d\d?)(?:-(\d\d?))?", value.strip())):
        with suppress(ValueError):
            return date(int(match[1]), int(match[2]), int(match[3] or 1))
    raise InputError(f"{place} {value!r} is not a date. Write it as 2011-01-31.".strip())


def missed_months(months: list[str]) -> list[str]:
    """The months, as YYYY-MM, between the first and last of `months` that are not among them."""
    first, last = parse_date(months[0]), parse_date(months[-1])
    every = (f"{add_months(first, k):%Y-%m}" for k in range(months_between(first, last)))
    return [month for month in every if month not in months]
