"""Metrics with steps, which MLflow draws as lines: a frontier, a backtest's course, a mandate's months."""

import calendar
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from datetime import date

import numpy as np

from lpm_model.problem.feasibility import turnover
from storage.files import file_stem
from storage.months import months_between
from storage.records.codec import Damaged
from storage.records.decisions import Decision, Record
from storage.records.reconciliation import reconciled
from storage.tracking.runs import Point
from tasks.results import BacktestResult, BacktestRun, SweepResult

Curves = dict[str, tuple[Point, ...]]
_MOST_ASSETS = 20


def asset_key(asset: str) -> str:
    """MLflow allows few characters in a key. The artifacts carry every name as it is."""
    return asset if re.fullmatch(r"[A-Za-z0-9_-]{1,100}", asset) else file_stem(asset)


def _dated(first: date, day: date, value: float) -> Point:
    """Its step is the months since `first`. MLflow takes no time before 1970."""
    return Point(months_between(first, day), float(value), max(0, 1000 * calendar.timegm(day.timetuple())))


def _gathered(points: Iterable[tuple[str, Point]]) -> Curves:
    found = defaultdict(list)
    for name, point in points:
        found[name].append(point)
    return {name: tuple(own) for name, own in found.items()}


def of_sweep(result: SweepResult) -> Curves:
    """A frontier's step is its target in basis points, so those of any two sweeps lie on one axis."""
    points, focus = [], result.focus_row
    rows = [(row, row.fresh) for row in result.rows if row.fresh and row.payments == 1]
    days = sorted({row.as_of for row, _ in rows})
    for row, fresh in rows:
        name, lpm = f"{row.policy}/lpm{row.order}", fresh.lpm(row.order).value
        if row.as_of == result.focus_date:
            points.append((f"frontier/{name}", Point(round(1e4 * (row.target - 1)), lpm)))
        if len(days) > 1 and focus and row.target == focus.target:
            points.append((f"by_date/{name}", _dated(days[0], row.as_of, lpm)))
    return _gathered(points)


def running_shortfall(run: BacktestRun) -> tuple[float, ...]:
    """Each month, wealth's lag behind the target's pace, or what is unpaid. The last is the run's own."""
    steps = len(run.steps)
    pace = (
        run.target ** (np.arange(steps + 1) / steps)
        if run.course is None
        else np.r_[np.zeros(steps), run.target]
    )
    return tuple(np.maximum(0.0, pace - run.wealth / run.series).tolist())


def of_backtest(result: BacktestResult) -> Curves:
    runs = result.runs + result.yardsticks
    starts = sorted({run.start for run in runs})
    points = (
        (f"shortfall/by_start/{run.policy}", _dated(starts[0], run.start, run.shortfall)) for run in runs
    )
    return _gathered(points) if len(starts) > 1 else {}


def of_months(record: Record, decision: Decision) -> Curves:
    """The mandate's record up to this decision, so that the latest run charts it all."""
    decisions = []
    for month in record.months():
        with suppress(Damaged):  # a decision does not wait for its chart
            if month < decision.month and (earlier := record.load(month)):
                decisions.append(earlier)
    decisions.append(decision)
    largest = [
        decision.assets[j] for j in np.argsort(-np.abs(decision.weights), kind="stable")[:_MOST_ASSETS]
    ]
    points = []
    for each, account in zip(decisions, reconciled(decisions), strict=True):
        plan, fresh = each.assessment.plan, each.assessment.fresh.score
        weights = dict(zip(each.assets, each.weights, strict=True))
        figures = {
            "wealth": account.closing,
            "progress": account.progress,
            "pace": account.pace,
            "lpm": fresh.lpm(plan.order).value,
            "shortfall_chance": fresh.shortfall_chance.value,
            "turnover": turnover(each.weights, plan.holdings / plan.wealth),
        } | {f"weight_{asset_key(asset)}": weights.get(asset, 0.0) for asset in largest}
        points += [
            (f"months/{name}", _dated(decisions[0].as_of, each.as_of, value))
            for name, value in figures.items()
            if value is not None
        ]
    return _gathered(points)
