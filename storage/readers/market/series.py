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
    gains = np.empty(len(values))
    gains[:1] = np.nan
    if kind == "prices":
        np.divide(values[1:], values[:-1], out=gains[1:])
    else:
        gains[1:] = 1.0 + values[:-1] * np.diff(dates).astype(int) / 365.0
    return gains


@dataclass(frozen=True, eq=False)
class Series:
    """One asset's observations, as they were read from a file.

    Attributes:
        name: The asset's name.
        kind: "prices", "returns" or "yields".
        units: How the file wrote the numbers, such as "percent".
        frequency: From "daily" to "yearly". None if there are too few dates to tell.
        dates: Ascending, distinct dates, as datetime64[D], (observations,).
        values: Prices, decimal simple returns or decimal annual yields, as `kind` says, (observations,).
    """

    name: str
    kind: str
    units: str
    frequency: str | None
    dates: np.ndarray
    values: np.ndarray

    def returns(self) -> tuple[np.ndarray, np.ndarray]:
        """Convert the observations to returns at the series' own frequency. No return spans a gap.

        Returns:
            The dates, and the decimal simple returns of the periods that end on them.
        """
        if self.kind == "returns":
            return self.dates, self.values
        whole = ~breaks_in(self.dates, self.kind, self.frequency or "monthly")
        return self.dates[whole], gains_of(self.kind, self.dates, self.values)[whole] - 1.0


@dataclass(frozen=True, eq=False)
class Reading:
    """The series that were read from one file.

    Attributes:
        source: The file's name in messages.
        series: One for each asset.
        notes: Notices of how the file was interpreted.
        warnings: Notices of what should be checked.
    """

    source: str
    series: tuple[Series, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def frequency_of(self, series: Series) -> str:
        """Give the frequency of a series, and insist that it is known.

        Args:
            series: One of this reading's series.

        Returns:
            From "daily" to "yearly".

        Raises:
            DataError: The series has too few dates to show its frequency.
        """
        if series.frequency is None:
            raise DataError(
                f"{self.source}: {series.name!r} has too few dates to show its frequency. "
                "Give more rows, or --frequency daily, weekly, monthly, quarterly or yearly."
            )
        return series.frequency
