"""Solve: from a scenario set's address and a small request to an assessed plan. A solve is pure."""

import threading
from dataclasses import replace
from functools import lru_cache

import numpy as np

import lpm_model
from lpm_model.arrays import Array
from lpm_model.evaluation.assessment import Assessment, Outlook, assess, remeasured
from lpm_model.evaluation.simulator import buy_and_hold, simulate
from lpm_model.policies.plan import Plan
from lpm_model.problem.limits import Limits
from lpm_model.solvers.sizing import memory_needed
from lpm_model.threads import one_blas_thread
from lpm_model.trading.floor import Protection, protect, with_first_weights
from storage.records import scenarios
from tasks.solve.memory import reserved
from tasks.solve.request import Request
from tasks.step import step

# Requests on one set come one after another, so few sets are in use at a time.
_scenario_set = lru_cache(maxsize=3)(scenarios.load)
_loading = threading.Lock()


@step
def solve(request: Request, memory_limit: float | None) -> Assessment:
    return answer(request, memory_limit)


def answer(request: Request, memory_limit: float | None = None) -> Assessment:
    """Solve, protect the floor, and score on fresh paths. Waits while other solves fill `memory_limit`."""
    with _loading:
        paths = _scenario_set(request.address)
    count, periods, width = paths.gains.shape
    polytope = request.limits.polytope(periods, paths.sampler.recipe.assets)
    needed = memory_needed(count, polytope, request.costs, request.policy)
    with reserved(needed + 24.0 * request.fresh_paths * periods * width, memory_limit), one_blas_thread():
        plan, protection = _protected_plan(request, paths)
        fresh = paths.fresh(request.fresh_paths)
        assessment = assess(plan, paths.gains, fresh)
        alternatives = _alternatives(request, paths, fresh, assessment) if request.compare else {}
    warnings = (*paths.notes, *assessment.warnings, *(protection.warnings if protection else ()))
    return replace(assessment, alternatives=alternatives, protection=protection, warnings=warnings)


def _plan(request: Request, paths: scenarios.ScenarioSet) -> Plan:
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
    )


def _protected_plan(request: Request, paths: scenarios.ScenarioSet) -> tuple[Plan, Protection | None]:
    plan = _plan(request, paths)
    if request.floor is None:
        return plan, None
    weights, protection = protect(plan, paths.sampler.seen_months(), request.floor, request.floor_multiple)
    if protection.shift == 0:
        return plan, protection

    def plan_from(holdings: Array, max_turnover: float) -> Plan:
        limits = replace(request.limits, max_turnover=max_turnover)
        return _plan(replace(request, holdings=holdings, limits=limits), paths)

    return remeasured(with_first_weights(plan, weights, plan_from), paths.gains), protection


def _alternatives(
    request: Request, paths: scenarios.ScenarioSet, fresh: Array, own: Assessment
) -> dict[str, Outlook]:
    """Doing nothing, and 1/n without the floor."""
    even = own.fresh
    if request.policy != "equal_weight" or request.floor is not None:
        plan = _plan(replace(request, policy="equal_weight"), paths)
        even = Outlook.of(simulate(plan, fresh), request.target)
    return {"hold": Outlook.of(buy_and_hold(request.holdings, fresh), request.target), "equal_weight": even}


def load_kernels(policies: tuple[str, ...] = ("affine",)) -> None:
    """Load the compiled loops with a tiny solve. The first time, that compiles them and keeps the result."""
    gains = np.random.default_rng(0).uniform(0.9, 1.1, (4, 2, 3))
    for policy in policies:
        for limits in (Limits(), Limits(max_weight=0.9)):
            simulate(lpm_model.solve(gains, 1.1, policy=policy, limits=limits, costs=0.001), gains)
