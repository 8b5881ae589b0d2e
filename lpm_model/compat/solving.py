"""Released parts of the solver and of its check that the product has no use for."""

import numpy as np

from lpm_model.arrays import Array, Indices
from lpm_model.old_paths import replaced_by
from lpm_model.policies.plan import Plan
from lpm_model.policies.replay import replayed
from lpm_model.solvers.structured import warm


@replaced_by("lpm_model.solvers.structured.tiles.asset_blocks")
def weigh_separate(
    weights: Array, j: int, compounded: Array, basis: Array, first: Indices, out: Array
) -> None:
    """Asset j's `basis` (features, paths), each stage scaled by the suffix sum of weight × P²."""
    suffix = np.zeros(compounded.shape[1])
    for k in reversed(range(len(compounded))):
        suffix += weights[k, j] * compounded[k] ** 2
        out[first[k] : first[k + 1]] = suffix * basis[first[k] : first[k + 1]]


@replaced_by("lpm_model.solve alone, whose answer does not depend on the warm starts that are kept")
def forget() -> None:
    """Drop the warm starts that this process keeps."""
    with warm._lock:
        warm._kept.clear()


@replaced_by("lpm_model.policies.replay.replayed")
def replay(plan: Plan, gains: Array) -> tuple[Array, float, float]:
    """The final gains of the raw trades, the worst breach of a limit and the worst of self-financing."""
    raw = replayed(plan, gains)
    return raw.final_gains, raw.breach(), raw.leak
