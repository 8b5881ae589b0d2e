"""Preparing a rebalance: all that one month's decision rests on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

from lpm_model.oracles.recipe import Recipe
from lpm_model.oracles.sampler import Sampler
from lpm_model.oracles.scenario_set import ScenarioSet
from lpm_model.policies.catalogue import POLICIES, POLICY_KEYS
from lpm_model.portfolio.engine import best_spending
from lpm_model.portfolio.scoring import Scoring
from lpm_model.portfolio.spending import is_open
from storage.mandate import Mandate
from storage.market.access import Location
from storage.records.book import Payments
from storage.records.codec import fingerprint
from storage.records.decisions import Decision, Record
from tasks.ingest import News
from tasks.prepare.accounting.opening import Opening, find_opening
from tasks.prepare.accounting.payments import Declared
from tasks.prepare.mandate.setup import Setup, bind, without_stopped_funds
from tasks.prepare.market.dates import check_fresh
from tasks.prepare.workload import decision_scoring, fitting, of_decision, other_samples
from tasks.solve.work import Redraw, SolveRequest
from tasks.step import step


@step
def prepare_month(
    mandate: Mandate,
    market_file: Location,
    record: Record,
    as_of: date,
    holdings_from: str | None,
    news: News,
    declared: Declared,
) -> "DecisionInputs":
    setup = without_stopped_funds(bind(mandate, market_file), as_of)
    if setup.data.supplied is None:
        check_fresh(setup.data, as_of)
    opening = find_opening(setup, record, as_of, holdings_from, declared)
    setup = setup.sized(opening.situation.available)
    recipe = setup.scenarios.recipe(as_of, setup.timeline.horizon.periods(opening.situation.step))
    fitting(setup, recipe, of_decision(setup, recipe))
    if is_open(opening.situation):
        # The accounts need the payment, so optimised spending is chosen before they are drawn up.
        scenarios = ScenarioSet.drawn(Sampler(recipe, setup.data.supplied))
        chosen = best_spending(opening.situation, setup.strategy, scenarios)
        setup = replace(setup, calendar=replace(setup.calendar, chosen=chosen))
        opening = find_opening(setup, record, as_of, holdings_from, declared)
    opening = replace(opening, notes=news.notes + opening.notes, warnings=news.warnings + opening.warnings)
    return DecisionInputs(setup, opening, recipe, record.load(f"{as_of:%Y-%m}"), record)


@dataclass(frozen=True)
class DecisionInputs:
    setup: Setup
    opening: Opening
    recipe: Recipe
    previous: Decision | None  # this month's latest revision
    record: Record | None = None  # of the months before

    def requests(
        self, address: str, unstored: Recipe | None = None
    ) -> Iterator[tuple[Redraw | None, SolveRequest]]:
        """The decision's own, under None, and then the same on each other sample that measures its noise."""
        state, strategy = self.opening.situation, self.setup.strategy
        yield (
            None,
            SolveRequest(
                state, strategy, address, decision_scoring(self.setup, self.recipe), recipe=unstored
            ),
        )
        quick = replace(strategy, method=replace(strategy.method, first_trade_only=True))
        for kind, count in other_samples(self.setup, self.recipe).items():
            for redraw in (Redraw(kind, number + 1) for number in range(count)):
                yield redraw, SolveRequest(state, quick, address, Scoring(paths=2), redraw, unstored)

    @property
    def inputs(self) -> dict[str, str]:
        """A fingerprint of each kind of input. Keys at their defaults are left out, so new keys change none.

        Decisions store these names.
        """
        mandate, situation, recipe = self.setup.mandate, self.opening.situation, self.recipe
        idle = set(POLICY_KEYS) - set(POLICIES[mandate.policy].keys)  # there for a sweep or a backtest
        idle |= set() if mandate.policy == "fixed_mix" or mandate.limits.go_by_the_mix else {"mix"}
        terms = {key: value for key, value in mandate.terms(exclude_defaults=True).items() if key not in idle}
        book = self.opening.book
        paid = {"the payments": fingerprint(book.payments)} if book and book.payments != Payments() else {}
        market: list[object] = [recipe.data_fingerprint, [each.gains for each in recipe.stresses]]
        market += [recipe.economy.bond_yield] if recipe.economy else []
        if tables := [life.deaths() for life in mandate.lives if life.table]:
            paid["the life table"] = fingerprint(tables)
        return paid | {
            "the date": str(situation.as_of),
            "the mandate": fingerprint(terms),
            "the market data": fingerprint(*market),
            "the holdings": fingerprint(situation.holdings, situation.start_wealth, self.opening.prices),
        }
