"""A plan beside what one could do instead, on the same fresh paths."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InputError, NumericalError
from lpm_model.evaluation.assessment import Assessment, Outlook
from lpm_model.evaluation.measures import Estimate
from lpm_model.evaluation.noise import Benefit, saving
from lpm_model.evaluation.simulator import buy_and_hold, simulate
from lpm_model.oracles.sampler import Sampler
from lpm_model.policies.plan import Plan
from lpm_model.trading.floor import stressed_wealth
from lpm_model.trading.repair import BREACH
from storage.records.scenarios import ScenarioSet
from tasks.solve.planning import plan_for, starting_with
from tasks.solve.request import Request

_LOOKBACK_PATHS = 2000


def alternatives_to(own: Assessment, request: Request, paths: ScenarioSet) -> dict[str, Outlook]:
    """Doing nothing, and 1/n without the floor."""
    even, fresh = own.fresh, paths.fresh(request.fresh_paths)
    if request.policy != "equal_weight" or request.floor is not None:
        plan = plan_for(replace(request, policy="equal_weight"), paths)
        even = Outlook.of(simulate(plan, fresh), request.target)
    return {"hold": Outlook.of(buy_and_hold(request.holdings, fresh), request.target), "equal_weight": even}


def benefit_of(plan: Plan, request: Request, paths: ScenarioSet, lookbacks: int) -> Benefit:
    fresh, recipe, current = (
        paths.fresh(request.fresh_paths),
        paths.sampler.recipe,
        plan.holdings / plan.wealth,
    )
    own = simulate(plan, fresh).final_gains

    def over_holding(final_gains: Array, gains: Array) -> Estimate:
        return saving(final_gains, gains.prod(axis=1) @ current, plan.target, plan.order)

    required, over_waiting, by_lookback = _must_trade(plan, request, paths), None, []
    if not required and recipe.periods > 1:
        # This only describes the decision. It is left out sooner than wait for a general solver.
        quick = replace(request, solver="structured") if request.solver == "auto" else request
        with suppress(NumericalError):
            waiting = simulate(starting_with(current, plan, quick, paths), fresh).final_gains
            over_waiting = saving(own, waiting, plan.target, plan.order)
    for number in range(1, lookbacks + 1) if recipe.history is not None else ():
        with suppress(InputError):
            gains = Sampler(recipe.with_other_lookback(number)).fresh(min(len(fresh), _LOOKBACK_PATHS))
            by_lookback.append(over_holding(simulate(plan, gains).final_gains, gains).value)
    return Benefit(over_holding(own, fresh), over_waiting, np.array(by_lookback), required)


def _must_trade(plan: Plan, request: Request, paths: ScenarioSet) -> bool:
    current = plan.holdings / plan.wealth
    if (plan.polytope.faces[0].cone @ current).min() < -BREACH:
        return True
    if request.floor is None:
        return False
    return (
        stressed_wealth(plan, current, paths.sampler.seen_months() - 1, request.floor_multiple)
        < request.floor
    )
