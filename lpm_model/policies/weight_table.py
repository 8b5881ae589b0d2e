"""The checked plan of a policy that trades to a table of weights."""

from dataclasses import replace

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import NumericalError
from lpm_model.evaluation.measures import lower_partial_moment
from lpm_model.evaluation.simulator import simulate
from lpm_model.policies.catalogue import is_fitted
from lpm_model.policies.plan import Certificate, Plan, WeightTable
from lpm_model.problem import Problem
from lpm_model.problem.feasibility import turnover
from lpm_model.spending.state_table import StateTable

_TOLERANCE = 1e-7


def plan_from_table(
    problem: Problem,
    policy: str,
    first_weights: Array,
    table: WeightTable,
    certificate: Certificate,
    states: StateTable | None = None,
) -> Plan:
    """The checked plan that trades to `first_weights` now, and afterwards by `table`, or else by `states`."""
    nominal = np.zeros_like(problem.mean_gains)
    held = problem.holdings
    payments = np.zeros(len(nominal)) if problem.flows is None else problem.flows.mean(axis=0)
    for k, mean_gains in enumerate(problem.mean_gains):
        wealth = held.sum() + payments[k]
        weights = table.at(k, np.array([wealth / problem.wealth]))[0] if k else first_weights
        nominal[k] = weights * wealth - held
        held = (held + nominal[k]) * mean_gains
    plan = replace(Plan.for_problem(problem, policy, nominal, certificate, table=table), states=states)
    replay = simulate(plan, problem.gains, problem.flows, liabilities=problem.liabilities)
    cap = problem.polytope.max_turnover
    if (
        replay.broke_limit.any()
        or not np.isfinite(replay.wealth).all()
        or np.abs(np.append(table.weights.sum(axis=2), first_weights.sum()) - 1).max() > _TOLERANCE
        or (cap is not None and turnover(first_weights, problem.start) > cap + _TOLERANCE)
    ):
        raise NumericalError(f"The {policy} policy broke a limit when it was replayed. Try another policy.")
    if (
        problem.tracking
        and is_fitted(policy)
        and problem.tracking.error(first_weights) > problem.tracking.limit + 1e-6
    ):
        raise NumericalError(f"The {policy} policy passed its limit on tracking error. Try another policy.")
    return replace(plan, lpm=lower_partial_moment(replay.final_gains, problem.target, problem.order))
