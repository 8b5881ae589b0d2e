"""Resampling whole dates of history, so that assets move together: one at a time, or in blocks."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from numbers import Real

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InputError
from lpm_model.oracles.history import FromHistory
from lpm_model.oracles.matching import Moments
from lpm_model.oracles.protocol import check_request

_MONTHS_AT_ONCE = 6


@dataclass(frozen=True, eq=False)
class Bootstrap(FromHistory):
    """The i.i.d. bootstrap: whole dates of history, drawn independently with replacement.

    The paper uses it in §5.1 for monthly history, and in §5.3 for weekly history.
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
        from lpm_model.oracles.loops import compound_dates

        check_request(paths, periods, assets := self.history.shape[1])
        gains = np.empty((paths, periods, assets))
        for first in range(0, periods, _MONTHS_AT_ONCE):
            counts = np.array(self.steps_in(first, min(first + _MONTHS_AT_ONCE, periods)), dtype=np.int64)
            dates = rng.integers(len(self.history), size=(counts.sum(), paths))
            compound_dates(self.history, dates, counts, first, gains)
        return gains

    def moments(self, periods: int) -> Moments:
        """Compute the exact mean and covariance of a path's monthly gains.

        Args:
            periods: The months in a path.

        Returns:
            The moments that matched sampling gives to the paths.
        """
        return self._independent_moments(periods)


@dataclass(frozen=True, eq=False)
class BlockBootstrap(FromHistory):
    """The block bootstrap: runs of consecutive dates, which keep serial dependence across months.

    The history wraps around, so every date is equally likely at every step.

    Attributes:
        block: The (mean) length of a run in observations. Default: three months of them.
        stationary: Each step starts a new run with chance 1 / block. If False, runs are exactly `block` long,
            and each path starts at a random point in its first one.
    """

    block: float | None = None
    stationary: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.block is None:
            return
        if not isinstance(self.block, Real) or not 1 <= self.length <= len(self.history):
            raise InputError(
                f"block is {self.block!r}. Give a length from 1 to the {len(self.history)} observations "
                "of the history."
            )
        if not self.stationary and self.length % 1:
            raise InputError(f"block is {self.block!r}. Blocks of fixed length need a whole number.")

    @property
    def length(self) -> float:
        """The block length in use, in observations."""
        return float(min(self.steps_per_year // 4, len(self.history)) if self.block is None else self.block)

    def sample(self, paths: int, periods: int, rng: np.random.Generator) -> Array:
        """Draw independent paths of monthly gross gains.

        Args:
            paths: N, the number of paths.
            periods: T, the months in each path.
            rng: The source of all randomness.

        Returns:
            Gross gains g, (paths, periods, assets); 1.02 means +2%.
        """
        return self._compound(self._steps(paths, rng), paths, periods)

    def _steps(self, paths: int, rng: np.random.Generator) -> Iterator[Array]:
        observations, whole = len(self.history), int(self.length)
        dates, phase = rng.integers(observations, size=paths), rng.integers(whole, size=paths)
        for step in count():
            yield self.history.take(dates, axis=0)
            ended = rng.random(paths) < 1 / self.length if self.stationary else phase == step % whole
            dates = (dates + 1) % observations
            dates[ended] = rng.integers(observations, size=np.count_nonzero(ended))

    def expected_growth(self, first: int, stop: int) -> Array:
        """Compute the expected compound gain over a span of months, allowing for serial dependence.

        Args:
            first: The months that pass before the span begins.
            stop: The month with which the span ends.

        Returns:
            E[g(first + 1) ⋯ g(stop)], a gross gain, (assets,).
        """
        steps, whole = sum(self.steps_in(first, stop)), int(self.length)
        if self.stationary:
            return self._growth(np.full(steps, 1 / self.length))
        return np.mean([self._growth(np.arange(steps) % whole == phase) for phase in range(whole)], axis=0)

    def _growth(self, restart_chances: Array) -> Array:
        """The mean product over as many steps as there are chances, by recursion on the current date."""
        by_date = np.ones_like(self.history)
        for chance in restart_chances.astype(float):
            by_date = self.history * (chance * by_date.mean(axis=0) + (1 - chance) * np.roll(by_date, 1, 0))
        return by_date.mean(axis=0)
