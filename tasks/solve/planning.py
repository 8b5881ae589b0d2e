"""A request's plan, with its first trade protected by the floor."""

from dataclasses import replace

import lpm_model
from lpm_model.arrays import Array
from lpm_model.evaluation.assessment import remeasured
from lpm_model.policies.plan import Plan
from lpm_model.trading.floor import Protection, protect, with_first_weights
from storage.records.scenarios import ScenarioSet
from tasks.solve.request import Request


def plan_for(request: Request, paths: ScenarioSet) -> Plan:
    return lpm_model.solve(
        paths.gains,
        request.target,
        request.order,
        request.policy,
        request.holdings,
        request.limits,
        request.costs,
        request.solver,
        ridge=request.ridge,
        assets=paths.sampler.recipe.assets,
        reacts_to=request.reacts_to,
        tie_break=request.tie_break,
    )


def protected_plan(request: Request, paths: ScenarioSet) -> tuple[Plan, Protection | None]:
    plan = plan_for(request, paths)
    if request.floor is None:
        return plan, None
    weights, protection = protect(plan, paths.sampler.seen_months(), request.floor, request.floor_multiple)
    return (starting_with(weights, plan, request, paths) if protection.shift else plan), protection


def starting_with(weights: Array, plan: Plan, request: Request, paths: ScenarioSet) -> Plan:
    """The request's `plan` with another first trade, and its later ones planned again from there."""
    same = replace(request, policy=plan.policy, reacts_to=None if plan.reference is None else "portfolio")

    def plan_from(holdings: Array, max_turnover: float) -> Plan:
        if request.redraw:
            return plan  # only its first weights are wanted
        limits = replace(request.limits, max_turnover=max_turnover)
        return plan_for(replace(same, holdings=holdings, limits=limits), paths)

    return remeasured(with_first_weights(plan, weights, plan_from), paths.gains)
