"""The mandate's `[scenarios]` and the look-back before a date, as the recipe of that date's paths."""

from datetime import date
from typing import Any

import numpy as np

from lpm_model.errors import DataError, InputError
from lpm_model.oracles import Stress
from lpm_model.oracles.catalogue import ORACLES
from lpm_model.oracles.long_run import FIRST_MONTHS
from lpm_model.oracles.recipe import Recipe
from storage.mandate import Mandate, schema
from storage.months import add_months
from storage.records.scenarios import digest
from tasks.prepare.assumptions import assumptions_for
from tasks.prepare.dates import check_fresh
from tasks.prepare.lookback import Lookback, lookback_before, past_months, suspect_notes
from tasks.prepare.universe import Universe
from tasks.solve.request import Failure


def recipe_for(universe: Universe, as_of: date, periods: int, check_age: bool = True) -> Recipe:
    """All that the scenarios of a decision on `as_of` depend on. It sees only returns before that day."""
    mandate, given = universe.mandate, universe.mandate.scenarios
    seen, history, assumptions = None, None, None
    notes: list[str] = []
    if universe.supplied is None:
        if check_age:
            check_fresh(universe, as_of)
        seen = lookback_before(universe, as_of)
        history, fingerprint, dates = seen.history.gains, seen.history.fingerprint, seen.history.dates
        span = f"{len(dates)} {universe.frequency} returns, {dates[0]} to {dates[-1]}"
        assumptions, notes = assumptions_for(mandate, seen.history)
        notes += seen.notes
    else:
        span, fingerprint = f"{len(universe.supplied):,} supplied paths", digest(universe.supplied)
    known = [stress for stress in given.stress if stress not in stresses_ahead(universe, as_of)]
    stresses = tuple(
        _cut_stress(universe, each, seen, notes) if each.period else typed_stress(universe, each)
        for each in known
    )
    views = zip(universe.columns, universe.by_column(given.views, None, "scenarios.views"), strict=True)
    return Recipe(
        as_of=as_of,
        assets=universe.assets,
        paths=given.paths,
        periods=periods,
        seed=given.seed,
        oracle=given.oracle,
        steps_per_year=given.weeks_per_year if history is not None and universe.frequency == "weekly" else 12,
        history=history,
        data_span=span,
        data_fingerprint=fingerprint,
        options=_options(given),
        stresses=stresses,
        sampling=given.sampling,
        views={asset: view for asset, view in views if view is not None},
        series=universe.series,
        cash=mandate.cash,
        relative_to=mandate.relative_to,
        assumptions=assumptions,
        borrowed=seen.borrowed if seen else (),
        notes=tuple(notes),
        step_months=mandate.step_months,
        mean_uncertainty=periods > FIRST_MONTHS and _doubts_the_mean(mandate, assumptions is not None),
        indexes=tuple(dict.fromkeys(filter(None, (*mandate.indexes, mandate.relative_to))))
        * mandate.plans_ahead,
    )


def _doubts_the_mean(mandate: Mandate, assumes: bool) -> bool:
    """Unless the mandate says, only the paper's own method takes the look-back's mean for the true one."""
    stated = mandate.scenarios.mean_uncertainty
    return assumes or mandate.plans_ahead if stated is None else stated


def recipe_or_failure(universe: Universe, as_of: date, periods: int) -> Recipe | Failure:
    """For one date of many, which the data may not serve while the others go on."""
    try:
        return recipe_for(universe, as_of, periods)
    except DataError as error:
        return Failure.of(error)


def _options(given: schema.Scenarios) -> dict[str, Any]:
    """What the oracle's constructor is passed."""
    if given.oracle not in ORACLES:
        return dict(given.options)
    defaults = ORACLES[given.oracle].options
    stated = {key: value for key in defaults if (value := getattr(given, key)) is not None}
    return {key: value for key, value in defaults.items() if value is not None} | stated


def stresses_ahead(universe: Universe, as_of: date) -> list[schema.Stress]:
    """The stresses cut from months that were not over on `as_of`. Using them would be hindsight."""
    stresses = universe.mandate.scenarios.stress
    return [each for each in stresses if each.period and add_months(each.months()[-1], 1) > as_of]


def _cut_stress(universe: Universe, stress: schema.Stress, seen: Lookback | None, notes: list[str]) -> Stress:
    try:
        gains, borrowers = past_months(universe, stress.months(), seen)
    except DataError as error:
        raise DataError(f"{universe.mandate.place}: the stress {stress.name!r}: {error}") from None
    if seen is not None:
        doubts = suspect_notes(universe, stress.months()[0], add_months(stress.months()[-1], 1))
        notes += [each for each in doubts if each not in notes]
    proxies = universe.mandate.scenarios.proxies
    for name in borrowers:
        proxy = f"its proxy {proxies[name]!r}, or else from " if name in proxies else ""
        notes.append(
            f"{name!r} lacks months of the stress {stress.name!r}, and borrows them from {proxy}its relation "
            "to the others."
        )
    return Stress(stress.name, gains, stress.probability)


def typed_stress(universe: Universe, stress: schema.Stress) -> Stress:
    key = f"the stress {stress.name!r}"
    idle = {name: 0.0 for name in universe.series if name != universe.mandate.relative_to}
    columns = universe.by_column({**idle, **(stress.returns or {})}, None, key)
    if None in columns:
        name = universe.columns[columns.index(None)]
        remedy = (
            ', or "*" = 0 for every asset that is not named' if name in universe.assets else " by its name"
        )
        raise InputError(f"{universe.mandate.place}: {key} has no returns for {name!r}. Give them{remedy}.")
    lengths = {len(column) for column in columns if isinstance(column, list)} or {1}
    if len(lengths) > 1 or 0 in lengths:
        raise InputError(
            f"{universe.mandate.place}: {key} needs lists of one length, a return for each month."
        )
    returns = np.column_stack([np.full(max(lengths), column) for column in columns])
    if returns.min() < -1 or returns.max() > 1:
        raise InputError(f"{universe.mandate.place}: {key} has a return beyond ±100%. Write -0.2 for -20%.")
    return Stress(stress.name, 1 + returns, stress.probability)
