"""Recomputing a recorded decision from the data as it stood then. It starts nothing and stores nothing."""

from dataclasses import dataclass, replace

import numpy as np

from flows.runtime.progress import announce
from lpm_model.oracles.sampler import Sampler
from lpm_model.oracles.scenario_set import ScenarioSet
from lpm_model.portfolio.engine import decide
from lpm_model.threads import one_blas_thread
from storage.provenance import code_version
from storage.records.decisions import Decision, Record
from tasks.prepare.recorded import setup_behind
from tasks.prepare.workload import of_solves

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
    setup = setup_behind(record, decision)
    mandate, state, same_code = setup.mandate, decision.situation, code_version() == decision.code_version
    # Where the optimum is flat, the weights' last digits depend on the steps that led to it. 0.1.0's solver
    # took other steps, and 0.2.0 gave any cash flow a long-horizon plan's defaults.
    earlier = () if same_code else ((mandate.plans_ahead, True), (mandate.plans_ahead, False))
    for long_term, lean in dict.fromkeys([(setup.long_term, True), *earlier]):
        own = setup.with_defaults(long_term)
        periods = own.timeline.horizon.periods(state.step)
        recipe = own.scenarios.recipe(state.as_of, periods, check_age=False)
        if not same_code and recipe.data_fingerprint != decision.data_fingerprint:
            # At 0.2.0, a month that an index lacks cut the look-back of a plan over decades short.
            unbridged = replace(own.scenarios, data=replace(own.data, bridges_gaps=False))
            recipe = unbridged.recipe(state.as_of, periods, check_age=False)
        announce(of_solves(own, recipe, [own.strategy.policy], 1, 1, alone=True))
        strategy = replace(own.strategy, method=replace(own.strategy.method, lean=lean))
        scenarios = ScenarioSet.drawn(Sampler(recipe, own.data.supplied))
        with one_blas_thread():
            weights = decide(state, strategy, scenarios).weights
        if (difference := float(np.abs(weights - decision.weights).max())) <= WEIGHT_TOLERANCE:
            break
    return Reproduction(
        same_data=recipe.data_fingerprint == decision.data_fingerprint,
        same_code=same_code,
        largest_difference=difference,
        weights=dict(zip(setup.data.columns.assets, weights.tolist(), strict=True)),
    )
