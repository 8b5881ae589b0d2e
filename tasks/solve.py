"""One solve, from a scenario set's address and a small request to an assessed plan. It keeps nothing."""

import threading
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from lpm_model import InfeasibleError, Limits, Plan, lower_partial_moment, simulate, solve
from lpm_model.arrays import Array
from lpm_model.assessment import Assessment, Outlook, assess, fitted_gains
from lpm_model.floor import Protection, protect
from lpm_model.simulation import buy_and_hold
from lpm_model.solvers.sizing import memory_needed
from lpm_model.threads import one_blas_thread
from storage import scenarios
from storage.codec import fingerprint
from storage.provenance import source_fingerprint
from tasks.memory import reserved

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Request:
    address: str  # of the scenario set
    target: float
    order: int
    policy: str
    holdings: Array
    limits: Limits
    costs: Array
    solver: str
    ridge: float
    fresh_paths: int
    floor: float | None = None  # in money
    floor_multiple: float = 3.0
    compare: bool = False  # also score doing nothing and 1/n

    @property
    def scenario_set(self) -> str:
        return self.address.rpartition("/")[2].removesuffix(".parquet")

    @property
    def key(self) -> str:
        """A fingerprint of all that the answer depends on. The set's name is one of its content."""
        code = source_fingerprint("lpm_model", __name__)
        return fingerprint(replace(self, address=self.scenario_set), code)


def answer(request: Request, memory_limit: float | None = None) -> Assessment:
    """Solve, protect the floor, and score on fresh paths. Waits while other solves fill `memory_limit`."""
    with _loading:
        paths = _scenario_set(request.address)
    count, periods, width = paths.gains.shape
    polytope = request.limits.polytope(periods, paths.sampler.recipe.assets)
    needed = memory_needed(count, polytope, request.costs, request.policy)
    with reserved(needed + 24.0 * request.fresh_paths * periods * width, memory_limit), one_blas_thread():
        plan, protection = _solve(request, paths), None
        if request.floor is not None:
            plan, protection = _protected(plan, request.floor, request, paths)
        fresh = paths.fresh(request.fresh_paths)
        assessment = assess(plan, paths.gains, fresh)
        alternatives = {}
        if request.compare:
            even = _solve(replace(request, policy="equal_weight"), paths)
            alternatives["hold"] = Outlook.of(buy_and_hold(request.holdings, fresh), request.target)
            alternatives["equal_weight"] = Outlook.of(simulate(even, fresh), request.target)
    warnings = (*paths.notes, *assessment.warnings, *_floor_warnings(protection))
    return replace(assessment, alternatives=alternatives, protection=protection, warnings=warnings)


def load_kernels(policies: tuple[str, ...] = ("affine",)) -> None:
    """Load the compiled loops with a tiny solve. The first time, that compiles them and keeps the result."""
    gains = np.random.default_rng(0).uniform(0.9, 1.1, (4, 2, 3))
    for policy in policies:
        for limits in (Limits(), Limits(max_weight=0.9)):
            simulate(solve(gains, 1.1, policy=policy, limits=limits, costs=0.001), gains)


_loading = threading.Lock()
_scenario_set = lru_cache(maxsize=3)(scenarios.load)


def _solve(request: Request, paths: scenarios.ScenarioSet) -> Plan:
    return solve(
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


def _protected(
    plan: Plan, floor: float, request: Request, paths: scenarios.ScenarioSet
) -> tuple[Plan, Protection]:
    """The plan with its first trade protected, and its later ones planned again from there."""
    weights, protection = protect(plan, paths.sampler.seen_months(), floor, request.floor_multiple)
    if protection.shift == 0:
        return plan, protection
    moved, later = weights * plan.wealth, plan
    if plan.table is None:
        # If no later trades can keep the limits from there, the old ones stay and the simulator repairs them.
        with suppress(InfeasibleError):
            pinned = replace(request.limits, max_turnover=_ROUNDING)
            later = _solve(replace(request, holdings=moved, limits=pinned), paths)
    nominal = np.vstack([moved - plan.holdings, later.nominal[1:]])
    plan = replace(plan, nominal=nominal, reaction=later.reaction, certificate=later.certificate)
    lpm = lower_partial_moment(fitted_gains(plan, paths.gains), plan.target, plan.order)
    return replace(plan, lpm=lpm), protection


def _floor_warnings(protection: Protection | None) -> tuple[str, ...]:
    if protection is None or protection.met:
        return ()
    return (
        f"No allowed portfolio protects the floor of {protection.floor:,.2f}: this one, the safest, keeps "
        f"{protection.stressed_wealth:,.2f} in the stress month. Lower the floor, loosen the limits, or "
        "add a cash asset.",
    )
