"""The functions of release 0.2.0 that read a `Universe`'s market data."""

from datetime import date

from lpm_model.arrays import Array
from lpm_model.old_paths import replaced_by
from lpm_model.oracles import Stress
from lpm_model.oracles.assumptions import Assumptions
from lpm_model.oracles.recipe import Recipe
from storage.mandate import Mandate, schema
from storage.market import History
from tasks.compat.universe import Universe
from tasks.prepare.mandate import setup
from tasks.prepare.mandate.assets import columns_of
from tasks.prepare.market import assumptions, dates, indexes
from tasks.prepare.market import lookback as lookbacks
from tasks.prepare.market import recipe as recipes
from tasks.prepare.market.lookback import Lookback
from tasks.solve.work import Failure

REPLACEMENT = "tasks.prepare.market"


@replaced_by("tasks.prepare.market.dates.latest_date")
def latest_date(universe: Universe) -> date:
    return dates.latest_date(universe.data)


@replaced_by("tasks.prepare.market.dates.recent_starts")
def recent_starts(universe: Universe, months: int, count: int) -> list[date]:
    return dates.recent_starts(universe.data, months, count)


@replaced_by("tasks.prepare.market.dates.check_fresh")
def check_fresh(universe: Universe, as_of: date) -> None:
    dates.check_fresh(universe.data, as_of)


@replaced_by("tasks.prepare.market.dates.awaited")
def awaited(universe: Universe, as_of: date) -> str | None:
    return dates.awaited(universe.data, as_of)


@replaced_by("tasks.prepare.market.dates.month_start")
def month_start(universe: Universe, day: date) -> date:
    return dates.month_start(universe.data, day)


@replaced_by("tasks.prepare.mandate.setup.stopped_funds")
def stopped_funds(universe: Universe, as_of: date) -> list[str]:
    return setup.stopped_funds(universe.setup, as_of)


@replaced_by("tasks.prepare.market.indexes.series_gain")
def series_gain(universe: Universe, start: date, day: date, notes: list[str]) -> float:
    return indexes.series_gain(universe.data, start, day, notes)


@replaced_by("tasks.prepare.market.indexes.gain_so_far")
def gain_so_far(universe: Universe, name: str, start: date, day: date, notes: list[str]) -> float:
    return indexes.gain_so_far(universe.data, name, start, day, notes)


@replaced_by("tasks.prepare.market.lookback.lookback_before")
def lookback_before(universe: Universe, as_of: date) -> Lookback:
    return lookbacks.lookback_before(universe.data, as_of)


@replaced_by("tasks.prepare.market.lookback.suspect_notes")
def suspect_notes(universe: Universe, since: date, before: date) -> list[str]:
    return lookbacks.suspect_notes(universe.data, since, before)


@replaced_by("tasks.prepare.market.lookback.past_months")
def past_months(universe: Universe, months: list[date], lookback: Lookback | None) -> tuple[Array, list[str]]:
    return lookbacks.past_months(universe.data, months, lookback)


@replaced_by("tasks.prepare.market.assumptions.assumptions_for")
def assumptions_for(mandate: Mandate, history: History) -> tuple[Assumptions | None, list[str]]:
    columns = columns_of(mandate, tuple(history.assets))
    return assumptions.assumptions_for(mandate.scenarios, mandate.cash_rate, columns, history)


@replaced_by("tasks.prepare.market.recipe.ScenarioSource.recipe")
def recipe_for(universe: Universe, as_of: date, periods: int, check_age: bool = True) -> Recipe:
    return universe.setup.scenarios.recipe(as_of, periods, check_age)


@replaced_by("tasks.prepare.market.recipe.ScenarioSource.recipe_or_failure")
def recipe_or_failure(universe: Universe, as_of: date, periods: int) -> Recipe | Failure:
    return universe.setup.scenarios.recipe_or_failure(as_of, periods)


@replaced_by("tasks.prepare.market.recipe.ScenarioSource.stresses_ahead")
def stresses_ahead(universe: Universe, as_of: date) -> list[schema.Stress]:
    return universe.setup.scenarios.stresses_ahead(as_of)


@replaced_by("tasks.prepare.market.recipe.typed_stress")
def typed_stress(universe: Universe, stress: schema.Stress) -> Stress:
    return recipes.typed_stress(universe.data, stress)
