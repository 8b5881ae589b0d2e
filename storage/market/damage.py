"""Returns that release 0.1.0 invented when it read overlapping downloads again, and what they were before.

Stored prices change scale at a seam, where a download from after a dividend or a split took over. That
release could take a seam for corrected prices, and wrote its size into a return. So the mark is a version in
which a seam vanishes and a return changes by just as much. A vendor's own revision leaves the seams alone.
"""

from dataclasses import dataclass

import numpy as np

from storage.market import database
from storage.market.database import Connection, Entry, Observations
from storage.market.merge import on_dates, rounding_of


@dataclass(frozen=True, eq=False)
class Damage:
    asset: str
    number: int  # of its series
    stored: np.ndarray  # the gains on the dates of `mended`
    mended: Observations

    @property
    def in_words(self) -> str:
        dates, true = self.mended.dates, self.mended.gains
        at = int(np.abs(self.stored - true).argmax())
        more = f", and {len(dates) - 1} more from {dates[0]} to {dates[-1]}" * (len(dates) > 1)
        return (
            f"Release 0.1.0 invented a return of {self.asset!r} when it read overlapping files again: "
            f"{self.stored[at] - 1:+.2%} on {dates[at]} where it had been {true[at] - 1:+.2%}{more}."
        )


def find_damage(connection: Connection, entries: dict[str, Entry], version: int) -> list[Damage]:
    """Among these assets. A store of a later format has none: the change of format mends it."""
    if database.format_of(connection) > 1:
        return []
    prices = {entry.number: name for name, entry in entries.items() if entry.convention.kind == "prices"}
    found = []
    for number, states in database.rewritten(connection, list(prices), version):
        latest, true = _replayed(states)
        if (wrong := np.abs(latest.gains - true) > 0).any():
            mended = Observations(latest.dates, latest.values, true)[wrong]
            found.append(Damage(prices[number], number, latest.gains[wrong], mended))
    return found


def _replayed(written: list[Observations]) -> tuple[Observations, np.ndarray]:
    """From the rows of each version in turn: the latest state, and its gains without the invented ones."""
    state, true = written[0], written[0].gains
    for rows in written[1:]:
        dates = np.union1d(state.dates, rows.dates)
        was_values, was_gains, was_true = (
            on_dates(dates, state.dates, each) for each in (state.values, state.gains, true)
        )
        state = Observations(dates, was_values.copy(), was_gains.copy())
        at = np.searchsorted(dates, rows.dates)
        state.values[at], state.gains[at] = rows.values, rows.gains
        seams = np.log(was_values[1:] / was_values[:-1] / was_true[1:])
        now = np.log(state.values[1:] / state.values[:-1] / state.gains[1:])
        moved = np.log(state.gains[1:] / was_true[1:]) + 0 * seams
        rounding = 2 * rounding_of(rows.values) + 2 * rounding_of(was_values[~np.isnan(was_values)])
        kept = (state.gains == was_gains)[1:] & (np.abs(moved) > 0)
        vanished = seams[(np.abs(seams) > rounding) & (np.abs(seams - now) > rounding)]
        # No file can change a gain and leave the two prices as they were.
        kept |= (np.abs(moved) > 2 * rounding) & (np.abs(seams - now - moved) < 1e-9)
        # A vendor's last price is often provisional. One corrected price moves two gains by opposite sums.
        paired = np.abs(moved[1:] + moved[:-1]) < rounding
        corrected = np.r_[paired, False] | np.r_[False, paired] | np.isnan(np.r_[was_values[2:], np.nan])
        invented = kept | _is_a_seam(np.where(kept | corrected, 0.0, moved), vanished, rounding)
        true = np.where(np.r_[False, invented], was_true, state.gains)
    return state, true


def _is_a_seam(moved: np.ndarray, seams: np.ndarray, rounding: float) -> np.ndarray:
    """Which changes of a log gain equal some seams in a row, alone or as a file's two ends together."""
    levels = np.r_[0.0, seams.cumsum()]
    sizes = (levels[:, None] - levels).ravel()
    sizes = sizes[np.abs(sizes) > rounding]

    def matches(change: float) -> bool:
        return bool((np.abs(sizes - change) <= rounding).any())

    found = np.zeros(len(moved), dtype=bool)
    revised = np.flatnonzero(np.abs(moved) > 2 * rounding) if len(sizes) else np.array([], dtype=int)
    found[revised] = [matches(change) for change in moved[revised]]
    if len(rest := revised[~found[revised]]) == 2:
        found[rest] = matches(moved[rest].sum())
    return found
