"""Joining a file's series to what is stored for the asset, with no false jump and no lost return.

Vendors rescale all past adjusted prices after a dividend or a split, so prices from two downloads cannot be
divided, and nor can two stored prices. What is kept is the chain of gains. A file gives the links between its
own dates. It alters no other link, unless the price at one of its ends is a correction.
"""

from dataclasses import dataclass

import numpy as np

from lpm_model.errors import DataError
from storage.market.database import Observations
from storage.market.vintages import Vintages
from storage.readers.market.doubts import looks_like_split
from storage.readers.market.series import Series, gains_of

# Gains closer than this differ by floating-point rounding only, and the stored one stays.
_SAME_GAIN = 1e-11
# Some vendors adjust prices in single precision.
_LEAST_ROUNDING = 1e-6
_CALM = 0.15


@dataclass(frozen=True, eq=False)
class Merged:
    """`scale` is the file's first shared price over the stored one, where that is a change of scale."""

    observations: Observations
    shared: int = 0
    scale: float = 1.0
    overruled: tuple[np.datetime64, ...] = ()  # dates on which the file differs, and a later download stands


@dataclass(frozen=True, eq=False)
class Changes:
    """The rows to write, how many of them have new dates, and the returns that they revise."""

    rows: Observations
    added: int
    revised_dates: np.ndarray
    old_gains: np.ndarray
    new_gains: np.ndarray


def on_dates(dates: np.ndarray, own_dates: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`values` on `dates`, which hold all of `own_dates`, with NaN elsewhere."""
    spread = np.full(len(dates), np.nan)
    spread[np.searchsorted(dates, own_dates)] = values
    return spread


def rounding_of(prices: np.ndarray) -> float:
    """The most by which printing these prices can have moved a gain between two of them."""
    for decimals in range(2, 7):
        if np.allclose(prices, prices.round(decimals), rtol=1e-12, atol=0):
            return 10.0**-decimals / float(prices.min()) + _LEAST_ROUNDING
    return _LEAST_ROUNDING


def merge(
    stored: Observations | None, series: Series, source: str, vintages: Vintages | None = None
) -> Merged:
    """The stored observations with the file's laid over them. Dates that the file lacks are kept.

    `vintages` are the files that `stored` came from. A caller that gives them checks the joints itself, once
    all its files are in.
    """
    if stored is None:
        gains = gains_of(series.kind, series.dates, series.values)
        return Merged(Observations(series.dates, series.values, gains))
    known = vintages or Vintages.of_unknown_files(stored.dates)
    dates = np.union1d(stored.dates, series.dates)
    old = Observations(
        dates, *(on_dates(dates, stored.dates, each) for each in (stored.values, stored.gains))
    )
    new = on_dates(dates, series.dates, series.values)
    later = known.newer_than(series, dates) & ~np.isnan(old.values)
    if series.kind == "prices":
        merged = _prices(old, new, later, np.isin(dates, known.joints(stored.dates)))
    else:
        values = np.where(np.isnan(new) | later, old.values, new)
        joined = Observations(dates, values, gains_of(series.kind, dates, values))
        overruled = tuple(dates[np.abs(new - values) > _SAME_GAIN])
        merged = Merged(joined, len(stored.dates) + len(series.dates) - len(dates), 1.0, overruled)
    gains = merged.observations.gains
    np.copyto(gains, old.gains, where=np.abs(gains - old.gains) <= _SAME_GAIN)
    if vintages is None and series.kind == "prices":
        joints = np.setdiff1d(known.with_file(series, source).joints(dates), stored.dates[:1])
        refuse_jump(series.name, source, merged.observations, joints)
    return merged


def _prices(old: Observations, new: np.ndarray, later: np.ndarray, joints: np.ndarray) -> Merged:
    """All are on the dates of both. `later` marks what a newer download gave, and `joints` guessed links."""
    in_old, in_new = ~np.isnan(old.values), ~np.isnan(new)
    shared, both_old = np.flatnonzero(in_old & in_new), np.r_[False, in_old[1:] & in_old[:-1]]
    own = np.r_[False, in_new[1:] & in_new[:-1]]
    index = _index(old)
    rounding = rounding_of(new[in_new]) + (rounding_of(old.values[shared]) if len(shared) else 0.0)
    if len(shared):
        runs = np.cumsum(in_old & (joints | np.isnan(old.gains)))[shared]
        at_shared = _scales(new[shared], old.values[shared], index[shared], runs, rounding, in_old.all())
        scales = at_shared[np.maximum(np.searchsorted(shared, np.arange(len(new)), "right") - 1, 0)]
    else:
        beside = max(np.flatnonzero(in_old[: in_new.argmax()]), default=in_old.argmax())
        scales = np.full(len(new), old.values[beside] / index[beside])
    levels = np.where(in_new, new, index * scales)
    gains = gains_of("prices", old.dates, levels)
    gains[both_old & ~own & np.isnan(old.gains)] = np.nan
    if len(shared) > 1:
        _settle_ends(gains, old, new)

    differs = np.abs(gains / old.gains - 1) > rounding
    rescaled = len(shared) > 0 and not (new == old.values).any()
    inside = in_old.all() and not in_new[-1] and rescaled and not (differs & both_old).any()
    stands = both_old & ~np.isnan(old.gains) & (inside | (later & np.roll(later, 1)))
    gains[stands] = old.gains[stands]
    # The last stored prices stay on the newest scale, which a file of only new rows is taken to have.
    takes_over = in_new[-1] or (both_old & (np.abs(gains - old.gains) > _SAME_GAIN)).any()
    within = np.maximum.accumulate(in_new) & np.maximum.accumulate(in_new[::-1])[::-1]
    values = np.where(~in_old | (within & ~later & takes_over), levels, old.values)
    scale = float(scales[shared[0]] * index[shared[0]] / old.values[shared[0]]) if len(shared) else 1.0
    return Merged(
        Observations(old.dates, values, gains),
        len(shared),
        scale if abs(scale - 1) > _SAME_GAIN else 1.0,
        tuple(old.dates[stands & differs & own]),
    )


def _index(old: Observations) -> np.ndarray:
    """The stored prices on one scale throughout."""
    held = old[~np.isnan(old.values)]
    links = np.where(np.isnan(held.gains), gains_of("prices", held.dates, held.values), held.gains)
    return on_dates(old.dates, held.dates, np.cumprod(np.r_[1.0, links[1:]]))


def _scales(
    new: np.ndarray, old: np.ndarray, index: np.ndarray, runs: np.ndarray, rounding: float, is_patch: bool
) -> np.ndarray:
    """The file's scale against the index, on each shared date. A corrected price takes its neighbour's.

    `runs` numbers the stretches in which the stored links are known. `is_patch` is a file with no new date.
    """
    ratios = new / index
    alike = (np.abs(ratios[1:] / ratios[:-1] - 1) <= rounding) & (runs[1:] == runs[:-1])
    if (same := new == old).any():
        alike &= same[1:] == same[:-1]
    sure = same | np.r_[alike, False] | np.r_[False, alike]
    if not sure.any():
        return old / index if is_patch and runs[0] == runs[-1] else ratios
    places = np.flatnonzero(sure)
    after = np.searchsorted(places, np.arange(len(new)), "right")
    for neighbours in (places[np.maximum(after - 1, 0)], places[np.minimum(after, len(places) - 1)]):
        takes = ~sure & (runs[neighbours] == runs)
        ratios, sure = np.where(takes, ratios[neighbours], ratios), sure | takes
    return ratios


def _settle_ends(gains: np.ndarray, old: Observations, new: np.ndarray) -> None:
    """Where the file meets the rest, never make a split-sized jump, and lose one that its price undoes."""
    first, last = np.flatnonzero(~np.isnan(new))[[0, -1]]
    for link, end, power in ((first, first, 1), (last + 1, last, -1)):
        if 0 < link < len(gains) and not np.isnan(was := old.gains[link] + 0 * old.values[end]):
            at_face_value = was * (new[end] / old.values[end]) ** power
            jumped, jumps = looks_like_split(np.array([was, gains[link]]))
            if jumped and abs(at_face_value - 1) < _CALM:
                gains[link] = at_face_value
            elif jumps and not jumped:
                gains[link] = was


def refuse_jump(name: str, source: str, joined: Observations, joints: np.ndarray) -> None:
    """`joints` are the dates of links that no one file gave."""
    near = np.flatnonzero(np.isin(joined.dates, joints))
    near = near[(joined.dates[near] - joined.dates[near - 1]).astype(int) <= 45]
    for at in near[looks_like_split(joined.gains[near])][:1]:
        raise DataError(
            f"{source}: the price of {name!r} moves {joined.gains[at] - 1:+.0%} from {joined.dates[at - 1]} "
            f"to {joined.dates[at]}, where the file meets the stored prices. The two share no date, so a "
            "split or a new scale cannot be told from a return. Give a file that also holds a date already "
            "stored."
        )


def changes(stored: Observations | None, merged: Observations) -> Changes:
    """What `merged`, which holds every stored date, alters."""
    if stored is None:
        return Changes(merged, len(merged.dates), merged.dates[:0], merged.gains[:0], merged.gains[:0])
    old_values = on_dates(merged.dates, stored.dates, stored.values)
    old_gains = on_dates(merged.dates, stored.dates, stored.gains)
    revised = np.abs(merged.gains - old_gains) > _SAME_GAIN
    moved = ~np.isclose(merged.values, old_values, rtol=1e-13, atol=1e-15)
    rows = revised | moved | (np.isnan(old_gains) != np.isnan(merged.gains))
    added = len(merged.dates) - len(stored.dates)
    return Changes(merged[rows], added, merged.dates[revised], old_gains[revised], merged.gains[revised])
