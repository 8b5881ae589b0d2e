"""Metrics with steps, which MLflow draws as lines: a frontier, a backtest's course, a mandate's months."""

import calendar
import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from datetime import date

import numpy as np
from scipy.optimize import newton

from lpm_model.arrays import Array
from storage.files import file_stem
from storage.months import months_between
from storage.records.codec import Damaged
from storage.records.decisions import Decision, Record
from storage.records.reconciliation import reconciled
from storage.tracking.runs import Point
from storage.tracking.views import TARGET_AXIS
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
    points, targets, focus = [], {}, result.focus_row
    rows = [(row, row.fresh) for row in result.rows if row.fresh and row.payments == 1]
    rows = [
        (row, fresh)
        for row, fresh in rows
        if not focus or (row.upside, row.variant) == (focus.upside, focus.variant)
    ]
    days = sorted({row.as_of for row, _ in rows})
    for row, fresh in rows:
        name, lpm = f"{row.policy}/lpm{row.order}", fresh.lpm(row.order).value
        if row.as_of == result.focus_date:
            step = round(1e4 * (row.target - 1))
            points.append((f"frontier/{name}", Point(step, lpm)))
            targets[step] = (TARGET_AXIS, Point(step, row.target))
        if len(days) > 1 and focus and row.target == focus.target:
            points.append((f"by_date/{name}", _dated(days[0], row.as_of, lpm)))
    return _gathered([*points, *targets.values()])


def running_shortfall(run: BacktestRun, goal_in_money: bool = False) -> tuple[float, ...]:
    """Each month, wealth's lag behind the target's pace. The last is the run's own shortfall.

    A goal in money has no pace, so until the end its lag is what has gone unpaid.
    """
    pace = np.r_[np.zeros(len(run.steps)), run.target] if goal_in_money else _pace(run)
    return (*np.maximum(0.0, pace - run.wealth / run.series)[:-1].tolist(), run.shortfall)


def _pace(run: BacktestRun) -> Array:
    """Wealth as the target counts it, had the opening and each cash flow earned the target's rate."""
    months, unit = np.arange(len(run.steps) + 1), run.course.unit if run.course else 1.0
    flows = np.array([step.payment for step in run.steps]) / unit
    closing = run.wealth[-1] - (run.wealth[-2] + flows[-1]) * run.steps[-1].gain
    flows = np.r_[flows, closing] / run.series

    def at(rate: float) -> Array:
        paid = np.cumsum(flows / rate**months)
        return rate**months * (run.wealth[0] + np.r_[0.0, paid[:-2], paid[-1]])

    rate = newton(lambda rate: at(rate)[-1] - run.target, 1.01, tol=1e-12, disp=False)
    return np.r_[at(rate)[:-1], run.target]


def of_backtest(result: BacktestResult) -> Curves:
    runs = result.runs + result.yardsticks
    starts = sorted({run.start for run in runs})
    points = ((f"shortfall/by_start/{r.policy}", _dated(starts[0], r.start, r.shortfall)) for r in runs)
    return _gathered(points) if len(starts) > 1 else {}


def of_months(record: Record, decision: Decision) -> Curves:
    """The mandate's record up to this decision, so that the latest run charts it all."""
    decisions = []
    for month in record.months():
        with suppress(Damaged):  # a decision does not wait for its chart
            if month < decision.month and (earlier := record.load(month)):
                decisions.append(earlier)
    decisions.append(decision)
    ranked = np.argsort(-np.abs(decision.weights), kind="stable")
    largest = [decision.assets[j] for j in ranked[:_MOST_ASSETS]]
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
            "turnover": each.turnover,
        } | {f"weight_{asset_key(asset)}": weights.get(asset, 0.0) for asset in largest}
        points += [
            (f"months/{name}", _dated(decisions[0].as_of, each.as_of, value))
            for name, value in figures.items()
            if value is not None
        ]
    return _gathered(points)
