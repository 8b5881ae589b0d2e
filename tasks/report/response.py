"""A reaction of rank one, in words and in one picture: what the plan does after its portfolio falls short."""

import numpy as np

from lpm_model.arrays import Array
from lpm_model.policies.plan import Plan
from tasks.report import words
from tasks.report.charts.palette import Assets
from tasks.report.charts.weights import VISIBLE, Stack, composition
from tasks.report.page import Chart
from tasks.report.scale import Scale


def _after_a_fall(plan: Plan) -> tuple[str, Array]:
    """A fall that could well happen, and the extra trades after it, (periods − 1, assets), as shares of w(0).

    The fall is 1%, or a smaller power of ten for a portfolio so calm that 1% is out of the question.
    """
    assert plan.response is not None and plan.reference_deviation is not None
    decimals = int(np.clip(np.ceil(-np.log10(max(300 * plan.reference_deviation, 1e-9))), 0, 4))
    fall = 0.01 / 10**decimals
    return words.percent(fall, decimals), -fall * plan.response


def _names(plan: Plan, sizes: Array) -> str:
    """The assets behind most of one side of a trade."""
    ranked = [j for j in np.argsort(-sizes, kind="stable") if sizes[j] >= sizes.max() / 4]
    return words.listing([plan.assets[j] for j in ranked], 3)


def in_words(plan: Plan) -> list[str]:
    """Nothing unless the plan reacts to a portfolio, in some later month."""
    if plan.reference is None or not len(plan.reaction):
        return []
    fall, trades = _after_a_fall(plan)
    typical, step = trades.mean(axis=0), "month" if plan.months[-1] == len(plan.nominal) else "step"
    if (size := float(typical.clip(0).sum())) < VISIBLE:
        return [f"If the portfolio falls {fall} short in a {step}, the plan's later trades barely change."]
    scale = Scale.of(plan)
    moved = scale.share(size, 1) + scale.either(" of wealth", "")
    return [
        f"If the portfolio falls {fall} short in a {step}, the plan moves {moved} "
        f"from {_names(plan, -typical)} to {_names(plan, typical)}, on average over the {step}s. After a "
        f"good {step} it does the reverse."
    ]


def response_blocks(assets: Assets, plan: Plan) -> list[str | Chart]:
    assert plan.reference is not None
    fall, trades = _after_a_fall(plan)
    held = [j for j in np.argsort(-np.abs(plan.reference), kind="stable") if abs(plan.reference[j]) >= 0.005]
    parts = words.listing([f"{words.percent(plan.reference[j], 0)} {plan.assets[j]}" for j in held], 6)
    text = (
        f"{in_words(plan)[0]} Short means below its mean gain. The portfolio is a reference, fixed today: "
        f"{parts}."
    )
    if np.abs(trades).max() < VISIBLE or Scale.of(plan).unit:
        return [text]
    stack = Stack(words.policy_label(plan.policy), trades, [str(month) for month in plan.months[1:-1]])
    note = (
        "Bought above zero and sold below, on top of that month's planned trade. This is all of Θ(k), which "
        "has rank one; the workbook has it raw."
    )
    title = f"The extra trade after the portfolio falls {fall} short"
    return [text, Chart("response", title, composition(assets, [stack], "After this many months"), note)]
