"""The parts of a solve that release 0.2.0 offered for a `Request`, each by way of a `Planner`."""

from dataclasses import replace

from lpm_model.arrays import Array
from lpm_model.evaluation.assessment import Assessment, Outlook, Paths
from lpm_model.evaluation.noise import Benefit
from lpm_model.old_paths import replaced_by
from lpm_model.oracles.recipe import Recipe
from lpm_model.oracles.scenario_set import Levels, ScenarioSet
from lpm_model.policies.plan import Plan
from lpm_model.portfolio import scoring
from lpm_model.portfolio.planning import Planner
from lpm_model.trading.floor import Protection
from tasks.compat.request import Request

REPLACEMENT = "lpm_model.portfolio.planning.Planner"


def _planner(request: Request, paths: ScenarioSet) -> Planner:
    """Its target is the request's as it stands: only `with_goal` adds what the cash flows must earn."""
    own = replace(request, recipe=paths.sampler.recipe)
    return replace(Planner.of(own.state, own.strategy, paths), target=request.target)


@replaced_by("lpm_model.portfolio.planning.paths_for")
def paying(request: Request, recipe: Recipe, gains: Array, levels: Levels) -> Paths:
    if (schedule := request.schedule) is None:
        return Paths(gains)
    unit, steps = recipe.relative_to, recipe.steps
    flows = schedule.on_paths(steps, levels, unit)
    return Paths(gains, flows, schedule.todays_money(levels, unit, len(steps)))


@replaced_by("lpm_model.portfolio.planning.paths_for")
def fitted_paths(request: Request, paths: ScenarioSet) -> Paths:
    return paying(request, paths.sampler.recipe, paths.gains, paths.levels)


@replaced_by("lpm_model.portfolio.scoring.out_of_sample")
def fresh_paths(request: Request, paths: ScenarioSet) -> Paths:
    levels = paths.fresh_with_levels(request.fresh_paths)[1]
    return paying(request, paths.sampler.recipe, paths.fresh(request.fresh_paths), levels)


@replaced_by("lpm_model.portfolio.goals.plan_target")
def with_goal(request: Request, paths: ScenarioSet) -> Request:
    if request.schedule is None:
        return request
    return replace(request, target=Planner.of(request.state, request.strategy, paths).target, pace=None)


@replaced_by("lpm_model.portfolio.planning.Planner.solve")
def plan_for(request: Request, paths: ScenarioSet) -> Plan:
    return _planner(request, paths).solve()


@replaced_by("lpm_model.portfolio.planning.Planner.protected")
def protected_plan(request: Request, paths: ScenarioSet) -> tuple[Plan, Protection | None]:
    return _planner(request, paths).protected()[1:]


@replaced_by("lpm_model.portfolio.planning.Planner.within_terms")
def restricted_plan(request: Request, paths: ScenarioSet) -> tuple[Request, Plan, Protection | None]:
    planner, plan, protection = _planner(request, paths).within_terms()
    return replace(request, limits=planner.limits), plan, protection


@replaced_by("lpm_model.portfolio.planning.Planner.starting_with")
def starting_with(weights: Array, plan: Plan, request: Request, paths: ScenarioSet) -> Plan:
    return _planner(request, paths).starting_with(weights, plan)


@replaced_by("lpm_model.portfolio.scoring.alternatives")
def alternatives_to(own: Assessment, request: Request, paths: ScenarioSet) -> dict[str, Outlook]:
    planner = _planner(request, paths)
    return scoring.alternatives(own, planner, scoring.out_of_sample(planner, request.scoring))


@replaced_by("lpm_model.portfolio.scoring.benefit")
def benefit_of(plan: Plan, request: Request, paths: ScenarioSet, lookbacks: int) -> Benefit:
    planner = _planner(request, paths)
    return scoring.benefit(plan, planner, scoring.out_of_sample(planner, request.scoring), lookbacks)
