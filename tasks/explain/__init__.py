"""Explain: the `changes` from the last decision's weights, and what `stresses` would cost."""

from dataclasses import replace

from lpm_model.oracles.recipe import Recipe
from storage.records.decisions import Decision, Record
from tasks.explain.changes import weight_changes
from tasks.explain.stresses import stress_tests
from tasks.prepare.mandate.setup import Setup


def with_reasons(decision: Decision, setup: Setup, recipe: Recipe, record: Record | None) -> Decision:
    """`setup` and `recipe` are the decision's own."""
    if not decision.weights.any():
        return decision
    changes = weight_changes(decision, setup, record) if record else None
    return replace(decision, changes=changes, stresses=stress_tests(decision, setup, recipe))
