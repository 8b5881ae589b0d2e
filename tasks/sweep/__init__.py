"""Sweep: one decision for each point of a `grid`, gathered into `rows`."""

from collections.abc import Mapping
from datetime import date
from math import prod

from lpm_model.errors import InputError
from lpm_model.oracles.recipe import Recipe
from storage.mandate.values import MAX_POINTS
from storage.mandate.variants import variants
from tasks.prepare.accounting.timing import find_step
from tasks.prepare.mandate.setup import Setup
from tasks.prepare.market.dates import latest_date
from tasks.prepare.workload import Workload, here
from tasks.solve.work import Failure
from tasks.step import step
from tasks.sweep.grid import DEFAULT_TARGETS


@step
def prepare_dates(setup: Setup) -> dict[date, Recipe | Failure]:
    mandate, given = setup.mandate, setup.mandate.sweep
    if _points_of_one(setup) * prod(len(axis) for axis in (given.dates, given.policies) if axis) > MAX_POINTS:
        raise InputError(f"{mandate.place}: the sweep has over {MAX_POINTS:,} points. Split it into several.")
    dates = given.dates or [latest_date(setup.data)]
    steps = {day: find_step(setup.timeline, day, [])[1] if given.keep_dates else 0 for day in dates}
    horizon = setup.timeline.horizon
    return {day: setup.scenarios.recipe_or_failure(day, horizon.periods(steps[day])) for day in dates}


def sweep_workload(setup: Setup, recipes: Mapping[date, Recipe | Failure]) -> Workload | None:
    """Raises `InputError` if it cannot fit in memory."""
    drawn = [each for each in recipes.values() if isinstance(each, Recipe)]
    policies = setup.mandate.sweep.policies or [setup.mandate.policy]
    return here(setup, drawn[-1], policies, len(drawn) * _points_of_one(setup), len(drawn)) if drawn else None


def _points_of_one(setup: Setup) -> int:
    """Those of one date and one policy."""
    given = setup.mandate.sweep
    targets = given.targets or range(1 if setup.long_term or given.upsides else DEFAULT_TARGETS)
    axes = (targets, given.orders, given.payments, given.upsides, variants(setup.mandate))
    return prod(len(axis) for axis in axes if axis)
