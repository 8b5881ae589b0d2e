"""A cap on CVaR for the wealth policy, through a multiplier.

The final value gains a second shortfall, below the value at risk α. Its weight is raised until the plan meets
the cap on its own paths, and then narrowed down until it only just does.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lpm_model.arrays import Array
from lpm_model.evaluation.simulator import simulate
from lpm_model.policies.plan import Plan
from lpm_model.problem import Problem
from lpm_model.problem.risk import RiskLimitError

_WEIGHTS = (0.5, 3.0, 20.0, 300.0)
_NEAR, _NARROWINGS, _LAST_TRIES = 0.01, 5, 4


@dataclass(frozen=True)
class _Try:
    edge: float
    weight: float
    plan: Plan
    final_gains: Array
    excess: float  # of its CVaR over the cap


def within_cvar(problem: Problem, solve: Callable[[Problem], Plan]) -> Plan:
    """Raises `RiskLimitError` with the least CVaR that was found, if that is above the cap."""
    tail = problem.tail
    assert tail is not None

    def attempt(edge: float, weight: float) -> _Try:
        plan = solve(replace(problem, tail=None, tail_penalty=(edge, weight)))
        gains = simulate(
            plan, problem.gains, problem.flows, problem.reserves, problem.liabilities
        ).final_gains
        return _Try(edge, weight, plan, gains, tail.cvar(gains) - tail.limit)

    tries = [attempt(0.0, 0.0)]
    # The LPM of order 2 is as much flatter as a shortfall is small.
    size = 1.0 if problem.order < 2 or problem.has_states else 2 * max(tries[0].plan.lpm, 1e-6) ** 0.5
    for weight in _WEIGHTS:
        if (last := tries[-1]).excess <= 0:
            break
        # Where the cap binds, α lies above its floor by the mean depth of the tail.
        tries.append(attempt(tail.value_at_risk(last.final_gains) + last.excess, size * weight))
    for _ in range(_LAST_TRIES):
        if (best := min(tries, key=lambda each: each.excess)).excess <= 0:
            break
        below = np.sort(best.final_gains)[: max(1, round((1 - tail.level) * len(best.final_gains)))]
        edge = float(np.quantile(below, 0.75 if len(tries) % 2 else 1.0))
        tries.append(attempt(edge, size * _WEIGHTS[-1]))
    inside = min(tries, key=lambda each: each.excess)
    if inside.excess > 0:
        given = "by a search with the wealth policy and the other limits"
        raise RiskLimitError.of("max_cvar", tail.limit, tail.limit + inside.excess, given)
    outside = max(
        (each for each in tries if each.weight < inside.weight), key=lambda each: each.weight, default=None
    )
    for _ in range(_NARROWINGS):
        if outside is None or inside.excess > -_NEAR * max(abs(tail.limit), 0.05):
            break
        share = np.clip(outside.excess / (outside.excess - inside.excess), 0.15, 0.85)
        low = outside.weight or inside.weight / 30
        edge = outside.edge + share * (inside.edge - outside.edge) if outside.weight else inside.edge
        middle = attempt(edge, low * (inside.weight / low) ** share)
        inside, outside = (middle, outside) if middle.excess <= 0 else (inside, middle)
    return inside.plan
