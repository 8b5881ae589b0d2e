"""What a spending rule adds to a report: what to spend, its cuts, rules side by side, and their history."""

from collections.abc import Mapping, Sequence

import numpy as np

from lpm_model.evaluation.assessment import Assessment, Outlook
from lpm_model.evaluation.spending import CUT, FALL, SpendingOutlook
from storage.mandate.payments import EVERY
from tasks.report import words
from tasks.report.charts import spending as charts
from tasks.report.charts.history import by_policy
from tasks.report.charts.palette import policy_paint
from tasks.report.charts.weights import VISIBLE
from tasks.report.page import RISK, Chart, Entry, Row, Section, Table
from tasks.report.verdicts import compare
from tasks.results import BacktestRun, Planning, SweepRow

_MOST_ASSETS = 8
_FALL = f"{FALL:.0%}"
_CUTS = (
    f"A cut is a year whose real spending is over {CUT:.0%} below the amount. Its depth is the deepest, and "
    "its length the number of such years: both are medians over the paths that have one. LPM₂ is the mean "
    "squared shortfall of a year, as a share of the amount."
)


def as_sum(amount: float) -> str:
    return words.number(amount, 0 if amount >= 1000 else 2)


def is_endowment(planning: Planning) -> bool:
    return planning.age is None


def real(planning: Planning) -> str:
    return "real " if planning.prices else ""


def _label(planning: Planning, day: str = "today's") -> str:
    return f"A year's spending, in {day} money" if planning.prices else "A year's spending"


def in_parts(own: SpendingOutlook, planning: Planning) -> str:
    every = planning.spends_every or "year"
    return (
        "in one payment"
        if every == "year"
        else f"{as_sum((own.this_year or 0) * EVERY[every] / 12)} every {every}"
    )


def cut_chance(own: SpendingOutlook) -> tuple[str, float]:
    """With what it is the chance of. Where this year's spending is cut already, that is a later one."""
    if own.cut > CUT:
        return f"a later cut from {as_sum(own.amount)}", own.later_cut_chance
    return "a cut", own.cut_chance.value


def in_words(assessment: Assessment, planning: Planning | None) -> list[str]:
    """What to spend this year, and how likely a cut is."""
    if planning is None or (own := assessment.fresh.spending) is None:
        return []
    amount, kind = f"{as_sum(own.amount)} a year", real(planning)
    if own.this_year is None:
        text = f"No spending is due yet. Its amount is {amount}."
    else:
        text = f"Spend {as_sum(own.this_year)} this year: {in_parts(own, planning)}."
    when = "in some year of life" if planning.lives else "in some year"
    if own.cut > CUT:
        text += f" That is a cut of {own.cut:.0%} from the {kind}amount of {amount}."
        when, chance = "in some later year", own.later_cut_chance
    else:
        chance = own.cut_chance.value
    soon = (
        "" if own.next_cut_chance is None else f"{words.chance(own.next_cut_chance)} at the next review, and "
    )
    text += f" The chance of a {kind}cut below {as_sum(own.amount)} is {soon}{words.chance(chance)} {when}."
    more = []
    if own.cut_depth is not None and own.cut_years is not None:
        more.append(
            f"A cut is typically {own.cut_depth:.0%} at its deepest, and lasts "
            f"{words.count(round(own.cut_years), 'year')}."
        )
    if own.essential_chance:
        more.append(f"The chance of falling below the minimum is {words.chance(own.essential_chance.value)}.")
    if is_endowment(planning):
        more.append(
            f"The chance that {kind}spending falls by {_FALL} in a year is "
            f"{words.chance(own.yearly_fall_chance)} in any one year, and "
            f"{words.chance(own.fall_chance.value)} over all. {words.capital(kind + 'capital')} is kept with "
            f"a probability of {words.chance(own.capital_chance.value)}."
        )
    return [text, *filter(None, [" ".join(more)])]


def against(assessment: Assessment) -> list[str]:
    """The alternatives, by the plan's own objective."""
    own, sides = (
        assessment.fresh.objective,
        {-1: "lower than", 0: "within the sampling noise of", 1: "higher than"},
    )
    found = [
        f"{sides[compare(own, other.objective)]} that of {words.policy_phrase(name)}"
        for name, other in assessment.alternatives.items()
        if own and other.objective and name != assessment.plan.policy
    ]
    return [f"The plan's {words.objective_name(assessment.plan)} is {', and '.join(found)}."] if found else []


def _cells(own: SpendingOutlook, endowment: bool) -> dict[str, str | None]:
    return {
        "Mean spending": words.rounded(own.mean),
        "Chance of a cut": words.chance_estimate(own.cut_chance),
        "Depth": None if own.cut_depth is None else f"{own.cut_depth:.0%}",
        "Length, years": None if own.cut_years is None else f"{own.cut_years:.0f}",
        "LPM₂": f"{own.lpm2.value:.4f} ± {own.lpm2.error or 0:.4f}",
        "Below the minimum": words.chance(own.essential_chance.value) if own.essential_chance else None,
        f"A fall of {_FALL} in a year": words.chance(own.fall_chance.value) if endowment else None,
        "Capital kept": words.chance(own.capital_chance.value) if endowment else None,
    }


def cut_table(heading: str, outlooks: Mapping[str, SpendingOutlook], planning: Planning | None) -> Table:
    """`outlooks` are by their labels, and the first is the lead."""
    endowment = planning is None or is_endowment(planning)
    entries = [
        Entry({heading: label, **_cells(own, endowment)}, style="" if i else "strong")
        for i, (label, own) in enumerate(outlooks.items())
    ]
    note = " A survivor's planned share is no cut." if planning and planning.lives > 1 else ""
    return Table.of("cuts", entries, _CUTS + note)


def spending_section(
    lead: Assessment, outlooks: Mapping[str, Outlook], planning: Planning | None
) -> list[Section]:
    spent = {policy: each.spending for policy, each in outlooks.items() if each.spending}
    if planning is None or (own := lead.fresh.spending) is None:
        return []
    note = "Out-of-sample, among the paths on which someone is alive." if planning.lives else "Out-of-sample."
    note += " The fan also falls as more of them have one survivor." if planning.lives > 1 else ""
    fans = charts.fans(
        [(words.policy_label(name), name, each) for name, each in spent.items()],
        planning.age,
        _label(planning),
    )
    blocks: list[str | Table | Chart] = [
        Chart("spending", _label(planning), fans, note, picture=True),
        cut_table("Policy", {words.policy_label(name): each for name, each in spent.items()}, planning),
    ]
    guide = (
        [Section("What to spend and hold later", [_guide_table(own, lead.plan.assets, planning)])]
        if len(own.guide)
        else []
    )
    return [Section("Spending", blocks, RISK), *guide]


def _guide_table(own: SpendingOutlook, assets: Sequence[str], planning: Planning) -> Table:
    weights = own.guide[:, 3:]
    shown = [
        j
        for j in np.argsort(-np.abs(weights).mean(axis=0), kind="stable")
        if np.abs(weights[:, j]).max() >= VISIBLE
    ]
    shown, others = sorted(shown[:_MOST_ASSETS]), shown[_MOST_ASSETS:]
    months, rows = np.unique(own.guide[:, 0]).tolist(), []
    for (month, wealth, spending), held in zip(own.guide[:, :3].tolist(), weights, strict=True):
        when = f"{month / 12:.3g}" if planning.age is None else f"{int(planning.age + month / 12 + 1e-9)}"
        shares = [*held[shown], *([held[others].sum()] if others else [])]
        cells = [
            when,
            words.rounded(wealth),
            words.rounded(spending),
            *(words.percent(each, 0) for each in shares),
        ]
        rows.append(Row(cells, style="shaded" if months.index(month) % 2 else ""))
    headings = [
        "Years from now" if planning.age is None else "Age",
        "With this wealth",
        "Spend",
        *(assets[j] for j in shown),
    ]
    note = (
        "Wealth is before that day's payment. Between two rows, take a figure between theirs. Any cap on the "
        "yearly change comes on top."
    )
    note += " Sums are in today's money." if planning.prices else ""
    note += " It is for two. After a death, state its date and decide again." if planning.lives > 1 else ""
    return Table("guide", headings + ["Others"] * bool(others), rows, note)


def variant_table(rows: Sequence[SweepRow], endowment: bool = False) -> Table | None:
    """`rows` differ in their variant, and maybe in their policy."""
    several, entries = len({row.policy for row in rows}) > 1, []
    for row in rows:
        own = row.spending
        cells = {
            "Variant": row.variant,
            "Policy": words.policy_label(row.policy) if several else None,
            "This year": words.rounded(own.this_year) if own and own.this_year is not None else None,
            **(_cells(own, endowment) if own else {}),
            "Paid and goal met": words.chance(row.success.value) if row.success else None,
            "Median final wealth": None if row.final_wealth is None else words.rounded(row.final_wealth),
        }
        entries.append(Entry(cells))
    note = (
        "Each is a plan of its own, on the same out-of-sample paths. “Paid and goal met” is the probability "
        "of making every payment that is asked for, and reaching any goal in money."
    )
    note += f" {_CUTS}" if any(row.spending for row in rows) else ""
    return Table.of("variants", entries, note, 1 + several) if entries else None


def variants_in_words(rows: Sequence[SweepRow]) -> list[str]:
    own = [row for row in rows if row.policy == rows[0].policy]
    if spent := {row.variant: row.spending for row in own if row.spending}:
        parts = [f"{words.chance(each.cut_chance.value)} with “{name}”" for name, each in spent.items()]
        least = min(spent, key=lambda name: spent[name].lpm2.value)
        return [
            f"The chance of a cut is {words.listing(parts, 6)}.",
            f"The squared shortfall of spending is least with “{least}”.",
        ]
    parts = [f"{words.chance(row.success.value)} with “{row.variant}”" for row in own if row.success]
    return [f"The probability of success is {words.listing(parts, 6)}."] if parts else []


def variant_section(rows: Sequence[SweepRow], planning: Planning | None) -> list[Section]:
    if planning is None or (table := variant_table(rows, is_endowment(planning))) is None:
        return []
    own = [
        (row.variant or "", row.policy, row.spending)
        for row in rows
        if row.spending and row.policy == rows[0].policy
    ]
    note = f"The first {charts.MOST_FANS} of {len(own)}." if len(own) > charts.MOST_FANS else ""
    fans = charts.fans(own[: charts.MOST_FANS], planning.age, _label(planning)) if own else None
    return [
        Section(
            "Side by side",
            [table, *([Chart("variants_spending", _label(planning), fans, note, True)] if fans else [])],
        )
    ]


def _shortfalls(runs: Sequence[BacktestRun]) -> list[np.ndarray]:
    return [run.course.spending_shortfalls for run in runs if run.course and len(run.course.spending)]


def history_in_words(runs: Sequence[BacktestRun]) -> list[str]:
    """Of one policy's runs."""
    if not (short := _shortfalls(runs)):
        return []
    cut, deepest = sum(bool((each > CUT).any()) for each in short), max(each.max() for each in short)
    text = (
        f"With {words.policy_phrase(runs[0].policy)}, spending was cut from {cut} of "
        f"{words.count(len(short), 'start')}"
    )
    return [f"{text}, at the worst by {deepest:.0%}." if cut else f"{text}."]


def history_table(runs: Sequence[BacktestRun]) -> Table | None:
    entries = []
    for policy, own in by_policy(runs).items():
        if short := _shortfalls(own):
            years = np.concatenate(short)
            cells = {
                "Policy": words.policy_label(policy),
                "Starts with a cut": f"{sum(bool((each > CUT).any()) for each in short)} of {len(short)}",
                "Years cut": words.percent(float((years > CUT).mean()), 0),
                "Deepest cut": words.percent(float(years.max()), 0),
                "LPM₂": f"{(years**2).mean():.4f}",
            }
            entries.append(Entry(cells, policy_paint(policy)))
    note = (
        f"A cut is a year whose real spending was over {CUT:.0%} below the amount. The plain benchmarks "
        "follow the same rule; if that is optimised, they spend the amount for as long as they can. Nobody "
        "dies in a backtest, unless the mandate gives the date."
    )
    return Table.of("spending_history", entries, note) if entries else None


def history_section(runs: Sequence[BacktestRun], planning: Planning | None) -> list[Section]:
    if planning is None or (table := history_table(runs)) is None:
        return []
    label = _label(planning, "the start's")
    chart = Chart(
        "spending",
        label,
        charts.by_start(by_policy(runs), planning.age, label),
        "One line for each start.",
        True,
    )
    return [Section("Spending", [table, chart])]
