"""The user's own paths as a scenario model."""

from dataclasses import dataclass

import numpy as np

from lpm_model.arrays import Array, as_gains
from lpm_model.errors import DataError
from lpm_model.oracles.matching import Moments
from lpm_model.oracles.protocol import check_request


@dataclass(frozen=True, eq=False)
class FixedPaths:
    """A finite set of equally likely paths.

    Two samples can share paths. To score a plan on paths that it never saw, use `split`.

    Attributes:
        gains: Monthly gross gains, (paths, periods, assets).
    """

    gains: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "gains", as_gains(self.gains))

    def sample(self, paths: int, periods: int, rng: np.random.Generator) -> Array:
        """Draw independent paths of monthly gross gains.

        They are drawn from the set without replacement, and cut to their first `periods` months.

        Args:
            paths: N, the number of paths.
            periods: T, the months in each path.
            rng: The source of all randomness.

        Returns:
            Gross gains g, (paths, periods, assets); 1.02 means +2%.

        Raises:
            DataError: The set has too few paths or months.
        """
        available, length, assets = self.gains.shape
        check_request(paths, periods, assets)
        if periods > length:
            raise DataError(
                f"The supplied paths have {length} months, and the horizon is {periods}. "
                "Supply longer paths or shorten the horizon."
            )
        if paths > available:
            raise DataError(
                f"{paths:,} paths were asked for, and only {available:,} were supplied. "
                "Supply more or ask for fewer."
            )
        return self.gains[rng.permutation(available)[:paths], :periods]

    def split(self, paths: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Split the set at random into in-sample and out-of-sample paths.

        Args:
            paths: The number of in-sample paths.
            rng: The source of all randomness.

        Returns:
            The in-sample paths, and all the others. Each is (paths, periods, assets), with every month.

        Raises:
            DataError: No path would be left out of sample.
        """
        available, length, assets = self.gains.shape
        check_request(paths, length, assets)
        if paths >= available:
            raise DataError(
                f"Training on {paths:,} of the {available:,} supplied paths leaves none to validate on. "
                "Supply more paths or train on fewer."
            )
        order = rng.permutation(available)
        return self.gains[order[:paths]], self.gains[order[paths:]]

    def moments(self, periods: int) -> Moments:
        """Compute the exact mean and covariance of a path's monthly gains.

        Args:
            periods: The months in a path.

        Returns:
            The moments that matched sampling gives to the paths.
        """
        return Moments.of(self.gains[:, :periods])

    def expected_growth(self, first: int, stop: int) -> Array:
        """Compute the expected compound gain over a span of months.

        Months beyond the paths' end grow at the paths' average rate.

        Args:
            first: The months that pass before the span begins.
            stop: The month with which the span ends.

        Returns:
            E[g(first + 1) ⋯ g(stop)], a gross gain, (assets,).
        """
        length = self.gains.shape[1]
        beyond = max(0, stop - max(first, length))
        within = self.gains[:, first:stop].prod(axis=1).mean(axis=0)
        return within * self.gains.prod(axis=1).mean(axis=0) ** (beyond / length)
