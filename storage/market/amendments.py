"""The user's rulings on suspect values. They lie over the data as read, so no file can undo one.

A ruling holds for as long as the data shows the fault that it was made on, at whatever scale. It lapses when
the vendor mends that fault.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from datetime import date

import numpy as np

from storage.market import database
from storage.market.database import Connection, Observations
from storage.market.merge import on_dates
from storage.readers.market.doubts import looks_like_split
from storage.readers.market.series import gains_of

_SAME_FAULT = 0.1  # of the move that was ruled on


@dataclass(frozen=True)
class Ruling:
    asset: str
    action: str  # "accept", "exclude", "correct", "split", or "undo" for the rulings on these dates
    first: date
    last: date
    number: float | None  # a price's factor, the right return or yield, or a split's ratio
    seen: float  # what the data showed on the first date: a price's gain, or a return or yield plus 1

    @property
    def in_words(self) -> str:
        span = f"on {self.first}" if self.first == self.last else f"from {self.first} to {self.last}"
        done = {"accept": "accepted", "exclude": "excluded", "correct": "corrected", "undo": "as read again"}
        what = done.get(self.action) or f"adjusted for a split of {self.number:g} for 1"
        return f"{self.asset!r} {span} is {what}"

    def holds(self, kind: str, read: Observations) -> bool:
        if not (at := np.flatnonzero(read.dates == np.datetime64(self.first))).size:
            return False
        return abs(shown(kind, read, int(at[0])) - self.seen) <= _SAME_FAULT * _size(self.seen) + 1e-6


def _size(gain: float) -> float:
    return min(abs(gain - 1), abs(gain))


def shown(kind: str, read: Observations, at: int) -> float:
    """What tells one observation from its correction, whatever the file's scale."""
    if kind != "prices":
        return 1 + float(read.values[at])
    own = read.gains[at : at + 2]
    return next((float(gain) for gain in own if not np.isnan(gain)), 1.0)


def amended(kind: str, read: Observations, rulings: Sequence[Ruling]) -> Observations:
    """The observations with the rulings that still hold. An excluded price is gone, and a return unknown."""
    dates, values, gains = read.dates, read.values.copy(), read.gains.copy()
    gone, unknown = np.zeros((2, len(dates)), dtype=bool)
    for ruling in (each for each in rulings if each.holds(kind, read)):
        span = (dates >= np.datetime64(ruling.first)) & (dates <= np.datetime64(ruling.last))
        at, number = int(span.argmax()), ruling.number or 0.0
        if ruling.action == "exclude":
            (unknown if kind == "returns" else gone)[span] = True
        elif ruling.action == "split":
            gains[at] *= number
            values[at] = values[at] if kind == "prices" else gains[at] - 1
        elif ruling.action == "correct" and kind == "prices":
            values[at], gains[at] = values[at] * number, gains[at] * number
            gains[at + 1 : at + 2] /= number
        elif ruling.action == "correct":
            values[at] = number
    kept = np.flatnonzero(~gone)
    if kind != "prices":
        return Observations(
            dates[kept],
            values[kept],
            np.where(unknown[kept], np.nan, gains_of(kind, dates[kept], values[kept])),
        )
    joined = (
        np.r_[np.nan, np.multiply.reduceat(gains[1 : kept[-1] + 1], kept[:-1])] if len(kept) > 1 else [np.nan]
    )
    # Leaving out the day of a missed split would only move the jump to the next.
    still_jumps = np.r_[False, np.diff(kept) > 1] & looks_like_split(np.asarray(joined))
    return Observations(dates[kept], values[kept], np.where(still_jumps, np.nan, joined))


def rulings_at(connection: Connection, version: int) -> dict[str, list[Ruling]]:
    """By asset. A ruling replaces the earlier ones that start within its dates."""
    found: dict[str, list[Ruling]] = defaultdict(list)
    if database.format_of(connection) > 1:
        query = "SELECT * EXCLUDE (version) FROM rulings WHERE version <= ? ORDER BY version"
        for ruling in (Ruling(*row) for row in connection.execute(query, [version]).fetchall()):
            others = [each for each in found[ruling.asset] if not ruling.first <= each.first <= ruling.last]
            found[ruling.asset] = others + [ruling] * (ruling.action != "undo")
    return dict(found)


def add_ruling(connection: Connection, version: int, ruling: Ruling) -> None:
    connection.execute("INSERT INTO rulings VALUES (?, ?, ?, ?, ?, ?, ?)", [version, *astuple(ruling)])


def write_overlay(
    connection: Connection, version: int, number: int, read: Observations, ruled: Observations
) -> None:
    """The rows in which `ruled` differs from `read`. One without a date marks a set, which may be empty."""
    values, gains = (on_dates(read.dates, ruled.dates, each) for each in (ruled.values, ruled.gains))
    differs = (values != read.values) | ~np.isclose(gains, read.gains, rtol=0, atol=0, equal_nan=True)
    rows = zip(read.dates[differs].tolist(), values[differs].tolist(), gains[differs].tolist(), strict=True)
    connection.executemany(
        "INSERT INTO amended VALUES (?, ?, ?, nullif(?::DOUBLE, 'nan'), nullif(?::DOUBLE, 'nan'))",
        [(number, version, None, None, None), *((number, version, *row) for row in rows)],
    )


def overlaid(
    connection: Connection, read: Mapping[int, Observations], version: int
) -> dict[int, Observations]:
    """The series as they stood at a version, rulings included."""
    found = dict(read)
    if database.format_of(connection) == 1:
        return found
    rows = connection.execute(
        "SELECT series, date, coalesce(value, 'nan'), coalesce(gain, 'nan') FROM amended WHERE version <= ? "
        "QUALIFY version = max(version) OVER (PARTITION BY series)",
        [version],
    ).fetchall()
    for number in {row[0] for row in rows} & found.keys():
        own = Observations(read[number].dates, read[number].values.copy(), read[number].gains.copy())
        for _, day, value, gain in (row for row in rows if row[0] == number and row[1]):
            at = np.searchsorted(own.dates, np.datetime64(day))
            own.values[at], own.gains[at] = value, gain
        found[number] = own[~np.isnan(own.values)]
    return found
