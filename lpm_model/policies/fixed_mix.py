"""Policies that trade back to the same weights at each step."""

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InputError
from lpm_model.policies.plan import Certificate, Plan, WeightTable
from lpm_model.policies.weight_table import plan_from_table
from lpm_model.problem import Problem
from lpm_model.problem.feasibility import within_turnover
from lpm_model.problem.limits import Polytope
from lpm_model.trading.repair import repair


def equal_weight(problem: Problem) -> Plan:
    """Rebalance to 1/n each period."""
    assets = len(problem.holdings)
    return rebalancing(problem, "equal_weight", np.full(assets, 1 / assets))


def fixed_mix(problem: Problem) -> Plan:
    """Rebalance to the problem's `mix` each period."""
    if problem.mix is None:
        raise InputError('The policy "fixed_mix" needs its weights. Give mix, with one for each asset.')
    return rebalancing(problem, "fixed_mix", problem.mix)


def first_weights(polytope: Polytope, mix: Array, current: Array) -> Array:
    """As near to `mix` as today's limits allow."""
    return within_turnover(polytope, repair(polytope, 0, mix[None].copy())[0][0], current)


def rebalancing(problem: Problem, policy: str, mix: Array) -> Plan:
    """The mix is repaired where it breaks a limit."""
    periods = len(problem.mean_gains)
    weights = np.array([repair(problem.polytope, k, mix[None].copy())[0] for k in range(periods)])
    first = first_weights(problem.polytope, mix if problem.keep is None else problem.keep, problem.start)
    table = WeightTable(np.ones((periods, 1)), weights)
    states = None
    if problem.liabilities and problem.liabilities.is_chosen:
        from lpm_model.policies.wealth.by_states import spending_for  # it loads the induction's kernels

        states = spending_for(problem, np.vstack([first, weights[1:, 0]]))
    return plan_from_table(problem, policy, first, table, Certificate("none", "fixed"), states)
