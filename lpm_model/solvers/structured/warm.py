"""Warm starts along γ, which give the same answer whatever else has been solved.

A start from a neighbour's answer would make a result depend on the order of a sweep. So targets lie in cells
that the scenarios alone fix, and every solve takes its first steps toward the middle of its cell. Those steps
are kept, and the cell's other targets begin where they end. A solve that finds none kept takes them itself.
"""

import hashlib
import pickle
import threading
from dataclasses import fields

import numpy as np

from lpm_model.problem import Problem
from lpm_model.solvers.features import Features
from lpm_model.solvers.structured.iteration import Start, after_steps
from lpm_model.solvers.structured.program import Program

_STEPS = 3  # more would cost a lone solve more than they save the others
_MOST_KEPT, _MOST_BYTES = 32, 100e6

_kept: dict[bytes, Start] = {}
_lock = threading.Lock()


def warm_start(program: Program, problem: Problem, features: Features) -> Start | None:
    """None where the first steps fail, or are not worth keeping: those of a working set are few and cheap."""
    if not program.reweigh or problem.worst_case or problem.tracking or problem.tail:
        return None
    # A cell is as wide as the median asset's deviation over the horizon.
    width = float(np.median(problem.gains.prod(axis=1).std(axis=0)))
    if not width > 1e-6:
        return None
    middle = width * round(problem.target / width)
    key = _key(problem, features, middle)
    with _lock:
        start = _kept.get(key)
    if start is None:
        program.aim_at(middle)
        start = after_steps(program, program.extras, _STEPS)
        program.aim_at(problem.target)
        if start is None:
            return None
        _keep(key, start)
    point, slack = program.retargeted(start.point, start.slack, problem.target - middle)
    return start._replace(point=point, slack=slack)


def _key(problem: Problem, features: Features, middle: float) -> bytes:
    """Of all that the first steps depend on."""
    own = [getattr(problem, each.name) for each in fields(problem) if each.name not in ("target", "polytope")]
    limits = [getattr(problem.polytope, each.name) for each in fields(problem.polytope)]
    return hashlib.sha256(pickle.dumps((own, limits, features.values, features.first, middle))).digest()


def _bytes() -> int:
    return sum(part.nbytes for start in _kept.values() for part in start[1:])


def _keep(key: bytes, start: Start) -> None:
    with _lock:
        _kept[key] = start
        while len(_kept) > _MOST_KEPT or _bytes() > _MOST_BYTES:
            del _kept[next(iter(_kept))]
