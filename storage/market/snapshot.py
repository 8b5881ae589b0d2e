"""A few assets held in memory, and the whole periods that they share before any date."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from lpm_model.errors import DataError, InputError
from storage.market.chain import Chain
from storage.market.suspects import Suspect, suspects_in
from storage.readers.cells.spacing import MONTHS_IN, PER_YEAR, month_ends, weekdays

_FRIDAY = 4
_EARLIEST = np.datetime64("1600-01-01")


@dataclass(frozen=True, eq=False)
class History:
    """Whole periods of some assets.

    Attributes:
        assets: Their names.
        dates: The last day of each period, ascending, as datetime64[D].
        gains: Gross gains, (periods, assets); 1.02 means +2%.
        frequency: "weekly", "monthly", "quarterly" or "yearly".
    """

    assets: tuple[str, ...]
    dates: np.ndarray
    gains: np.ndarray
    frequency: str

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 of the content alone: equal histories have equal fingerprints in any store."""
        digest = hashlib.sha256(json.dumps([list(self.assets), self.frequency]).encode())
        digest.update(self.dates.astype("M8[D]").astype("<i8").tobytes())
        digest.update(self.gains.astype("<f8").tobytes())
        return digest.hexdigest()


def _week_end(chains: Sequence[Chain]) -> int | None:
    """The weekday that the weekly assets' own weekdays precede by least."""
    own = sorted({chain.weekday() for chain in chains if chain.frequency == "weekly"})
    return min(own, key=lambda end: max((end - day) % 7 for day in own), default=None)


def _closing_month(chains: Sequence[Chain]) -> int:
    """One in which quarters or years end, counted from 0: December, unless the data's own are fiscal."""
    coarse = [chain for chain in chains if chain.months > 1 and len(chain.dates)]
    for month in range(11, -1, -1):
        if all((chain.last_month - month) % chain.months == 0 for chain in coarse):
            return month
    ends = ", ".join(f"{chain.name!r} on {chain.dates[-1]}" for chain in coarse[:6])
    raise DataError(
        f"These series' quarters or years end in different months, so they share no period: {ends}. Ingest "
        "them on one calendar, or leave one out."
    )


def _periods(
    chains: Sequence[Chain],
    before: np.datetime64,
    frequency: str,
    most: int | None,
    beside: Sequence[Chain] = (),
) -> tuple[np.ndarray, np.ndarray]:
    """Up to `most` of the latest whole periods: their bounds (periods + 1,) and gains, NaN where missing.

    The chains `beside` are cut at the same bounds, and have no say in where those end.
    """
    week_end = _week_end(chains)
    top = np.array([min(before - 1, min(chain.reach() for chain in chains) + 31)])
    bottom = max(_EARLIEST, min(chain.dates[0] for chain in (*chains, *beside) if len(chain.dates)) - 31)
    months = MONTHS_IN.get(frequency, 0)
    count = max(int((top[0] - bottom).astype(int)) // (28 * months or 7), 0)
    # The last few bounds may lie beyond the data, and are dropped below.
    back = np.arange((count if most is None else min(count, most)) + 7, -1, -1)
    if frequency == "weekly":
        bounds = top - (weekdays(top) - (_FRIDAY if week_end is None else week_end)) % 7 - 7 * back
    else:
        latest = (top + 1).astype("M8[M]") - 1
        latest -= (latest.astype(int) - _closing_month((*chains, *beside))) % months
        bounds = month_ends(latest - months * back)
    daily_cuts = bounds
    if week_end is not None and not any(chain.months for chain in chains):
        daily_cuts = bounds - (weekdays(bounds) - week_end) % 7

    def cuts(chain: Chain) -> np.ndarray:
        return daily_cuts if chain.frequency == "daily" else chain.cuts(bounds)

    stop = min(int(np.searchsorted(cuts(chain), chain.reach(), "right")) for chain in chains)
    window = slice(0 if most is None else max(stop - most - 1, 0), stop)
    nothing = np.full(len(bounds[window]) - 1, np.nan)
    gains = [
        chain.compound(cuts(chain)[window]) if len(chain.dates) else nothing for chain in (*chains, *beside)
    ]
    return bounds[window], np.column_stack(gains)


def _trailing(gains: np.ndarray) -> int:
    """How many of the last periods are complete for every asset."""
    broken = np.flatnonzero(np.isnan(gains).any(axis=1))
    return len(gains) - (int(broken[-1]) + 1 if len(broken) else 0)


def _gap(chain: Chain, start: np.datetime64, end: np.datetime64) -> str:
    last, resumed = chain.hole(start, end)
    return f"{chain.name!r} has a gap: no data between {last} and {resumed}"


def _growth(chain: Chain, start: date, end: date) -> tuple[float, str | None]:
    """The chain's gain over the span, and the reason if it is not known."""
    if end < start:
        raise InputError(f"The span from {start} to {end} ends before it starts.")
    chain, first_day, end_day = chain.in_months, np.datetime64(start, "D"), np.datetime64(end, "D")
    first, stop = np.searchsorted(chain.dates, np.array([first_day, end_day]))
    gain, cause = float(np.prod(chain.gains[first:stop])), None
    if first == 0:
        cause = f"{chain.name!r} starts on {chain.dates[chain.observed][0]}"
    elif np.isnan(gain):
        cause = _gap(chain, first_day, end_day - 1)
    elif stop == len(chain.dates):
        if chain.next_due() < end_day:
            cause = f"{chain.name!r} ends on {chain.dates[-1]}"
    elif np.isnan(chain.gains[stop]) and chain.before(end_day).next_due() < end_day:
        cause = _gap(chain, end_day - 1, end_day)
    return gain, cause


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Some assets as they stood at one version of the store. It is immutable, so threads may share it.

    Attributes:
        version: The data version.
        chains: Each asset's dates and gains.
        faults: What an earlier release got wrong in these assets, and is not yet mended.
    """

    version: int
    chains: tuple[Chain, ...]
    faults: tuple[str, ...] = ()

    @property
    def assets(self) -> tuple[str, ...]:
        """Their names, in order."""
        return tuple(chain.name for chain in self.chains)

    @property
    def frequencies(self) -> dict[str, str]:
        """Each asset's, by name."""
        return {chain.name: chain.frequency for chain in self.chains}

    def only(self, assets: Sequence[str]) -> "Snapshot":
        """Choose some of its assets.

        Args:
            assets: Their names, in the order wanted.

        Returns:
            A snapshot of those.

        Raises:
            DataError: It lacks one of them.
        """
        chains = dict(zip(self.assets, self.chains, strict=True))
        for name in (each for each in assets if each not in chains):
            raise DataError(
                f"{name!r} has no market data, and its real returns are needed here. Ingest them."
            )
        return Snapshot(self.version, tuple(chains[asset] for asset in assets), self.faults)

    def _before(self, day: date) -> list[Chain]:
        seen = [chain.before(np.datetime64(day, "D")) for chain in self.chains]
        for chain, whole in zip(seen, self.chains, strict=True):
            if not len(chain.dates):
                raise DataError(
                    f"{chain.name!r} has no data before {day}: "
                    f"it starts on {whole.dates[whole.observed][0]}. "
                    "Choose a later date, ingest a longer history, or leave the asset out."
                )
        return seen

    def _too_coarse(self, frequency: str) -> list[Chain]:
        if frequency not in ("weekly", *MONTHS_IN):
            raise InputError(
                f'The frequency cannot be {frequency!r}. Use "weekly", "monthly", "quarterly" or "yearly".'
            )
        return [chain for chain in self.chains if PER_YEAR[chain.frequency] < PER_YEAR[frequency]]

    def _check_request(self, before: date, frequency: str, lookback: int) -> None:
        for chain in self._too_coarse(frequency):
            raise DataError(
                f"{chain.name!r} has {chain.frequency} data, which cannot give {frequency} returns before "
                f"{before}. "
                f'Set frequency = "{chain.frequency}", or ingest finer data for it with --replace.'
            )
        if lookback < 1:
            raise InputError(f"The lookback cannot be {lookback}. Use at least 1.")

    def suspects(self, since: date | None = None, before: date = date.max) -> list[Suspect]:
        """Find the doubtful values, such as an unadjusted split.

        Args:
            since: The first day to look at. The default is the beginning.
            before: Only observations dated before this day are seen.

        Returns:
            Each value that no ruling has settled.
        """
        start, end = None if since is None else np.datetime64(since, "D"), np.datetime64(before, "D")
        stored = {part.name: part for chain in self.chains for part in chain.made_of or (chain,)}
        return [each for chain in stored.values() for each in suspects_in(chain.before(end), start)]

    def last_dates(self, before: date) -> dict[str, date]:
        """Find how recent each asset is.

        Args:
            before: Only observations dated before this day are seen.

        Returns:
            The date of its last observation, by name.
        """
        return {chain.name: chain.dates[-1].item() for chain in self._before(before)}

    def history(self, before: date, frequency: str, lookback: int) -> History:
        """Cut a look-back.

        Weeks end on the weekly assets' weekday, or on Friday if all are daily. Months are calendar months,
        cut at the last week end in each where the data is weekly. Quarters and years end where the data's own
        do, or else with the calendar's.

        Args:
            before: Only observations dated before this day are seen.
            frequency: "weekly", "monthly", "quarterly" or "yearly".
            lookback: How many periods are wanted.

        Returns:
            The last whole periods.

        Raises:
            DataError: An asset lacks some of them.
        """
        self._check_request(before, frequency, lookback)
        chains = self._before(before)
        bounds, gains = _periods(chains, np.datetime64(before, "D"), frequency, lookback)
        whole = _trailing(gains)
        if whole == lookback:
            return History(self.assets, bounds[1:], gains, frequency)
        at = len(gains) - whole - 1
        lacking = [chain for chain, gain in zip(chains, gains[at], strict=True) if np.isnan(gain)]
        chain = max(lacking or chains, key=lambda each: each.dates[0])
        cause = (
            _gap(chain, bounds[at], bounds[at + 1])
            if lacking and chain.dates[0] <= chain.cuts(bounds[at : at + 1])[0]
            else f"{chain.name!r} starts on {chain.dates[chain.observed][0]}"
        )
        shorter = f"set lookback to {whole} or less, " if whole else ""
        raise DataError(
            f"The look-back needs {lookback} {frequency} returns before {before}, and has {whole} up to "
            f"{bounds[-1]}, because {cause}. Ingest the missing dates, {shorter}choose a later date, "
            "or leave the asset out."
        )

    def ragged_history(self, before: date, frequency: str, lookback: int, beside: "Snapshot") -> History:
        """Cut a look-back in which returns may be missing.

        Args:
            before: Only observations dated before this day are seen.
            frequency: "weekly", "monthly", "quarterly" or "yearly".
            lookback: How many periods are wanted. There are fewer if no series has more.
            beside: Further series, which come last. They may end early, or not have begun.

        Returns:
            As `history` does, with NaN for each missing return.
        """
        for snapshot in (self, beside):
            snapshot._check_request(before, frequency, lookback)
        day = np.datetime64(before, "D")
        others = [chain.before(day) for chain in beside.chains]
        bounds, gains = _periods(self._before(before), day, frequency, lookback, others)
        return History(self.assets + beside.assets, bounds[1:], gains, frequency)

    def available(self, before: date, frequency: str) -> int:
        """Find the longest look-back that `history` can give.

        Args:
            before: Only observations dated before this day are seen.
            frequency: "weekly", "monthly", "quarterly" or "yearly".

        Returns:
            Its number of periods, which may be 0.
        """
        day = np.datetime64(before, "D")
        chains = [chain.before(day) for chain in self.chains]
        if self._too_coarse(frequency) or not all(len(chain.dates) for chain in chains):
            return 0
        return _trailing(_periods(chains, day, frequency, None)[1])

    def can_serve(self, before: date, frequency: str, lookback: int, least: int) -> bool:
        """Tell whether a look-back can be had with backfill.

        Args:
            before: Only observations dated before this day are seen.
            frequency: "weekly", "monthly", "quarterly" or "yearly".
            lookback: How many periods are wanted.
            least: How many of them every asset must have.

        Returns:
            Whether some asset has the whole look-back, and each has the least.
        """
        lengths = [Snapshot(self.version, (chain,)).available(before, frequency) for chain in self.chains]
        return max(lengths) >= lookback and min(lengths) >= min(least, lookback)

    def growth(self, start: date, end: date) -> np.ndarray:
        """Find what the assets gained over a span. A quarter's or year's gain is spread over its months.

        Args:
            start: The gain runs from the last observation before this day.
            end: It runs to the last observation before this day.

        Returns:
            Gross gains, (assets,).

        Raises:
            DataError: The data does not cover the span.
        """
        found = [_growth(chain, start, end) for chain in self.chains]
        for _, cause in found:
            if cause:
                raise DataError(
                    f"The gain from {start} to {end} is not known, because {cause}. "
                    "Ingest the missing dates, or choose a span that the data covers."
                )
        return np.array([gain for gain, _ in found])

    def known_growth(self, start: date, end: date) -> np.ndarray:
        """Find the same as `growth`, as far as it is known.

        Args:
            start: The gain runs from the last observation before this day.
            end: It runs to the last observation before this day.

        Returns:
            Gross gains, (assets,), with NaN where the data does not cover the span.
        """
        found = (_growth(chain, start, end) for chain in self.chains)
        return np.array([np.nan if cause else gain for gain, cause in found])
