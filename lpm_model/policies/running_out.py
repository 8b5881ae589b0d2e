"""Plans of sums of money where the withdrawals cannot be met on every path.

Limits hold on every path, so one path that runs out would leave no plan at all. Choosing which paths to give
up is no convex problem. So a simple plan shows where the money gives out; there the limits get leeway; and
the best plan within that is found, and followed as it really would be. Every path stays in the objective.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InfeasibleError, NumericalError
from lpm_model.evaluation.measures import lower_partial_moment
from lpm_model.evaluation.simulator import simulate
from lpm_model.policies.plan import APPROXIMATE, Certificate, Plan
from lpm_model.policies.replay import fitted_gains, replayed
from lpm_model.problem import Problem
from lpm_model.problem.feasibility import inner_weights, nearest_weights, within_turnover

# Leeway is this many times a breach, and this share of w(0) more.
_WIDER, _MARGIN = 1.5, 0.01


def with_leeway(problem: Problem, policy: str, optimal: Callable[[Problem], Plan]) -> Plan:
    """`optimal` solves a problem for this policy, or raises `InfeasibleError`."""

    def objective(plan: Plan) -> float:
        final = simulate(plan, problem.gains, problem.flows).final_gains
        return lower_partial_moment(final, problem.target, problem.order) - problem.upside * final.mean()

    best = min((_paying_from(problem, policy, mix) for mix in _mixes(problem)), key=objective)
    with suppress(InfeasibleError, NumericalError):
        best = min(best, optimal(replace(problem, leeway=_leeway(problem, best))), key=objective)
    final = fitted_gains(best, problem.gains, problem.flows)
    status = f"{APPROXIMATE}: no sums of money meet the cash flows within the limits on every path"
    return replace(
        best,
        lpm=lower_partial_moment(final, problem.target, problem.order),
        certificate=replace(best.certificate, status=status, gap=None),
    )


def _leeway(problem: Problem, plan: Plan) -> Array:
    """Today's trade is real, and gets none."""
    breaches = replayed(plan, problem.gains, problem.flows).breaches
    leeway = np.where(breaches > 1e-9, _WIDER * breaches + _MARGIN, 0.0)
    leeway[:, 0] = 0.0
    return np.maximum.accumulate(leeway, axis=1)


def _mixes(problem: Problem) -> list[Array]:
    """Allowed weights: nearest to today's, in the middle, and nearest to the calmest and the best asset."""
    faces, units = problem.polytope.faces[0], np.eye(len(problem.holdings))
    ends = (problem.gains.std(axis=0).mean(axis=0).argmin(), problem.mean_gains.mean(axis=0).argmax())
    wanted = (problem.start, inner_weights(faces), *units[list(ends)])
    return [within_turnover(problem.polytope, nearest_weights(faces, mix), problem.start) for mix in wanted]


def _paying_from(problem: Problem, policy: str, mix: Array) -> Plan:
    """Trade to `mix` today, and then only pay: from each asset by its share on the path of mean gains."""
    assert problem.flows is not None
    payments, shares = problem.flows.mean(axis=0), [mix]
    for gains in problem.mean_gains[:-1]:
        shares.append(shares[-1] * gains / (shares[-1] @ gains) if shares[-1] @ gains > 0 else mix)
    nominal = payments[:-1, None] * shares
    nominal[0] += mix * problem.wealth - problem.holdings
    plan = Plan.for_problem(problem, policy, nominal, Certificate("none"))
    return replace(plan, funding=np.array(shares) if plan.flows_vary else None)
