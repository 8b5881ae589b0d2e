"""The one trade of a plan that is carried out."""

import numpy as np

from lpm_model.arrays import Array
from lpm_model.policies.plan import Plan
from lpm_model.problem.feasibility import turnover
from lpm_model.trading.costs import pay_costs
from lpm_model.trading.repair import BREACH, repair


def first_trade(plan: Plan) -> tuple[Array, Array]:
    """The here-and-now weights without the solver's rounding, and the holdings after costs.

    An interior-point answer is never quite on a bound. A weight within a millionth of today's or of zero
    becomes that, unless this would break a limit, and the assets that are traded take up the difference.
    """
    raw, current, polytope = plan.weights, plan.holdings / plan.wealth, plan.polytope
    tidy = np.where(np.abs(raw - current) < BREACH, current, np.where(np.abs(raw) < BREACH, 0.0, raw))
    room = np.minimum(tidy - polytope.low[0], polytope.high[0] - tidy).clip(1e-12)
    room *= (tidy != current) & (tidy != 0)
    if room.any():
        tidy += (1 - tidy.sum()) * room / room.sum()
    cap = np.inf if polytope.max_turnover is None else polytope.max_turnover
    breach = max(-(polytope.faces[0].cone @ tidy).min(), turnover(tidy, current) - cap)
    weights = repair(polytope, 0, (tidy if breach < 1e-7 and abs(tidy.sum() - 1) < 1e-12 else raw)[None])[0]
    return weights[0] + 0.0, pay_costs(plan.holdings[None].copy(), weights, plan.costs, plan.paid_now)[0]
