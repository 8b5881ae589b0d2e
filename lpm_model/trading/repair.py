"""Bringing a trade within the limits on the day.

The repair rule, applied to the weights that a raw trade would give:

1. Clip each weight to its minimum and maximum.
2. Restore the sum to 1, in proportion to each asset's room above its minimum or below its maximum.
   For long-only limits that is rescaling.
3. If a group or linear limit is still broken, move straight toward the centre of the limits until none is.
"""

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array
from lpm_model.compiling import compiled
from lpm_model.problem.feasibility import inner_weights
from lpm_model.problem.limits import Polytope

# A raw trade breaks a limit when it is past it by more than this share of wealth.
BREACH = 1e-6


def repair(polytope: Polytope, k: int, weights: Array) -> tuple[Array, NDArray[np.bool_]]:
    """`weights` (paths, assets) within stage k's limits, and which rows had broken one."""
    faces, low = polytope.faces[k], polytope.low[k]
    high = np.minimum(polytope.high[k], low + max(0.0, 1 - low.sum()))
    least_slack = np.maximum(faces.normals, 0) @ low + np.minimum(faces.normals, 0) @ high - faces.levels
    beyond_clipping = faces.cone[least_slack < -1e-12]
    repaired, breach = np.array(weights, dtype=float, order="C"), np.zeros(len(weights))
    _repair(repaired, low, polytope.high[k], high, beyond_clipping, inner_weights(faces), breach)
    return repaired, breach > BREACH


@compiled()
def _repair(
    weights: Array, low: Array, cap: Array, high: Array, cone: Array, centre: Array, breach: Array
) -> None:
    """`cap` is the stated maximum. `high` is the most that the others' minimums leave room for."""
    assets = len(low)
    inside = (cone * centre).sum(axis=1)
    least, most = low.sum(), high.sum()
    for i in range(len(weights)):
        row, worst, total = weights[i], 0.0, 0.0
        for face in range(len(cone)):
            slack = 0.0
            for j in range(assets):
                slack += cone[face, j] * row[j]
            worst = max(worst, -slack)
        for j in range(assets):
            clipped = min(max(row[j], low[j]), cap[j])
            worst = max(worst, abs(clipped - row[j]))
            row[j] = clipped
            total += clipped
        breach[i] = worst
        if worst == 0.0:
            continue
        if total > 1.0 and total > least:
            for j in range(assets):
                row[j] -= (row[j] - low[j]) * (total - 1.0) / (total - least)
        elif total < 1.0 and total < most:
            for j in range(assets):
                row[j] += (high[j] - row[j]) * (1.0 - total) / (most - total)
        share = 0.0
        for face in range(len(cone)):
            slack = 0.0
            for j in range(assets):
                slack += cone[face, j] * row[j]
            if slack < -1e-7:
                share = max(share, -slack / (max(inside[face], 0.0) - slack))
        for j in range(assets):
            row[j] += share * (centre[j] - row[j])
