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
        """`paths` of the set, drawn without replacement and cut to their first `periods` months."""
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
        """`paths` random paths to train on, and all the others, held out. Both keep every month."""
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
        """The mean and covariance of a path's gains."""
        return Moments.of(self.gains[:, :periods])

    def expected_growth(self, first: int, stop: int) -> Array:
        """E[g(first + 1) ⋯ g(stop)], (assets,). Months past the paths' end grow at their average rate."""
        length = self.gains.shape[1]
        beyond = max(0, stop - max(first, length))
        within = self.gains[:, first:stop].prod(axis=1).mean(axis=0)
        return within * self.gains.prod(axis=1).mean(axis=0) ** (beyond / length)
