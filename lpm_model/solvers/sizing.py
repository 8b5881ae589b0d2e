"""The work and memory of a solve, known before it starts."""

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InputError
from lpm_model.problem.limits import Polytope

MAX_BYTES = 8e9
MANY_ASSETS = 30  # from which open loop is solved by column generation


def schur_is_cheaper(paths: int, assets: int, features: int, single: bool = False) -> bool:
    """Whether a long-only Newton system takes fewer operations through its Schur complement than whole.

    Operations in `single` precision count half.
    """
    unknowns = (assets - 1) * features
    schur = assets * features * (paths + features) ** 2 + (paths + features) ** 3 / 3
    return schur < unknowns**2 * paths / (1 + single) + unknowns**3 / 3


def newton_operations(paths: int, assets: int, features: int) -> float:
    """The least that forming and factoring one Newton system takes, with symmetry and triangles used."""
    blocks = assets * features**2 * paths
    if schur_is_cheaper(paths, assets, features):
        return 3 * blocks + assets * features * (paths**2 + features**2) + (paths + features) ** 3 / 3
    unknowns = (assets - 1) * features
    return blocks + unknowns**2 * paths + unknowns**3 / 3


def suits_working_set(paths: int, polytope: Polytope, features: int) -> bool:
    """Whether the nearly active limit rows, written out, are less work than all of them in their structure.

    That takes few features in a stage. Where trades react, a row that touches several assets costs as much as
    a path does. In open loop the written rows were 2 to 10 times faster, however many there were.
    """
    if features == len(polytope.faces):
        return paths >= 100
    coupled = sum(int((np.count_nonzero(faces.cone, axis=1) > 1).sum()) for faces in polytope.faces)
    return features <= 3 * len(polytope.faces) and paths >= max(100, 2 * coupled)


def features_of(paths: int, periods: int, assets: int, policy: str, reacts_to: str | None) -> int:
    """How many coefficients each asset's trades have."""
    reacts_to = reacts_to or ("portfolio" if policy == "auto" else "assets")
    surprises = 0 if policy == "open_loop" else 1 if reacts_to == "portfolio" else min(assets, paths)
    return periods + (periods - 1) * surprises


def memory_needed(
    paths: int, polytope: Polytope, costs: Array, policy: str, reacts_to: str | None = None, lean: bool = True
) -> float:
    """About the most bytes that the structured solver holds at once, in its `lean` or full program."""
    periods, assets = polytope.low.shape
    scenario_bytes = 8.0 * paths * periods * assets
    if policy not in ("open_loop", "affine", "auto"):
        return 4 * scenario_bytes
    features = features_of(paths, periods, assets, policy, reacts_to)
    limits = sum(len(faces.levels) for faces in polytope.faces)
    separate = limits == periods * assets and not polytope.low.any()
    side = (assets - 1) * features
    if separate and schur_is_cheaper(paths, assets, features):
        side = paths + features
    few = lean and suits_working_set(paths, polytope, features)
    costly = 0 if lean and features == periods else int(np.count_nonzero(costs))
    rows = paths * (limits / (6 if few else 1) + 3 * periods * costly)
    matrices = 2 * side**2 + 2 * assets * features * (paths + features)
    matrices += (not (separate or few)) * assets**2 * paths
    return 8.0 * (matrices + 18 * rows) + (4 if few else 8) * scenario_bytes


def check_memory(
    paths: int, polytope: Polytope, costs: Array, policy: str, reacts_to: str | None = None, lean: bool = True
) -> None:
    needed = memory_needed(paths, polytope, costs, policy, reacts_to, lean)
    if needed > MAX_BYTES:
        periods, assets = polytope.low.shape
        raise InputError(
            f"The {policy} policy for {assets} assets, {periods} months and {paths:,} paths needs about "
            f"{needed / 1e9:.0f} GB with these limits, and at most {MAX_BYTES / 1e9:.0f} GB is allowed. "
            'Use fewer assets, months or paths, a higher step_months, reacts_to = "portfolio", or policy '
            '= "open_loop" or "wealth".'
        )
