"""Private funds: their calls and distributions, by the model of Takahashi and Alexander (2002)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array


@dataclass(frozen=True)
class Commitment:
    """A commitment to a private fund, by the model of Takahashi and Alexander (2002).

    The fund calls and distributes at the end of each of its years. Its value grows by its own returns.

    Attributes:
        asset: The fund's position among the assets.
        unfunded: What is still to be called, in money.
        age: The whole years that it has run.
        life: L, in years.
        bow: B. In year t it distributes the share (t / L)^B of its value.
        least_yield: Y, the least such share.
        call_rates: RC, the share of what is unfunded that it calls in year 1, 2 and so on. The last goes on.
        due_in: The months until its year ends.
    """

    asset: int
    unfunded: float
    age: int = 0
    life: int = 12
    bow: float = 2.5
    least_yield: float = 0.0
    call_rates: tuple[float, ...] = (0.25, 1 / 3, 0.5)
    due_in: int = 12

    def rates(self, year: int) -> tuple[float, float]:
        """Give the fund's rates of call and of distribution at the end of a year.

        Args:
            year: The year, where 1 is the next to end.

        Returns:
            The share of the unfunded commitment that is called, and the share of the value that is
            distributed.
        """
        t = self.age + year
        called = self.call_rates[min(t, len(self.call_rates)) - 1] if t <= self.life else 0.0
        return called, min(1.0, max(self.least_yield, (t / self.life) ** self.bow))

    def settle(
        self, year: int, holdings: Array, unfunded: Array, liquid: NDArray[np.bool_]
    ) -> tuple[Array, Array, Array]:
        """Move a year's call and distribution between the fund and the liquid assets, in proportion.

        Args:
            year: The year, where 1 is the next to end.
            holdings: In money, (assets, paths). They are changed in place.
            unfunded: The unfunded commitment in money, (paths,).
            liquid: Which assets pay calls and receive distributions, (assets,).

        Returns:
            The call, the part of it that could be paid, and the distribution. Each is in money, (paths,).
        """
        called, distributed = self.rates(year)
        held = np.maximum(holdings, 0.0) * liquid[:, None]
        call, distribution = called * unfunded, distributed * np.maximum(holdings[self.asset], 0.0)
        paid = np.minimum(call, held.sum(axis=0) + distribution)
        shares = np.where(held.any(axis=0), held, liquid[:, None])
        holdings += (distribution - paid) * shares / shares.sum(axis=0)
        holdings[self.asset] += paid - distribution
        return call, paid, distribution


def liquid_among(
    assets: int, commitments: tuple[Commitment, ...], no_sell: tuple[int, ...] = ()
) -> NDArray[np.bool_]:
    """The assets that pay calls. Those that may not be sold do so only if there are no others."""
    others = ~np.isin(np.arange(assets), [each.asset for each in commitments])
    sellable = others & ~np.isin(np.arange(assets), no_sell)
    return sellable if sellable.any() else others
