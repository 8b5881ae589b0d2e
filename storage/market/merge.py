"""Joining a file's series to what is stored for the asset, with no false jump and no lost return.

Vendors rescale all past adjusted prices after a dividend or a split, so prices from two downloads
cannot simply be divided. The gain up to each date is therefore stored beside the price, and the
dates that both hold tell the scale of one against the other.
"""

from dataclasses import dataclass

import numpy as np

from lpm_model.errors import DataError
from storage.market.database import Observations
from storage.readers.market.doubts import looks_like_split
from storage.readers.market.series import Series, gains_of

# Gains closer than this differ by floating-point rounding only, and the stored one stays.
_SAME_GAIN = 1e-11


@dataclass(frozen=True, eq=False)
class Merged:
    """`scale` is the file's first shared price over the stored one, where that is a change of scale."""

    observations: Observations
    shared: int = 0
    scale: float = 1.0


@dataclass(frozen=True, eq=False)
class Changes:
    """The rows to write, how many of them have new dates, and the returns that they revise."""

    rows: Observations
    added: int
    revised_dates: np.ndarray
    old_gains: np.ndarray
    new_gains: np.ndarray


def _on(dates: np.ndarray, own_dates: np.ndarray, values: np.ndarray) -> np.ndarray:
    spread = np.full(len(dates), np.nan)
    spread[np.searchsorted(dates, own_dates)] = values
    return spread


def _is_rescaled(ratios: np.ndarray, brings_dates: bool, reaches_end: bool) -> bool:
    """Whether shared prices differ by a change of scale, and not by corrections."""
    if len(ratios) == 1:
        return brings_dates and bool(ratios[0] != 1.0)
    if ratios[1] == 1.0:
        return False
    return brings_dates or reaches_end or bool(np.ptp(ratios) < 0.25 * abs(ratios[0] - 1.0))


def merge(stored: Observations | None, series: Series, source: str) -> Merged:
    """The stored observations with the file's laid over them. Dates that the file lacks are kept."""
    if stored is None:
        gains = gains_of(series.kind, series.dates, series.values)
        return Merged(Observations(series.dates, series.values, gains))
    dates = np.union1d(stored.dates, series.dates)
    old, new = _on(dates, stored.dates, stored.values), _on(dates, series.dates, series.values)
    old_gains = _on(dates, stored.dates, stored.gains)
    in_old, in_new = ~np.isnan(old), ~np.isnan(new)
    shared = np.flatnonzero(in_old & in_new)
    values = np.where(in_new, new, old)
    scales = np.ones(len(dates))
    if series.kind != "prices":
        gains = gains_of(series.kind, dates, values)
    else:
        ratios = new[shared] / old[shared]
        if len(shared) and _is_rescaled(ratios, not in_old.all(), bool(in_new[-1])):
            scales = ratios[np.maximum(np.searchsorted(shared, np.arange(len(dates)), "right") - 1, 0)]
        levels = np.where(in_new, new, old * scales)
        gains = gains_of("prices", dates, levels)
        # Stored prices may themselves change scale between two dates; their stored gain does not.
        kept = np.flatnonzero(in_old[1:] & in_old[:-1] & ~(in_new[1:] & in_new[:-1])) + 1
        corrections = levels / (old * scales)
        gains[kept] = old_gains[kept] * corrections[kept] / corrections[kept - 1]
        values = np.where((dates >= series.dates[0]) & (dates <= series.dates[-1]), levels, values)
        if not len(shared):
            _refuse_jump(series.name, source, dates, gains, in_new)
    gains = np.where(np.abs(gains - old_gains) <= _SAME_GAIN, old_gains, gains)
    return Merged(Observations(dates, values, gains), len(shared), float(scales[0]))


def _refuse_jump(name: str, source: str, dates: np.ndarray, gains: np.ndarray, in_new: np.ndarray) -> None:
    joints = np.flatnonzero(in_new[1:] != in_new[:-1]) + 1
    near = joints[(dates[joints] - dates[joints - 1]).astype(int) <= 45]
    for at in near[looks_like_split(gains[near])][:1]:
        raise DataError(
            f"{source}: the price of {name!r} moves {gains[at] - 1:+.0%} from {dates[at - 1]} to "
            f"{dates[at]}, where the file meets the stored prices. The two share no date, so a split or a "
            "new scale cannot be told from a return. Give a file that also holds a date already stored."
        )


def changes(stored: Observations | None, merged: Observations) -> Changes:
    """What `merged`, which holds every stored date, alters."""
    if stored is None:
        return Changes(merged, len(merged.dates), merged.dates[:0], merged.gains[:0], merged.gains[:0])
    old_values = _on(merged.dates, stored.dates, stored.values)
    old_gains = _on(merged.dates, stored.dates, stored.gains)
    revised = np.abs(merged.gains - old_gains) > _SAME_GAIN
    moved = ~np.isclose(merged.values, old_values, rtol=1e-13, atol=1e-15)
    rows = revised | moved | (np.isnan(old_gains) != np.isnan(merged.gains))
    added = len(merged.dates) - len(stored.dates)
    return Changes(merged[rows], added, merged.dates[revised], old_gains[revised], merged.gains[revised])
