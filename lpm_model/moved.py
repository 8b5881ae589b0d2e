"""Where this package's released modules and names have gone. `lpm_model.old_paths` explains the tables."""

from lpm_model.old_paths import answer_for

MOVED = {
    "lpm_model.assessment": "lpm_model.evaluation.assessment",
    "lpm_model.execution": "lpm_model.trading.repair lpm_model.trading.costs lpm_model.compat.orders",
    "lpm_model.feasibility": "lpm_model.problem.feasibility",
    "lpm_model.floor": "lpm_model.trading.floor",
    "lpm_model.horizon": "lpm_model.problem.horizon",
    "lpm_model.limits": "lpm_model.problem.limits",
    "lpm_model.measures": "lpm_model.evaluation.measures",
    "lpm_model.names": "lpm_model.compat.names",
    "lpm_model.orders": "lpm_model.trading.orders",
    "lpm_model.plan": "lpm_model.policies.plan",
    "lpm_model.policies.released": "lpm_model.compat.names",
    "lpm_model.policies.tabular": "lpm_model.policies.weight_table lpm_model.policies.fixed_mix",
    "lpm_model.policies.wealth_draws": "lpm_model.policies.wealth.draws",
    "lpm_model.policies.wealth_newton": "lpm_model.policies.wealth.newton",
    "lpm_model.policies.wealth_value": "lpm_model.policies.wealth.value",
    "lpm_model.simulation": "lpm_model.evaluation.simulator lpm_model.trading.first_trade "
    "lpm_model.trading.costs lpm_model.trading.repair lpm_model.compat.orders",
    "lpm_model.solving": "lpm_model.policies.solving",
}
NAMES: dict[str, str] = {
    "lpm_model.evaluation.simulator:with_payments": "lpm_model.compat.solving",
    "lpm_model.oracles.recipe:Sampler": "lpm_model.oracles.sampler",
    "lpm_model.policies.affine:replay": "lpm_model.compat.solving",
    "lpm_model.solvers.structured.kernels:weigh_separate": "lpm_model.compat.solving",
    "lpm_model.solvers.structured.warm:forget": "lpm_model.compat.solving",
    "lpm_model.trading.costs:advance": "lpm_model.compat.orders",
    "lpm_model.trading.loops:follow": "lpm_model.compat.solving",
    "lpm_model.trading.orders:make_orders": "lpm_model.compat.orders",
}

answer_for(MOVED, NAMES)
