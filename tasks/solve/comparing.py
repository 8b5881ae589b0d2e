"""A plan beside what one could do instead, on the same fresh paths."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InputError, NumericalError
from lpm_model.evaluation.assessment import Assessment, Outlook, Paths
from lpm_model.evaluation.measures import Estimate
from lpm_model.evaluation.noise import Benefit, saving
from lpm_model.evaluation.simulator import buy_and_hold
from lpm_model.oracles.sampler import Sampler
from lpm_model.policies.plan import Plan
from lpm_model.trading.floor import stressed_wealth
from lpm_model.trading.repair import BREACH
from storage.records.scenarios import ScenarioSet
from tasks.solve.paths import fresh_paths, paying
from tasks.solve.planning import plan_for, starting_with
from tasks.solve.request import Request

_LOOKBACK_PATHS = 2000


def alternatives_to(own: Assessment, request: Request, paths: ScenarioSet) -> dict[str, Outlook]:
    """Doing nothing, and 1/n without the floor."""
    even, fresh = own.fresh, fresh_paths(request, paths)
    if request.policy != "equal_weight" or request.floor is not None:
        even = fresh.outlook(plan_for(replace(request, policy="equal_weight", keep=None), paths))
    held = buy_and_hold(request.holdings, fresh.gains, fresh.flows)
    return {"hold": Outlook.of(held, request.target, fresh.todays_money), "equal_weight": even}


def benefit_of(plan: Plan, request: Request, paths: ScenarioSet, lookbacks: int) -> Benefit:
    fresh, recipe, current = fresh_paths(request, paths), paths.sampler.recipe, plan.holdings / plan.wealth
    own = fresh.follow(plan).final_gains

    def over_holding(final_gains: Array, on: Paths) -> Estimate:
        held = buy_and_hold(plan.holdings, on.gains, on.flows).final_gains
        return saving(final_gains, held, plan.target, plan.order, plan.upside)

    required, over_waiting, by_lookback = _must_trade(plan, request, paths), None, []
    # With longer steps, to leave out the first trade is to wait for longer than the next decision.
    if not required and recipe.periods > 1 and recipe.steps[0] == 1:
        # This only describes the decision. It is left out sooner than wait for a general solver.
        quick = replace(request, solver="structured") if request.solver == "auto" else request
        with suppress(NumericalError):
            waiting = fresh.follow(starting_with(current, plan, quick, paths)).final_gains
            over_waiting = saving(own, waiting, plan.target, plan.order, plan.upside)
    for number in range(1, lookbacks + 1) if recipe.history is not None else ():
        with suppress(InputError):
            count = min(len(fresh.gains), _LOOKBACK_PATHS)
            in_money = Sampler(recipe.with_other_lookback(number)).fresh_in_money(count)
            other = paying(request, recipe, recipe.measured(in_money), recipe.levels(in_money))
            by_lookback.append(over_holding(other.follow(plan).final_gains, other).value)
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
