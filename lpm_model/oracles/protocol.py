"""What a scenario model is, and how to ask any scenario model for paths or for their mean."""

from numbers import Integral
from typing import Protocol, runtime_checkable

import numpy as np

from lpm_model.arrays import Array, as_gains, check_size
from lpm_model.errors import DataError, InputError

_PILOT_BATCHES = 20
_PILOT_PATHS = 5_000


@runtime_checkable
class Oracle(Protocol):
    """The interface of a scenario model, which the paper calls an oracle (§2.2).

    Any object with this `sample` method is one.
    """

    def sample(self, paths: int, periods: int, rng: np.random.Generator) -> Array:
        """Draw independent paths of monthly gross gains.

        Args:
            paths: N, the number of paths.
            periods: T, the months in each path.
            rng: The source of all randomness.

        Returns:
            Gross gains g, (paths, periods, assets); 1.02 means +2%.
        """
        ...


def check_request(paths: int, periods: int, assets: int) -> None:
    for name, count in (("paths", paths), ("periods", periods)):
        if not isinstance(count, Integral) or count < 1:
            raise InputError(f"{name} is {count!r}. Give a whole number, at least 1.")
    check_size(int(paths), int(periods), assets)


def draw(oracle: Oracle, paths: int, periods: int, rng: np.random.Generator) -> Array:
    """Draw paths from a scenario model, and check them. Use it for a model of your own.

    Args:
        oracle: The scenario model.
        paths: N, the number of paths.
        periods: T, the months in each path.
        rng: The source of all randomness.

    Returns:
        Gross gains g, (paths, periods, assets).

    Raises:
        DataError: The model returned the wrong shape, or numbers that are not gross gains.
    """
    check_request(paths, periods, 1)
    gains = as_gains(oracle.sample(paths, periods, rng))
    if gains.shape[:2] != (paths, periods):
        raise DataError(
            f"{type(oracle).__name__}.sample gave shape {gains.shape}. "
            f"It must return ({paths}, {periods}, assets): paths, then months, then assets."
        )
    return gains


def expected_growth(oracle: Oracle, first: int, stop: int) -> Array:
    """E[g(first + 1) ⋯ g(stop)] for each asset: the mean compounded gain over those months.

    A scenario model may state it with a method of this name. Otherwise it is the mean of 100,000 paths from
    a seed of its own, so it is the same whatever else is drawn.
    """
    if stated := getattr(oracle, "expected_growth", None):
        return np.asarray(stated(first, stop), dtype=float)
    rng = np.random.default_rng(0)
    batches = (draw(oracle, _PILOT_PATHS, stop, rng) for _ in range(_PILOT_BATCHES))
    return np.mean([batch[:, first:].prod(axis=1).mean(axis=0) for batch in batches], axis=0)
