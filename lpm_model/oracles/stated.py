"""Capital market assumptions: a look-back with a table's returns, volatilities and correlations.

A series that has history keeps its dates' shocks, and so its tails. One that has none gets normal shocks of
its own, and shares in the others' as far as it is correlated with them.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array, covariance_root
from lpm_model.oracles.matching import Moments, match
from lpm_model.oracles.relations import relate

CRASH = 5.0  # standard deviations of a month, for the months that a floor is set against
_LEAST_DATES, _DATES_A_SERIES = 1200, 4
_LEAST_GAIN, _FLAT = 0.01, 1e-9
_MOST_ROUNDS = 500


@dataclass(frozen=True)
class Stated:
    """A table of assumptions. Volatilities and correlations are those of a year's simple returns.

    Attributes:
        geometric: The returns are compound ones, and not the means of a year's.
    """

    names: tuple[str, ...]
    returns: tuple[float, ...]
    volatilities: tuple[float, ...]
    correlations: tuple[tuple[float, ...], ...]
    geometric: bool

    def moments(self, steps_per_year: int) -> tuple[Array, Array]:
        """The mean and covariance of the gross gains of independent steps that compound to such years."""
        gain, spread = 1 + np.array(self.returns), np.array(self.volatilities)
        if self.geometric:  # as for a lognormal
            gain = gain * np.sqrt((1 + np.sqrt(1 + 4 * (spread / gain) ** 2)) / 2)
        relative = np.array(self.correlations) * np.outer(spread / gain, spread / gain)
        mean = gain ** (1 / steps_per_year)
        return mean, np.outer(mean, mean) * np.expm1(np.log1p(relative.clip(-0.99)) / steps_per_year)

    def imposed(self, history: Array, columns: tuple[str, ...], steps_per_year: int) -> Array:
        """`history`, (dates, columns), with these moments. It is NaN for a column that has none.

        A column that is not in the table keeps its own mean and volatility, and its relation to the others.
        """
        listed, rng = [columns.index(name) for name in self.names], np.random.default_rng(0)
        mean, covariance = self.moments(steps_per_year)
        own = _standardised(history)
        seen = np.isfinite(own[:, listed]).sum(axis=0) > 0
        if not seen.all() or len(own) < _DATES_A_SERIES * len(columns):
            wanted = max(_LEAST_DATES, _DATES_A_SERIES * len(columns))
            own = np.tile(own, (-(-wanted // len(own)), 1)) if len(own) else np.zeros((wanted, len(columns)))
        deviation = np.sqrt(covariance.diagonal())
        unit = np.maximum(deviation, _FLAT)
        shocks = _completed(own[:, listed], seen, covariance / np.outer(unit, unit), rng)
        drafted = mean * np.exp(shocks * deviation / mean)
        gains = np.empty_like(own)
        gains[:, listed] = match(drafted[:, None], Moments(mean[None], covariance), rng)[:, 0]
        if self.geometric:
            gains[:, listed] *= np.exp(
                np.log1p(self.returns) / steps_per_year - np.log(gains[:, listed]).mean(axis=0)
            )
        explaining = np.array(listed)[seen & (deviation > _FLAT)]
        for j in sorted(set(range(len(columns))) - set(listed)):
            moves = np.nan_to_num(own[:, j])
            if len(explaining):
                slopes = relate(moves[: len(history)], own[: len(history), explaining]).slopes
                moves = moves + (_standardised(gains[:, explaining]) - own[:, explaining]) @ slopes
            gains[:, j] = history[:, j].mean() + history[:, j].std() * moves / max(moves.std(), _FLAT)
        return np.maximum(gains, _LEAST_GAIN)

    def crashes(self, assets: tuple[str, ...]) -> Array:
        """For each asset, a month in which it crashes and the others follow, as gross gains."""
        own = [self.names.index(name) for name in assets]
        month = np.array(self.volatilities)[own] / np.sqrt(12)
        return np.exp(-CRASH * np.array(self.correlations)[np.ix_(own, own)] * month)


def _standardised(gains: Array) -> Array:
    """NaN for a column that does not vary."""
    if not len(gains):
        return gains
    centred = np.log(np.maximum(gains, _LEAST_GAIN))
    centred = centred - centred.mean(axis=0)
    return centred / np.where((deviation := centred.std(axis=0)) > _FLAT, deviation, np.nan)


def _completed(own: Array, seen: NDArray[np.bool_], correlation: Array, rng: np.random.Generator) -> Array:
    """Shocks with nearly this correlation. The `seen` ones move least, and the rest are drawn given them."""
    from scipy.special import ndtri

    quantiles = ndtri((np.arange(len(own)) + 0.5) / len(own))
    shocks = np.column_stack([rng.permutation(quantiles) for _ in seen])
    known, between = correlation[np.ix_(seen, seen)], correlation[np.ix_(seen, ~seen)]
    slopes = np.linalg.pinv(known, 1e-8, hermitian=True) @ between
    if seen.any():
        left, _, right = np.linalg.svd(own[:, seen] + 1e-6 * shocks[:, seen], full_matrices=False)
        shocks[:, seen] = np.sqrt(len(own)) * left @ right @ covariance_root(known)
    rest = covariance_root(correlation[np.ix_(~seen, ~seen)] - between.T @ slopes)
    shocks[:, ~seen] = shocks[:, seen] @ slopes + shocks[:, ~seen] @ rest
    return shocks


def nearest_correlation(matrix: Array) -> Array:
    """The nearest matrix that real returns can have, by Higham's (2002) alternating projections."""
    if np.linalg.eigvalsh(matrix)[0] > -1e-10:
        return matrix
    nearest, correction = matrix.copy(), np.zeros_like(matrix)
    for _ in range(_MOST_ROUNDS):
        root = covariance_root(tried := nearest - correction)
        possible = root @ root
        nearest, correction = possible.copy(), possible - tried
        np.fill_diagonal(nearest, 1.0)
        if np.abs(nearest - possible).max() < 1e-8:
            break
    return possible / np.sqrt(np.outer(possible.diagonal(), possible.diagonal()))
