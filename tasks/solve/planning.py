"""A request's plan, with its first trade protected by the floor."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InfeasibleError
from lpm_model.evaluation.assessment import remeasured
from lpm_model.policies.catalogue import is_fitted
from lpm_model.policies.plan import Plan
from lpm_model.policies.solving import solve_problem
from lpm_model.problem import make_problem
from lpm_model.problem.limits import Linear
from lpm_model.problem.restrictions import drift_of, restricted
from lpm_model.problem.statement import SUMS_OF_MONEY
from lpm_model.trading.floor import Protection, planned_within, protect, with_first_weights
from storage.records.scenarios import ScenarioSet
from tasks.solve.paths import fitted_paths
from tasks.solve.request import Request


def plan_for(request: Request, paths: ScenarioSet) -> Plan:
    problem = make_problem(
        paths.gains,
        request.target,
        request.order,
        request.holdings,
        request.limits,
        request.costs,
        solver=request.solver,
        ridge=request.ridge,
        assets=paths.sampler.recipe.assets,
        reacts_to=request.reacts_to,
        tie_break=request.tie_break,
        mix=request.mix,
        reluctance=request.reluctance,
        auto_prefers=request.auto_prefers,
        cash_flows=fitted_paths(request, paths).flows,
        upside=request.upside,
        steps=None if request.schedule is None else paths.sampler.recipe.steps,
    )
    return solve_problem(replace(problem, keep=request.keep, lean=request.lean), request.policy)


def restricted_plan(request: Request, paths: ScenarioSet) -> tuple[Request, Plan, Protection | None]:
    """`protected_plan`, with the request that holds the barred assets in place by limits.

    That is exact for the first trade. Later trades may use the room that drift needs, or are left free where
    sums of money cannot keep even to that.
    """
    if not (request.no_sell or request.no_buy):
        return request, *protected_plan(request, paths)
    least, most = drift_of(request.holdings / request.holdings.sum(), paths.gains)
    if request.policy not in SUMS_OF_MONEY:
        least, most = (np.tile(each[0], (len(each), 1)) for each in (least, most))
    limits = restricted(request.limits, (least, most), request.no_sell, request.no_buy)
    with suppress(InfeasibleError):
        return (held := replace(request, limits=limits)), *protected_plan(held, paths)
    first = (np.arange(len(least)) == 0)[:, None]
    low = np.where(first, limits.min_weight, np.minimum(limits.min_weight, request.limits.min_weight))
    high = np.asarray(np.inf if request.limits.max_weight is None else request.limits.max_weight)
    high = np.where(first, np.asarray(limits.max_weight), np.maximum(np.asarray(limits.max_weight), high))
    held = replace(request, limits=replace(limits, min_weight=low, max_weight=high))
    return held, *protected_plan(held, paths)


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
                return remeasured(plan, paths.gains, fitted_paths(request, paths).flows), protection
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

    return remeasured(
        with_first_weights(plan, weights, plan_from), paths.gains, fitted_paths(request, paths).flows
    )
