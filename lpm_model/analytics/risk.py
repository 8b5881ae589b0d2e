"""Where the risk is. Each measure is split by Euler's rule, so that the assets' parts sum to it exactly."""

from dataclasses import dataclass

import numpy as np

from lpm_model.arrays import Array


@dataclass(frozen=True)
class Contributions:
    """Those of weights that are bought today and held. Each is (assets,), in shares of wealth.

    Attributes:
        months: For how long they are held.
        target: The gross gain that the LPM is counted from.
        order: That LPM's.
        lpm: An asset's part is its weight × what it falls short of the target, on the paths that miss.
        cvar: Its mean loss on the portfolio's worst paths.
        volatility: Its covariance with the portfolio, over the portfolio's deviation.
    """

    months: int
    target: float
    order: int
    lpm: Array
    cvar: Array
    volatility: Array

    @classmethod
    def of(
        cls, weights: Array, gains: Array, months: int, target: float, order: int, level: float
    ) -> "Contributions":
        """`gains` are over those months, (paths, assets), and the weights sum to 1."""
        final, paths = gains @ weights, len(gains)
        pull = (final < target) * np.maximum(target - final, 0.0) ** (order - 1)
        count = (1 - level) * paths
        tail = np.clip(count - np.argsort(np.argsort(final, kind="stable")), 0.0, 1.0) / count
        centred = (final - final.mean()) / max(float(final.std()), 1e-12)
        parts = (
            pull @ (target - gains) / paths,
            tail @ (1 - gains),
            centred @ (gains - gains.mean(axis=0)) / paths,
        )
        return cls(months, target, order, *(weights * each + 0.0 for each in parts))

    @property
    def shares(self) -> Array | None:
        """Of the LPM; or where no path misses, of the volatility. None if there is no risk at all."""
        return next((own / own.sum() for own in (self.lpm, self.volatility) if own.sum() > 1e-12), None)


@dataclass(frozen=True)
class Risk:
    """A trade's risk, as a committee limits it.

    Attributes:
        cvar_level: Such as 0.95.
        cvar: The plan's mean loss over the horizon on its worst out-of-sample paths.
        cvar_error: Its standard error.
        cvar_in_sample: The same on the paths that it was fitted to.
        contributions: Out-of-sample. None for an empty account.
        groups: The places of the assets in each of the limits' groups, by its name.
        shadow_prices: By each binding limit's label, the objective that loosening it by 1 would save.
        unpriced: The binding limits that were left without one, to save time.
        tracking_error: Of today's weights, a year, by the in-sample covariance. None without a mix.
        tracking_error_out_of_sample: Likewise.
    """

    cvar_level: float
    cvar: float
    cvar_error: float | None
    cvar_in_sample: float
    contributions: Contributions | None
    groups: dict[str, tuple[int, ...]]
    shadow_prices: dict[str, float]
    unpriced: tuple[str, ...]
    tracking_error: float | None
    tracking_error_out_of_sample: float | None
