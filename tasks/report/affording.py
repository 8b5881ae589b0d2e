"""What a sweep over the size of the cash flows adds: the largest spending, or the least saving."""

from collections.abc import Sequence
from dataclasses import replace

from tasks.report import words
from tasks.report.charts import lasting as charts
from tasks.report.page import Chart, Section
from tasks.results import Affordable, Planning, SweepResult, SweepRow


def _by_goal(planning: Planning | None) -> bool:
    return planning is not None and planning.goal_in_money and not planning.only_lasting


def in_words(found: Affordable, planning: Planning | None) -> str:
    aim = "reaches the goal" if _by_goal(planning) else "makes the money last"
    claim = f"{words.policy_phrase(found.policy)} {aim} with a probability of {100 * found.confidence:g}%"
    if found.unsolved:
        sizes = words.listing([f"{size:.3g}" for size in found.unsolved], 4)
        unsolved = f"At {sizes} times the mandate's it could not be solved, which counts neither way."
        return f"{in_words(replace(found, unsolved=()), planning)} {unsolved}"
    if found.payments is None or found.chance is None:
        return f"At no {found.varies} solved, as far as {found.fails_at:.3g} times the mandate's, {claim}."
    best = "largest spending" if found.varies == "spending" else "least saving"
    tried = " that was solved" if found.fails_at is None else ""
    return (
        f"The {best}{tried} at which {claim} is {found.payments:.3g} times the mandate's: "
        f"{words.listing(found.in_words, 3)}. Its probability is {words.chance_estimate(found.chance)}."
    )


def affordable_section(result: SweepResult, sizes: Sequence[SweepRow]) -> list[Section]:
    """`sizes` are the points of one date, target and order. Nothing unless the cash flows vary."""
    if not result.affordable:
        return []
    found = result.affordable[0]
    measure = "Probability of " + ("the goal" if _by_goal(result.context.planning) else "success")
    figure = charts.by_size(sizes, found.confidence, found.varies, measure)
    note = "Each mark is a plan of its own, and all are scored on the same out-of-sample paths."
    return [
        Section(
            "What can be afforded", [Chart("affordable", f"{measure} by {found.varies}", figure, note, True)]
        )
    ]
