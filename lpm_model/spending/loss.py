"""The objective of a plan with a spending rule or lifetimes. Each term is in money.

    Σ over years of amount × (the share of it that is not spent)^ν + weight × goal × (the share missed)^ν

At order 1 these are the plain shortfalls. At order 2 they are LPM₂ over the level that each is counted from,
so that a year's spending and the final wealth can be added, whatever today's wealth is.
"""

import numpy as np

from lpm_model.arrays import Array
from lpm_model.spending.rules import SpendingRule, Values

# A squared loss is flat at the amount, so the least doubt would bring a small cut. With this price on each
# unit, the optimised rule cuts only when a unit that is kept would spare at least as much later.
_PRICE_OF_A_CUT = 0.1
# What the first unit above the amount is worth to it. That falls as the amount's share of the spending does.
_WORTH_OF_A_RAISE = 0.02


def spending_loss(rule: SpendingRule, paid: Values, amount: float, order: int) -> Array:
    """That of a year in which `paid` is spent."""
    share = np.maximum(paid, 0.0) / amount
    short = np.maximum(1 - share, 0.0)
    loss = short**order
    if rule.is_optimised:
        loss = loss + rule.essential_weight * np.maximum(rule.minimum / amount - share, 0.0)
        loss = loss + _PRICE_OF_A_CUT * short - _WORTH_OF_A_RAISE * np.log(np.maximum(share, 1.0))
    return amount * loss


def unpaid_weight(rule: SpendingRule | None, order: int) -> float:
    """That of any other withdrawal which is missed: as much as the last unit of a year's spending."""
    if rule is None:
        return 1.0
    return order + (rule.essential_weight + _PRICE_OF_A_CUT if rule.is_optimised else 0.0)


def goal_loss(rule: SpendingRule | None, wealth: Values, goal: Values, order: int) -> Array:
    """That of ending, or dying, with `wealth`."""
    short = np.maximum(goal - np.maximum(wealth, 0.0), 0.0)
    weight = 1.0 if rule is None else rule.goal_weight
    return weight * short * (short / np.maximum(goal, 1e-300)) ** (order - 1)
