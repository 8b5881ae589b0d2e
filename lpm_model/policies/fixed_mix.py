"""Policies that trade back to the same weights each month."""

import numpy as np

from lpm_model.policies.plan import Certificate, Plan, WeightTable
from lpm_model.policies.weight_table import plan_from_table
from lpm_model.problem import Problem
from lpm_model.problem.feasibility import within_turnover
from lpm_model.trading.repair import repair


def equal_weight(problem: Problem) -> Plan:
    """Rebalance to 1/n each period, repaired where that breaks a limit."""
    periods, assets = problem.mean_gains.shape
    even = np.full((1, assets), 1 / assets)
    weights = np.array([repair(problem.polytope, k, even)[0] for k in range(periods)])
    first = within_turnover(problem.polytope, weights[0, 0], problem.start)
    table = WeightTable(np.ones((periods, 1)), weights)
    return plan_from_table(problem, "equal_weight", first, table, Certificate("none", "fixed"))
