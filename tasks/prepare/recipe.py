"""The mandate's `[scenarios]` and the look-back before a date, as the recipe of that date's paths."""

from datetime import date
from typing import Any

import numpy as np

from lpm_model.errors import DataError, InputError
from lpm_model.oracles import Stress
from lpm_model.oracles.catalogue import ORACLES
from lpm_model.oracles.recipe import Recipe
from storage.mandate import schema
from storage.months import add_months
from storage.records.scenarios import digest
from tasks.prepare.dates import check_fresh
from tasks.prepare.universe import Universe
from tasks.solve.request import Failure


def recipe_for(universe: Universe, as_of: date, periods: int, check_age: bool = True) -> Recipe:
    """All that the scenarios of a decision on `as_of` depend on. It sees only returns before that day."""
    given, history = universe.mandate.scenarios, None
    if universe.supplied is None:
        if check_age:
            check_fresh(universe, as_of)
        seen = universe.snapshot.history(as_of, universe.frequency, universe.lookback)
        history, fingerprint = seen.gains, seen.fingerprint
        span = f"{len(seen.dates)} {universe.frequency} returns, {seen.dates[0]} to {seen.dates[-1]}"
    else:
        span, fingerprint = f"{len(universe.supplied):,} supplied paths", digest(universe.supplied)
    known = [stress for stress in given.stress if stress not in stresses_ahead(universe, as_of)]
    views = zip(universe.assets, universe.by_asset(given.views, None, "scenarios.views"), strict=True)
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
        stresses=tuple(
            _cut_stress(universe, each) if each.period else typed_stress(universe, each) for each in known
        ),
        sampling=given.sampling,
        views={asset: view for asset, view in views if view is not None},
    )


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


def _cut_stress(universe: Universe, stress: schema.Stress) -> Stress:
    try:
        gains = [universe.snapshot.growth(month, add_months(month, 1)) for month in stress.months()]
    except DataError as error:
        raise DataError(f"{universe.mandate.place}: the stress {stress.name!r}: {error}") from None
    return Stress(stress.name, np.array(gains), stress.probability)


def typed_stress(universe: Universe, stress: schema.Stress) -> Stress:
    key = f"the stress {stress.name!r}"
    columns = universe.by_asset(stress.returns or {}, None, key)
    if None in columns:
        raise InputError(
            f"{universe.mandate.place}: {key} has no returns for {universe.assets[columns.index(None)]!r}. "
            'Give them, or "*" = 0 for every asset that is not named.'
        )
    lengths = {len(column) for column in columns if isinstance(column, list)} or {1}
    if len(lengths) > 1 or 0 in lengths:
        raise InputError(
            f"{universe.mandate.place}: {key} needs lists of one length, a return for each month."
        )
    returns = np.column_stack([np.full(max(lengths), column) for column in columns])
    if returns.min() < -1 or returns.max() > 1:
        raise InputError(f"{universe.mandate.place}: {key} has a return beyond ±100%. Write -0.2 for -20%.")
    return Stress(stress.name, 1 + returns, stress.probability)
