"""The `Month` of release 0.2.0. It has a `setup`, so today's steps take it for their `DecisionInputs`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from lpm_model.old_paths import replaced_by
from lpm_model.oracles.recipe import Recipe
from storage.mandate import Mandate
from storage.records.decisions import Decision, Record
from tasks.compat.accounting import released_opening
from tasks.compat.request import Request, request_for
from tasks.compat.universe import Universe, found_at
from tasks.ingest import News
from tasks.prepare import decision
from tasks.prepare.accounting.opening import Opening
from tasks.prepare.accounting.payments import Declared
from tasks.solve.work import Redraw
from tasks.step import step

REPLACEMENT = "tasks.prepare.decision"


@replaced_by("tasks.prepare.decision.DecisionInputs")
@dataclass(frozen=True)
class Month:
    universe: Universe
    opening: Opening
    recipe: Recipe
    previous: Decision | None
    record = None

    @classmethod
    def of(cls, inputs: decision.DecisionInputs) -> "Month":
        universe = Universe.of(inputs.setup)
        return cls(universe, released_opening(universe, inputs.opening), inputs.recipe, inputs.previous)

    @property
    def _current(self) -> decision.DecisionInputs:
        return decision.DecisionInputs(self.setup, self.opening, self.recipe, self.previous)

    setup = found_at("universe.setup")
    inputs = found_at("_current.inputs")

    def requests(
        self, address: str, unstored: Recipe | None = None
    ) -> Iterator[tuple[Redraw | None, Request]]:
        """The decision's own, under None, and then the same on each other sample that measures its noise."""
        horizon, policy = self.setup.timeline.horizon, self.universe.mandate.policy
        own = request_for(self.universe, address, horizon, self.opening.situation, policy)
        for redraw, each in self._current.requests(address, unstored):
            scoring, quick = each.scoring, each.strategy.method.first_trade_only
            scored = replace(
                own, fresh_paths=scoring.paths, compare=scoring.compare, benefit=scoring.lookbacks
            )
            yield redraw, replace(scored, redraw=redraw, first_trade_only=quick)


@replaced_by("tasks.prepare.decision.prepare_month")
@step
def prepare_month(
    mandate: Mandate,
    market_file: Path,
    record: Record,
    as_of: date,
    holdings_from: str | None,
    news: News,
    declared: Declared,
) -> Month:
    return Month.of(
        decision.prepare_month.fn(mandate, market_file, record, as_of, holdings_from, news, declared)
    )
