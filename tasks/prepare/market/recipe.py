"""The mandate's `[scenarios]` and the look-back before a date, as the recipe of that date's paths."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import DataError, InputError
from lpm_model.notices import Notice
from lpm_model.oracles import Stress
from lpm_model.oracles.catalogue import ORACLES
from lpm_model.oracles.coarse import unsmoothed
from lpm_model.oracles.long_run import FIRST_MONTHS
from lpm_model.oracles.recipe import Recipe
from storage.mandate import schema
from storage.months import add_months
from storage.records import codec
from tasks.prepare.market.assumptions import assumptions_for
from tasks.prepare.market.data import MarketData
from tasks.prepare.market.dates import check_fresh
from tasks.prepare.market.economy import economy_on
from tasks.prepare.market.lookback import Lookback, lookback_before, past_months, suspect_notes
from tasks.prepare.market.stated import tails_before
from tasks.solve.work import Failure


@dataclass(frozen=True)
class ScenarioSource:
    """Gives the recipe of any date's scenarios."""

    data: MarketData
    given: schema.Scenarios
    cash_rate: float | None
    step_months: int
    indexes: tuple[str, ...]  # the columns that cash flows follow, or that money is counted by
    long_term: bool = False  # as `Setup.long_term`

    def recipe(self, as_of: date, periods: int, check_age: bool = True) -> Recipe:
        """All that the scenarios of a decision on `as_of` depend on. It sees only returns before that day."""
        data, given, columns = self.data, self.given, self.data.columns
        if check_age and data.supplied is None:
            check_fresh(data, as_of)
        seen, history, notes = self._history(as_of)
        span, fingerprint = _described(data, seen)
        assumptions, economy = None, None
        if seen and history is not None and not data.stated:
            own = replace(seen.history, gains=history)
            assumptions, on_cash = assumptions_for(given, self.cash_rate, columns, own, periods)
            notes[:0] = on_cash
            economy = economy_on(as_of, given, data, own, periods) if given.long_run_model else None
        known = [stress for stress in given.stress if stress not in self.stresses_ahead(as_of)]
        stresses = tuple(
            _cut_stress(data, each, seen, notes) if each.period else typed_stress(data, each)
            for each in known
        )
        views = zip(columns.names, columns.by_column(given.views, None, "scenarios.views"), strict=True)
        # Unless the mandate says, only the paper's own method takes the look-back's mean for the true one.
        doubts = given.mean_uncertainty
        doubts = not data.stated and (assumptions is not None or self.long_term) if doubts is None else doubts
        year = 12 if history is None else schema.PERIODS_A_YEAR[data.frequency]
        recipe = Recipe(
            as_of=as_of,
            assets=columns.assets,
            paths=given.paths,
            periods=periods,
            seed=given.seed,
            oracle=given.oracle,
            steps_per_year=given.weeks_per_year if year == 52 else year,
            history=history,
            data_span=span,
            data_fingerprint=fingerprint,
            options=_options(given),
            stresses=stresses,
            sampling=given.sampling,
            views={asset: view for asset, view in views if view is not None},
            series=columns.series,
            cash=columns.cash,
            relative_to=columns.relative_to,
            assumptions=assumptions,
            borrowed=seen.borrowed if seen else (),
            notes=tuple(notes),
            step_months=self.step_months,
            mean_uncertainty=periods > FIRST_MONTHS and doubts and not economy,
            indexes=self.indexes,
            economy=economy,
            stated=data.stated,
            most_matched=given.most_matched,
        )
        is_compound = given.views and given.returns_are == "geometric"
        return recipe.with_compound_views(data.supplied) if is_compound else recipe

    def _history(self, as_of: date) -> tuple[Lookback | None, Array | None, list[str]]:
        """The look-back; its gains for every column, unsmoothed where that is asked for; and the notices."""
        data, given = self.data, self.given
        if data.supplied is not None:
            return None, None, []
        seen: Lookback | None
        if data.stated:
            seen, gains = tails_before(data, data.stated, as_of)
        else:
            seen = lookback_before(data, as_of, bool(given.long_run_model))
            gains = seen.history.gains
        notes = [*data.stated_notes, *(seen.notes if seen else ())]
        for name in (each for each in given.unsmooth or () if seen and each in seen.history.assets):
            gains, j = gains.copy(), data.columns.names.index(name)
            before, (gains[:, j], weight) = gains[:, j].std(), unsmoothed(gains[:, j])
            text = (
                f"{name!r} is unsmoothed. Its returns have an autocorrelation of {weight:.2f}, and without "
                f"that lag it is {gains[:, j].std() / before if before else 1:.1f} times as volatile."
            )
            notes.append(Notice("unsmoothed", text, asset=name))
        return seen, gains, notes

    def recipe_or_failure(self, as_of: date, periods: int) -> Recipe | Failure:
        """For one date of many, which the data may not serve while the others go on."""
        try:
            return self.recipe(as_of, periods)
        except DataError as error:
            return Failure.of(error)

    def stresses_ahead(self, as_of: date) -> list[schema.Stress]:
        """The stresses cut from months that were not over on `as_of`. Using them would be hindsight."""
        cut = (each for each in self.given.stress if each.period)
        return [each for each in cut if add_months(each.months()[-1], 1) > as_of]


def _described(data: MarketData, seen: Lookback | None) -> tuple[str, str]:
    """What the scenarios rest on, in words and as a fingerprint."""
    if data.supplied is not None:
        return f"{len(data.supplied):,} supplied paths", data.supplied_digest
    if seen is None:
        return "a table of assumptions, and no history", codec.fingerprint(data.stated)
    dates, own = seen.history.dates, seen.history.fingerprint
    span = f"{len(dates)} {data.frequency} returns, {dates[0]} to {dates[-1]}"
    if data.stated:
        return f"a table of assumptions, and {span}", codec.fingerprint(data.stated, own)
    return span, own


def _options(given: schema.Scenarios) -> dict[str, Any]:
    """What the scenario model's constructor is passed."""
    if given.oracle not in ORACLES:
        return dict(given.options)
    defaults = ORACLES[given.oracle].options
    stated = {key: value for key in defaults if (value := getattr(given, key)) is not None}
    return {key: value for key, value in defaults.items() if value is not None} | stated


def _cut_stress(data: MarketData, stress: schema.Stress, seen: Lookback | None, notes: list[str]) -> Stress:
    try:
        data.only(*data.columns.names)  # refuses a column that has assumptions alone
        whole = seen if seen and seen.history.assets == data.columns.names else None
        gains, borrowers = past_months(data, stress.months(), whole)
    except DataError as error:
        raise DataError(f"{data.columns.place}: the stress {stress.name!r}: {error}") from None
    if seen is not None:
        doubts = suspect_notes(data, stress.months()[0], add_months(stress.months()[-1], 1))
        notes += [each for each in doubts if each not in notes]
    proxies = data.proxies
    for name in borrowers:
        proxy = f"its proxy {proxies[name]!r}, or else from " if name in proxies else ""
        text = (
            f"{name!r} lacks months of the stress {stress.name!r}, and borrows them from {proxy}its "
            "relation to the others."
        )
        notes.append(Notice("stress_backfilled", text, asset=name, stress=stress.name))
    return Stress(stress.name, gains, stress.probability)


def typed_stress(data: MarketData, stress: schema.Stress) -> Stress:
    key = f"the stress {stress.name!r}"
    idle = {name: 0.0 for name in data.columns.series if name != data.columns.relative_to}
    columns = data.columns.by_column({**idle, **(stress.returns or {})}, None, key)
    if None in columns:
        name = data.columns.names[columns.index(None)]
        is_asset = name in data.columns.assets
        remedy = ', or "*" = 0 for every asset that is not named' if is_asset else " by its name"
        raise InputError(f"{data.columns.place}: {key} has no returns for {name!r}. Give them{remedy}.")
    lengths = {len(column) for column in columns if isinstance(column, list)} or {1}
    if len(lengths) > 1 or 0 in lengths:
        raise InputError(f"{data.columns.place}: {key} needs lists of one length, a return for each month.")
    returns = np.column_stack([np.full(max(lengths), column) for column in columns])
    if returns.min() < -1 or returns.max() > 1:
        raise InputError(f"{data.columns.place}: {key} has a return beyond ±100%. Write -0.2 for -20%.")
    return Stress(stress.name, 1 + returns, stress.probability)
