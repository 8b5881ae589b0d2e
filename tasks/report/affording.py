"""The report on a sweep of a mandate that plans ahead: what can be afforded, and one plan in full."""

from collections.abc import Sequence

from lpm_model.evaluation.assessment import Assessment
from tasks.report import lasting, plans, words
from tasks.report.charts import lasting as charts
from tasks.report.charts.palette import Assets, policy_paint
from tasks.report.page import Chart, Row, Section, Table
from tasks.results import Affordable, Planning, SweepResult, SweepRow

_MOST_ROWS = 100


def _by_goal(planning: Planning) -> bool:
    return planning.goal_in_money and not planning.only_lasting


def in_words(found: Affordable, planning: Planning) -> str:
    aim = "reaches the goal" if _by_goal(planning) else "makes the money last"
    subject, chance = words.policy_phrase(found.policy), f"a chance of {100 * found.confidence:g}%"
    if found.payments is None or found.chance is None:
        return (
            f"At no {found.varies} that was tried, as far as {found.fails_at:.3g} times the mandate's, "
            f"{subject} {aim} with {chance}."
        )
    best = "largest spending" if found.varies == "spending" else "least saving"
    tried = " that was tried" * (found.fails_at is None)
    return (
        f"The {best}{tried} at which {subject} {aim} with {chance} is {found.payments:.3g} times the "
        f"mandate's: {words.listing(found.in_words, 3)}. Its chance is "
        f"{words.chance_estimate(found.chance)}."
    )


def point_table(today: Sequence[SweepRow], planning: Planning) -> Table:
    rows, aims = [], not planning.only_lasting
    for row in today[:_MOST_ROWS]:
        cells = [
            words.policy_label(row.policy),
            row.status.partition(":")[0],
            f"{row.payments:.4g}",
            str(row.order),
        ]
        cells += [words.target_return(row.target)] * (not planning.goal_in_money)
        if row.fresh and row.lasts:
            cells += [
                words.chance_estimate(row.lasts),
                *[words.chance(1 - row.fresh.shortfall_chance.value)] * aims,
            ]
            cells.append(words.moment(row.fresh.lpm(row.order), row.order))
        else:
            cells += [words.NOTHING] * (2 + aims)
        rows.append(Row(cells, policy_paint(row.policy), "" if row.fresh else "quiet"))
    headings = [
        "Policy",
        "Status",
        "Payments, ×",
        "Order",
        *["Target"] * (not planning.goal_in_money),
        "Lasts",
    ]
    note = (
        "LPM is in % of wealth for order 1, and in (% of wealth)² for order 2. The workbook has every point."
    )
    return Table("points", [*headings, *["Reaches the goal"] * aims, "LPM"], rows, note, 2)


def answers(
    result: SweepResult, point: SweepRow, focus: Sequence[Assessment], assets: Assets, planning: Planning
) -> tuple[list[str], list[Section]]:
    """The opening sentences, and the sections before the table of points. `point` is the focus's row."""
    headline, sections = [in_words(each, planning) for each in result.affordable], []
    if found := next(iter(result.affordable), None):
        line = [
            row
            for row in result.rows
            if (row.as_of, row.target, row.order) == (point.as_of, point.target, point.order)
        ]
        measure = "Reaches the goal" if _by_goal(planning) else "The money lasts"
        note = "Each mark is a plan of its own, and all are scored on the same fresh paths."
        figure = charts.by_size(line, found.confidence, found.varies, measure)
        sections.append(
            Section(
                "What can be afforded",
                [Chart("affordable", f"The chance by {found.varies}", figure, note, True)],
            )
        )
    if focus:
        size = (
            "the mandate's payments"
            if point.payments == 1
            else f"{point.payments:g} times the mandate's payments"
        )
        first, *rest = lasting.prospects(focus[0], planning)
        headline += [
            f"With {words.policy_phrase(focus[0].plan.policy)}{f' and {size}' * bool(found)}: "
            f"{first[0].lower()}{first[1:]}",
            *rest,
        ]
        fitted = [each for each in focus if each.plan.policy != "equal_weight"] or focus
        sections += [
            lasting.outlook_section(f"One point in full: {size}, {point.as_of}", focus, planning),
            *lasting.later_section(assets, fitted, planning),
            plans.limits_section(
                {f"The first weights of {words.policy_phrase(each.plan.policy)}": each for each in fitted}
            ),
        ]
    return headline, sections
