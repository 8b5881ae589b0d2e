"""The floor: a level of wealth that this month's trade protects against a month worse than any seen."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InfeasibleError, NumericalError
from lpm_model.notices import Notice
from lpm_model.policies.plan import Plan
from lpm_model.problem.feasibility import nearest_weights, safest_weights
from lpm_model.problem.limits import Linear
from lpm_model.trading.costs import pay_costs

# The turnover that a first trade may have and still count as none.
_ROUNDING = 1e-6
_MOST_ROUNDS, _MONTHS_A_ROUND, _HELD = 5, 2, 0.01
# The next plan may trade a little more than the last, and its costs come out of the room above the floor.
_COST_MARGIN = 1.1


@dataclass(frozen=True)
class FloorCost:
    """What the floor adds to a plan's out-of-sample figures, as shares of wealth."""

    shortfall: float = 0.0  # LPM₁
    mean_gain: float = 0.0


@dataclass(frozen=True)
class Protection:
    """What the floor did to a decision."""

    floor: float  # in money
    stressed_wealth: float  # what the protected portfolio is left with after the stress month
    shift: float  # how far the weights moved toward the safest allowed ones: 0 not at all, 1 all the way
    unprotected: Array  # the policy's own weights
    planned: bool = False  # the plan was solved again within the floor, in place of that move
    cost: FloorCost | None = None  # where it was measured

    @property
    def met(self) -> bool:
        return self.stressed_wealth >= self.floor * (1 - 1e-9)

    @property
    def warnings(self) -> tuple[str, ...]:
        text = (
            f"No allowed portfolio protects the floor of {self.floor:,.2f}: this one, the safest, keeps "
            f"{self.stressed_wealth:,.2f} in the stress month. Lower the floor, loosen the limits, or "
            "add a cash asset."
        )
        return () if self.met else (Notice("floor_unmet", text, floor=self.floor, kept=self.stressed_wealth),)


def stressed_wealth(plan: Plan, weights: Array, returns: Array, multiple: float) -> float:
    """What is left after trading to `weights`, and `multiple` times the worst of `returns`."""
    after_costs = pay_costs(plan.holdings[None], weights[None], plan.costs, plan.paid_now).sum()
    return float(after_costs * (1 + multiple * min(0.0, (returns @ weights).min())))


def _safest(plan: Plan, returns: Array, floor: float, multiple: float) -> Array:
    """The allowed weights that keep the most in the stress month, after the cost of trading to them."""
    current, costs = plan.holdings / plan.wealth, plan.costs / multiple
    safest = safest_weights(plan.polytope, current, returns, costs)
    if not costs.any() or stressed_wealth(plan, safest, returns, multiple) >= floor:
        return safest
    # A worst month above zero is not worth paying for, and the program counts costs only to first order.
    capped = safest_weights(plan.polytope, current, np.vstack([returns, np.zeros(len(current))]), costs)
    candidates = (safest, capped, nearest_weights(plan.polytope.faces[0], current))
    return max(candidates, key=lambda weights: stressed_wealth(plan, weights, returns, multiple))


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
    safest = _safest(plan, returns, floor, multiple)
    if stressed(safest) <= protection.stressed_wealth:
        return weights, protection
    short, enough = 0.0, 1.0
    for _ in range(50 if stressed(safest) >= floor else 0):
        middle = (short + enough) / 2
        safe = stressed(weights + middle * (safest - weights)) >= floor
        short, enough = (short, middle) if safe else (middle, enough)
    protected = weights + enough * (safest - weights)
    return protected, replace(protection, stressed_wealth=stressed(protected), shift=enough)


def planned_within(
    plan: Plan, months: Array, floor: float, multiple: float, plan_under: Callable[[Sequence[Linear]], Plan]
) -> Plan | None:
    """The best plan that protects `floor`, where `plan` does not. None if there is no such plan.

    Moving toward the safest weights scales every risk down alike. Here the floor is a limit instead: in each
    of `months`, the loss is at most what today's wealth can bear. It holds at every stage, or the plan would
    only put the risk off by a month. Few of the months can bind, so they are brought in as they are needed.
    `plan_under(limits)` solves the same problem with these limits added.
    """
    returns, current = np.unique(months, axis=0) - 1, plan.holdings / plan.wealth
    safest = _safest(plan, returns, floor, multiple)
    binding: set[int] = set()
    paid = 0.0
    for _ in range(_MOST_ROUNDS):
        traded = np.abs(np.array([plan.weights, safest]) - current)
        paid = max(paid, _COST_MARGIN * float((traded @ plan.costs).max()))
        bearable = (1 - floor / (plan.wealth * (1 - paid))) / multiple - _ROUNDING
        if bearable <= max(0.0, -(returns @ safest).min()):
            return None
        binding |= _worst_months(plan, returns, bearable)
        try:
            plan = plan_under([Linear(f"floor {m}", returns[m], -bearable) for m in sorted(binding)])
        except (InfeasibleError, NumericalError):
            return None
        if stressed_wealth(plan, plan.weights, returns, multiple) >= floor:
            break
    return plan


def _worst_months(plan: Plan, returns: Array, bearable: float) -> set[int]:
    """Those that break the floor for the plan's weights, or are likely to for the next plan's."""
    outcomes = returns @ plan.weights
    own = np.argsort(outcomes, kind="stable")[:_MONTHS_A_ROUND]
    alone = returns.argmin(axis=0)[(returns.min(axis=0) < -bearable) & (plan.weights > _HELD)]
    return {*own[outcomes[own] < -bearable].tolist(), int(own[0]), *alone.tolist()}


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
