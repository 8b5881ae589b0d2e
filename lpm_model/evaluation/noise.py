"""How much of a decision is noise: what its trade gains, and how far other samples would move it."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from lpm_model.arrays import Array
from lpm_model.evaluation.measures import Estimate, powered
from lpm_model.problem.feasibility import turnover

# Two runs of one plan can differ by rounding, with next to no error. Such a gain, in LPM₁, is none.
_LEAST_GAIN = 1e-6


def saving(own: Array, other: Array, target: float, order: int, upside: float = 0.0) -> Estimate:
    """How much lower the objective of the final gains `own` is than that of `other`, paired path by path."""
    saved = powered(target - other, order) - powered(target - own, order)
    return Estimate.of(saved + upside * (own - other))


def is_clear(gain: Estimate, order: int) -> bool:
    """Whether a gain is above two standard errors."""
    return gain.value > max(2 * (gain.error or 0.0), _LEAST_GAIN ** (order or 1))


@dataclass(frozen=True)
class Benefit:
    """The LPM that a plan saves on out-of-sample paths, after costs."""

    over_holding: Estimate  # against no trade, now or later
    over_waiting: Estimate | None  # against no trade now, and the best plan from next month
    by_lookback: Array  # `over_holding` on the paths of each resampled look-back, (look-backs,)
    required: bool  # doing nothing breaks the floor or a limit: today, or in a plan of long steps, later

    @property
    def lookback_error(self) -> float | None:
        return float(self.by_lookback.std(ddof=1)) if len(self.by_lookback) > 1 else None

    def is_clear(self, order: int) -> bool:
        """Whether the plan, and this month's trade in it, gain more than the sampling noise."""
        return all(is_clear(gain, order) for gain in (self.over_holding, self.over_waiting) if gain)


@dataclass(frozen=True)
class Spread:
    """The first weights that the same mandate and holdings give on other samples."""

    by_seed: Array  # (seeds, assets)
    by_lookback: Array  # (look-backs, assets)


def moved(own: Array, others: Array) -> float | None:
    """The mean share of the portfolio that differs between `own` weights and each of `others`."""
    return float(np.mean([turnover(other, own) for other in others])) if len(others) else None


def moved_between(weights: Array) -> float:
    """The same, over every pair of `weights`, (samples, assets)."""
    return float(np.mean([turnover(one, other) for one, other in combinations(weights, 2)]))
