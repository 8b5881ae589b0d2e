"""What a plan with payments, a goal in money or years to run is told in: money, and whether it lasts."""

from collections.abc import Sequence

import numpy as np

from lpm_model.evaluation.assessment import Assessment, Outlook
from lpm_model.evaluation.lasting import Lasting
from lpm_model.evaluation.measures import Estimate
from lpm_model.policies.plan import Plan
from tasks.report import plans, words
from tasks.report.charts import lasting as charts
from tasks.report.charts.palette import Assets, policy_paint
from tasks.report.charts.weights import Stack, composition
from tasks.report.page import Chart, Row, Section, Table, Tile
from tasks.results import Planning

CAVEAT = (
    "Figures are from fresh paths, which the plan was not fitted to, and ± is one standard error of "
    "sampling. Over years, the larger doubt is whether the future resembles the look-back. Taxes, and fees "
    "other than trading costs, are in none of them."
)
RELATIVE = "The goal grows with {series} on each path. Orders, today's wealth and the floor are in money."
_MEDIAN = 2


def money_label(planning: Planning, day: str = "today's") -> str:
    return f"Wealth, in {day} money" if planning.prices else "Wealth"


def money_note(planning: Planning) -> str:
    if planning.prices:
        return f"Later sums are divided by the growth of {planning.prices} on their path."
    return "No inflation series is named, so later sums are not adjusted for inflation."


def rounded(amount: float) -> str:
    """To three digits, which is more than is known of it."""
    return words.number(value := float(f"{amount:.3g}"), 0 if abs(value) >= 100 or not value else 3)


def span(months: int) -> str:
    if months < 24:
        return words.count(months, "month")
    return f"{months / 12:.3g} years"


def _own(outlook: Outlook) -> Lasting:
    assert outlook.lasting is not None
    return outlook.lasting


def _pays_out(plan: Plan) -> bool:
    return plan.cash_flows is not None and bool((plan.cash_flows < 0).any())


def _goal(plan: Plan, outlook: Outlook) -> float:
    return float(plan.target * plan.wealth * _own(outlook).scale[-1])


def _reached(outlook: Outlook) -> Estimate:
    missed = outlook.score.shortfall_chance
    return Estimate(1 - missed.value, missed.error)


def _when(plan: Plan, own: Lasting, share: float, planning: Planning) -> str:
    """By when this share of the paths that run out have done so."""
    if (stage := own.stage_of(share)) is None:
        return words.NOTHING
    months = int(plan.months[stage])
    return span(months) if planning.age is None else f"age {planning.age + months / 12:.0f}"


def _end(plan: Plan, outlook: Outlook, level: int) -> str:
    return rounded(plan.wealth * _own(outlook).bands[level, -1])


def prospects(assessment: Assessment, planning: Planning) -> list[str]:
    plan, fresh, found = assessment.plan, assessment.fresh, []
    own, horizon, real = _own(fresh), span(int(plan.months[-1])), " in today's money" * bool(planning.prices)
    if _pays_out(plan) and own.chance.value == 1:
        found.append(
            f"The money lasts for {horizon} on all {fresh.score.paths:,} fresh paths, which does not make "
            "that certain."
        )
    elif _pays_out(plan):
        typical, early = (_when(plan, own, share, planning) for share in (0.5, 0.1))
        word, unpaid = "after" if planning.age is None else "at", own.unpaid.value / (1 - own.chance.value)
        found.append(
            f"The chance that the money lasts for {horizon} is {words.chance(own.chance.value)}. If it runs "
            f"out, that is typically {word} {typical}, and one time in ten by {early}. On average "
            f"{rounded(plan.wealth * unpaid)}{real} then goes unpaid."
        )
    if goal := _goal(plan, fresh):
        found.append(
            f"The chance of ending with the goal of {rounded(goal)}{real} is "
            f"{words.chance(_reached(fresh).value)}."
        )
    found.append(
        f"After {horizon} the median path has {_end(plan, fresh, _MEDIAN)}{real}, and nine in ten have from "
        f"{_end(plan, fresh, 0)} to {_end(plan, fresh, -1)}."
    )
    for name, other in assessment.alternatives.items():
        parts = [f"last on {words.chance(_own(other).chance.value)} of paths"] * _pays_out(plan)
        parts += [f"reach the goal on {words.chance(_reached(other).value)}"] * bool(goal)
        parts.append(f"leave a median of {_end(plan, other, _MEDIAN)}")
        found += [f"{words.policy_subject(name)} would {words.listing(parts)}."] * (name != plan.policy)
    return found


def tiles(assessment: Assessment, planning: Planning) -> list[Tile]:
    plan, fresh, found = assessment.plan, assessment.fresh, []
    own, real = _own(fresh), " in today's money" * bool(planning.prices)
    if _pays_out(plan):
        error = words.number(100 * (own.chance.error or 0), 1)
        found.append(
            Tile(
                "Chance that it lasts",
                words.chance(own.chance.value),
                f"± {error}; for {span(int(plan.months[-1]))}",
            )
        )
        early = (
            f"one in ten of those by {_when(plan, own, 0.1, planning)}"
            if own.run_out[-1]
            else "no path ran out"
        )
        found.append(Tile("If it runs out", words.capital(_when(plan, own, 0.5, planning)), early))
    if goal := _goal(plan, fresh):
        found.append(
            Tile("Chance of the goal", words.chance(_reached(fresh).value), f"of {rounded(goal)}{real}")
        )
    found.append(
        Tile(
            "Median at the end",
            _end(plan, fresh, _MEDIAN),
            f"one path in 20 has {_end(plan, fresh, 0)} or less",
        )
    )
    shortfall = Tile(
        "Average shortfall",
        words.moment(fresh.score.lpm1, 1, error=False),
        "of today's wealth, over all paths",
    )
    return [*found, shortfall][:4]


def _table(assessments: Sequence[Assessment], planning: Planning) -> Table:
    plan, rows = assessments[0].plan, list[Row]()
    pays, aims = _pays_out(plan), bool(plan.target)
    for policy, outlook in plans.outlooks_of(assessments).items():
        own = _own(outlook)
        cells = [
            words.policy_label(policy),
            *[words.chance_estimate(own.chance), _when(plan, own, 0.5, planning)] * pays,
        ]
        cells += [words.chance_estimate(_reached(outlook))] * aims + [
            words.moment(outlook.score.lpm(plan.order), plan.order)
        ]
        cells += [_end(plan, outlook, level) for level in (0, _MEDIAN, -1)]
        rows.append(Row(cells, policy_paint(policy), "" if rows else "strong"))
    headings = ["Policy", *["Lasts", "If not, typically until"] * pays, *["Reaches the goal"] * aims]
    headings += [words.moment_heading(plan.order), "End: worst 5% below", "Median", "Best 5% above"]
    note = (
        f"All on the same {assessments[0].fresh.score.paths:,} fresh paths. The plan minimises the "
        f"{words.moment_name(plan.order)} below the goal, in which whatever goes unpaid counts; it does not "
        "maximise either chance. The figures assume that it is followed to the end. Doing nothing pays "
        f"from each holding in proportion, at no cost. {money_note(planning)}"
    )
    return Table("scores", headings, rows, note)


def outlook_section(title: str, assessments: Sequence[Assessment], planning: Planning) -> Section:
    plan, label = assessments[0].plan, money_label(planning)
    own = {policy: _own(each) for policy, each in plans.outlooks_of(assessments).items()}
    clock = charts.Clock(plan.months, planning.age)
    fan = charts.fans(own, clock, plan.wealth, _goal(plan, assessments[0].fresh), label)
    note = f"Fresh paths, after each payment. The best of them may leave the panel. {money_note(planning)}"
    blocks: list[Table | Chart] = [
        _table(assessments, planning),
        Chart("wealth", label, fan, note, picture=True),
    ]
    if any(each.run_out[-1] for each in own.values()):
        note = "The share of fresh paths that have missed a payment by then."
        blocks.append(
            Chart("running_out", "When the money runs out", charts.running_out(own, clock), note, True)
        )
    return Section(title, blocks)


def later_section(assets: Assets, assessments: Sequence[Assessment], planning: Planning) -> list[Section]:
    first = assessments[0].plan
    if len(first.nominal) == 1:
        return []
    clock = charts.Clock(first.months, planning.age)
    labels = [f"{time:.3g}" for time in clock.times[:-1].round(1)]
    stacks = [Stack(words.policy_label(each.plan.policy), each.fresh.weights, labels) for each in assessments]
    note = (
        "Weights after each trade, averaged over the fresh paths that still have money. Only the first is "
        "traded now."
    )
    blocks: list[str | Chart] = [
        Chart("composition", "Composition over time", composition(assets, stacks, clock.label), note)
    ]
    for plan, own in ((each.plan, _own(each.fresh)) for each in assessments):
        subject = words.policy_subject(plan.policy)
        if plan.wealth_table:
            note = (
                "The weight that it trades to, at each time and wealth. Well below the median it takes the "
                "most risk, as only that can still reach the goal. Far above, any weights will do, and "
                "unless there is an upside it stays with today's."
            ) + f" The {charts.MOST_MAPS} assets that are held most are shown." * (
                len(plan.assets) > charts.MOST_MAPS
            )
            figure = charts.policy_map(plan, own, clock, money_label(planning))
            blocks.append(Chart("policy_map", f"{subject}, as a map", figure, note, picture=True))
        elif plan.table is None:
            reacts = " and by the last step's returns, as the workbook's Θ has it" * bool(
                np.any(plan.reaction)
            )
            blocks.append(
                f"{subject} has no map against wealth: its later trades are sums that are fixed in "
                f"advance{reacts}. "
                'policy = "wealth" has one.'
            )
    return [Section("How the plan goes on", blocks)]
