"""A forecast that allows for solving again each month.

An open-loop plan takes the same risk however the year goes. The plans that replace it take less when they are
ahead and more when they are behind, as far as the floor lets them. To solve each of those on each path would
take hours. So each chooses only how much of today's risk to take, along the line from the safest allowed
weights through today's, by its own objective under a normal distribution.
"""

from dataclasses import replace

import numpy as np

from lpm_model.arrays import Array
from lpm_model.evaluation.assessment import Resolved
from lpm_model.evaluation.lasting import BAND_LEVELS
from lpm_model.evaluation.measures import score
from lpm_model.policies.plan import Plan
from lpm_model.portfolio.planning import Planner
from lpm_model.problem.feasibility import safest_weights

_SCALES = np.append(0.0, 2.0 ** (np.arange(-12, 13) / 4))  # of today's risk; one of them is 1
_MOST_PATHS, _ROUNDING = 8000, 1e-6
_FLOOR_FIRST = 1e3  # the weight of breaking the floor, beside any shortfall


def with_resolving(plan: Plan, planner: Planner, paths: int) -> Resolved | None:
    """On out-of-sample paths. None where the plan reacts by itself, or later plans would not react."""
    terms, recipe = planner.strategy.terms, planner.scenarios.sampler.recipe
    chases = terms.goal.looks_back and terms.horizon.mode == "shrinking" and not terms.bars_trades
    if not chases or plan.policy != "open_loop" or plan.cash_flows is not None or len(recipe.steps) < 2:
        return None
    gains, levels = planner.scenarios.fresh_with_levels(paths)
    unit = levels[recipe.relative_to] if recipe.relative_to in levels else np.ones((1, gains.shape[1]))
    final_gains = _followed(plan, planner, gains[:_MOST_PATHS], unit[:_MOST_PATHS])
    low, high = np.quantile(final_gains, [BAND_LEVELS[0], BAND_LEVELS[-1]]).tolist()
    return Resolved(score(final_gains, plan.target), low, high)


def _followed(plan: Plan, planner: Planner, gains: Array, unit: Array) -> Array:
    """Each path's final gain. `unit` is what the target's series has come to at each stage, in money."""
    choices, method, cap = _choices(plan, planner), planner.strategy.method, plan.polytope.max_turnover
    moves = np.abs(choices[:, None] - choices)
    costs, traded = moves @ plan.costs, moves.sum(axis=2)
    against = costs + traded * method.turnover_penalty + (traded / 2 > (np.inf if cap is None else cap))
    ahead = (planner.fitted_to @ choices.T)[:, ::-1].cumprod(axis=1)[:, ::-1]  # from each stage to the end
    means, deviations, least = ahead.mean(axis=0), ahead.std(axis=0), _least_wealth(plan, planner, choices)

    held = np.full(len(gains), np.abs(choices - plan.weights).sum(axis=1).argmin())
    first_cost = np.abs(plan.weights - plan.holdings / plan.wealth) @ plan.costs
    wealth = (1 - first_cost) * (gains[:, 0] @ plan.weights)
    for k in range(1, gains.shape[1]):
        unprotected = np.maximum(least / (wealth * unit[:, k])[:, None] - 1, 0)
        value = _objective(plan, plan.target / wealth[:, None], means[k], deviations[k])
        chosen = (value + (against[held] + _FLOOR_FIRST * unprotected)).argmin(axis=1)
        wealth = wealth * (1 - costs[held, chosen]) * np.einsum("ij,ij->i", gains[:, k], choices[chosen])
        held = chosen
    return wealth


def _choices(plan: Plan, planner: Planner) -> Array:
    """The allowed weights along the line, (choices, assets)."""
    final = planner.scenarios.gains.prod(axis=1)
    safest = safest_weights(replace(plan.polytope, max_turnover=None), plan.weights, final[:500] - 1)
    cone, line = plan.polytope.faces[0].cone, plan.weights - safest
    closing = cone @ line < -_ROUNDING
    furthest = max(1.0, float(np.min((cone @ safest)[closing] / -(cone @ line)[closing], initial=np.inf)))
    return safest + np.outer(np.unique(np.minimum(_SCALES, furthest)), line)


def _least_wealth(plan: Plan, planner: Planner, choices: Array) -> Array:
    """The wealth that each choice needs to protect the floor, as a multiple of today's."""
    if (floor := planner.floor) is None:
        return np.zeros(len(choices))
    months, level, multiple = floor
    kept = 1 + multiple * np.minimum(((months - 1) @ choices.T).min(axis=0), 0.0)
    return level / plan.wealth / np.maximum(kept, _ROUNDING)


def _objective(plan: Plan, target: Array, mean: Array, deviation: Array) -> Array:
    """The LPM less the upside, of a normal gain."""
    from scipy.special import ndtr

    z = (target - mean) / np.maximum(deviation, _ROUNDING)
    below, density = ndtr(z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    moment = z * below + density if plan.order == 1 else (1 + z**2) * below + z * density
    return np.maximum(deviation, _ROUNDING) ** plan.order * moment - plan.upside * mean
