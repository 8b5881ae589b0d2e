"""Out-of-sample paths in half the memory, for sets of hundreds of megabytes."""

from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array

MOST_UNPACKED = 50_000_000  # paths × periods × columns
_VALUES_AT_ONCE = 2_000_000


class Packed:
    """Gross gains, (paths, periods, columns), which are indexed like an array and give doubles.

    They are kept as returns in single precision, so a month's gain is right to about 1e-9.
    """

    def __init__(self, returns: NDArray[np.float32]) -> None:
        self._returns = returns

    @classmethod
    def empty(cls, paths: int, periods: int, columns: int) -> "Packed":
        return cls(np.empty((paths, periods, columns), dtype=np.float32))

    @property
    def shape(self) -> tuple[int, ...]:
        return self._returns.shape

    def __len__(self) -> int:
        return len(self._returns)

    def __getitem__(self, index: Any) -> Array:
        gains: Array = np.add(self._returns[index], 1.0, dtype=np.float64, order="C")
        return gains

    def __setitem__(self, index: Any, gains: Array) -> None:
        self._returns[index] = gains - 1

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self[:]

    def first_columns(self, count: int) -> "Packed":
        return Packed(self._returns[..., :count])


Gains = Array | Packed
SameGains = TypeVar("SameGains", Array, Packed)


def overwritable(gains: SameGains) -> SameGains:
    """A copy to change. Packed gains are too large for that, and are changed in place."""
    return gains if isinstance(gains, Packed) else gains.copy()


def runs_of_periods(gains: Gains) -> Iterator[slice]:
    """All the periods, in runs that are small enough to work on whole."""
    paths, periods, columns = gains.shape
    run = max(1, _VALUES_AT_ONCE // (paths * columns))
    return (slice(first, min(first + run, periods)) for first in range(0, periods, run))
