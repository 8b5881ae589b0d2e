"""A run's assumptions and cautions in words, from the objects of release 0.2.0."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date

from lpm_model.old_paths import replaced_by
from lpm_model.oracles.recipe import Recipe
from tasks.backtest import runs
from tasks.compat.grid import Grid
from tasks.compat.trial import Trial
from tasks.compat.universe import Universe
from tasks.describe import cautions as doubts
from tasks.describe import context, plan_terms
from tasks.describe.context import Origin
from tasks.results import Context
from tasks.sweep import rows

REPLACEMENT = "tasks.describe"


@replaced_by("tasks.describe.cautions.cautions")
def cautions(universe: Universe, policies: Sequence[str], target_rule: str, first_date: date) -> list[str]:
    return doubts.cautions(universe.setup, policies, target_rule, first_date)


@replaced_by("tasks.describe.cautions.left_out")
def left_out(universe: Universe) -> list[str]:
    return doubts.left_out(universe.setup)


@replaced_by("tasks.describe.plan_terms.currencies_in_words")
def currencies_in_words(universe: Universe) -> dict[str, str]:
    return plan_terms.currencies_in_words(universe.data)


@replaced_by("tasks.describe.context.floor_in_words")
def floor_in_words(universe: Universe) -> str:
    return context.floor_in_words(universe.setup)


@replaced_by("tasks.describe.context.policies_in_words")
def policies_in_words(
    universe: Universe, policies: Sequence[str], choice: str | None = None
) -> dict[str, str]:
    return context.policies_in_words(universe.setup, policies, choice)


@replaced_by("tasks.describe.context.context_of")
def context_of(
    universe: Universe,
    recipe: Recipe | None,
    leading: Mapping[str, str],
    warnings: Iterable[str],
    origin: Origin,
    elapsed: int = 0,
) -> Context:
    return context.context_of(universe.setup, recipe, leading, warnings, origin, elapsed)


@replaced_by("tasks.sweep.rows.sweep_context")
def sweep_context(grid: Grid, warnings: Iterable[str], origin: Origin) -> Context:
    return rows.sweep_context(grid.current, warnings, origin)


@replaced_by("tasks.backtest.runs.backtest_context")
def backtest_context(trial: Trial, warnings: Iterable[str], origin: Origin) -> Context:
    return runs.backtest_context(trial.current, list(warnings), origin, None)
