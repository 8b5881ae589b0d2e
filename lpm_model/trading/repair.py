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
from lpm_model.problem.feasibility import inner_weights
from lpm_model.problem.limits import Polytope
from lpm_model.trading import loops

# A raw trade breaks a limit when it is past it by more than this share of wealth.
BREACH = 1e-6


def repair(polytope: Polytope, k: int, weights: Array) -> tuple[Array, NDArray[np.bool_]]:
    """`weights` (paths, assets) within stage k's limits, and which rows had broken one."""
    repaired, breach = np.array(weights.T, dtype=float, order="C"), np.empty(len(weights))
    loops.repair(repaired, bounds_of(polytope, range(k, k + 1)), 0, breach)
    return np.ascontiguousarray(repaired.T), breach > BREACH


def bounds_of(polytope: Polytope, stages: range) -> loops.Bounds:
    rows: list[tuple[Array, ...]] = []
    cones = []
    for k in stages:
        faces, low = polytope.faces[k], polytope.low[k]
        if not (rows and faces is polytope.faces[k - 1]):
            high = np.minimum(polytope.high[k], low + max(0.0, 1 - low.sum()))
            least = np.maximum(faces.normals, 0) @ low + np.minimum(faces.normals, 0) @ high - faces.levels
            row, cone = (low, polytope.high[k], high, inner_weights(faces)), faces.cone[least < -1e-12]
        rows.append(row)
        cones.append(cone)
    low, cap, high, centre = (np.array(each, dtype=float) for each in zip(*rows, strict=True))
    first_row = np.cumsum([0, *map(len, cones)], dtype=np.int64)
    return loops.Bounds(low, cap, high, centre, np.vstack(cones), first_row)
