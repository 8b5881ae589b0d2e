"""What the limits leave in reach: the highest mean of final wealth, and the highest floor."""

import numpy as np

from lpm_model.arrays import Array
from lpm_model.policies.plan import Plan
from lpm_model.portfolio.state import PortfolioState
from lpm_model.portfolio.terms import Terms
from lpm_model.problem.feasibility import reach, safest_weights
from lpm_model.trading.costs import pay_costs


def highest_mean(plan: Plan) -> float:
    """The mean final gain, after cash flows and before costs, of the allowed weights that expect the most."""
    faces, months = plan.polytope.faces, plan.months
    monthly = plan.mean_gains.prod(axis=0) ** (1 / months[-1])
    best = max(reach(each, monthly)[1] for each in (faces[0], faces[-1]))
    flows = 0.0 if plan.cash_flows is None else plan.cash_flows @ best ** (months[-1] - months)
    return float(best ** months[-1] + flows / plan.wealth)


def highest_floor(state: PortfolioState, terms: Terms, months: Array, multiple: float) -> float:
    """The share of w(0) that the safest allowed trade of a funded state keeps in the stress month.

    `months` are the one-month gross gains that a floor is set against, (months, assets).
    """
    returns, current = months - 1, state.holdings / state.available
    weights = safest_weights(terms.allowed(state), current, returns, terms.costs / multiple)
    after_costs = float(pay_costs(state.holdings[None], weights[None], terms.costs).sum())
    kept = after_costs * (1 + multiple * min(0.0, float(np.min(returns @ weights))))
    return (kept + state.outside) / state.start_wealth
