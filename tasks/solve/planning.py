"""A request's plan, with its first trade protected by the floor."""

from collections.abc import Sequence
from dataclasses import replace

import lpm_model
from lpm_model.arrays import Array
from lpm_model.evaluation.assessment import remeasured
from lpm_model.policies.catalogue import is_fitted
from lpm_model.policies.plan import Plan
from lpm_model.problem.limits import Linear
from lpm_model.trading.floor import Protection, planned_within, protect, with_first_weights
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
        mix=request.mix,
        reluctance=request.reluctance,
        auto_prefers=request.auto_prefers,
    )


def protected_plan(request: Request, paths: ScenarioSet) -> tuple[Plan, Protection | None]:
    plan = plan_for(request, paths)
    if request.floor is None:
        return plan, None
    guard = (paths.sampler.seen_months(), request.floor, request.floor_multiple)
    weights, protection = protect(plan, *guard)
    if not protection.shift:
        return plan, protection
    if request.floor_method == "limit" and is_fitted(plan.policy) and protection.met:
        same = _as_chosen(request, plan)

        def plan_under(rows: Sequence[Linear]) -> Plan:
            limits = replace(request.limits, linear=[*request.limits.linear, *rows])
            return plan_for(replace(same, limits=limits), paths)

        if within := planned_within(plan, *guard, plan_under):
            plan = replace(within, polytope=plan.polytope, choice=plan.choice)
            weights, rest = protect(plan, *guard)
            protection = replace(protection, stressed_wealth=rest.stressed_wealth, planned=True)
            if not rest.shift:
                return remeasured(plan, paths.gains), protection
    return starting_with(weights, plan, request, paths), protection


def _as_chosen(request: Request, plan: Plan) -> Request:
    """The request, held to what "auto" chose for `plan`."""
    return replace(request, policy=plan.policy, reacts_to=None if plan.reference is None else "portfolio")


def starting_with(weights: Array, plan: Plan, request: Request, paths: ScenarioSet) -> Plan:
    """The request's `plan` with another first trade, and its later ones planned again from there."""
    same = _as_chosen(request, plan)

    def plan_from(holdings: Array, max_turnover: float) -> Plan:
        if request.first_trade_only:
            return plan
        limits = replace(request.limits, max_turnover=max_turnover)
        return plan_for(replace(same, holdings=holdings, limits=limits), paths)

    return remeasured(with_first_weights(plan, weights, plan_from), paths.gains)
