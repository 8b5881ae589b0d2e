"""Results as flat rows with fixed names: the JSON output, MLflow's metrics and the workbook all use these."""

import math
from dataclasses import fields
from typing import Any

import numpy as np

from lpm_model.evaluation.assessment import Assessment, Outlook
from lpm_model.evaluation.expectations import Expectations
from lpm_model.evaluation.measures import Estimate, Score
from lpm_model.evaluation.noise import moved
from lpm_model.evaluation.spending import CUT, SpendingOutlook
from lpm_model.policies.plan import Certificate, Plan
from lpm_model.problem.feasibility import turnover
from storage.records.decisions import Decision
from storage.records.reasons import CAUSES
from tasks.results import (
    AttributionResult,
    BacktestResult,
    BacktestRun,
    Candidate,
    Course,
    PolicySummary,
    SweepResult,
    SweepRow,
    TrackRecord,
)

_MEASURES = ("lpm1", "lpm2", "shortfall_chance", "mean_gain", "tail_gain", "broke_limit")


def _estimate(name: str, estimate: Estimate | None) -> dict[str, float | None]:
    value, error = (estimate.value, estimate.error) if estimate else (None, None)
    return {name: value, f"{name}_error": error}


def measures(order: int, fresh: Score | None, in_sample: Score | None) -> dict[str, float | None]:
    """The plain names are out-of-sample. `lpm` is the moment of the given order."""
    row = _estimate("lpm", fresh.lpm(order) if fresh else None)
    row["lpm_in_sample"] = in_sample.lpm(order).value if in_sample else None
    for name in _MEASURES:
        row |= _estimate(name, getattr(fresh, name, None))
    for name in _MEASURES[:4]:
        row[f"{name}_in_sample"] = getattr(in_sample, name).value if in_sample else None
    return row


def evidence(certificate: Certificate | None) -> dict[str, Any]:
    return {
        name: getattr(certificate, name, None)
        for name in ("solver", "gap", "iterations", "seconds", "fallback")
    }


def noise(decision: Decision) -> dict[str, float | None]:
    """Gains are the LPM saved. `moved` is the share of the portfolio that another sample places elsewhere."""
    benefit, spread = decision.assessment.benefit, decision.spread
    return {
        **_estimate("gain_over_holding", benefit.over_holding if benefit else None),
        "gain_over_holding_lookback_error": benefit.lookback_error if benefit else None,
        **_estimate("gain_over_waiting", benefit.over_waiting if benefit else None),
        "moved_by_seed": moved(decision.weights, spread.by_seed) if spread else None,
        "moved_by_lookback": moved(decision.weights, spread.by_lookback) if spread else None,
    }


def risk(assessment: Assessment) -> dict[str, float | None]:
    """`cvar` is a loss, and out-of-sample. `tracking_error` is by the covariance that its limit goes by."""
    names = (
        "tracking_error",
        "tracking_error_out_of_sample",
        "cvar",
        "cvar_error",
        "cvar_in_sample",
        "cvar_level",
    )
    row, own = {name: getattr(assessment.risk, name, None) for name in names}, assessment.fresh.liquidity
    return row | (
        _estimate("illiquid_chance", own.ever) | _estimate("illiquid_chance_first_year", own.first_year)
        if own
        else {}
    )


def of_explanation(decision: Decision) -> dict[str, list[dict[str, Any]]]:
    """Its tables, by their keys in the JSON output."""
    risk, changes, funds = decision.assessment.risk, decision.changes, decision.assessment.fresh.liquidity
    found: dict[str, list[dict[str, Any]]] = {"contributions": [], "changes": [], "commitments": []}
    if risk and (parts := risk.contributions):
        members = [("asset", name, [j]) for j, name in enumerate(decision.assets)]
        members += [("group", name, list(places)) for name, places in risk.groups.items()]
        columns = {
            "weight": decision.weights,
            "lpm": parts.lpm,
            "cvar": parts.cvar,
            "volatility": parts.volatility,
        }
        found["contributions"] = [
            {"name": name, "kind": kind} | {key: float(own[places].sum()) for key, own in columns.items()}
            for kind, name, places in members
        ]
    if changes:
        found["changes"] = [
            {
                "asset": name,
                "weight_before": changes.before[j],
                **dict(zip(CAUSES, changes.by_cause[:, j], strict=True)),
                "weight": decision.weights[j],
            }
            for j, name in enumerate(decision.assets)
        ]
    if funds:
        years = zip(funds.months, funds.calls, funds.distributions, funds.values, funds.shares, strict=True)
        found["commitments"] = [
            dict(zip(("month", "calls", "distributions", "value", "weight"), each, strict=True))
            for each in years
        ]
    return found | {
        "stresses": [
            {"name": each.name, "months": each.months, "named": each.named}
            | {"return_now": each.now, "return_after": each.after, "benchmark_return": each.mix}
            for each in decision.stresses
        ]
    }


def candidate_row(candidate: Candidate) -> dict[str, Any]:
    """A `_difference` is its own figure less the first candidate's, with the error of paired paths."""
    own, plan = candidate.assessment, candidate.assessment.plan
    differences = {
        "lpm": candidate.differences[("shortfall_chance", "lpm1", "lpm2")[plan.order]]
    } | candidate.differences
    return {
        "name": candidate.name,
        "policy": plan.policy,
        "target": plan.target,
        "order": plan.order,
        "unit": plan.wealth,
        **measures(plan.order, own.fresh.score, own.in_sample),
        **risk(own),
        **lasting(plan, own.fresh),
        **{
            key: each
            for name, paired in differences.items()
            for key, each in _estimate(f"{name}_difference", paired).items()
        },
        "turnover": turnover(plan.weights, plan.holdings / plan.wealth),
        "weights": candidate.weights,
    }


def attribution(result: AttributionResult) -> dict[str, Any]:
    """Returns are over the whole span."""
    names = (
        "portfolio_return",
        "benchmark_return",
        "money_weighted_return",
        "benchmark_money_weighted_return",
    )
    span = {"start": result.periods[0].start.isoformat(), "end": result.periods[-1].end.isoformat()}
    return span | {name: getattr(result, name) for name in names}


def of_attribution(result: AttributionResult) -> dict[str, list[dict[str, Any]]]:
    """Its tables, by their keys in the JSON output. An asset's weights are means over the periods."""
    effects, periods = result.effects_by_asset, result.periods
    weights = {
        "weight": np.mean([p.weights for p in periods], axis=0),
        "mix": np.mean([p.mix for p in periods], axis=0),
    }
    by_asset = [
        {"asset": asset} | {name: float(own[j]) + 0.0 for name, own in (weights | effects).items()}
        for j, asset in enumerate(result.context.assets)
    ]
    by_period = [
        {"start": each.start.isoformat(), "end": each.end.isoformat(), "wealth": each.wealth}
        | {"portfolio_return": each.portfolio_return, "benchmark_return": each.benchmark_return}
        | {name: float(own.sum()) + 0.0 for name, own in each.effects.items()}
        for each in periods
    ]
    return {"effects_by_asset": by_asset, "periods": by_period}


def weight_ranges(decision: Decision) -> list[dict[str, float]]:
    """For each asset, its lowest and highest weight over the decision and each kind of other sample."""
    spread = decision.spread
    kinds = {"seed": spread.by_seed, "lookback": spread.by_lookback} if spread else {}
    return [
        {
            f"{kind}_{end}": float(pick(own, *others[:, j]))
            for kind, others in kinds.items()
            for end, pick in (("low", min), ("high", max))
            if len(others)
        }
        for j, own in enumerate(decision.weights)
    ]


def sweep_row(row: SweepRow, assets: tuple[str, ...]) -> dict[str, Any]:
    return {
        "as_of": row.as_of.isoformat(),
        "target": row.target,
        "order": row.order,
        "policy": row.policy,
        "status": row.status,
        **measures(row.order, row.fresh, row.in_sample),
        **evidence(row.certificate),
        "reused": row.reused,
        "reason": row.reason,
        "chosen_policy": row.chosen_policy,
        "payments": row.payments,
        "upside": row.upside,
        "unit": row.wealth,
        **_estimate("lasts", row.lasts),
        **_estimate("success", row.success),
        **({"variant": row.variant, "median_final_wealth": row.final_wealth} if row.variant else {}),
        **spending(row.spending, row.objective),
        "weights": dict(zip(assets, row.weights, strict=True)) if row.weights else None,
    }


def of_backtest(result: BacktestResult) -> dict[str, list[dict[str, Any]]]:
    """All its tables, by their keys in the JSON output."""
    return {
        "summary": [summary_row(summary) for summary in result.summaries],
        "rows": [backtest_row(result, run) for run in result.runs],
        "decisions": backtest_decisions(result),
        "yardstick_rows": yardstick_rows(result),
        "promises": promise_rows(result),
        "track_record": track_record_rows(result),
    }


def backtest_row(result: BacktestResult, run: BacktestRun) -> dict[str, Any]:
    return {
        "start": run.start.isoformat(),
        "policy": run.policy,
        "target": run.target,
        **_estimate("lpm", run.lpm),
        "lpm_ratio": result.lpm_ratio(run),
        **_estimate("mean_gain", run.mean_gain),
        "realised_gain": run.realised_gain,
        "shortfall": run.shortfall,
        "worst_drawdown": float(run.drawdown.max()),
        "turnover": run.turnover,
        "held": run.held,
        "series_gain": float(run.series[-1]),
        **_course(run),
    }


def _course(run: BacktestRun) -> dict[str, Any]:
    if (course := run.course) is None:
        return {}
    return {
        "lasted": course.ran_out is None,
        "ran_out": course.ran_out and course.ran_out.isoformat(),
        "promised_to_last": course.promised,
        "unpaid": course.unpaid,
        "unit": course.unit,
        "final_wealth": float(course.wealth[-1]),
        "final_real_wealth": float(course.real_wealth[-1]),
    } | _spent(course)


def _spent(course: Course) -> dict[str, float]:
    if not len(short := course.spending_shortfalls):
        return {}
    return {
        "spending_lpm1": float(short.mean()),
        "spending_lpm2": float((short**2).mean()),
        "years_cut": int((short > CUT).sum()),
        "lowest_spending": float(course.spending.min()),
    }


def lasting(plan: Plan, outlook: Outlook) -> dict[str, float | None]:
    """Amounts are in today's money. Nothing without cash flows, a goal in money or a long horizon."""
    if (own := outlook.lasting) is None:
        return {}
    stage = own.stage_of(0.5)
    return {
        **_estimate("lasts", own.chance),
        "runs_out_after_months": None if stage is None else int(plan.months[stage]),
        "unpaid": own.unpaid.value * plan.wealth,
        "goal": float(plan.target * plan.wealth * own.scale[-1]),
        "median_final_wealth": own.median * plan.wealth,
        **spending(outlook.spending, outlook.objective),
    }


def spending(own: SpendingOutlook | None, objective: Estimate | None) -> dict[str, float | None]:
    """Sums are a year's, in today's money. Nothing without a spending rule or lives."""
    row = _estimate("objective", objective) if objective else {}
    if own is None:
        return row
    row |= {"spending": own.this_year, "spending_amount": own.amount, "mean_spending": own.mean}
    for name in ("cut_chance", "fall_chance", "essential_chance", "capital_chance"):
        row |= _estimate(name, getattr(own, name))
    row |= {
        name: getattr(own, name)
        for name in ("next_cut_chance", "cut_depth", "cut_years", "yearly_fall_chance")
    }
    return row | _estimate("spending_lpm1", own.lpm1) | _estimate("spending_lpm2", own.lpm2)


def guide_rows(own: SpendingOutlook | None, assets: tuple[str, ...]) -> list[dict[str, Any]]:
    """Optimised spending as a table: at this month and wealth, spend this and hold that."""
    return [
        {
            "month": int(month),
            "wealth": wealth,
            "spending": spent,
            "weights": dict(zip(assets, held, strict=True)),
        }
        for month, wealth, spent, *held in (own.guide.tolist() if own else ())
    ]


def affordable_rows(result: SweepResult) -> list[dict[str, Any]]:
    return [
        {name: value for name, value in vars(each).items() if name not in ("chance", "in_words")}
        | _estimate("chance", each.chance)
        for each in result.affordable
    ]


def yardstick_rows(result: BacktestResult) -> list[dict[str, Any]]:
    plain = result.against_plain
    return [backtest_row(plain, run) for run in result.yardsticks]


def promise_rows(result: BacktestResult) -> list[dict[str, Any]]:
    return [
        {"start": run.start.isoformat(), "policy": run.policy}
        | {name: value for name, value in vars(each).items() if name != "floor_cost"}
        | {"as_of": each.as_of.isoformat()}
        for run in result.runs
        for each in run.promises
    ]


def track_record_rows(result: BacktestResult) -> list[dict[str, Any]]:
    return [{"policy": policy} | summary_row(record) for policy, record in result.track_records.items()]


def expectation_rows(expected: Expectations) -> list[dict[str, Any]]:
    return [dict(vars(each)) for each in expected.series]


def correlations(expected: Expectations) -> dict[str, dict[str, float | None]]:
    """None for a series that does not vary."""
    names = [each.name for each in expected.series]
    return {
        name: {other: None if math.isnan(each) else each for other, each in zip(names, row, strict=True)}
        for name, row in zip(names, expected.correlations.tolist(), strict=True)
    }


def backtest_decisions(result: BacktestResult) -> list[dict[str, Any]]:
    return [
        {
            "start": run.start.isoformat(),
            "policy": run.policy,
            **vars(step),
            "as_of": step.as_of.isoformat(),
            "weights": dict(zip(result.context.assets, step.weights, strict=True)),
        }
        for run in result.runs
        for step in run.steps
    ]


def summary_row(summary: PolicySummary | TrackRecord) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for field in fields(summary):
        value = getattr(summary, field.name)
        row |= _estimate(field.name, value) if isinstance(value, Estimate) else {field.name: value}
    return row
