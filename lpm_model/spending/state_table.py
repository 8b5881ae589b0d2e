"""A policy by stage, wealth, household and a spending rule's memory. Sums are in the money of the start."""

from dataclasses import dataclass

import numpy as np

from lpm_model.arrays import Array, Indices

_AFTER_COSTS = 0.995


def bracket(grid: Array, values: Array) -> tuple[Indices, Array]:
    """The point of `grid` below each value, and the share of the way to the next, from 0 to 1."""
    if len(grid) == 1:
        return np.zeros(np.shape(values), dtype=np.int64), np.zeros(np.shape(values))
    below = np.clip(np.searchsorted(grid, values) - 1, 0, len(grid) - 2)
    return below, np.clip((values - grid[below]) / np.diff(grid)[below], 0.0, 1.0)


@dataclass(frozen=True)
class StateTable:
    """Interpolated linearly in wealth and in memory.

    Attributes:
        wealth: The grid, (points,).
        memory: The grid of the spending that the rule goes on from, (levels,).
        mixes: Each stage's candidate weights, (stages, mixes, assets).
        choices: The mix for each free wealth: that after the stage's cash flow and the rest of the year's
            spending and income, (stages, households, levels, points).
        spending: For "optimised", a year's by the wealth before that day's payment, as a multiple of the
            amount, (stages + 1, households, points). It is zero where no year begins. A cap on the yearly
            change comes on top.
        other_flows: What other cash flows add to that wealth within the year, (households, stages + 1).
        year_costs: How many years' spending come out of it, likewise.
        today: The best spending for the year that begins today, in money, if that was open.
    """

    wealth: Array
    memory: Array
    mixes: Array
    choices: Array
    spending: Array
    other_flows: Array
    year_costs: Array
    today: float | None = None

    def weights_at(self, k: int, household: Indices, memory: Array, wealth: Array) -> Array:
        """For each path, (paths, assets). `wealth` is the free one."""
        (i, up), (m, more) = bracket(self.wealth, wealth), bracket(self.memory, memory)
        choices, weights = self.choices[k].astype(np.int64), np.zeros((len(wealth), self.mixes.shape[2]))
        for level, share in ((m, 1 - more), (m + 1, more))[: len(self.memory)]:
            for point, part in ((i, 1 - up), (i + 1, up)):
                weights += (share * part)[:, None] * self.mixes[k][choices[household, level, point]]
        return weights

    def spending_at(self, k: int, household: Indices, wealth: Array, amount: float) -> Array:
        """For each path, by its `wealth` before that day's payment. It is never more than there is."""
        i, up = bracket(self.wealth, wealth)
        share = self.spending[k, household, i] * (1 - up) + self.spending[k, household, i + 1] * up
        available = _AFTER_COSTS * wealth + self.other_flows[household, k]
        return np.minimum(amount * share, available / np.maximum(self.year_costs[household, k], 1e-12))
