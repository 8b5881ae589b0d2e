"""A portfolio's worst episodes in a history, had it been bought at their start and held."""

import numpy as np

from lpm_model.arrays import Array


def worst_episodes(gains: Array, weights: Array, longest: int, count: int) -> list[slice]:
    """Up to `count` runs of at most `longest` periods that lost money and do not overlap, the worst first.

    `gains` are (periods, assets). A run with a NaN is left out.
    """
    outcomes, grown = np.full((longest, len(gains)), np.inf), np.ones_like(gains)
    for length in range(min(longest, len(gains))):
        grown = grown[: len(gains) - length] * gains[length:]
        outcomes[length, : len(grown)] = np.nan_to_num(grown @ weights, nan=np.inf)
    firsts, found = np.arange(len(gains)), list[slice]()
    while len(found) < count and outcomes.size and outcomes.min() < 1:
        length, first = (int(each) for each in np.unravel_index(outcomes.argmin(), outcomes.shape))
        found.append(slice(first, first + length + 1))
        outcomes[(firsts <= first + length) & (firsts + np.arange(longest)[:, None] >= first)] = np.inf
    return found
