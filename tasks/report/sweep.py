"""The report on a sweep: the frontier on one date, one point of it in full, and the other dates."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lpm_model.evaluation.assessment import Assessment
from tasks.report import affording, opening, plans, safety, spending, words
from tasks.report.charts import frontier
from tasks.report.charts.palette import Assets, policy_paint
from tasks.report.charts.weights import VISIBLE, Stack, composition
from tasks.report.expected import expected_section
from tasks.report.page import Banner, Chart, Entry, Page, Row, Section, Table
from tasks.report.scale import PERCENT, Scale
from tasks.report.verdicts import APPROXIMATE, SAMPLING_ONLY, compare, is_exact
from tasks.results import Context, SweepResult, SweepRow

_MOST_ROWS, _MOST_REASONS, _FIRST_PAGE_ROWS = 100, 20, 20
_KINDS = {"data": "Data", "infeasible": "Infeasible", "failed": "Solver"}


def sweep_page(result: SweepResult) -> Page:
    context, failed = result.context, [row for row in result.rows if row.fresh is None]
    point, table = _focus_point(result), None
    sections = [_failure_section(failed, result.rows)] if failed else []
    tiles, tiles_title, dangers = [], "", []
    if point:
        table = point_table(
            [row for row in result.rows if row.as_of == point.as_of], scale_of(result), context
        )
        sections = [*_sections(result, point, sections), Section(f"The points of {point.as_of}", [table])]
        table = _key_table(result, point, sections)
    if point and (focus := distinct_plans(result)):
        tiles = plans.tiles(focus[0], context.relative_to, context.planning)
        dangers = [opening.danger(focus[0], context)] if context.planning else []
        tiles_title = f"{words.policy_label(focus[0].plan.policy)} at {_aim(point, context)}"
    return Page(
        kind="Sweep",
        subtitle=_extent(result.rows),
        context=context,
        notices=[*_banners(result.rows, failed), *filter(None, dangers)],
        relative_note=words.relative_note(context),
        headline=_headline(result, point),
        tiles=tiles,
        tiles_title=tiles_title,
        caveat=SAMPLING_ONLY if point else "There are no figures to show.",
        sections=[*sections, *expected_section(context)],
        record=[("MLflow run", run) for run in [result.files.run_id] if run],
        key_table=table,
    )


def _key_table(result: SweepResult, point: SweepRow, sections: Sequence[Section]) -> Table:
    """The first of the page's own tables that sums up the sweep and is short; or else a few of its points."""
    tables = {each.name: each for section in sections for each in section.blocks if isinstance(each, Table)}
    for name in ("variants", "upsides", "points"):
        if name in tables and len(tables[name].rows) <= _FIRST_PAGE_ROWS:
            return tables[name]
    own = [
        row
        for row in result.rows
        if (row.as_of, row.order, row.policy) == (point.as_of, point.order, point.policy)
    ]
    few = point_table(own[:: -(-len(own) // _FIRST_PAGE_ROWS)], scale_of(result), result.context)
    return replace(
        few, name="key_points", note=f"Some of the points of {point.as_of}. A later table has more."
    )


def _headline(result: SweepResult, point: SweepRow | None) -> list[str]:
    context, reason = result.context, result.rows[0].reason
    if point is None:
        return ["No point of this sweep could be solved.", f"The first failed for this reason: {reason}"]
    found, focus = spending.variants_in_words(variants_of(result)), distinct_plans(result)
    found += [affording.in_words(each, context.planning) for each in result.affordable]
    if point.objective is None and not (context.planning and context.planning.only_lasting and focus):
        found.append(_range_sentence(_line(result.rows, point, "target"), point, context, scale_of(result)))
    if focus:
        found += [] if point.variant is None else [f"The rest is for one of them: {point.variant}."]
        found += [] if found else [f"{words.capital(opening.odds(focus[0], context))}."]
        found += spending.in_words(focus[0], context.planning)
        found += [_weights_sentence(focus[0], _aim(point, context)), *plans.in_words(focus[0], context)]
        found += _ranking(focus, point.order)
    if result.floor_cost:
        found.append(
            safety.floor_cost_in_words(result.floor_cost, scale_of(result), "that plan as a real trade")
        )
    return found + [each.plan.choice for each in result.focus.values() if each.plan.choice]


def _sections(result: SweepResult, point: SweepRow, failures: Sequence[Section]) -> list[Section]:
    context, rows, focus, scale = result.context, result.rows, distinct_plans(result), scale_of(result)
    by_target, by_date = _line(rows, point, "target", "order"), _line(rows, point, "as_of")
    shown = [np.array(row.weights) for row in (*by_target, *by_date) if row.weights]
    assets = Assets.painted(context.assets, [*shown, *(each.fresh.weights for each in focus)]).under(context)
    alone = (point.upside is not None or point.objective is not None) and len(
        {row.target for row in rows}
    ) == 1
    has_frontier = _has_returns(context, scale) and not alone
    title = f"One point in full: {_aim(point, context)}, order {point.order}, {point.as_of}"
    return [
        *spending.variant_section(variants_of(result), context.planning),
        *affording.affordable_section(result, _line(rows, point, "payments")),
        *safety.price_section(result, _line(rows, point, "upside"), scale),
        *([_frontier_section(assets, by_target, point.order, scale)] if has_frontier else []),
        *_date_section(assets, by_date, _aim(point, context), scale),
        *failures,
        *(plans.plan_sections(title, assets, focus, context) if focus else []),
    ]


def scale_of(result: SweepResult) -> Scale:
    """That of the point which is shown in full."""
    return next((Scale.of(each.plan) for each in result.focus.values()), PERCENT)


def _has_returns(context: Context | None, scale: Scale) -> bool:
    """Whether the targets can be told as returns. A small saver's goal in money would be one of thousands."""
    return not (scale.unit and context and words.has_goal_in_money(context))


def _focus_point(result: SweepResult) -> SweepRow | None:
    """The point that is shown in full, or else the first of the last date that was solved."""
    solved = [row for row in result.rows if row.fresh]
    aims = {(result.focus_date, each.plan.target, each.plan.order) for each in result.focus.values()}
    matches = (row for row in solved if (row.as_of, row.target, row.order) in aims)
    return result.focus_row or next(matches, None) or max(solved, key=lambda row: row.as_of, default=None)


def _line(rows: Sequence[SweepRow], point: SweepRow, *free: str) -> list[SweepRow]:
    """The rows that differ from `point` only in their policy and the `free` axes."""
    fixed = [
        axis for axis in ("as_of", "target", "order", "payments", "upside", "variant") if axis not in free
    ]
    return [row for row in rows if all(getattr(row, axis) == getattr(point, axis) for axis in fixed)]


def variants_of(result: SweepResult) -> list[SweepRow]:
    """The solved rows that set the spending rules, rates or ages of retirement side by side."""
    point = _focus_point(result)
    return [row for row in _line(result.rows, point, "variant") if row.fresh and row.variant] if point else []


def distinct_plans(result: SweepResult) -> list[Assessment]:
    """The focus, once for each policy that ran: "auto" gives way to the one it chose, if that was swept."""
    return [
        each
        for name, each in result.focus.items()
        if name == each.plan.policy or each.plan.policy not in result.focus
    ]


def _aim(point: SweepRow, context: Context) -> str:
    aim = words.aim(point.target, context)
    aim = aim if point.upside is None else f"{aim} with upside {point.upside:g}"
    return aim if point.payments == 1 else f"{aim} and {point.payments:g} times the cash flows"


def _extent(rows: Sequence[SweepRow]) -> str:
    dates = sorted({row.as_of for row in rows})
    span = f"As of {dates[0]}" if len(dates) == 1 else f"{len(dates):,} dates, {dates[0]} to {dates[-1]}"
    targets, policies = {row.target for row in rows}, {row.policy for row in rows}
    counts = [words.count(len(targets), "target"), words.count(len(policies), "policy", "policies")]
    return " · ".join([span, *counts, words.count(len(rows), "point")])


def _banners(rows: Sequence[SweepRow], failed: Sequence[SweepRow]) -> list[Banner]:
    banners = []
    if failed:
        title = f"{len(failed):,} of {words.count(len(rows), 'point')} failed"
        banners.append(Banner(title, "The reasons are under “Points that failed”.", grave=True))
    if approximate := sum(row.fresh is not None and not is_exact(row.status) for row in rows):
        banners.append(Banner(f"{words.count(approximate, 'point')} solved only approximately", APPROXIMATE))
    return banners


def _range_sentence(line: Sequence[SweepRow], point: SweepRow, context: Context, scale: Scale) -> str:
    scores = {row.target: row.fresh for row in line if row.fresh and row.policy == point.policy}
    ends = [
        f"{scale.moment(scores[target].lpm1, 1, error=False)}{'' if i or scale.unit else ' of wealth'} at "
        f"{words.aim(target, context)}"
        for i, target in enumerate(sorted({min(scores), max(scores)}))
    ]
    course = f"goes from {ends[0]} to {ends[1]}" if len(ends) > 1 else f"is {ends[0]}"
    text = f"As of {point.as_of}, the mean shortfall of {words.policy_phrase(point.policy)} {course}."
    return text


def _weights_sentence(assessment: Assessment, aim: str) -> str:
    plan = assessment.plan
    held = [j for j in np.argsort(-np.abs(plan.weights), kind="stable") if abs(plan.weights[j]) >= VISIBLE]
    parts = [f"{words.percent(plan.weights[j])} in {plan.assets[j]}" for j in held]
    return f"For {aim}, it would trade to {words.listing(parts, 4)}."


def _ranking(focus: Sequence[Assessment], order: int) -> list[str]:
    lead = next((each.plan for each in focus if each.plan.counts_spending), focus[0].plan)
    risks = {
        each.plan.policy: each.fresh.objective
        if lead.counts_spending and each.fresh.objective
        else each.fresh.score.lpm(order)
        for each in focus
    }
    if len(risks.keys() - {"equal_weight"}) < 2:
        return []
    best, *others = sorted(risks, key=lambda policy: risks[policy].value)
    close = [words.policy_phrase(policy) for policy in others if compare(risks[best], risks[policy]) == 0]
    margin = f"but its lead over {words.listing(close)} is within" if close else "by more than"
    return [
        f"At that target {words.policy_phrase(best)} has the lowest {words.objective_name(lead)} of the "
        f"policies swept, {margin} the sampling noise."
    ]


def _stacks(rows: Sequence[SweepRow], label: Callable[[SweepRow], str], width: int) -> list[Stack]:
    """By policy, in the order of `rows`. A failed point is an empty column."""
    policies = dict.fromkeys(row.policy for row in rows if row.weights)
    if len(policies) > 1:
        policies.pop("equal_weight", None)
    lines = {policy: [row for row in rows if row.policy == policy] for policy in policies}
    stacks = []
    for policy, line in lines.items():
        weights = np.array([row.weights or (0.0,) * width for row in line])
        stacks.append(Stack(words.policy_label(policy), weights, [label(row) for row in line]))
    return stacks


def _frontier_section(assets: Assets, today: Sequence[SweepRow], order: int, scale: Scale) -> Section:
    line = sorted((row for row in today if row.order == order), key=lambda row: row.target)
    stacks = _stacks(line, lambda row: words.target_return(row.target)[:-1], len(assets.names))
    note = (
        "Solid lines are out-of-sample, with a band of two standard errors that may be thinner than the "
        "line. Dashed lines and hollow marks are in-sample: the gap is how much the fit flatters. Lower is "
        "better."
    )
    figure = frontier.frontier(today, scale)
    risk = Chart("frontier", f"Risk by target, as of {today[0].as_of}", figure, note, True)
    note = "Any short positions are below zero. An empty column is a point that failed."
    figure = composition(assets, stacks, "Target return, %")
    allocation = Chart("allocation", f"This month's weights by target, order {order}", figure, note, True)
    return Section("The frontier", [risk, allocation])


def _date_section(assets: Assets, dated: Sequence[SweepRow], aim: str, scale: Scale) -> list[Section]:
    if len({row.as_of for row in dated}) < 2:
        return []
    point = f"at {aim}, order {dated[0].order}"
    line = sorted(dated, key=lambda row: row.as_of)
    stacks = _stacks(line, lambda row: row.as_of.isoformat(), len(assets.names))
    note = "What each date's look-back led one to expect, not what then happened: a backtest shows that."
    risk = Chart("risk_by_date", f"Risk by date, {point}", frontier.risk_by_date(dated, scale), note, True)
    held = composition(assets, stacks, "Date of the decision", columns=1)
    weights = Chart("weights_by_date", f"First weights by date, {point}", held)
    return [Section("Across dates", [risk, weights])]


def point_table(today: Sequence[SweepRow], scale: Scale = PERCENT, context: Context | None = None) -> Table:
    """The points of one date."""
    entries, sized = [], any(row.lasts or row.payments != 1 for row in today)
    for row in sorted(today, key=lambda each: (each.order, each.target))[:_MOST_ROWS]:
        cells = {
            "Policy": words.policy_label(row.policy),
            "Status": row.status.partition(":")[0],
            "Variant": row.variant,
            "Target": words.target_return(row.target) if _has_returns(context, scale) else None,
            "Order": str(row.order),
            "Upside": None if row.upside is None else f"{row.upside:g}",
            "Cash flows, ×": f"{row.payments:.4g}" if sized else None,
        }
        if row.fresh and row.in_sample:
            own = scale.at(row.wealth)
            cells |= {
                "LPM": own.moment(row.fresh.lpm(row.order), row.order),
                "LPM in-sample": own.moment(row.in_sample.lpm(row.order), row.order, error=False),
                "Shortfall probability": words.chance_estimate(row.fresh.shortfall_chance),
                own.either("Mean return", "Mean outcome"): own.outcome_estimate(row.fresh.mean_gain),
                "Probability of success": words.chance_estimate(row.lasts) if row.lasts else None,
            }
        entries.append(Entry(cells, policy_paint(row.policy), "" if row.fresh else "quiet"))
    unit = scale.either("% of wealth", "money")
    note = f"LPM is in {unit} for order 1, and in ({unit})² for order 2. "
    if len(today) > _MOST_ROWS:
        note += f"These are the first {_MOST_ROWS} of this date's {len(today):,} points. "
    return Table.of(
        "points",
        entries,
        note + "The workbook has every point, with its weights.",
        2 + any(r.variant for r in today),
    )


def _where(some: Sequence[SweepRow], every: Sequence[SweepRow]) -> str:
    """What sets `some` apart from the rest of the sweep."""
    labels: dict[str, Callable[[Any], str]] = {
        "as_of": str,
        "target": words.target_return,
        "order": "order {}".format,
        "policy": words.policy_label,
        "payments": "cash flows × {:g}".format,
        "upside": "upside {:g}".format,
        "variant": str,
    }
    parts = []
    for field, label in labels.items():
        values = {getattr(row, field) for row in some}
        if len(values) < len({getattr(row, field) for row in every}):
            parts.append(words.listing([label(value) for value in sorted(values)], 2))
    return "; ".join(parts) or ("Everywhere" if len(some) == len(every) else "Scattered")


def _failure_section(failed: Sequence[SweepRow], every: Sequence[SweepRow]) -> Section:
    groups: dict[tuple[str, str], list[SweepRow]] = defaultdict(list)
    for row in failed:
        groups[row.status, row.reason or ""].append(row)
    commonest = sorted(groups.items(), key=lambda group: -len(group[1]))
    rows = []
    for (status, reason), own in commonest[:_MOST_REASONS]:
        rows.append(Row([_KINDS.get(status, status), _where(own, every), reason, f"{len(own):,}"]))
    rest = sum(len(own) for _, own in commonest[_MOST_REASONS:])
    note = f"The workbook has the reasons for {words.count(rest, 'more point')}." if rest else ""
    table = Table("failures", ["Cause", "Where", "Reason", "Points"], rows, note, text_columns=3)
    return Section("Points that failed", [table])
