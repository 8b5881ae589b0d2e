"""Private funds on many paths: their calls and distributions, and whether liquid assets can meet them."""

from dataclasses import dataclass

import numpy as np

from lpm_model.arrays import Array
from lpm_model.evaluation.measures import Estimate
from lpm_model.problem.commitments import liquid_among
from lpm_model.problem.liabilities import Liabilities


@dataclass(frozen=True)
class Liquidity:
    """Liquid assets fall short when they are less than the next twelve months' calls and net withdrawals.

    No distribution is counted on for that. Sums are means over the paths, in money of their own day.

    Attributes:
        first_year: The chance that today's do.
        ever: That they do at some stage.
        months: From today to each of the funds' year ends, (years,).
        calls: Of all the funds, (years,).
        distributions: Likewise.
        values: The funds' value after those.
        shares: That as a share of wealth.
    """

    first_year: Estimate
    ever: Estimate
    months: Array
    calls: Array
    distributions: Array
    values: Array
    shares: Array


class Funds:
    """The commitments of one simulation."""

    def __init__(self, liabilities: Liabilities, assets: int, paths: int, no_sell: tuple[int, ...]) -> None:
        self._own, self._liquid = liabilities, liquid_among(assets, liabilities.commitments, no_sell)
        self._unfunded = [np.full(paths, each.unfunded) for each in liabilities.commitments]
        self._needed, self._at_hand = np.zeros((2, len(liabilities.months), paths))
        self._years: list[tuple[float, ...]] = []

    def settle(self, k: int, holdings: Array, flows: Array) -> None:
        """The years that end by stage k. `holdings`, (assets, paths), are before its cash flows `flows`."""
        commitments, months, money = self._own.commitments, self._own.months, self._own.money[:, k]
        self._needed[k] = np.maximum(-flows, 0.0)
        ends = np.arange(commitments[0].due_in, months[k] + 1, 12)
        for year in (np.flatnonzero(ends > months[k - 1]) + 1).tolist() if k else ():
            calls = distributions = 0.0
            for each, unfunded in zip(commitments, self._unfunded, strict=True):
                call, paid, out = each.settle(
                    year, holdings, unfunded * holdings.any(axis=0) / money, self._liquid
                )
                unfunded -= paid * money
                self._needed[k] += call
                calls, distributions = calls + (call * money).mean(), distributions + (out * money).mean()
            value = holdings[[each.asset for each in commitments]].sum(axis=0)
            share = (value / np.maximum(holdings.sum(axis=0), 1e-300)).mean()
            self._years.append((ends[year - 1], calls, distributions, (value * money).mean(), share))
        self._at_hand[k] = np.maximum(holdings[self._liquid].sum(axis=0) + flows, 0.0)

    def outlook(self) -> Liquidity:
        months, so_far = self._own.months, self._needed.cumsum(axis=0)
        year_on = np.maximum(np.searchsorted(months, months + 12, "right") - 1, np.arange(1, len(months) + 1))
        short = so_far[year_on.clip(max=len(months) - 1)] - so_far > self._at_hand * (1 + 1e-9)
        return Liquidity(
            Estimate.of(short[0]), Estimate.of(short.any(axis=0)), *np.reshape(self._years, (-1, 5)).T
        )
