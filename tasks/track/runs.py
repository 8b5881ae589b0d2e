"""What MLflow is told about each solve and each flow."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from datetime import date
from typing import Any

import pandas as pd

from lpm_model.evaluation.assessment import Assessment
from storage.files import table_csv
from storage.records.decisions import Decision, decision_json, orders_table
from storage.records.plan_files import plan_files
from storage.tracking import Run
from storage.tracking.views import TARGET
from tasks import tables
from tasks.report import Report
from tasks.report.words import has_goal_in_money
from tasks.results import (
    AnyResult,
    BacktestResult,
    Candidate,
    ComparisonResult,
    Forecast,
    RebalanceResult,
    SweepResult,
)
from tasks.track import curves
from tasks.track.heat_map import heat_map

Params = Mapping[str, Any]
_BACKTEST_FILES = {"rows": "table2", "yardstick_rows": "yardsticks"}
_MAX_TEXT = 5000  # MLflow refuses longer values


def _text(params: Params) -> dict[str, str]:
    def text(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list | tuple) else str(value)

    return {name: text(value)[:_MAX_TEXT] for name, value in params.items()}


def _numbers(row: Mapping[str, Any], prefix: str = "") -> dict[str, float]:
    return {prefix + name: float(value) for name, value in row.items() if isinstance(value, int | float)}


def _csv(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> bytes:
    """Rows as a table, or only `columns` if there are none. Weights become one column for each asset."""
    plain = [{name: value for name, value in row.items() if name != "weights"} for row in rows]
    table = pd.DataFrame(plain) if rows else pd.DataFrame(columns=list(columns))
    weights = pd.DataFrame([row.get("weights") or {} for row in rows]).add_prefix("weight ")
    return table_csv(table.join(weights)).encode()


def _result(assessment: Assessment) -> dict[str, str]:
    """The LPM as a tag, since MLflow shows a metric with all its digits, and may cut off its exponent."""
    order = assessment.plan.order
    lpm = assessment.fresh.score.lpm(order)
    return {"result": f"LPM{order} {lpm.value:.4g}" + ("" if lpm.error is None else f" ± {lpm.error:.2g}")}


def _metrics(assessment: Assessment) -> dict[str, float]:
    plan, certificate = assessment.plan, assessment.plan.certificate
    measures = tables.measures(plan.order, assessment.fresh.score, assessment.in_sample)
    solving = {
        "gap": certificate.gap,
        "solve_seconds": certificate.seconds,
        "iterations": certificate.iterations,
    }
    return _numbers(
        {TARGET: round(plan.target, 6)}
        | measures
        | solving
        | tables.lasting(plan, assessment.fresh)
        | tables.risk(assessment)
    )


def solve_files(assessment: Assessment) -> dict[str, bytes]:
    files = plan_files(plan := assessment.plan, assessment.fresh.weights)
    return files | ({"theta.svg": heat_map(plan)} if plan.reacts and plan.reaction.size else {})


def solve_run(
    as_of: date,
    target: float,
    order: int,
    policy: str,
    outcome: Assessment | str,
    params: Params,
    files: dict[str, bytes] | None = None,
) -> Run:
    """A child run. `outcome` is the reason if the solve failed. `files` are its `solve_files`, if known."""
    # MLflow's table cuts a name short, so what tells the siblings apart comes first.
    name = f"γ={target:.5g} {policy} LPM{order} {as_of}"
    name = f"payments×{params['payments']:.4g} {name}" if "payments" in params else name
    name = f"{params['variant']} {name}" if "variant" in params else name
    if "backtest.start" in params:
        name = f"{as_of:%Y-%m} {policy} from {params['backtest.start']}"
    text = _text({**params, "as_of": as_of, "target": target, "order": order, "policy": policy})
    if "target" in params and params["target"] != target:
        text["mandate.target"] = str(params["target"])
    if isinstance(outcome, str):
        return Run(name, params=text, tags={"reason": outcome[:_MAX_TEXT]}, failed=True)
    certificate = outcome.plan.certificate
    tags = {"solver": certificate.solver, "solver_status": certificate.status} | _result(outcome)
    if outcome.plan.choice:
        tags |= {"chosen_policy": outcome.plan.policy, "choice": outcome.plan.choice[:_MAX_TEXT]}
    if certificate.fallback:
        tags["fallback"] = certificate.fallback[:_MAX_TEXT]
    return Run(
        name, params=text, metrics=_metrics(outcome), tags=tags, artifacts=files or solve_files(outcome)
    )


def parent_run(result: AnyResult, report: Report, params: Params) -> Run:
    if isinstance(result, RebalanceResult):
        return rebalance_run(result, report, params)
    if isinstance(result, SweepResult):
        return sweep_run(result, report, params)
    if isinstance(result, BacktestResult):
        return backtest_run(result, report, params)
    assert isinstance(result, ComparisonResult)
    return _parent(
        "compare", params, report, {"comparison.csv": _csv(list(map(tables.candidate_row, result.rows)))}
    )


def candidate_run(as_of: date, candidate: Candidate, params: Params) -> Run:
    plan = candidate.assessment.plan
    run = solve_run(as_of, plan.target, plan.order, plan.policy, candidate.assessment, params)
    paired = {name: each for name, each in tables.candidate_row(candidate).items() if "_difference" in name}
    return replace(run, name=candidate.name, metrics=run.metrics | _numbers(paired))


def _parent(kind: str, params: Params, report: Report, files: dict[str, bytes], **content: Any) -> Run:
    pictures = {f"{stem}.png": picture for stem, picture in report.pictures.items()}
    # MLflow shows the page in a sandbox, where a link to one of its sections would lead nowhere.
    artifacts = files | pictures | {"report.html": report.html.replace('<a href="#', '<a data-to="').encode()}
    tags = {"flow": kind, "kind": kind, "mlflow.note.content": report.summary[:_MAX_TEXT]}
    return Run(kind, params=_text(params), tags=tags, artifacts=artifacts, **content)


def sweep_run(result: SweepResult, report: Report, params: Params) -> Run:
    rows = [tables.sweep_row(row, result.context.assets) for row in result.rows]
    failed = sum(row.reason is not None for row in result.rows)
    fallbacks = sum(bool(row["fallback"]) for row in rows)
    metrics = _numbers({"solves": len(rows) - failed, "failed": failed, "fallbacks": fallbacks})
    metrics |= _numbers({f"{each.policy}/affordable": each.payments for each in result.affordable})
    files, lines = {"frontier.csv": _csv(rows)}, curves.of_sweep(result)
    return _parent("sweep", params, report, files, metrics=metrics, failed=failed == len(rows), curves=lines)


def rebalance_run(result: RebalanceResult, report: Report, params: Params) -> Run:
    decision = result.decision
    metrics = _metrics(decision.assessment) | {"wealth": decision.situation.wealth}
    metrics |= _numbers(tables.noise(decision))
    for asset, weight in zip(decision.assets, decision.weights.tolist(), strict=True):
        metrics[f"weight/{curves.asset_key(asset)}"] = weight
    files = {
        "orders.csv": table_csv(orders_table(decision.orders)).encode(),
        "decision.json": decision_json(decision).encode(),
        "weights.csv": _csv(_weights(decision)),
        **{f"{name}.csv": _csv(rows) for name, rows in tables.of_explanation(decision).items() if rows},
    }
    about = {
        "as_of": decision.as_of,
        "revision": decision.revision,
        "scenario_fingerprint": decision.scenario_set,
        "target": decision.assessment.plan.target,  # that of the LPM, which moves from month to month
    }
    about |= {"mandate.target": params["target"]} if "target" in params else {}
    run = _parent("rebalance", {**params, **about}, report, files, metrics=metrics)
    return replace(run, tags=run.tags | _result(decision.assessment))


def _weights(decision: Decision) -> list[dict[str, Any]]:
    """By each asset's real name, beside the metric that has its weight."""
    before = decision.situation.holdings / (decision.situation.holdings.sum() or 1.0)
    return [
        {"asset": asset, "before": round(now, 6), "after": round(aim, 6)}
        | {"metric": f"weight/{curves.asset_key(asset)}"}
        for asset, now, aim in zip(decision.assets, before.tolist(), decision.weights.tolist(), strict=True)
    ]


def backtest_run(result: BacktestResult, report: Report, params: Params) -> Run:
    own, benchmarks = tables.of_backtest(result), {run.policy for run in result.yardsticks}
    metrics: dict[str, float] = {}
    plain = [tables.summary_row(each) for each in result.against_plain.summaries if each.policy in benchmarks]
    for row in [*own["summary"], *plain, *own.pop("track_record")]:
        metrics |= _numbers(row, f"{row['policy']}/")
    runs = result.runs + result.yardsticks
    series = {f"wealth/{run.start}/{run.policy}": tuple(run.wealth.tolist()) for run in runs}
    in_money = has_goal_in_money(result.context)
    series |= {f"shortfall/{run.start}/{run.policy}": curves.running_shortfall(run, in_money) for run in runs}
    headers = {"promises": ["start", "policy", *(each.name for each in fields(Forecast))]}
    files = {
        f"{_BACKTEST_FILES.get(name, name)}.csv": _csv(rows, headers.get(name, list(own["rows"][0])))
        for name, rows in own.items()
    }
    lines = curves.of_backtest(result)
    return _parent("backtest", params, report, files, metrics=metrics, series=series, curves=lines)
