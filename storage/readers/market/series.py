"""What reading a file gives: one series per asset, and an account of how it was read."""

from dataclasses import dataclass

import numpy as np

from lpm_model.errors import DataError
from storage.readers.cells.spacing import breaks_in


def gains_of(kind: str, dates: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The gross gain up to each date; NaN for the first price or yield.

    A yield y accrues from its own date to the next as 1 + y × days / 365, so none is earned
    before it is known.
    """
    if kind == "returns":
        return 1.0 + values
    gains = np.full(len(values), np.nan)
    if kind == "prices":
        np.divide(values[1:], values[:-1], out=gains[1:])
    else:
        gains[1:] = 1.0 + values[:-1] * np.diff(dates).astype(int) / 365.0
    return gains


@dataclass(frozen=True, eq=False)
class Series:
    """One asset's observations on ascending, distinct dates (datetime64[D]).

    `values` are prices, decimal net returns or decimal annual yields, as `kind` says; `units` is
    how the file wrote them. `frequency` is None where too few dates show it.
    """

    name: str
    kind: str
    units: str
    frequency: str | None
    dates: np.ndarray
    values: np.ndarray

    def returns(self) -> tuple[np.ndarray, np.ndarray]:
        """Dates and net returns at the series' own frequency. None spans a gap."""
        if self.kind == "returns":
            return self.dates, self.values
        whole = ~breaks_in(self.dates, self.kind, self.frequency or "monthly")
        return self.dates[whole], gains_of(self.kind, self.dates, self.values)[whole] - 1.0


@dataclass(frozen=True, eq=False)
class Reading:
    """A file's series. `notes` say what was decided, `warnings` what deserves a look."""

    source: str
    series: tuple[Series, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def frequency_of(self, series: Series) -> str:
        """The frequency of one of the series, where no store can supply it."""
        if series.frequency is None:
            raise DataError(
                f"{self.source}: {series.name!r} has too few dates to show its frequency. "
                "Give more rows, or --frequency daily, weekly, monthly, quarterly or yearly."
            )
        return series.frequency
