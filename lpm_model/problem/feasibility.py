"""Small linear programs on one stage's weights: can the limits be met, and by which weights?"""

from functools import lru_cache

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InfeasibleError, NumericalError
from lpm_model.problem.limits import Faces, Polytope

_TOLERANCE = 1e-9


def turnover(weights: Array, current: Array) -> float:
    """One-way turnover: ½ Σ|change in weight|."""
    return float(np.abs(weights - current).sum() / 2)


def _linear_program(cost: Array, rows: Array, levels: Array, assets: int) -> Array | None:
    """Minimise `cost @ v` with `rows @ v ≥ levels`, the first `assets` entries summing to 1."""
    from scipy.optimize import linprog

    budget = (np.arange(len(cost)) < assets).astype(float)[None]
    options = {"primal_feasibility_tolerance": _TOLERANCE}
    result = linprog(cost, -rows, -levels, budget, [1.0], bounds=(None, None), options=options)
    if result.status not in (0, 2):
        raise NumericalError(f"The limits could not be examined ({result.message}). Rescale linear limits.")
    return result.x if result.status == 0 else None


def _centre(normals: Array, levels: Array) -> Array | None:
    """The weights farthest from every face, or None where no weights meet them all."""
    return _cached_centre(normals.tobytes(), levels.tobytes(), normals.shape[1])


@lru_cache(maxsize=256)
def _cached_centre(normal_bytes: bytes, level_bytes: bytes, assets: int) -> Array | None:
    normals, levels = np.frombuffer(normal_bytes).reshape(-1, assets), np.frombuffer(level_bytes)
    if np.array_equal(normals, np.eye(assets)):
        margin = (1 - levels.sum()) / assets
        return levels + margin if margin >= -_TOLERANCE else None
    rows = np.block([[normals, -np.ones((len(levels), 1))], [np.zeros(assets), -1.0]])
    point = _linear_program(rows[-1], rows, np.append(levels, -1.0), assets)
    return point[:assets] if point is not None and point[-1] >= -_TOLERANCE else None


def inner_weights(faces: Faces, stage: int = 0) -> Array:
    """Weights well inside the limits. Raises `InfeasibleError`, naming a smallest set that conflicts."""
    centre = _centre(faces.normals, faces.levels)
    if centre is not None:
        return centre.copy()
    kept = list(range(len(faces.levels)))
    for row in list(kept):
        rest = [other for other in kept if other != row]
        if rest and _centre(faces.normals[rest], faces.levels[rest]) is None:
            kept = rest
    when = f" in month {stage + 1}" if stage else ""
    raise InfeasibleError(
        f"These limits cannot all be met{when} by weights that sum to 1: "
        f"{'; '.join(faces.labels[row] for row in kept)}. Loosen one of them."
    )


def reach(faces: Faces, row: Array) -> tuple[float, float]:
    """The least and the most that `row @ weights` can be within limits that can be met."""
    ends = (_linear_program(sign * row, faces.normals, faces.levels, len(row)) for sign in (1.0, -1.0))
    least, most = (row @ (inner_weights(faces) if end is None else end) for end in ends)
    return float(least), float(most)


def nearest_weights(faces: Faces, current: Array) -> Array:
    """The allowed weights that take the least turnover from `current`."""
    if (faces.cone @ current).min() >= -_TOLERANCE:
        return current
    count = len(current)
    rows, levels = _with_distances(faces, current)
    point = _linear_program(np.repeat([0.0, 1.0], count), rows, levels, count)
    return inner_weights(faces) if point is None else point[:count]


def safest_weights(polytope: Polytope, current: Array, returns: Array, costs: Array | float = 0.0) -> Array:
    """The first-stage weights, within the turnover cap, whose worst of `returns` (months, assets) is best.

    `costs`, for each unit traded on the way from `current`, count against that worst return.
    """
    count = len(current)
    rows, levels = _with_distances(polytope.faces[0], current)
    if polytope.max_turnover is not None:
        rows = np.vstack([rows, np.repeat([0.0, -0.5], count)])
        levels = np.append(levels, -polytope.max_turnover)
    rows, cost = np.pad(rows, ((0, 0), (0, 1))), np.r_[np.zeros(count), np.full(count, costs), -1.0]
    # Few of the months can be the worst, so they are brought in as the answer turns out to need them.
    months = np.unique(np.argsort(returns, axis=0)[:3])
    while True:
        worst = np.hstack([returns[months], np.zeros((len(months), count)), -np.ones((len(months), 1))])
        bounds = np.append(levels, np.zeros(len(months)))
        point = _linear_program(cost, np.vstack([rows, worst]), bounds, count)
        if point is None:
            return nearest_weights(polytope.faces[0], current)
        outcomes = returns @ point[:count]
        worse = np.setdiff1d(np.argsort(outcomes)[: min(4 * count, np.sum(outcomes < point[-1]))], months)
        if not len(worse):
            return point[:count]
        months = np.append(months, worse)


def _with_distances(faces: Faces, current: Array) -> tuple[Array, Array]:
    """The faces on (weights, d), with rows that make d ≥ |weights − current|."""
    unit = np.eye(len(current))
    rows = np.block([[faces.normals, np.zeros_like(faces.normals)], [unit, unit], [-unit, unit]])
    return rows, np.concatenate([faces.levels, current, -current])


def within_turnover(polytope: Polytope, weights: Array, current: Array) -> Array:
    """Allowed `weights`, pulled back toward today's as far as the turnover cap requires."""
    cap = polytope.max_turnover
    if cap is None or turnover(weights, current) <= cap:
        return weights
    anchor, near, far = nearest_weights(polytope.faces[0], current), 0.0, 1.0
    for _ in range(50):
        middle = (near + far) / 2
        fits = turnover(anchor + middle * (weights - anchor), current) <= cap
        near, far = (middle, far) if fits else (near, middle)
    return anchor + near * (weights - anchor)


def check_limits(polytope: Polytope, current: Array) -> None:
    """Raise `InfeasibleError` if a stage's limits conflict, or the turnover cap keeps them out of reach."""
    for stage, faces in enumerate(polytope.faces):
        inner_weights(faces, stage)
    if polytope.max_turnover is None:
        return
    first = polytope.faces[0]
    needed = turnover(nearest_weights(first, current), current)
    if needed > polytope.max_turnover + _TOLERANCE:
        broken = [first.labels[row] for row in np.flatnonzero(first.cone @ current < -_TOLERANCE)]
        raise InfeasibleError(
            f"max_turnover = {polytope.max_turnover:g} conflicts with {'; '.join(broken)}: reaching them "
            f"from today's holdings takes a turnover of {needed:.4f}. Raise the cap or loosen those limits."
        )
