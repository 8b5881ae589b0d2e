"""The floor: a level of wealth that this month's trade protects against a month worse than any seen."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InfeasibleError
from lpm_model.policies.plan import Plan
from lpm_model.problem.feasibility import safest_weights
from lpm_model.trading.costs import advance

# The turnover that a first trade may have and still count as none.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Protection:
    """What the floor did to a decision."""

    floor: float  # in money
    stressed_wealth: float  # what the protected portfolio is left with after the stress month
    shift: float  # how far the weights moved toward the safest allowed ones: 0 not at all, 1 all the way
    unprotected: Array  # the policy's own weights

    @property
    def met(self) -> bool:
        return self.stressed_wealth >= self.floor * (1 - 1e-9)

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.met:
            return ()
        return (
            f"No allowed portfolio protects the floor of {self.floor:,.2f}: this one, the safest, keeps "
            f"{self.stressed_wealth:,.2f} in the stress month. Lower the floor, loosen the limits, or "
            "add a cash asset.",
        )


def stressed_wealth(plan: Plan, weights: Array, returns: Array, multiple: float) -> float:
    """What is left after trading to `weights`, and `multiple` times the worst of `returns`."""
    after_costs = advance(plan.holdings, weights, plan.costs, np.ones((1, len(weights)))).sum()
    return float(after_costs * (1 + multiple * min(0.0, (returns @ weights).min())))


def protect(plan: Plan, months: Array, floor: float, multiple: float = 3.0) -> tuple[Array, Protection]:
    """The plan's first weights, moved toward the safest allowed ones just far enough to protect `floor`.

    `months` is one-month gross gains, (months, assets). The stress month is `multiple` times the
    portfolio's loss in the worst of them. Both ends of the move meet the limits, so the result does.
    """
    returns, weights = months - 1, plan.weights

    def stressed(candidate: Array) -> float:
        return stressed_wealth(plan, candidate, returns, multiple)

    protection = Protection(floor, stressed(weights), 0.0, weights)
    if protection.met:
        return weights, protection
    safest = safest_weights(plan.polytope, plan.holdings / plan.wealth, returns)
    if stressed(safest) <= protection.stressed_wealth:
        return weights, protection
    short, enough = 0.0, 1.0
    for _ in range(50 if stressed(safest) >= floor else 0):
        middle = (short + enough) / 2
        safe = stressed(weights + middle * (safest - weights)) >= floor
        short, enough = (short, middle) if safe else (middle, enough)
    protected = weights + enough * (safest - weights)
    return protected, replace(protection, stressed_wealth=stressed(protected), shift=enough)


def with_first_weights(plan: Plan, weights: Array, plan_from: Callable[[Array, float], Plan]) -> Plan:
    """`plan` trading to `weights` now, with its later trades planned again. Its `lpm` is still the old one.

    `plan_from(holdings, max_turnover)` solves the same problem from other holdings.
    """
    moved, later = weights * plan.wealth, plan
    if plan.table is None:
        # If no later trades can keep the limits from there, the old ones stay and the simulator repairs them.
        with suppress(InfeasibleError):
            later = plan_from(moved, _ROUNDING)
    nominal = np.vstack([moved - plan.holdings, later.nominal[1:]])
    return replace(later, holdings=plan.holdings, polytope=plan.polytope, nominal=nominal, choice=plan.choice)
