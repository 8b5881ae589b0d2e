"""Measures of a sample of final gains ϱ, each with its standard error."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lpm_model.arrays import Array

TAIL_SHARE = 0.05
# An optimal plan leaves many paths on the target itself. Rounding must not count them as short of it.
ON_TARGET = 1e-6


def powered(shortfall: ArrayLike, order: int) -> Array:
    """max(0, shortfall)^ν. At order 0 that is 1 where there is a shortfall."""
    short = np.asarray(shortfall, dtype=float)
    return np.maximum(0.0, short) ** order if order else (short > ON_TARGET).astype(float)


def lower_partial_moment(final_gains: ArrayLike, target: float, order: int = 1) -> float:
    """Compute the lower partial moment LPM_ν = mean of max(0, γ − ϱ)^ν, equation (1).

    Args:
        final_gains: ϱ, each path's gross gain over the horizon, (paths,).
        target: γ, a gross gain: 1.05 is +5%.
        order: ν. 0 gives the probability of a shortfall, 1 the mean shortfall, and 2 the mean squared
            shortfall.

    Returns:
        The moment. For order 1 it is a share of the starting wealth.
    """
    return float(np.mean(powered(target - np.asarray(final_gains, dtype=float), order)))


def standing(held: ArrayLike, unpaid: ArrayLike) -> Array:
    """Wealth as it is shown: what is held; or for an empty account, minus what has gone unpaid."""
    return np.where(np.asarray(held) > 0, held, np.subtract(held, unpaid))


def counted(wealth: ArrayLike, unpaid: ArrayLike, target: float) -> Array:
    """The final gain that is set against `target`, from the final `standing` and all that went unpaid.

    No surplus makes up for a missed withdrawal, so the shortfall is `unpaid` + max(0, target − held).
    """
    has_missed = (np.asarray(unpaid) > 0) & (np.asarray(wealth) > 0)
    return np.where(has_missed, np.minimum(wealth, target) - np.asarray(unpaid), wealth)


@dataclass(frozen=True)
class Estimate:
    """A sample mean with its standard error.

    Attributes:
        value: The mean.
        error: Its standard error, in the same unit. None for a sample of one.
    """

    value: float
    error: float | None

    @classmethod
    def of(cls, sample: ArrayLike) -> "Estimate":
        """Estimate the mean of independent observations.

        Args:
            sample: The observations, (paths,).

        Returns:
            Their mean and its standard error.
        """
        values = np.asarray(sample, dtype=float)
        error = float(values.std(ddof=1) / np.sqrt(values.size)) if values.size > 1 else None
        return cls(float(values.mean()), error)


@dataclass(frozen=True)
class Score:
    """A plan's risk and return on a set of paths.

    The standard errors measure sampling noise alone, and not any error in the scenario model.

    Attributes:
        paths: The number of paths.
        lpm1: LPM₁, the mean shortfall below target, as a share of w(0); equation (6).
        lpm2: LPM₂, the mean squared shortfall; equation (7).
        shortfall_chance: LPM₀, the probability of ending below target.
        mean_gain: The mean final gross gain.
        tail_gain: The 95% CVaR as a gross gain: the mean of the worst 5% of final gains.
        broke_limit: The share of paths on which a planned trade broke a limit and was repaired.
    """

    paths: int
    lpm1: Estimate
    lpm2: Estimate
    shortfall_chance: Estimate
    mean_gain: Estimate
    tail_gain: Estimate
    broke_limit: Estimate

    def lpm(self, order: int) -> Estimate:
        """Select the lower partial moment of one order.

        Args:
            order: ν: 0, 1 or 2.

        Returns:
            `shortfall_chance`, `lpm1` or `lpm2`.
        """
        return (self.shortfall_chance, self.lpm1, self.lpm2)[order]


def score(final_gains: Array, target: float, broke_limit: ArrayLike | None = None) -> Score:
    shortfall = np.maximum(0.0, target - final_gains)
    # Rockafellar and Uryasev's form makes the tail mean an average over all paths, and so gives its error.
    quantile = np.quantile(final_gains, TAIL_SHARE, method="inverted_cdf")
    tail = quantile - np.maximum(0.0, quantile - final_gains) / TAIL_SHARE
    return Score(
        paths=len(final_gains),
        lpm1=Estimate.of(shortfall),
        lpm2=Estimate.of(shortfall**2),
        shortfall_chance=Estimate.of(shortfall > ON_TARGET),
        mean_gain=Estimate.of(final_gains),
        tail_gain=Estimate.of(tail),
        broke_limit=Estimate.of(np.zeros(len(final_gains)) if broke_limit is None else broke_limit),
    )


def target_grid(gains: Array, points: int = 11) -> list[float]:
    """Choose evenly spaced targets over the range in which the frontier bends (the paper's Remark 1).

    The grid starts at the highest gain that one asset reaches on every path, where the LPM is zero. It ends a
    little past the highest mean gain, beyond which the frontier is nearly straight.

    Args:
        gains: Gross gains, (paths, periods, assets).
        points: The number of targets. There are fewer if some coincide after rounding.

    Returns:
        Gross gains γ over the horizon, in ascending order.
    """
    compounded = gains.prod(axis=1)
    low, best_mean = compounded.min(axis=0).max(), compounded.mean(axis=0).max()
    high = min(compounded.max(), best_mean + 0.25 * (best_mean - low))
    decimals = 3 if high - low > 0.005 * points else 6
    grid = np.clip(np.linspace(low, high, points).round(decimals), compounded.min(), compounded.max())
    return sorted({float(target) for target in grid})
