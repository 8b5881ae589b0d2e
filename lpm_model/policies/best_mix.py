"""The constant weights that minimise the objective: a candidate for the policy portfolio.

Each trial is a run of the simulator, so costs, cash flows, a spending rule and lives all count as they will.
SLSQP goes by the differences between such runs. The objective is smooth and all but convex in the weights.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from lpm_model.arrays import Array
from lpm_model.errors import InfeasibleError
from lpm_model.evaluation.simulator import simulate
from lpm_model.policies.fixed_mix import rebalancing
from lpm_model.policies.plan import Certificate, Plan, WeightTable
from lpm_model.problem import Problem
from lpm_model.problem.feasibility import inner_weights
from lpm_model.problem.limits import Faces, Limits
from lpm_model.problem.risk import RiskLimitError

_STEP, _MOST_ITERATIONS, _SETTLED, _ROUNDING, _NEAR = 2e-4, 30, 1e-6, 1e-5, 1e-3
_ANY_SHORT = -1e6


def best_mix(problem: Problem) -> Plan:
    """Optimised spending and the weights are found in turn, twice."""
    faces, problem = _in_every_month(problem), replace(problem, keep=None)
    mix, steps, settled = inner_weights(faces), 0, True
    if problem.tracking:
        mix = problem.tracking.within(
            mix, problem.tracking.closest(replace(problem.polytope, max_turnover=None), 0, mix)
        )
    for _ in range(2 if problem.liabilities and problem.liabilities.is_chosen else 1):
        mix, settled, taken = _searched(problem, faces, rebalancing(problem, "fixed_mix", mix), mix)
        steps += taken
    plan = rebalancing(problem, "fixed_mix", mix)
    status = "optimal" if settled else "inaccurate: the search for the weights did not settle"
    return replace(plan, policy="best_mix", certificate=Certificate("slsqp", status, iterations=steps))


def _in_every_month(problem: Problem) -> Faces:
    """The limits that one set of weights must keep throughout."""
    own = {id(each): each for each in problem.polytope.faces}.values()
    normals, levels = np.vstack([each.normals for each in own]), np.concatenate([each.levels for each in own])
    faces = Faces(normals, levels, tuple(label for each in own for label in each.labels))
    try:
        inner_weights(faces)
    except InfeasibleError as error:
        raise InfeasibleError(f"No constant mix keeps the limits of every month. {error}") from None
    return faces


def _searched(problem: Problem, faces: Faces, like: Plan, start: Array) -> tuple[Array, bool, int]:
    stages, count = like.nominal.shape
    free = replace(like, polytope=Limits(_ANY_SHORT).polytope(stages, like.assets))

    @cache
    def measured(key: bytes) -> Array:
        """The objective and the CVaR."""
        mix = np.frombuffer(key)
        nominal = np.tile(mix * (like.wealth + like.paid_now) - like.holdings, (stages, 1))
        trial = replace(
            free, nominal=nominal, table=WeightTable(np.ones((stages, 1)), np.tile(mix, (stages, 1, 1)))
        )
        run = simulate(trial, problem.gains, problem.flows, problem.reserves, problem.liabilities)
        return np.array(
            [run.objective(trial).mean(), problem.tail.cvar(run.final_gains) if problem.tail else 0.0]
        )

    def values(mix: Array) -> Array:
        return measured((mix / mix.sum()).tobytes())

    def slopes(mix: Array) -> Array:
        return np.array([values(mix + _STEP * unit) - values(mix) for unit in np.eye(count)]).T / _STEP

    rows: list[LinearConstraint | NonlinearConstraint] = [
        LinearConstraint(faces.normals, faces.levels, np.inf),
        LinearConstraint(np.ones((1, count)), 1, 1),
    ]
    if tracking := problem.tracking:
        scaled = tracking.root @ tracking.root.T / tracking.limit**2
        rows.append(
            NonlinearConstraint(
                lambda mix: (mix - tracking.mix) @ scaled @ (mix - tracking.mix),
                -np.inf,
                1,
                lambda mix: 2 * scaled @ (mix - tracking.mix),
            )
        )
    if (tail := problem.tail) and values(start)[1] > tail.limit:
        start = _least(values, slopes, 1, start, rows)[0]
        if (least := float(values(start)[1])) > tail.limit + _ROUNDING:
            raise RiskLimitError.of("max_cvar", tail.limit, least, "with a constant mix and the other limits")
    if tail:
        rows.append(
            NonlinearConstraint(lambda mix: values(mix)[1], -np.inf, tail.limit, lambda mix: slopes(mix)[1])
        )
    return _least(values, slopes, 0, start, rows)


def _least(
    values: Callable[[Array], Array], slopes: Callable[[Array], Array], which: int, start: Array, rows: list
) -> tuple[Array, bool, int]:
    """The weights with the least of one of the `values`, whether they settled, and the steps taken."""
    size = max(float(np.ptp(slopes(start)[which])), 1e-12)
    seen = [start]
    found = minimize(
        lambda mix: values(mix)[which] / size,
        start,
        jac=lambda mix: slopes(mix)[which] / size,
        method="SLSQP",
        constraints=rows,
        callback=lambda mix: seen.append(mix.copy()),
        options={"maxiter": _MOST_ITERATIONS, "ftol": _SETTLED},
    )

    def is_allowed(mix: Array) -> bool:
        sides = ((row.A @ mix if isinstance(row, LinearConstraint) else row.fun(mix), row) for row in rows)
        return all(np.all((row.lb - _ROUNDING <= own) & (own <= row.ub + _ROUNDING)) for own, row in sides)

    # Along a kink of the CVaR it may circle the answer for good, so the best allowed step is taken.
    best = min(filter(is_allowed, [*seen, found.x]), key=lambda mix: values(mix)[which], default=start)
    settled = found.success or values(best)[which] - values(found.x)[which] < _NEAR * size
    mix = np.where(np.abs(best) < 1e-9, 0.0, best)
    return mix / mix.sum(), bool(settled), int(found.nit)
