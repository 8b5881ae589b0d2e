"""The probability of success, when withdrawals go unmet, and wealth in today's money."""

from dataclasses import dataclass

import numpy as np

from lpm_model.arrays import Array
from lpm_model.evaluation.measures import Estimate
from lpm_model.evaluation.simulator import Simulation

BAND_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


def bands_of(wealth: Array, money: Array | None = None) -> Array:
    """The quantiles at `BAND_LEVELS` of (paths, stages), as (levels, stages).

    With `money`, (1 or paths, stages), they are those of wealth in that money, and at least zero.
    """
    ranks = np.round(np.array(BAND_LEVELS) * (len(wealth) - 1)).astype(int)
    stages = (own if money is None else np.maximum(own * money[:, k], 0.0) for k, own in enumerate(wealth.T))
    return np.column_stack([np.sort(own)[ranks] for own in stages])


@dataclass(frozen=True)
class Lasting:
    """Amounts are shares of w(0), in today's money. Arrays run over the stages and the end."""

    chance: Estimate  # of success: that every withdrawal is met in full
    run_out: Array  # the share of paths that have missed a withdrawal by then
    unpaid: Estimate  # what withdrawals have lacked by the end, over all paths
    bands: Array  # of wealth after each stage's cash flow, (levels, stages + 1)
    scale: Array  # today's money for one unit of wealth as the target counts it, on the median path

    @classmethod
    def of(cls, simulation: Simulation, todays_money: Array) -> "Lasting":
        """`todays_money` is that for one unit of wealth as the target counts it, (1 or paths, stages + 1)."""
        wealth, run_out = (
            simulation.wealth if simulation.left is None else simulation.left,
            simulation.run_out,
        )
        unpaid = np.maximum(-wealth[:, -1], 0.0) if simulation.unpaid is None else simulation.unpaid[:, -1]
        return cls(
            chance=Estimate.of(~run_out[:, -1]),
            run_out=run_out.mean(axis=0),
            unpaid=Estimate.of(unpaid * todays_money[:, -1]),
            bands=bands_of(wealth, todays_money),
            scale=np.median(todays_money, axis=0),
        )

    @property
    def median(self) -> float:
        """Of final wealth."""
        return float(self.bands[len(self.bands) // 2, -1])

    def stage_of(self, share: float) -> int | None:
        """The stage by which this share of the paths that run out have done so."""
        return int(np.searchsorted(self.run_out, share * self.run_out[-1])) if self.run_out[-1] else None
