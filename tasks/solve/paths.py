"""A scenario set as one request sees it: each path with its own payments, and the goal that they come to."""

from dataclasses import replace

from lpm_model.arrays import Array
from lpm_model.evaluation.assessment import Paths
from lpm_model.oracles.recipe import Recipe
from lpm_model.problem.payments import grown
from storage.records.scenarios import Levels, ScenarioSet
from tasks.solve.request import Request


def paying(request: Request, recipe: Recipe, gains: Array, levels: Levels) -> Paths:
    if (schedule := request.schedule) is None:
        return Paths(gains)
    unit, steps = recipe.relative_to, recipe.steps
    return Paths(
        gains, schedule.on_paths(steps, levels, unit), schedule.todays_money(levels, unit, len(steps))
    )


def fitted_paths(request: Request, paths: ScenarioSet) -> Paths:
    return paying(request, paths.sampler.recipe, paths.gains, paths.levels)


def fresh_paths(request: Request, paths: ScenarioSet) -> Paths:
    return paying(request, paths.sampler.recipe, *paths.fresh_with_levels(request.fresh_paths))


def with_goal(request: Request, paths: ScenarioSet) -> Request:
    """Its target with what the payments ahead must earn.

    It is never below zero: what is unpaid is shortfall.
    """
    if (flows := fitted_paths(request, paths).flows) is None:
        return request
    earned = 0.0 if request.pace is None else grown(flows, paths.sampler.recipe.steps, request.pace)
    return replace(request, target=max(0.0, request.target + earned / request.holdings.sum()), pace=None)
