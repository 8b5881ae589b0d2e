"""The yearly review: a rule's memory, and how each anniversary renews it.

The memory is a dictionary of numbers, or of arrays with one for each path. A decision stores it.

    spending    this year's, in money
    index       the index's level when that was set
    wealth      the wealth then, before that day's payment
    invested    that wealth and every cash flow since, so that a loss can be told from a withdrawal
    amount      what a shortfall is counted from, in the money of the start
    capital     the wealth at the first review, in that money too
    q1, q2, …   the wealth at the last quarter-ends, latest first
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lpm_model.spending.rules import Review, SpendingRule, Values, allowed, formula

Remembered = Mapping[str, Any]
_LOSSES = 0.3  # the share of years


def with_quarter_end(rule: SpendingRule, memory: Remembered, wealth: Values) -> dict[str, Any]:
    """Only the moving average keeps them. The oldest that is known stands in for any before it."""
    if rule.name != "moving_average":
        return dict(memory)
    ends = [wealth, *(memory[name] for n in range(1, rule.quarters) if (name := f"q{n}") in memory)]
    ends += ends[-1:] * (rule.quarters - len(ends))
    return {**memory, **{f"q{n}": value for n, value in enumerate(ends, 1)}}


def review_of(
    rule: SpendingRule, memory: Remembered, wealth: Values, index: Values, years_left: float
) -> Review:
    """What the rule knows today. In its first year it is as if it had always spent its rate of `wealth`."""
    wealth = np.maximum(wealth, 0.0)
    inflation = index / memory["index"] if "spending" in memory else 1.0
    ends = [memory[name] for n in range(1, rule.quarters + 1) if (name := f"q{n}") in memory]
    amount = memory.get("amount", rule.amount)
    return Review(
        wealth=wealth,
        amount=rule.rate * wealth if amount is None else amount * index,
        last=memory.get("spending", rule.rate * wealth),
        inflation=inflation,
        earlier_wealth=memory.get("wealth", wealth / inflation),
        average_wealth=sum(ends) / len(ends) if ends else wealth,
        lost=1.0 * (wealth < memory.get("invested", -np.inf)),
        years_left=years_left,
        index=index,
    )


def reviewed(
    rule: SpendingRule, memory: Remembered, now: Review, wanted: Values | None = None
) -> dict[str, Any]:
    """The memory once the year's spending is set. `wanted` is a plan's choice, for the rule "optimised"."""
    is_first = "spending" not in memory
    if wanted is None:
        wanted = now.amount if is_first and rule.amount is not None else formula(rule, now)
    spending = np.clip(wanted, *allowed(rule, now, is_first))
    sized = now.amount if rule.is_optimised or rule.amount is not None else spending
    own = {"spending": spending, "index": now.index, "wealth": now.wealth, "invested": now.wealth}
    return {"amount": sized / now.index, "capital": now.wealth / now.index, **memory, **own}


def gone_on_from(rule: SpendingRule, memory: Remembered, amount: float, inflation: float = 1.0) -> Values:
    """The one number that stands for the memory in a plan: a real spending, in the money of the start.

    It is this year's; or next year's, for a rule that sets it a year ahead, if the index gains `inflation`.
    """
    if "spending" not in memory:
        return amount
    real = memory["spending"] / memory["index"]
    if not rule.is_set_ahead or "wealth" not in memory:
        return real
    now = stand_in_review(rule, amount, real, memory["wealth"] / memory["index"], inflation, 1.0)
    return np.clip(formula(rule, now), *allowed(rule, now))


def stand_in_review(
    rule: SpendingRule, amount: float, last: Values, wealth: Values, inflation: float, years_left: float
) -> Review:
    """A review that knows only last year's real spending and today's wealth, in the money of the start.

    The moving average becomes the exponential one of the same mean age. A loss has its usual chance. For a
    rule that is set a year ahead, `wealth` is that of a year ago.
    """
    age = (rule.quarters - 1) / 8  # of the quarter-ends, in years
    earlier = last / inflation / rule.rate if rule.rate > 0 else wealth
    average = wealth + age / (1 + age) * (earlier - wealth)
    return Review(
        wealth, amount, last / inflation, inflation, wealth / inflation, average, _LOSSES, years_left
    )
