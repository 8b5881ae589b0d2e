"""Drawing a `Universe`'s scenarios, as in release 0.2.0."""

from pathlib import Path

from lpm_model.old_paths import replaced_by
from lpm_model.oracles.recipe import Recipe
from tasks.compat.universe import Universe
from tasks.scenarios import Drawn, ScenarioStore
from tasks.solve.work import Failure


@replaced_by("tasks.scenarios.ScenarioStore.draw")
def draw(universe: Universe, recipe: Recipe, folder: Path) -> Drawn:
    return _store(universe, folder).draw(recipe)


@replaced_by("tasks.scenarios.ScenarioStore.draw_or_fail")
def draw_or_fail(universe: Universe, recipe: Recipe | Failure, folder: Path) -> Drawn | Failure:
    return _store(universe, folder).draw_or_fail(recipe)


@replaced_by("tasks.scenarios.ScenarioStore.unstored")
def left_to_solves(universe: Universe, recipe: Recipe | Failure, folder: Path) -> Drawn | Failure:
    return _store(universe, folder).unstored(recipe)


def _store(universe: Universe, folder: Path) -> ScenarioStore:
    return ScenarioStore.at(universe.mandate.compute.scenario_store, folder, universe.supplied)
