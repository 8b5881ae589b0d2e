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
    """LPM_ν = mean of max(0, γ − ϱ)^ν, equation (1)."""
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
    """A sample mean and its standard error, which is None for a sample of one."""

    value: float
    error: float | None

    @classmethod
    def of(cls, sample: ArrayLike) -> "Estimate":
        values = np.asarray(sample, dtype=float)
        error = float(values.std(ddof=1) / np.sqrt(values.size)) if values.size > 1 else None
        return cls(float(values.mean()), error)


@dataclass(frozen=True)
class Score:
    """How a plan does on a set of paths. The errors are of sampling alone, not of the scenario model."""

    paths: int
    lpm1: Estimate
    lpm2: Estimate
    shortfall_chance: Estimate
    mean_gain: Estimate
    tail_gain: Estimate  # the 95% CVaR: the mean of the worst 5% of final gains
    broke_limit: Estimate  # the share of paths on which some raw trade needed repair

    def lpm(self, order: int) -> Estimate:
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
    """Evenly spaced targets inside Remark 1's interval, where the frontier bends.

    Below the best worst case of a single asset the LPM is zero. Far above the best mean it is a straight
    line. The grid runs from the first to a little past the second.
    """
    compounded = gains.prod(axis=1)
    low, best_mean = compounded.min(axis=0).max(), compounded.mean(axis=0).max()
    high = min(compounded.max(), best_mean + 0.25 * (best_mean - low))
    decimals = 3 if high - low > 0.005 * points else 6
    grid = np.clip(np.linspace(low, high, points).round(decimals), compounded.min(), compounded.max())
    return sorted({float(target) for target in grid})
