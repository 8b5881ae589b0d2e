"""What cash flows, a goal in money or a long horizon add to a plan's report: wealth in money, and success.

Each part is empty where `planning` is None.
"""

from collections.abc import Mapping, Sequence

from lpm_model.evaluation.assessment import Assessment, Outlook
from lpm_model.evaluation.lasting import Lasting
from lpm_model.policies.plan import Plan
from tasks.report import words
from tasks.report.charts import lasting as charts
from tasks.report.charts.palette import policy_paint
from tasks.report.page import RISK, Chart, Entry, Section, Table
from tasks.results import Planning

_MAP_NOTE = (
    "The weight that it trades to, at each time and wealth. The first step has today's weights. Well below "
    "the median it tends to take the most risk, as only that can still avoid a shortfall. Up to "
    f"{charts.MOST_MAPS} assets are shown, those that are held most."
)


def money_label(planning: Planning, day: str = "today's") -> str:
    return f"Wealth, in {day} money" if planning.prices else "Wealth, in money"


def money_note(planning: Planning) -> str:
    if planning.prices:
        return f"Later sums are divided by the growth of {planning.prices} on their path."
    return "No inflation series is named, so later sums are not adjusted for inflation."


def withdraws(plan: Plan) -> bool:
    return bool(plan.unpaid) or (plan.cash_flows is not None and bool((plan.cash_flows < 0).any()))


def _is_flexible(assessment: Assessment) -> bool:
    """Whether a rule lowers the spending as wealth falls, down to any level."""
    own = assessment.fresh.spending
    return own is not None and (
        own.rule == "optimised" or (own.rule != "constant" and not own.essential_chance)
    )


def _span(plan: Plan, planning: Planning) -> str:
    return "life" if planning.lives else words.span(int(plan.months[-1]))


def goal_of(plan: Plan, own: Lasting) -> float:
    return float(plan.target * plan.wealth * own.scale[-1])


def when(plan: Plan, own: Lasting, share: float, planning: Planning) -> str:
    """By when this share of the paths that run out have done so. The plan's own end is no age."""
    if (stage := own.stage_of(share)) is None:
        return words.NOTHING
    months, end = int(plan.months[stage]), int(plan.months[-1])
    if months == end or (end > 36 and months > end - 12):
        last = end - int(plan.months[-2])
        return "Last year" if end > 36 and last <= 12 else "Last month" if last == 1 else "Last step"
    return words.span(months) if planning.age is None else f"Age {planning.age + months / 12:.0f}"


def _at(time: str) -> str:
    """What `when` gave, within a sentence."""
    return (
        f"in the plan's {time.lower()}"
        if time.startswith("Last")
        else f"at {time.lower()}"
        if time.startswith("Age")
        else f"after {time}"
    )


def _ends(plan: Plan, own: Lasting) -> list[str]:
    """Final wealth in money: its 5% quantile, median and 95% quantile."""
    return [words.rounded(plan.wealth * each) for each in own.bands[::2, -1]]


def prospects(assessment: Assessment, planning: Planning | None) -> list[str]:
    """The probability of success, that of reaching the goal, and final wealth."""
    plan, score, found = assessment.plan, assessment.fresh.score, []
    if planning is None or (own := assessment.fresh.lasting) is None:
        return []
    horizon, real = _span(plan, planning), " in today's money" if planning.prices else ""
    if plan.unpaid:
        so_far, in_all = (words.rounded(each) for each in (plan.unpaid, plan.wealth * own.unpaid.value))
        found.append(
            f"Withdrawals of {so_far} have gone unpaid, so the probability of success is 0. By the end that "
            f"comes to {in_all}{real} on average."
        )
    elif _is_flexible(assessment):
        pass  # spending gives way before the money is gone, and its cuts say more
    elif withdraws(plan) and own.chance.value == 1:
        found.append(
            f"The money lasts for {horizon} on all {score.paths:,} out-of-sample paths, which does not make "
            "that certain."
        )
    elif own.run_out[-1]:
        typical, early = (_at(when(plan, own, share, planning)) for share in (0.5, 0.1))
        soonest = "" if early == typical else f", and one time in ten {early} or sooner"
        unpaid = words.rounded(plan.wealth * own.unpaid.value / (1 - own.chance.value))
        found.append(
            f"The probability of success, that the money lasts for {horizon}, is "
            f"{words.chance(own.chance.value)}. If it runs out, that is typically {typical}{soonest}. On "
            f"average {unpaid}{real} then goes unpaid."
        )
    if goal := goal_of(plan, own):
        reached, outside = words.chance(1 - score.shortfall_chance.value), planning.outside * own.scale[-1]
        aim = "leaving the bequest" if planning.lives else "ending with the goal"
        text = f"The probability of {aim} of {words.rounded(goal + outside)}{real} is {reached}."
        rest = (
            f" That counts {words.rounded(outside)} held outside the mandate, which the sums below leave out."
        )
        found.append(text + rest if outside else text)
    low, median, high = _ends(plan, own)
    if not own.bands[-1, -1]:
        return found
    return [
        *found,
        f"{'At the last death' if planning.lives else f'After {horizon}'} the median path has "
        f"{median}{real}, and nine in ten have from {low} to {high}.",
    ]


def _table(plan: Plan, by_policy: Mapping[str, Lasting], planning: Planning) -> Table:
    entries: list[Entry] = []
    for policy, own in by_policy.items():
        cells = {
            "Policy": words.policy_label(policy),
            "Probability of success": words.chance_estimate(own.chance)
            if withdraws(plan) or own.run_out[-1]
            else None,
            "If not, it typically runs out": when(plan, own, 0.5, planning) if own.run_out[-1] else None,
        } | dict(
            zip(("Final wealth: worst 5% below", "Median", "Best 5% above"), _ends(plan, own), strict=True)
        )
        entries.append(Entry(cells, policy_paint(policy), "" if entries else "strong"))
    aim = " The plan does not maximise its probability: whatever goes unpaid counts as shortfall."
    note = (
        f"On the same paths as above. Success is making every withdrawal in full.{aim if plan.order else ''} "
        f"Doing nothing pays from each holding in proportion, at no cost. {money_note(planning)}"
    )
    return Table.of("in_money", entries, note)


def money_section(
    assessments: Sequence[Assessment], outlooks: Mapping[str, Outlook], planning: Planning | None
) -> list[Section]:
    """`outlooks` are by policy: those of the `assessments`, and of their alternatives."""
    by_policy = {policy: each.lasting for policy, each in outlooks.items() if each.lasting}
    if planning is None or not by_policy:
        return []
    first, label = assessments[0].plan, money_label(planning)
    clock = charts.Clock(first.months, planning.age)
    fan = charts.fans(by_policy, clock, first.wealth, goal_of(first, by_policy[first.policy]), label)
    note = "Out-of-sample, after each cash flow. The best paths may leave the panel."
    note += " After the last death a path stays at its bequest." if planning.lives else ""
    blocks: list[Table | Chart] = [
        _table(first, by_policy, planning),
        Chart("wealth_in_money", label, fan, note, True),
    ]
    if any(each.run_out[-1] for each in by_policy.values()):
        note = "The share of out-of-sample paths that have missed a withdrawal by then."
        figure = charts.running_out(by_policy, clock)
        blocks.append(Chart("running_out", "When the money runs out", figure, note, picture=True))
    for plan in (each.plan for each in assessments if each.plan.wealth_table and len(first.nominal) > 1):
        figure = charts.policy_map(plan, by_policy[plan.policy], clock, label)
        title = f"{words.policy_subject(plan.policy)}, as a map"
        note = (
            f"{_MAP_NOTE} It is for today's household and real spending."
            if plan.counts_spending
            else _MAP_NOTE
        )
        blocks.append(Chart("policy_map", title, figure, note, picture=True))
    return [Section("In money", blocks, RISK)]
