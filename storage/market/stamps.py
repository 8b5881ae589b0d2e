"""Monthly prices from two files, which may stamp the turn of one month with different days."""

from dataclasses import replace

import numpy as np

from lpm_model.errors import DataError
from lpm_model.notices import Notice
from storage.market.database import Observations
from storage.market.merge import rounding_of
from storage.readers.cells.spacing import month_ends, trading_day
from storage.readers.market.series import Series

_FIRST_DAYS = 6


def _is_early(dates: np.ndarray) -> np.ndarray:
    return (dates - dates.astype("M8[M]")).astype(int) < _FIRST_DAYS


def _turns(dates: np.ndarray) -> np.ndarray:
    """A month's end, for its last trading day, the days after it, and the next month's first days."""
    ends = month_ends(dates)
    closing = dates >= trading_day(ends + 1, -1)
    return np.where(closing, ends, np.where(_is_early(dates), month_ends(dates - _FIRST_DAYS), dates))


def _agreement(stored: Observations, series: Series, turns: np.ndarray) -> float:
    """The share of the returns that both would have, were the file dated so, on which they agree."""
    _, own, theirs = np.intersect1d(turns, _turns(stored.dates), return_indices=True)
    linked = (np.diff(own) == 1) & (np.diff(theirs) == 1)
    gains = (series.values[own[1:]] / series.values[own[:-1]])[linked]
    rounding = rounding_of(series.values) + rounding_of(stored.values)
    alike = np.abs(gains / stored.gains[theirs[1:]][linked] - 1) <= rounding
    return float(alike.mean()) if len(alike) else np.nan


def restamped(stored: Observations, series: Series, source: str) -> tuple[Series, list[str]]:
    """The series with the store's own stamp on each turn of a month that both hold, and warnings."""
    turns, own_turns = _turns(series.dates), _turns(stored.dates)
    warnings: list[str] = []
    early, stored_early = (_is_early(each.dates[-12:]).mean() > 0.5 for each in (series, stored))
    if early != stored_early and (turns == month_ends(turns)).mean() > 0.5:
        which = "this file's" if early else "the stored"
        remedy = "Add --dated start" if early else "Ingest them again with --dated start --replace"
        clash = (
            f"{source}: {which} monthly prices of {series.name!r} bear a month's first days, unlike the "
            "others."
        )
        a_month_on = month_ends(turns + 1) if early else turns.astype("M8[M]").astype("M8[D]") - 1
        as_dated = np.nan_to_num(_agreement(stored, series, turns))
        if _agreement(stored, series, a_month_on) > max(as_dated, 0.5):
            raise DataError(
                f"{clash} Their returns show that they are that month's closing prices. {remedy}."
            )
        if as_dated <= 0.5:
            warnings.append(
                Notice(
                    "dated_month_before",
                    f"{clash} They were taken to close the month before. If they close their own: {remedy}.",
                    series=series.name,
                    file=source,
                )
            )
    at = np.minimum(np.searchsorted(own_turns, turns), len(own_turns) - 1)
    snaps = (own_turns[at] == turns) & ~np.isin(series.dates, stored.dates)
    dates = np.where(snaps, stored.dates[at], series.dates)
    return (replace(series, dates=dates) if (np.diff(dates).astype(int) > 0).all() else series), warnings
