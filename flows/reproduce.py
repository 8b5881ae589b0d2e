"""Recomputing a recorded decision from the data as it stood then. It starts nothing and stores nothing."""

import tempfile
from dataclasses import dataclass, replace

import numpy as np

from lpm_model.trading.first_trade import first_trade
from storage.mandate.loading import recorded_mandate
from storage.mandate.own_oracle import look_beside
from storage.provenance import code_version
from storage.records import scenarios
from storage.records.decisions import Decision, Record
from tasks.prepare.binding import bind
from tasks.prepare.horizon import horizon_of
from tasks.prepare.recipe import recipe_for
from tasks.prepare.request import request_for
from tasks.solve import answer

WEIGHT_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Reproduction:
    same_data: bool
    same_code: bool
    largest_difference: float  # between a recorded weight and the recomputed one
    weights: dict[str, float]

    @property
    def matches(self) -> bool:
        return self.same_data and self.largest_difference <= WEIGHT_TOLERANCE


def reproduce(record: Record, decision: Decision) -> Reproduction:
    """The scenarios are drawn again and the problem is solved again: no stored result is trusted."""
    overrides, kept = {}, record.folder(decision.month, decision.revision)
    if own_paths := decision.mandate["scenarios"].get("file"):
        overrides["scenarios"] = {"file": kept / "paths" / own_paths}
    mandate = recorded_mandate(decision.mandate, overrides)
    look_beside(mandate.scenarios.oracle, kept / "oracle")
    universe = bind(mandate, record.workspace.market, decision.data_version)
    horizon, situation = horizon_of(mandate), decision.situation
    recipe = recipe_for(universe, decision.as_of, horizon.periods(situation.step), check_age=False)
    same_code = code_version() == decision.code_version
    with tempfile.TemporaryDirectory() as folder:
        address, _ = scenarios.ensure(folder, recipe, universe.supplied)
        request = request_for(universe, address, horizon, situation, mandate.policy)
        # Where the optimum is flat, the weights' last digits depend on the steps that led to it.
        for lean in (True,) if same_code else (True, False):
            weights, _ = first_trade(answer(replace(request, lean=lean, fresh_paths=2)).plan)
            if (difference := float(np.abs(weights - decision.weights).max())) <= WEIGHT_TOLERANCE:
                break
    return Reproduction(
        same_data=recipe.data_fingerprint == decision.data_fingerprint,
        same_code=same_code,
        largest_difference=difference,
        weights=dict(zip(universe.assets, weights.tolist(), strict=True)),
    )
