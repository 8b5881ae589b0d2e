"""Array types, and the checks that turn a caller's numbers into them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lpm_model.errors import DataError, InputError

Array = NDArray[np.float64]
Indices = NDArray[np.int64]

MAX_SCENARIO_VALUES = 200_000_000


def as_floats(values: ArrayLike, name: str) -> Array:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers in a rectangular array.") from None


def spread(values: ArrayLike, shape: tuple[int, ...], name: str, forms: str) -> Array:
    """`values` repeated to fill `shape`. Its own shape must be the end of that one."""
    given = as_floats(values, name)
    if given.ndim > len(shape) or given.shape != shape[len(shape) - given.ndim :]:
        raise InputError(f"{name} has shape {given.shape}, which does not fit {shape}. Give {forms}.")
    if np.isnan(given).any():
        raise InputError(f"{name} holds NaN. Give {forms}.")
    return np.broadcast_to(given, shape).copy()


def check_size(paths: int, periods: int, assets: int) -> None:
    """Refuse a scenario set that is too large, before its memory is taken."""
    if paths * periods * assets > MAX_SCENARIO_VALUES:
        raise InputError(
            f"{paths:,} paths × {periods} periods × {assets} assets is above the limit of "
            f"{MAX_SCENARIO_VALUES:,} scenario values. Use fewer paths, periods or assets. In a mandate, "
            "step_months = 12 makes a period of a year."
        )


def as_gains(values: ArrayLike) -> Array:
    """Gross gains g, shape (paths, periods, assets), checked."""
    gains = as_floats(values, "gains")
    if gains.ndim != 3 or gains.size == 0:
        raise DataError(
            f"gains has shape {gains.shape}. Give an array of (paths, periods, assets), at least one of each."
        )
    check_size(*gains.shape)
    if not (gains.min() >= 0 and np.isfinite(most := gains.max())):
        place = tuple(int(i) for i in np.argwhere(~(np.isfinite(gains) & (gains >= 0)))[0])
        raise DataError(
            f"gains{list(place)} (path, period, asset) is {gains[place]:g}. A gross gain is finite and "
            "not negative: 1.02 means +2%. If these are returns, add 1."
        )
    if most < 0.5:
        raise DataError("Every gain is below 0.5, so these look like returns. Add 1: 1.02 means +2%.")
    return np.ascontiguousarray(gains)


def covariance_root(covariance: Array) -> Array:
    """The symmetric root, which is the same on every machine. A direction of negative variance gets none."""
    variances, directions = np.linalg.eigh(covariance)
    return (directions * np.sqrt(np.maximum(variances, 0.0))) @ directions.T
