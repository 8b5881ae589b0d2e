"""One asset's gains as a chain from observation to observation, to be cut into periods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from storage.market.database import Observations
from storage.months import add_months
from storage.readers.cells.spacing import (
    MONTHS_IN,
    breaks_in,
    month_ends,
    period_starts,
    trading_day,
    weekdays,
)
from storage.readers.market.options import Convention

# Days by which an observation may miss the end of the period that it closes.
_SLACK = {"daily": 6, "weekly": 3, "monthly": 7, "quarterly": 7, "yearly": 7}
_LONGEST_BRIDGE = 3  # months


@dataclass(frozen=True, eq=False)
class Chain:
    """`gains[i]` is the gross gain from `dates[i - 1]` to `dates[i]`, and NaN across a gap.

    A run of returns begins with the date that its first return is measured from, which is not
    `observed`.
    """

    name: str
    frequency: str
    dates: np.ndarray
    gains: np.ndarray
    observed: np.ndarray
    kind: str = "returns"
    across_gaps: np.ndarray | None = None  # `gains`, with what prices say of each gap as a whole
    accepted: tuple[tuple[date, date], ...] = ()  # spans whose odd values the user has ruled to be true
    made_of: tuple["Chain", ...] = ()  # if it is converted: the asset as it is stored, and the rates

    @classmethod
    def of(
        cls, name: str, written: Convention, held: Observations, accepted: Sequence[tuple[date, date]] = ()
    ) -> "Chain":
        breaks = breaks_in(held.dates, written.kind, written.frequency)
        dates, gains, observed = held.dates, held.gains, np.ones(len(breaks), dtype=bool)
        if written.kind == "returns":
            at = np.flatnonzero(breaks)
            dates = np.insert(dates, at, period_starts(dates[at], written.frequency))
            gains, observed = np.insert(gains, at, np.nan), np.insert(observed, at, False)
        else:
            gains = np.where(breaks, np.nan, gains)
        across = None if written.kind == "returns" else held.gains
        return cls(name, written.frequency, dates, gains, observed, written.kind, across, tuple(accepted))

    @property
    def months(self) -> int:
        """From one observation to the next; 0 for days and weeks."""
        return MONTHS_IN.get(self.frequency, 0)

    @property
    def last_month(self) -> int:
        """The month that the final observation closes, counted from January 1970."""
        return int((self.dates[-1] - (_SLACK["monthly"] - 1)).astype("M8[M]").astype(int))

    @cached_property
    def in_months(self) -> "Chain":
        """`at_month_ends`, with each quarter's or year's gain spread evenly over its months."""
        chain = self.at_month_ends()
        if self.months < 2 or not len(self.dates):
            return chain
        counts = np.where(np.isnan(chain.gains), 1, self.months)
        back = np.concatenate([np.arange(count)[::-1] for count in counts])
        dates, gains, observed = (
            np.repeat(each, counts) for each in (chain.dates, chain.gains, chain.observed)
        )
        dates = np.where(back > 0, self.cuts(month_ends(dates.astype("M8[M]") - back)), dates)
        return Chain(self.name, "monthly", dates, gains ** (1 / self.months), observed, self.kind)

    def before(self, day: np.datetime64) -> "Chain":
        """The chain as it would be had nothing from `day` on been stored."""
        count = int(np.searchsorted(self.dates, day))
        while count and not self.observed[count - 1]:
            count -= 1
        across = None if self.across_gaps is None else self.across_gaps[:count]
        dates, gains, observed = self.dates[:count], self.gains[:count], self.observed[:count]
        return replace(self, dates=dates, gains=gains, observed=observed, across_gaps=across)

    def bridged(self) -> tuple["Chain", list[date]]:
        """A monthly chain with its short gaps filled, and the dates that were put in. None is `observed`.

        Prices on both sides give a gap's whole gain, which is spread evenly. Returns do not, and the last
        year's pace stands in.
        """
        chain, added = self, list[date]()
        gaps = np.flatnonzero(np.isnan(self.gains))[1:] if self.frequency == "monthly" else np.empty(0, int)
        for at in gaps[::-1].tolist():
            last, months = (
                self.dates[at - 1],
                round((self.dates[at] - self.dates[at - 1]).astype(int) / 30.44),
            )
            whole = np.nan if self.across_gaps is None else self.across_gaps[at]
            if np.isnan(whole) and np.isfinite(year := self.gains[max(0, at - 12) : at]).any():
                whole = np.exp(np.nanmean(np.log(year)) * months)
            if not (0 < months - self.observed[at] <= _LONGEST_BRIDGE and whole > 0):
                continue
            days = np.array([add_months(last.item(), k) for k in range(1, months)], dtype="M8[D]")
            days = (
                month_ends(days)
                if last > month_ends(self.dates[at - 1 : at])[0] - _SLACK["monthly"]
                else days
            )
            gains = np.insert(chain.gains, at, np.zeros(len(days)))
            gains[at : at + months] = whole ** (1 / months)
            dates, observed = (
                np.insert(chain.dates, at, days),
                np.insert(chain.observed, at, [False] * len(days)),
            )
            chain = replace(chain, dates=dates, gains=gains, observed=observed, across_gaps=None)
            added[:0] = dates[at : at + months][~observed[at : at + months]].tolist()
        return chain, added

    def at_month_ends(self) -> "Chain":
        """A monthly price from a month's first days closes the month before, and is dated so here."""
        if not self.months or self.kind == "returns" or not len(self.dates):
            return self
        firsts = self.dates.astype("M8[M]").astype("M8[D]")
        whole = np.r_[True, np.diff(self.dates).astype(int) >= 20]
        early = whole & ((self.dates - firsts).astype(int) < _SLACK["monthly"] - 1)
        return replace(self, dates=np.where(early, firsts - 1, self.dates)) if early.any() else self

    def seen_on(self, day: date) -> "Chain":
        return self.before(np.datetime64(day, "D")).at_month_ends()

    def gain_so_far(self, start: date, end: date) -> float:
        """Over the observations dated from `start` to before `end`, as far as they go; NaN if unknown."""
        days = np.array([start, end], dtype="M8[D]")
        if self.months and len(self.dates) and not self._day_of_month():
            # What is held in a month's last days has earned that month already.
            days = np.where(days > month_ends(days) - _SLACK["monthly"], month_ends(days) + 1, days)
        first, stop = np.searchsorted(self.dates, days)
        gains = self.gains if self.across_gaps is None else self.across_gaps
        return float(np.prod(gains[first:stop])) if first else np.nan

    def weekday(self) -> int:
        """The usual weekday of the latest observations."""
        return int(np.bincount(weekdays(self.dates[-26:])).argmax())

    def _day_of_month(self) -> int | None:
        """The usual day of monthly observations, unless it is at the turn of the month."""
        latest = self.dates[-13:]
        days = (latest - latest.astype("M8[M]")).astype(int) + 1
        inside = np.sort(days[(days > 6) & (days < 24)])
        return int(inside[len(inside) // 2]) if 2 * len(inside) > len(days) else None

    def cuts(self, ends: np.ndarray) -> np.ndarray:
        """The days on which this asset's own observations for these period ends are due."""
        if self.frequency == "weekly":
            return ends - (weekdays(ends) - self.weekday()) % 7
        if self.months and (day := self._day_of_month()):
            return ends.astype("M8[M]").astype("M8[D]") + (day - 1)
        return ends

    def reach(self) -> np.datetime64:
        """The last day that the final observation can close: no trading day lies between them."""
        return trading_day(self.dates[-1:], 1)[0] - 1

    def next_due(self) -> np.datetime64:
        """The day on which the observation after the final one is to be expected."""
        last = self.dates[-1:]
        if self.frequency == "daily":
            return self.reach() + 1
        if self.frequency == "weekly":
            return self.cuts(np.array([self.reach() + 7]))[0]
        if self._day_of_month() or (last - last.astype("M8[M]"))[0].astype(int) < 6:
            return last[0] + 30 * self.months - 2
        month = np.array([self.reach() + 1]).astype("M8[M]") + (self.months - 1)
        return trading_day(month_ends(month) + 1, -1)[0]

    def compound(self, cuts: np.ndarray) -> np.ndarray:
        """The gain from each cut to the next; NaN where the data does not span it."""
        slack = np.timedelta64(_SLACK[self.frequency], "D")
        at = np.searchsorted(self.dates, cuts, "right") - 1
        closes = (at >= 0) & (cuts - self.dates[at] <= slack)
        if self.frequency != "daily":
            # A holiday can put off a weekly or monthly observation to just after its day.
            following = np.minimum(at + 1, len(self.dates) - 1)
            late = ~closes & (following > at) & (self.dates[following] - cuts <= slack)
            at, closes = np.where(late, following, at), closes | late
        links = np.append(self.gains[at[0] + 1 : at[-1] + 1], np.nan)
        gains = np.multiply.reduceat(links, at - at[0])[:-1]
        return np.where(closes[1:] & closes[:-1] & (at[1:] > at[:-1]), gains, np.nan)

    def hole(self, start: np.datetime64, end: np.datetime64) -> tuple[np.datetime64, np.datetime64]:
        """The two observations furthest apart among those around and between these days."""
        dates = self.dates[self.observed]
        first = min(max(int(np.searchsorted(dates, start, "right")) - 1, 0), max(len(dates) - 2, 0))
        near = dates[first : max(int(np.searchsorted(dates, end)) + 1, first + 2)]
        at = int(np.diff(near).argmax()) if len(near) > 1 else -1
        return near[at], near[at + 1]
