"""Recomputing a recorded decision from the data as it stood then. It starts nothing and stores nothing."""

import tempfile
from dataclasses import dataclass

import numpy as np

from flows.mandate import load_mandate
from flows.setting import Setting
from lpm_model.simulation import first_trade
from storage import scenarios
from storage.decisions import Decision, Record
from storage.provenance import code_version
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
    overrides = {}
    if own_paths := decision.mandate["scenarios"].get("file"):
        overrides["scenarios"] = {
            "file": record.folder(decision.month, decision.revision) / "paths" / own_paths
        }
    mandate = load_mandate(decision.mandate, overrides)
    setting = Setting.open(mandate, record.workspace.market, decision.data_version)
    horizon, situation = setting.horizon(), decision.situation
    recipe = setting.recipe(decision.as_of, horizon.periods(situation.step), check_age=False)
    with tempfile.TemporaryDirectory() as folder:
        address, _ = scenarios.ensure(folder, recipe, setting.supplied)
        weights, _ = first_trade(answer(setting.request(address, horizon, situation, mandate.policy)).plan)
    return Reproduction(
        same_data=recipe.data_fingerprint == decision.data_fingerprint,
        same_code=code_version() == decision.code_version,
        largest_difference=float(np.abs(weights - decision.weights).max()),
        weights=dict(zip(setting.assets, weights.tolist(), strict=True)),
    )
