"""The report on a sweep: the frontier on one date, one point of it in full, and the other dates."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lpm_model.evaluation.assessment import Assessment
from tasks.report import affording, lasting, plans, words
from tasks.report.charts import frontier
from tasks.report.charts.palette import Assets, policy_paint
from tasks.report.charts.weights import VISIBLE, Stack, composition
from tasks.report.expected import expected_section
from tasks.report.page import Banner, Chart, Page, Row, Section, Table
from tasks.report.verdicts import APPROXIMATE, SAMPLING_ONLY, compare, is_exact, prospects
from tasks.results import SweepResult, SweepRow

_MOST_ROWS, _MOST_REASONS = 100, 20
_KINDS = {"data": "Data", "infeasible": "Infeasible", "failed": "Solver"}


def sweep_page(result: SweepResult) -> Page:
    rows, focus, relative_to = result.rows, distinct_plans(result), result.context.relative_to
    solved = [row for row in rows if row.fresh is not None]
    failed = [row for row in rows if row.fresh is None]
    headline: list[str] = []
    sections = [_failure_section(failed, rows)] if failed else []
    table, planning = None, result.context.planning
    if solved and planning:
        day = result.focus_date if focus and result.focus_date else max(row.as_of for row in solved)
        today, assets = (
            [row for row in rows if row.as_of == day],
            Assets.painted(result.context.assets, [each.fresh.weights for each in focus]),
        )
        headline, answers = affording.answers(result, result.focus_row or solved[-1], focus, assets, planning)
        table = affording.point_table(today, planning)
        sections = [*answers, *sections, Section(f"The points of {day}", [table])]
        headline = headline or [f"{words.count(len(solved), 'point')} could be solved."]
    elif solved:
        day = result.focus_date if focus and result.focus_date else max(row.as_of for row in solved)
        today = [row for row in rows if row.as_of == day]
        point = next(row for row in today if row.fresh is not None)
        target, order = (focus[0].plan.target, focus[0].plan.order) if focus else (point.target, point.order)
        dated = [row for row in rows if (row.target, row.order) == (target, order)]
        shown = [np.array(row.weights) for row in (*today, *dated) if row.weights]
        assets = Assets.painted(result.context.assets, [*shown, *(each.fresh.weights for each in focus)])
        table = _point_table(today)
        headline = [_range_sentence(today, next(iter(result.focus), point.policy), order)]
        headline[0] += f" Targets are on top of what {relative_to} gains." * bool(relative_to)
        sections = [_frontier_section(assets, today, order), *_date_section(assets, dated), *sections]
        if focus:
            headline += [_weights_sentence(focus[0]), *prospects(focus[0], relative_to), *_ranking(focus)]
            headline += [each.plan.choice for each in result.focus.values() if each.plan.choice]
            where = f"{words.target_return(target)}, order {order}, {day}"
            sections += _focus_sections(assets, focus, where, relative_to)
        sections.append(Section(f"The points of {day}", [table]))
    tiles = (
        []
        if not focus
        else lasting.tiles(focus[0], planning)
        if planning
        else plans.tiles(focus[0], relative_to)
    )
    return Page(
        kind="Sweep",
        subtitle=_extent(rows),
        context=result.context,
        notices=_banners(rows, failed),
        headline=headline or _nothing_solved(failed),
        tiles=tiles,
        tiles_title=_point_name(focus[0], result.focus_row if planning else None) if focus else "",
        caveat=(lasting.CAVEAT if planning else SAMPLING_ONLY) if solved else "There are no figures to show.",
        sections=[*sections, *expected_section(result.context)],
        record=[("MLflow run", run) for run in [result.files.run_id] if run],
        key_table=table,
        relative_note=lasting.RELATIVE if planning else Page.relative_note,
    )


def distinct_plans(result: SweepResult) -> list[Assessment]:
    """The focus, once for each policy that ran: "auto" gives way to the one it chose, if that was swept."""
    return [
        each
        for name, each in result.focus.items()
        if name == each.plan.policy or each.plan.policy not in result.focus
    ]


def _point_name(assessment: Assessment, planned: SweepRow | None) -> str:
    plan = assessment.plan
    if planned:
        return words.policy_label(plan.policy) + f" at {planned.payments:g} times the payments" * (
            planned.payments != 1
        )
    return f"{words.policy_label(plan.policy)} at a target of {words.target_return(plan.target)}"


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


def _nothing_solved(failed: Sequence[SweepRow]) -> list[str]:
    return [
        "No point of this sweep could be solved.",
        f"The first failed for this reason: {failed[0].reason}",
    ]


def _range_sentence(today: Sequence[SweepRow], policy: str, order: int) -> str:
    scores = {
        row.target: row.fresh for row in today if row.fresh and (row.policy, row.order) == (policy, order)
    }
    ends = [
        f"{words.moment(scores[target].lpm1, 1, error=False)}{'' if i else ' of wealth'} at a target of "
        f"{words.target_return(target)}"
        for i, target in enumerate(sorted({min(scores), max(scores)}))
    ]
    course = f"goes from {ends[0]} to {ends[1]}" if len(ends) > 1 else f"is {ends[0]}"
    return f"As of {today[0].as_of}, the average shortfall of {words.policy_phrase(policy)} {course}."


def _weights_sentence(assessment: Assessment) -> str:
    plan = assessment.plan
    held = [j for j in np.argsort(-np.abs(plan.weights), kind="stable") if abs(plan.weights[j]) >= VISIBLE]
    parts = [f"{words.percent(plan.weights[j])} in {plan.assets[j]}" for j in held]
    return f"For a target of {words.target_return(plan.target)}, it would trade to {words.listing(parts, 4)}."


def _ranking(focus: Sequence[Assessment]) -> list[str]:
    order = focus[0].plan.order
    risks = {each.plan.policy: each.fresh.score.lpm(order) for each in focus}
    if len(risks.keys() - {"equal_weight"}) < 2:
        return []
    best, *others = sorted(risks, key=lambda policy: risks[policy].value)
    close = [words.policy_phrase(policy) for policy in others if compare(risks[best], risks[policy]) == 0]
    margin = f"but its lead over {words.listing(close)} is within" if close else "by more than"
    return [
        f"At that target {words.policy_phrase(best)} has the lowest {words.moment_name(order)} of the "
        f"policies swept, {margin} the sampling noise."
    ]


def _stacks(rows: Sequence[SweepRow], label: Callable[[SweepRow], str], width: int) -> list[Stack]:
    """By policy, in the order of `rows`. A failed point is an empty column."""
    policies = dict.fromkeys(row.policy for row in rows if row.weights)
    if len(policies) > 1:
        policies.pop("equal_weight", None)
    lines = {policy: [row for row in rows if row.policy == policy] for policy in policies}
    return [
        Stack(
            words.policy_label(policy),
            np.array([row.weights or (0.0,) * width for row in line]),
            [label(row) for row in line],
        )
        for policy, line in lines.items()
    ]


def _frontier_section(assets: Assets, today: Sequence[SweepRow], order: int) -> Section:
    line = sorted((row for row in today if row.order == order), key=lambda row: row.target)
    stacks = _stacks(line, lambda row: words.target_return(row.target)[:-1], len(assets.names))
    risk = Chart(
        "frontier",
        f"Risk by target, as of {today[0].as_of}",
        frontier.frontier(today),
        "Solid lines are on fresh paths, with a band of two standard errors that may be thinner than the "
        "line. Dashed lines and hollow marks are in sample: the gap is how much the fit flatters. Lower is "
        "better.",
        picture=True,
    )
    allocation = Chart(
        "allocation",
        f"This month's weights by target, order {order}",
        composition(assets, stacks, "Target return, %"),
        "Any short positions are below zero. An empty column is a point that failed.",
        picture=True,
    )
    return Section("The frontier", [risk, allocation])


def _date_section(assets: Assets, dated: Sequence[SweepRow]) -> list[Section]:
    if len({row.as_of for row in dated}) < 2:
        return []
    point = f"at a target of {words.target_return(dated[0].target)}, order {dated[0].order}"
    line = sorted(dated, key=lambda row: row.as_of)
    stacks = _stacks(line, lambda row: row.as_of.isoformat(), len(assets.names))
    note = "What each date's look-back led one to expect, not what then happened: a backtest shows that."
    risk = Chart("risk_by_date", f"Risk by date, {point}", frontier.risk_by_date(dated), note, picture=True)
    held = composition(assets, stacks, "Date of the decision", columns=1)
    return [
        Section("Across dates", [risk, Chart("weights_by_date", f"First weights by date, {point}", held)])
    ]


def _focus_sections(
    assets: Assets, focus: Sequence[Assessment], point: str, relative_to: str | None
) -> list[Section]:
    fitted = [each for each in focus if each.plan.policy != "equal_weight"] or focus
    phrases = {f"The first weights of {words.policy_phrase(each.plan.policy)}": each for each in fitted}
    return [
        plans.outlook_section(f"One point in full: {point}", focus, relative_to),
        *plans.later_section(assets, fitted),
        plans.limits_section(phrases),
    ]


def _point_table(today: Sequence[SweepRow]) -> Table:
    rows = []
    for row in sorted(today, key=lambda each: (each.order, each.target))[:_MOST_ROWS]:
        status = row.status.partition(":")[0]
        cells = [words.policy_label(row.policy), status, words.target_return(row.target), str(row.order)]
        if row.fresh and row.in_sample:
            cells += [
                words.moment(row.fresh.lpm(row.order), row.order),
                words.moment(row.in_sample.lpm(row.order), row.order, error=False),
                words.chance_estimate(row.fresh.shortfall_chance),
                words.growth_estimate(row.fresh.mean_gain),
            ]
        else:
            cells += [words.NOTHING] * 4
        rows.append(Row(cells, policy_paint(row.policy), "" if row.fresh else "quiet"))
    note = "LPM is in % of wealth for order 1, and in (% of wealth)² for order 2. "
    if len(today) > _MOST_ROWS:
        note += f"These are the first {_MOST_ROWS} of this date's {len(today):,} points. "
    headings = [
        "Policy",
        "Status",
        "Target",
        "Order",
        "LPM",
        "LPM in sample",
        "Chance of missing",
        "Mean return",
    ]
    return Table("points", headings, rows, note + "The workbook has every point, with its weights.", 2)


def _where(some: Sequence[SweepRow], every: Sequence[SweepRow]) -> str:
    """What sets `some` apart from the rest of the sweep."""
    labels: dict[str, Callable[[Any], str]] = {
        "as_of": str,
        "target": words.target_return,
        "order": "order {}".format,
        "policy": words.policy_label,
        "payments": "payments × {:g}".format,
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
    return Section(
        "Points that failed", [Table("failures", ["Cause", "Where", "Reason", "Points"], rows, note, 3)]
    )
