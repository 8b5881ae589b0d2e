"""The sections about assessed plans, which a rebalance and a sweep share."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from lpm_model.evaluation.assessment import Assessment, Outlook
from lpm_model.evaluation.measures import Estimate, Score
from lpm_model.policies.catalogue import is_fitted
from lpm_model.policies.plan import Plan
from tasks.report import lasting, opening, spending, words
from tasks.report.charts import outcomes, reaction, weights
from tasks.report.charts.lasting import Clock
from tasks.report.charts.palette import Assets, policy_paint
from tasks.report.page import EXPLANATION, RISK, Chart, Entry, Row, Section, Table, Tile
from tasks.report.response import response_blocks
from tasks.report.scale import Scale
from tasks.report.verdicts import prospects, shortfall_when_missed
from tasks.results import Context, Planning

_WEALTH_NOTE = (
    "The black bar spans that month's wealth on 90% of out-of-sample paths. "
    "This policy tends to take more risk when it is behind, which deepens the loss in a crash that the "
    "scenarios lack."
)
_IN_MONEY = (
    "The cash flows are large, so all is in money. A path's outcome is its final wealth; after a missed "
    "withdrawal, all that went unpaid counts as shortfall."
)


def outlooks_of(assessments: Sequence[Assessment]) -> dict[str, Outlook]:
    """By policy: the plans', then the alternatives that the first of them holds."""
    outlooks = {each.plan.policy: each.fresh for each in assessments}
    alternatives = assessments[0].alternatives.items()
    return outlooks | {name: each for name, each in alternatives if name not in outlooks}


def in_words(assessment: Assessment, context: Context) -> list[str]:
    """What to expect of a plan. The sentences in money come first where the goal is in money."""
    if assessment.plan.counts_spending:
        return [*lasting.prospects(assessment, context.planning), *spending.against(assessment)]
    in_money = words.has_goal_in_money(context)
    returns = prospects(assessment, context.relative_to, in_money)
    sums = lasting.prospects(assessment, context.planning)
    return [*sums, *returns] if in_money else [*returns, *sums]


def tiles(
    assessment: Assessment, relative_to: str | None = None, planning: Planning | None = None
) -> list[Tile]:
    return opening.key_figures(assessment, relative_to, planning)


def _score_cells(score: Score, scale: Scale, errors: bool = True) -> dict[str, str | None]:
    def shown(estimate: Estimate) -> Estimate:
        return estimate if errors else Estimate(estimate.value, None)

    missed = shortfall_when_missed(score)
    return {
        "Shortfall probability": words.chance_estimate(shown(score.shortfall_chance)),
        "Mean shortfall below target (LPM₁)": scale.moment(score.lpm1, 1, errors),
        "Shortfall when missed": words.NOTHING if missed is None else scale.share(missed),
        "Squared (LPM₂)": scale.moment(score.lpm2, 2, errors),
        scale.either("Mean return", "Mean outcome"): scale.outcome_estimate(shown(score.mean_gain)),
        scale.either("95% CVaR, as a return", "95% CVaR"): scale.outcome_estimate(shown(score.tail_gain)),
    }


def score_table(assessments: Sequence[Assessment]) -> Table:
    in_sample = {each.plan.policy: each.in_sample for each in assessments}
    first, entries, scale = assessments[0], list[Entry](), Scale.of(assessments[0].plan)
    for policy, outlook in outlooks_of(assessments).items():
        cells = {"Policy": words.policy_label(policy), **_score_cells(outlook.score, scale)}
        entries.append(Entry(cells, policy_paint(policy), "" if entries else "strong"))
        if policy in in_sample and is_fitted(policy):
            # In-sample errors would suggest that the figures estimate something.
            cells = {"Policy": "… in-sample", **_score_cells(in_sample[policy], scale, errors=False)}
            entries.append(Entry(cells, style="quiet"))
    units = scale.either("Shortfalls are shares of today's wealth, and LPM₂ is in (%)².", _IN_MONEY)
    note = (
        f"All on the same {first.fresh.score.paths:,} out-of-sample paths, beside "
        f"{first.in_sample.paths:,} in-sample ones. ± is one standard error. The figures "
        "assume that the plan is followed to the end, not solved again each month. It minimises the "
        f"{words.objective_name(first.plan)}{', not its probability' if first.plan.order else ''}. {units} "
        "Doing nothing pays no costs. A benchmark trades back to its weights at each step, and pays costs. "
        "Neither heeds a limit."
    )
    return Table.of("scores", entries, note)


def outlook_section(title: str, assessments: Sequence[Assessment], relative_to: str | None = None) -> Section:
    outlooks, plan, over = outlooks_of(assessments), assessments[0].plan, words.over(relative_to)
    scale = Scale.of(plan)
    aim = scale.either(f"target of {words.target_return(plan.target)}{over}", "goal")
    histogram = Chart(
        "final_gain",
        f"Where wealth ends, against the {aim}" if plan.target else "Where wealth ends",
        outcomes.final_gains(outlooks, plan.target, scale),
        f"Out-of-sample. Each panel has its own vertical scale. Up to {words.percent(outcomes.TAIL)} of "
        "paths lie beyond each end.",
        picture=True,
    )
    if scale.unit:  # the section in money has wealth over time
        return Section(title, [score_table(assessments), histogram], RISK)
    bands = Chart(
        "wealth",
        f"Wealth over time, counted in units of {relative_to}" if relative_to else "Wealth over time",
        outcomes.wealth_bands(outlooks, plan.target, plan.months),
        "Out-of-sample. At any time, one path in 20 is below the pale band. The target applies at the end.",
        picture=assessments[0].fresh.lasting is not None,
    )
    return Section(title, [score_table(assessments), histogram, bands], RISK)


def plan_sections(
    title: str, assets: Assets, assessments: Sequence[Assessment], context: Context
) -> list[Section]:
    """What to expect of the plans, as returns and in money, how they go on, and which limits bind."""
    planning = context.planning
    detailed = [each for each in assessments if each.plan.policy != "equal_weight"] or assessments
    phrases = {f"The first weights of {words.policy_phrase(each.plan.policy)}": each for each in detailed}
    return [
        *spending.spending_section(assessments[0], outlooks_of(assessments), planning),
        outlook_section(title, assessments, context.relative_to),
        *lasting.money_section(assessments, outlooks_of(assessments), planning),
        *later_section(assets, detailed, planning.age if planning else None),
        limits_section(phrases),
    ]


def later_section(
    assets: Assets, assessments: Sequence[Assessment], age: float | None = None
) -> list[Section]:
    """How the plans go on after the first trade; nothing where there is one period."""
    first = assessments[0].plan
    if len(first.nominal) == 1:
        return []
    clock, labels = Clock(first.months, age), None
    if age is not None or first.months[-1] > len(first.nominal):
        labels = [f"{time:.3g}" for time in clock.times[:-1].round(1)]
    stacks = [
        weights.Stack(words.policy_label(each.plan.policy), each.fresh.weights, labels)
        for each in assessments
    ]
    note = (
        "Weights after each trade, averaged over the out-of-sample paths that have money; any one path may "
        "differ widely. Only the first is traded now. Any short positions are below zero."
    )
    if repairs := [
        f"{words.chance(share)} of paths for {words.policy_phrase(each.plan.policy)}"
        for each in assessments
        if (share := each.fresh.score.broke_limit.value)
    ]:
        note += (
            f" A later trade had to be brought back within the limits on {words.listing(repairs)}; the "
            "figures include those repairs."
        )
    figure = weights.composition(assets, stacks, clock.label if labels else "Months from now")
    blocks: list[str | Chart] = [Chart("composition", "Composition over time", figure, note)]
    for each in assessments:
        if each.plan.reference is not None:
            blocks += response_blocks(assets, each.plan)
        elif Scale.of(each.plan).unit:
            continue  # shares of today's wealth would say nothing; the workbook has the rule
        elif each.plan.reacts:
            blocks += _reaction_blocks(each.plan)
        elif table := each.plan.wealth_table:
            figure = weights.by_wealth(assets, table, each.fresh, each.plan.target, each.plan.months)
            title = f"{words.policy_subject(each.plan.policy)}'s weights, by wealth and month"
            blocks.append(Chart("weights_by_wealth", title, figure, _WEALTH_NOTE))
    return [Section("How the plan goes on", blocks, EXPLANATION)]


def _reaction_blocks(plan: Plan) -> Sequence[str | Chart]:
    still = len(plan.assets) - len(reaction.traded_rows(reaction.scaled_reaction(plan)))
    if still == len(plan.assets):
        return ["The affine policy barely reacts: no surprise of one deviation moves 0.05% of wealth."]
    note = (
        "A cell is the extra trade in the row's asset, in % of wealth, when the column's asset gained one "
        "standard deviation more than its mean in the step just ended: Θ(k) × that deviation ÷ today's "
        "wealth. Raw Θ, which is in the workbook, is in money and is huge for assets that barely move. "
        "Assets move together, so large cells of opposite sign often cancel."
    )
    if still:
        note += f" Rows that never reach 0.05% are left out ({words.count(still, 'asset')})."
    title = "How the affine policy reacts to surprises, Θ(k)"
    return [Chart("reaction_1", title, reaction.heat_maps(plan)[0], note)]


def limits_section(assessments: Mapping[str, Assessment]) -> Section:
    """The limits that bind on the first weights. `assessments` are by the phrase that names those weights."""
    blocks: list[str | Table] = []
    for phrase, each in assessments.items():
        bounds, unheld = _binding(each)
        zeros = f"Held at zero: {words.listing(unheld, 8)}." if unheld else ""
        if bounds:
            rows = [Row([bound, words.listing(names)]) for bound, names in bounds.items()]
            table = Table(f"limits_{each.plan.policy}", ["Bound", "On"], rows, zeros, text_columns=2)
            blocks += [f"{phrase} sit on {words.count(sum(map(len, bounds.values())), 'limit')}.", table]
        else:
            but = f" but the ban on short selling. {zeros}" if unheld else "."
            blocks.append(f"{phrase} sit on no limit{but}")
    return Section("Which limits bind", blocks, EXPLANATION)


def _binding(assessment: Assessment) -> tuple[dict[str, list[str]], list[str]]:
    """The names on which each bound binds, by the bound in words; and the assets that are held at zero."""
    limits, bounds, unheld = assessment.plan.polytope, defaultdict(list), []
    faces, rows = limits.faces[0], np.vstack([np.eye(len(limits.assets)), limits.rows])
    tight = np.array([label in assessment.binding for label in faces.labels])
    lows, highs = np.r_[limits.low[0], limits.row_low[0]], np.r_[limits.high[0], limits.row_high[0]]
    for sign, side, levels in ((1, "least", lows), (-1, "most", highs)):
        for name, row, level in zip((*limits.assets, *limits.row_names), rows, levels, strict=True):
            size = sign * (np.abs(row).max() or 1.0)  # a face is a row, scaled and pointing inward
            if not (faces.normals[tight & (faces.levels == level / size)] == row / size).all(axis=1).any():
                continue
            if name in limits.assets and (sign, level) == (1, 0):
                unheld.append(name)
            else:
                shown = f"{100 * level:g}%" if set(row) <= {0.0, 1.0} else f"{level:g}"
                bounds[f"At {side} {shown.replace('-', '−')}"].append(name)
    if limits.max_turnover is not None and set(assessment.binding) - set(faces.labels):
        bounds[f"At most {100 * limits.max_turnover:g}%"].append("turnover")
    return bounds, unheld
