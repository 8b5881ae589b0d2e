"""What the series of a relative target, or of an indexed cash flow, has gained so far."""

from collections.abc import Iterable
from datetime import date, timedelta

import numpy as np

from lpm_model.errors import DataError
from lpm_model.notices import Notice
from storage.months import add_months
from storage.readers.phrases import some
from tasks.prepare.market.data import MarketData

_DAYS_IN_A_MONTH = 365.25 / 12
# A month's figure is overdue once this much of the next month has gone by as well.
_OVERDUE_DAYS = 24


def series_gain(data: MarketData, start: date, day: date, notes: list[str]) -> float:
    """That of the target's series; 1 if there is none."""
    name = data.columns.relative_to
    return 1.0 if name is None else gain_so_far(data, name, start, day, notes)


def levels(
    data: MarketData, names: Iterable[str], start: date, day: date, notes: list[str]
) -> dict[str, float]:
    """Each index's `gain_so_far`."""
    return {name: gain_so_far(data, name, start, day, notes) for name in names}


def bridged_months(data: MarketData, names: Iterable[str], start: date, end: date) -> list[str]:
    """A notice for each of these series that lacks a month which its gain between the days rests on."""
    found: list[str] = []
    for name in (each for each in dict.fromkeys(names) if start < end and each in data.columns.series):
        chain, lacking = data.bridges.get(name, (None, []))
        if chain and (own := [day for day in lacking if add_months(start, -1) <= day < end]):
            months = [f"{day:%Y-%m}" for day in own]
            how = "its last year's pace" if chain.kind == "returns" else "the levels on either side"
            text = f"{name!r} has no figure for {some(months)}. That gap is bridged by {how}."
            found.append(Notice("index_bridged", text, series=name, months=months))
    return found


def gain_so_far(data: MarketData, name: str, start: date, day: date, notes: list[str]) -> float:
    """A column's gross gain from `start` to `day`, as far as that is known on the day.

    Inflation is published late. Months that are still to come count at the last year's pace, with a note.
    """
    if day <= start:
        return 1.0
    snapshot = data.bridged(name)
    try:
        known_to = snapshot.last_dates(day)[name] + timedelta(days=1)
        gain = float(snapshot.growth(start, known_to)[0]) if known_to > start else 1.0
        late = (day - max(start, known_to)).days
        if name in data.columns.assets or late < _OVERDUE_DAYS:
            return gain
        months = round(late / _DAYS_IN_A_MONTH)
        pace = snapshot.growth(add_months(known_to, -12), known_to)[0] ** (1 / 12)
    except DataError as error:
        raise DataError(f"{data.columns.place}: {data.columns.keys[name]}: {error}") from None
    note = (
        f"{name!r} is known up to {known_to - timedelta(days=1)}. For the {months} month(s) since then, it "
        f"is counted at its last year's pace, {pace - 1:.2%} a month."
    )
    if note not in notes:
        notes.append(note)
    return gain * float(np.power(pace, months))
