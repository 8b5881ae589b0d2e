"""A flow's result as the one object that `--json` prints. Released keys never change."""

from typing import Any

import numpy as np

from lpm_model.evaluation.expectations import Expectations
from lpm_model.notices import as_rows
from storage.records.codec import to_plain
from storage.records.decisions import Decision
from tasks import tables
from tasks.results import (
    AnyResult,
    AttributionResult,
    BacktestResult,
    ComparisonResult,
    ExplanationResult,
    SweepResult,
)

Result = AnyResult


def decision_object(decision: Decision) -> dict[str, Any]:
    assessment, plan = decision.assessment, decision.assessment.plan
    book, risk = decision.ledger, assessment.risk
    shares = risk.contributions.shares if risk and risk.contributions else None
    before = np.array([book.opening.values[name] for name in decision.assets])
    return {
        "mandate": decision.name,
        "as_of": decision.as_of,
        "month": decision.month,
        "revision": decision.revision,
        "made_at": decision.made_at,
        "policy": plan.policy,
        "target": plan.target,
        "order": plan.order,
        "periods": len(plan.nominal),
        "months": int(plan.months[-1]),
        "wealth": decision.situation.wealth,
        "unit": plan.wealth,
        "turnover": decision.turnover,
        "holdings_source": decision.holdings_source,
        "holdings": dict(zip(decision.assets, before, strict=True)),
        "weights": dict(zip(decision.assets, decision.weights, strict=True)),
        "trades": dict(zip(decision.assets, decision.holdings_after - before, strict=True)),
        **tables.measures(plan.order, assessment.fresh.score, assessment.in_sample),
        **tables.evidence(plan.certificate),
        "floor_shift": assessment.protection.shift if assessment.protection else None,
        "floor": assessment.protection.floor + decision.situation.outside if assessment.protection else None,
        "floor_cost": assessment.protection.cost if assessment.protection else None,
        "resolved": assessment.resolved,
        "start_wealth": decision.situation.start_wealth,
        "cash_flow": book.payments.cash_flow,
        "paid": book.payments.paid,
        "planned": book.planned,
        "not_raised": book.unpaid,
        **tables.lasting(plan, assessment.fresh),
        **(
            {"spending_guide": guide}
            if (guide := tables.guide_rows(assessment.fresh.spending, decision.assets))
            else {}
        ),
        "currency": decision.mandate.get("currency"),
        "outside": decision.situation.outside,
        "data_version": decision.data_version,
        "policy_choice": plan.choice,
        "margin": plan.margin,
        **tables.noise(decision),
        "within_noise": decision.is_in_doubt,
        "weight_ranges": dict(zip(decision.assets, tables.weight_ranges(decision), strict=True)),
        **tables.risk(assessment),
        "risk_contributions": None if shares is None else dict(zip(decision.assets, shares, strict=True)),
        "shadow_prices": risk.shadow_prices if risk else None,
        "unpriced_limits": risk.unpriced if risk else None,
        **tables.of_explanation(decision),
    }


def expectations_object(expected: Expectations | None) -> dict[str, Any] | None:
    if expected is None:
        return None
    return {
        "as_of": expected.as_of,
        "assets": tables.expectation_rows(expected),
        "correlations": tables.correlations(expected),
        "periods": expected.periods,
        "safe_target": expected.safe_target,
        "highest_target": expected.highest_target,
    }


def as_object(result: Result) -> dict[str, Any]:
    files, context = result.files, result.context
    common: dict[str, Any] = {
        "run_id": files.run_id,
        "report": str(files.report),
        "warnings": context.warnings,
        "notices": as_rows(context.warnings),
        "synthetic": context.synthetic,
        "relative_to": context.relative_to,
        "expectations": expectations_object(context.expectations),
    }
    if isinstance(result, SweepResult):
        rows = [tables.sweep_row(row, context.assets) for row in result.rows]
        benchmarks = [
            {"policy": name, **tables.measures(1, own, None)} for name, own in result.benchmarks.items()
        ]
        at_focus = {"benchmarks": benchmarks, "floor_cost": result.floor_cost}
        return common | {"rows": rows, "affordable": tables.affordable_rows(result)} | at_focus
    if isinstance(result, BacktestResult):
        plain = [tables.summary_row(summary) for summary in result.against_plain.summaries]
        return common | tables.of_backtest(result) | {"against_plain": plain}
    if isinstance(result, ComparisonResult):
        return common | {"as_of": result.as_of, "rows": [tables.candidate_row(each) for each in result.rows]}
    if isinstance(result, AttributionResult):
        return (
            common | tables.attribution(result) | {"effects": result.effects} | tables.of_attribution(result)
        )
    decision = result.decision
    if isinstance(result, ExplanationResult):
        return common | decision_object(decision)
    orders = {
        "status": result.status,
        "orders": to_plain(decision.orders.orders),
        "cash_left": decision.orders.cash_left,
        "orders_file": files.orders and str(files.orders),
        "notes": decision.notes,
    }
    return common | decision_object(decision) | orders
