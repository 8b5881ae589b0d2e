"""A plan's first page: its finding in one sentence, its key figures beside a benchmark's, and its danger."""

from collections.abc import Callable

import numpy as np

from lpm_model.arrays import Array
from lpm_model.evaluation.assessment import Assessment, Outlook
from lpm_model.evaluation.spending import FALL
from lpm_model.policies.plan import Plan
from storage.records.decisions import Decision
from tasks.report import lasting, spending, words
from tasks.report.page import Banner, Tile
from tasks.report.scale import Scale
from tasks.results import Context, Planning

# Below the first a plan's success is in doubt, and below the second it will probably fail.
_IN_DOUBT, _FAILING = 0.75, 0.5
# A goal is commonly missed half of the time, and a target for the return more often, since a small miss costs
# little. Below these chances they are out of reach.
_GOAL_MISSED, _TARGET_MISSED = 1 / 3, 0.2
_MOST_NAMED, _MOST_TILES = 2, 5


def _is_in_money(assessment: Assessment, planning: Planning | None) -> bool:
    return planning is not None and (planning.goal_in_money or bool(Scale.of(assessment.plan).unit))


def _success(assessment: Assessment) -> float | None:
    """Of paying every withdrawal; and where spending gives way first, of keeping to its minimum."""
    own, rule = assessment.fresh.lasting, assessment.fresh.spending
    if own is None or not (lasting.withdraws(assessment.plan) or own.run_out[-1] or rule):
        return None
    return _succeeds(assessment.fresh)


def _succeeds(outlook: Outlook) -> float:
    assert outlook.lasting is not None
    below = outlook.spending.essential_chance if outlook.spending else None
    return min(outlook.lasting.chance.value, 1 - below.value if below else 1.0)


def _goal(assessment: Assessment, context: Context) -> str | None:
    """None where it is only that the money lasts."""
    plan, own, planning = assessment.plan, assessment.fresh.lasting, context.planning
    if planning is None or own is None or not _is_in_money(assessment, planning):
        return f"the target of {words.goal(plan.target, int(plan.months[-1]), context.relative_to)}"
    if not (goal := lasting.goal_of(plan, own)):
        return None
    what = "a bequest" if planning.lives else "the goal"
    return f"{what} of {words.rounded(goal + planning.outside * own.scale[-1])}"


def _fate(assessment: Assessment, context: Context) -> str | None:
    """What will probably go wrong, if anything."""
    success, reached = _success(assessment), 1 - assessment.fresh.score.shortfall_chance.value
    if success is not None and success < _FAILING:
        return "will probably fail"
    in_money, is_bequest = (
        _is_in_money(assessment, context.planning),
        context.planning and context.planning.lives,
    )
    if (
        _goal(assessment, context)
        and not is_bequest
        and reached < (_GOAL_MISSED if in_money else _TARGET_MISSED)
    ):
        return f"will probably miss its {'goal' if in_money else 'target'}"
    return None


def danger(assessment: Assessment, context: Context) -> Banner | None:
    """Where the plan may well run out, or is far from its goal."""
    fate, success = _fate(assessment, context), _success(assessment)
    if success is not None and success < _IN_DOUBT:
        remedy = "Spend less or pay in more: “lpm sweep --confidence 0.9” finds what can be afforded."
        return Banner(
            f"This plan {fate or 'may well fail'}",
            f"Its probability of success is {words.chance(success)}. {remedy}",
            grave=True,
        )
    remedy = (
        "Lower it, or pay in more."
        if _is_in_money(assessment, context.planning)
        else "Lower it, or allow more risk."
    )
    return Banner(f"This plan {fate}", remedy, grave=True) if fate else None


def odds(assessment: Assessment, context: Context) -> str:
    """What a reader most wants to know of the plan, as a clause."""
    success, rule, goal = _success(assessment), assessment.fresh.spending, _goal(assessment, context)
    reached = (
        f"the chance of reaching {goal} is {words.chance(1 - assessment.fresh.score.shortfall_chance.value)}"
    )
    if rule and context.planning:
        label, chance = spending.cut_chance(rule)
        cut = f"the chance of {label} in some year is {words.chance(chance)}"
        if spending.is_endowment(context.planning):
            return (
                f"{cut}, and that of keeping {spending.real(context.planning)}capital is "
                f"{words.chance(rule.capital_chance.value)}"
            )
        return f"the probability of success is {words.chance(success or 0.0)}, and {cut}"
    if success is None or (goal and not _is_in_money(assessment, context.planning) and success > _IN_DOUBT):
        return reached if goal else "nothing is withdrawn, so the money lasts"
    return f"the probability of success is {words.chance(success)}" + (f", and {reached}" if goal else "")


def holding(assets: tuple[str, ...], weights: Array, most: int = 3) -> str:
    held = [j for j in np.argsort(-np.abs(weights), kind="stable") if abs(weights[j]) >= 0.005]
    return words.listing([f"{words.percent(weights[j], 0)} in {words.short(assets[j])}" for j in held], most)


def trades(decision: Decision, money: Callable[[float], str]) -> str:
    """A few orders are named. More are counted, and the table below has each."""
    sides = []
    for action in ("sell", "buy"):
        own = sorted(
            (each for each in decision.orders.orders if each.action == action), key=lambda each: -each.amount
        )
        whole = [abs(each.target) <= 1e-6 * abs(each.now) for each in own]
        if len(own) > _MOST_NAMED:
            full = f" ({'all' if all(whole) else sum(whole)} of them in full)" if any(whole) else ""
            sides.append(f"{action} {len(own)} assets for {money(sum(each.amount for each in own))}{full}")
        elif own:
            named = (
                f"{'all ' * is_whole}{money(each.amount)} of {words.short(each.security or each.asset)}"
                for each, is_whole in zip(own, whole, strict=True)
            )
            sides.append(f"{action} {' and '.join(named)}")
    return ", and ".join(sides) or "make no trade this month"


def finding(decision: Decision, context: Context, money: Callable[[float], str]) -> str:
    own, planning = decision.assessment, context.planning
    flow, rule = decision.ledger.payments.cash_flow, own.fresh.spending
    if planning and (fate := _fate(own, context)):
        return f"Even after this month's trade, the plan {fate}: {odds(own, context)}."
    if rule and rule.this_year is not None:
        act = (
            f"spend {spending.as_sum(rule.this_year)} this year, and hold "
            f"{holding(decision.assets, decision.weights)}"
        )
    elif flow and planning and planning.age is not None:
        act = (
            f"{'withdraw' if flow < 0 else 'pay in'} {money(abs(flow))} now, and hold "
            f"{holding(decision.assets, decision.weights)}"
        )
    else:
        act = trades(decision, money)
    return f"{words.capital(act)}: {odds(own, context)}."


def key_figures(
    assessment: Assessment,
    relative_to: str | None,
    planning: Planning | None,
    rival: tuple[str, Assessment] | None = None,
) -> list[Tile]:
    """Beside a named `rival`'s; or else the policy portfolio's, or without one, 1/n's."""
    plan, fresh, risk = assessment.plan, assessment.fresh, assessment.risk
    in_money = planning if _is_in_money(assessment, planning) else None

    def figures(outlook: Outlook, of: Plan = plan) -> dict[str, str]:
        has_success = outlook.lasting and _success(assessment) is not None
        success = {"Probability of success": words.chance(_succeeds(outlook))} if has_success else {}
        if in_money is None:
            return _as_returns(outlook, success, relative_to)
        return _in_money(outlook, of, success, in_money)

    others = [
        (words.policy_label(name), figures(own))
        for name in ("plain_mix", "equal_weight")
        if (own := assessment.alternatives.get(name))
    ]
    name, other = (
        (words.short(rival[0]), figures(rival[1].fresh, rival[1].plan))
        if rival
        else next(iter(others), ("", {}))
    )
    found = [
        Tile(label, own, f"{name}: {other[label]}" if label in other else "")
        for label, own in figures(fresh).items()
    ]
    if in_money and (rule := fresh.spending) and rule.this_year is not None:
        found.insert(
            0, Tile("Spend this year", spending.as_sum(rule.this_year), spending.in_parts(rule, in_money))
        )
    if risk and risk.tracking_error is not None:
        found.append(Tile("Tracking error", words.percent(risk.tracking_error, 2), "a year"))
    return found[:_MOST_TILES]


def _as_returns(outlook: Outlook, success: dict[str, str], relative_to: str | None) -> dict[str, str]:
    score = outlook.score
    return {
        "Chance of the target": words.chance(1 - score.shortfall_chance.value),
        **success,
        "Mean shortfall (LPM₁)": words.moment(score.lpm1, 1, error=False),
        f"Mean return{words.over(relative_to)}": words.growth(score.mean_gain.value),
        "Worst 5% (CVaR)": words.growth(score.tail_gain.value),
    }


def _in_money(outlook: Outlook, plan: Plan, success: dict[str, str], planning: Planning) -> dict[str, str]:
    if (own := outlook.lasting) is None:
        return {}
    low, median = (words.rounded(plan.wealth * each) for each in own.bands[[0, 2], -1])
    final = {"Median bequest" if planning.lives else "Median final wealth": median}
    if (rule := outlook.spending) is None:
        reached = words.chance(1 - outlook.score.shortfall_chance.value)
        found = success | ({"Chance of the goal": reached} if lasting.goal_of(plan, own) else {})
        found |= {"If it runs out": lasting.when(plan, own, 0.5, planning)} if own.run_out[-1] else {}
        short = words.rounded(plan.wealth * outlook.score.lpm1.value)
        return found | final | {"Worst 5% end below": low, "Mean shortfall (LPM₁)": short}
    what, chance = spending.cut_chance(rule)
    found = {f"Chance of {what}": words.chance(chance)}
    if not spending.is_endowment(planning):
        return success | found | {"Typical cut": words.percent(rule.cut_depth or 0.0, 0)} | final
    found[f"Chance of a {FALL:.0%} fall"] = words.chance(rule.fall_chance.value)
    found[words.capital(f"{spending.real(planning)}capital kept")] = words.chance(rule.capital_chance.value)
    return found | final
