"""A limit on tracking error at every step of an induction, by cutting planes.

Weights that pass the limit bring in the plane that touches it on their side, and are solved again. The planes
are kept for the next stage, which mostly needs the same. What little is left over is scaled away, so every
answer is within the limit.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array
from lpm_model.policies.wealth.newton import Region, trades_to
from lpm_model.problem.risk import Tracking

Found = tuple[Array, NDArray[np.bool_], int]  # what `minimise` returns

# By how much of the limit an answer may pass it before it is scaled back: for a table, and for one level.
_LOOSE, _TIGHT = 0.01, 1e-4
_ROUNDS, _ROUNDS_FOR_ONE, _A_ROUND, _MOST_PLANES = 12, 150, 4, 120


@dataclass(frozen=True, eq=False)
class Fence:
    tracking: Tracking
    anchor: Array  # the allowed weights with the least tracking error
    _planes: list[Array] = field(default_factory=list)  # each p has p · (weights − mix) ≤ the limit

    def inside(self, trades: Array, region: Region) -> Array:
        """`trades`, scaled back to within the limit."""
        return trades_to(self.tracking.within(_weights(trades, region), self.anchor), region)

    def around(self, improve: Callable[[Region], Found], region: Region, trades: Array) -> Found:
        """`improve` changes `trades` in place, within the region that it is given."""
        own, steps, is_one = self.tracking, 0, len(trades) == 1
        trades[:] = self.inside(trades, region)
        for _ in range(_ROUNDS_FOR_ONE if is_one else _ROUNDS):
            values, settled, taken = improve(self._cut(region))
            active = (_weights(trades, region) - own.mix) @ own.root
            errors, steps = np.linalg.norm(active, axis=1), steps + taken
            trades[:] = self.inside(trades, region)
            past = np.flatnonzero(errors > own.limit * (1 + (_TIGHT if is_one else _LOOSE)))
            if not len(past):
                break
            chosen = {past[errors[past].argmax()], *past[:: -(-len(past) // _A_ROUND)]}
            self._planes.extend(own.root @ active[i] / errors[i] for i in sorted(chosen))
            del self._planes[:-_MOST_PLANES]
        return values, settled, steps

    def _cut(self, region: Region) -> Region:
        planes = np.reshape(self._planes, (-1, len(region.today)))
        sizes = np.abs(planes).max(axis=1, keepdims=True, initial=0.0)
        room = (self.tracking.limit - planes @ (region.today - self.tracking.mix)) / sizes[:, 0]
        rows = np.vstack([region.rows, np.hstack([-planes, planes]) / sizes])
        return region._replace(rows=rows, levels=np.append(region.levels, -room))


def _weights(trades: Array, region: Region) -> Array:
    bought, sold = np.split(trades, 2, axis=-1)
    return region.today + bought - sold
