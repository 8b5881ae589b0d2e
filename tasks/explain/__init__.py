"""Explain: the `changes` from the last weights, what `stresses` would cost, and `attribution`."""

from dataclasses import replace

from lpm_model.oracles.recipe import Recipe
from lpm_model.oracles.sampler import Sampler
from lpm_model.oracles.scenario_set import ScenarioSet
from lpm_model.portfolio.engine import decide
from lpm_model.portfolio.explaining import risk_of
from lpm_model.portfolio.scoring import out_of_sample
from lpm_model.threads import one_blas_thread
from storage.records.decisions import Decision, Record
from tasks.explain.changes import weight_changes
from tasks.explain.stresses import stress_tests
from tasks.prepare.mandate.setup import Setup

_MOST_SOLVES = 100


def with_reasons(decision: Decision, setup: Setup, recipe: Recipe, record: Record | None) -> Decision:
    """`setup` and `recipe` are the decision's own."""
    if not decision.weights.any():
        return decision
    changes = weight_changes(decision, record) if record else None
    return replace(decision, changes=changes, stresses=stress_tests(decision, setup, recipe))


def in_full(decision: Decision, setup: Setup, recipe: Recipe, record: Record) -> Decision:
    """With what a rebalance leaves out to save time, or what an earlier release did not record."""
    own = decision.assessment
    if not decision.weights.any() or (own.risk and not own.risk.unpriced):
        return decision
    with one_blas_thread():
        scenarios = ScenarioSet.drawn(Sampler(recipe, setup.data.supplied))
        trade = decide(decision.situation, setup.strategy, scenarios)
        assert trade.planner is not None
        unseen = out_of_sample(trade.planner, setup.scoring)
        risk = risk_of(own.plan, trade.planner, unseen, _MOST_SOLVES, trade.priced_plan)
    decision = decision if own.risk else with_reasons(decision, setup, recipe, record)
    return replace(decision, assessment=replace(own, risk=risk))
