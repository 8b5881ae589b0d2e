"""The work and memory of a solve, known before it starts."""

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InputError
from lpm_model.problem.limits import Polytope

MAX_BYTES = 8e9


def schur_is_cheaper(paths: int, assets: int, features: int) -> bool:
    """Whether a long-only Newton system takes fewer operations through its Schur complement than whole."""
    unknowns = (assets - 1) * features
    schur = assets * features * (paths + features) ** 2 + (paths + features) ** 3 / 3
    return schur < unknowns**2 * paths + unknowns**3 / 3


def suits_working_set(paths: int, polytope: Polytope, features: int) -> bool:
    """Whether the nearly active limit rows, written out, are less work than all of them in their structure.

    That takes few features in a stage. A row that touches several assets costs as much as a path does.
    """
    coupled = sum(int((np.count_nonzero(faces.cone, axis=1) > 1).sum()) for faces in polytope.faces)
    return features <= 3 * len(polytope.faces) and paths >= max(100, 2 * coupled)


def memory_needed(
    paths: int, polytope: Polytope, costs: Array, policy: str, reacts_to: str | None = None
) -> float:
    """About the most bytes that the structured solver holds at once."""
    periods, assets = polytope.low.shape
    scenario_bytes = 8.0 * paths * periods * assets
    if policy not in ("open_loop", "affine", "auto"):
        return 8 * scenario_bytes
    reacts_to = reacts_to or ("portfolio" if policy == "auto" else "assets")
    surprises = 0 if policy == "open_loop" else 1 if reacts_to == "portfolio" else min(assets, paths)
    features = periods + (periods - 1) * surprises
    limits = sum(len(faces.levels) for faces in polytope.faces)
    separate = limits == periods * assets and not polytope.low.any()
    side = (assets - 1) * features
    if separate and schur_is_cheaper(paths, assets, features):
        side = paths + features
    rows = paths * (limits + 3 * periods * int(np.count_nonzero(costs)))
    matrices = 2 * side**2 + 2 * assets * features * (paths + features) + (not separate) * assets**2 * paths
    return 8.0 * (matrices + 18 * rows) + 8 * scenario_bytes


def check_memory(
    paths: int, polytope: Polytope, costs: Array, policy: str, reacts_to: str | None = None
) -> None:
    needed = memory_needed(paths, polytope, costs, policy, reacts_to)
    if needed > MAX_BYTES:
        periods, assets = polytope.low.shape
        raise InputError(
            f"The {policy} policy for {assets} assets, {periods} months and {paths:,} paths needs about "
            f"{needed / 1e9:.0f} GB with these limits, and at most {MAX_BYTES / 1e9:.0f} GB is allowed. "
            'Use fewer assets, months or paths, a higher step_months, reacts_to = "portfolio", or policy '
            '= "open_loop" or "wealth".'
        )
