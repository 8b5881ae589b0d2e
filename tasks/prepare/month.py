"""Preparing a rebalance: all that one month's decision rests on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from lpm_model.oracles.recipe import Recipe
from lpm_model.policies.catalogue import POLICIES, POLICY_KEYS, is_fitted
from storage.mandate import Mandate
from storage.records.book import Payments
from storage.records.codec import fingerprint
from storage.records.decisions import Decision, Record
from tasks.ingest import News
from tasks.prepare.binding import bind, without_stopped_funds
from tasks.prepare.dates import check_fresh
from tasks.prepare.horizon import horizon_of
from tasks.prepare.opening import Opening, find_opening
from tasks.prepare.payments import Declared
from tasks.prepare.recipe import recipe_for
from tasks.prepare.request import request_for
from tasks.prepare.universe import Universe
from tasks.solve.request import Redraw, Request
from tasks.step import step

# Scoring a plan on a resampled look-back costs far less than solving on one.
_SCORED_FOR_EACH_SOLVED = 4


@step
def prepare_month(
    mandate: Mandate,
    market_file: Path,
    record: Record,
    as_of: date,
    holdings_from: str | None,
    news: News,
    declared: Declared,
) -> "Month":
    universe = without_stopped_funds(bind(mandate, market_file), as_of)
    if universe.supplied is None:
        check_fresh(universe, as_of)
    opening = find_opening(universe, record, as_of, holdings_from, declared)
    opening = replace(opening, notes=news.notes + opening.notes, warnings=news.warnings + opening.warnings)
    recipe = recipe_for(universe, as_of, horizon_of(mandate).periods(opening.situation.step))
    return Month(universe, opening, recipe, record.load(f"{as_of:%Y-%m}"))


@dataclass(frozen=True)
class Month:
    universe: Universe
    opening: Opening
    recipe: Recipe
    previous: Decision | None  # this month's latest revision

    def requests(self, address: str) -> Iterator[tuple[Redraw | None, Request]]:
        """The decision's own, under None, and then the same on each other sample that measures its noise."""
        mandate, situation = self.universe.mandate, self.opening.situation
        request = request_for(self.universe, address, horizon_of(mandate), situation, mandate.policy)
        seeds = mandate.validation.seeds
        lookbacks = 0 if self.recipe.history is None else mandate.validation.lookbacks
        yield None, replace(request, compare=True, benefit=_SCORED_FOR_EACH_SOLVED * lookbacks)
        for kind, count in (("seed", seeds), ("lookback", lookbacks)) if is_fitted(mandate.policy) else ():
            for redraw in (Redraw(kind, number + 1) for number in range(count)):
                yield redraw, replace(request, redraw=redraw, fresh_paths=2, first_trade_only=True)

    @property
    def inputs(self) -> dict[str, str]:
        """A fingerprint of each kind of input. Keys at their defaults are left out, so new keys change none.

        Decisions store these names.
        """
        mandate, situation, recipe = self.universe.mandate, self.opening.situation, self.recipe
        idle = set(POLICY_KEYS) - set(POLICIES[mandate.policy].keys)  # there for a sweep or a backtest
        idle |= set() if mandate.policy == "fixed_mix" else {"mix"}
        terms = {key: value for key, value in mandate.terms(exclude_defaults=True).items() if key not in idle}
        book = self.opening.book
        payments = (
            {"the payments": fingerprint(book.payments)} if book and book.payments != Payments() else {}
        )
        return payments | {
            "the date": str(situation.as_of),
            "the mandate": fingerprint(terms),
            "the market data": fingerprint(recipe.data_fingerprint, [each.gains for each in recipe.stresses]),
            "the holdings": fingerprint(situation.holdings, situation.start_wealth, self.opening.prices),
        }
