"""A result's tables as one Excel workbook. Values are unrounded, and text is never a formula or a link."""

import io
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import xlsxwriter

from lpm_model.evaluation.assessment import BAND_LEVELS, Assessment
from storage.records.decisions import Decision, flat_order
from storage.records.reasons import CAUSES
from tasks import tables
from tasks.report.plans import outlooks_of
from tasks.report.sweep import distinct_plans
from tasks.results import (
    AnyResult,
    AttributionResult,
    ComparisonResult,
    ExplanationResult,
    RebalanceResult,
    SweepResult,
)

_MONEY, _SHARE, _FINE, _DATE = "#,##0.00####", "0.00%", "0.000000", "yyyy-mm-dd"
_FIRST_DAY = date(1900, 3, 1)  # Excel has no dates before 1900, and miscounts that year's February
_FORMATS = {
    **dict.fromkeys(("portfolio_return", "benchmark_return", "allocation", "selection", "mix"), _SHARE),
    **dict.fromkeys(("tracking_error", "cvar", "volatility", "weight_before", *CAUSES), _SHARE),
    **dict.fromkeys(("calls", "distributions", "value"), _MONEY),
    **dict.fromkeys(("now", "aim", "amount", "order_cost", "unit_price"), _MONEY),
    **dict.fromkeys(("local_now", "local_amount", "local_unit_price", "payment", "goal", "unpaid"), _MONEY),
    **dict.fromkeys(("final_wealth", "final_real_wealth", "median_final_wealth", "unit"), _MONEY),
    **dict.fromkeys(("lasts", "success", "run_out", "chance", "confidence"), _SHARE),
    **dict.fromkeys(("weight", "weight_now", "weight_before_floor", "turnover", "floor_shift"), _SHARE),
    **dict.fromkeys(("shortfall_chance", "broke_limit", "shortfall", "worst_drawdown"), _SHARE),
    **dict.fromkeys(("seed_low", "seed_high", "lookback_low", "lookback_high"), _SHARE),
    **dict.fromkeys(("moved_by_seed", "moved_by_lookback"), _SHARE),
    **dict.fromkeys(("assumed_return", "assumed_volatility"), _SHARE),
    **dict.fromkeys(("lookback_return", "lookback_volatility"), _SHARE),
    **dict.fromkeys(("gap", "lpm2"), "0.000E+00"),
    "seconds": "0.00",
}
_BACKTEST_SHEETS = {"rows": "Runs", "yardstick_rows": "Yardsticks", "track_record": "Track record"}
_UNITS = (
    "Targets and gains are gross: 1.08 is +8%. lpm1 and shortfalls are shares of wealth, and lpm2 is in "
    "squared shares. Measures are out-of-sample unless marked in_sample. An _error is one standard error, "
    "of sampling only. Columns named after assets are weights, except in Correlations, and in Reaction, "
    "which is raw Θ(k) in money per unit of gain."
)


@dataclass(frozen=True)
class _Sheet:
    """Named columns, then a column for each asset where rows have `weights`, by asset."""

    name: str
    rows: Sequence[Mapping[str, Any]]
    asset_format: str = _SHARE
    names: tuple[str, ...] = ()  # of those columns, if they are not the assets


def workbook(result: AnyResult) -> bytes:
    """Build an Excel workbook of the tables behind a report, and of those too long for it.

    Args:
        result: What one of the `flows.run_…` functions returned.

    Returns:
        The content of an xlsx file.
    """
    assets = result.context.assets
    if isinstance(result, RebalanceResult):
        sheets = [_Sheet("Orders", _orders(result)), *_plan_sheets([result.decision.assessment])]
        if result.decision.assessment.benefit:
            sheets.append(_Sheet("Noise", [tables.noise(result.decision)]))
        sheets += _reason_sheets(result.decision)
    elif isinstance(result, ExplanationResult):
        sheets = _reason_sheets(result.decision)
    elif isinstance(result, ComparisonResult):
        rows = [tables.candidate_row(each) for each in result.rows]
        sheets = [
            _Sheet("Candidates", [row | {"weights": dict.fromkeys(assets) | row["weights"]} for row in rows])
        ]
    elif isinstance(result, AttributionResult):
        own = {"returns": [tables.attribution(result) | result.effects], **tables.of_attribution(result)}
        sheets = [_Sheet(name.replace("_", " ").capitalize(), rows) for name, rows in own.items()]
    elif isinstance(result, SweepResult):
        affordable = tables.affordable_rows(result)
        for row in affordable:
            row["amounts"] = ", ".join(f"{each:.2f}" for each in row["amounts"])
            row["unsolved"] = ", ".join(f"{each:g}" for each in row["unsolved"])
        points = [tables.sweep_row(row, assets) for row in result.rows]
        sheets = [_Sheet("Points", points), _Sheet("Affordable", affordable)]
        sheets += _plan_sheets(distinct_plans(result)) if result.focus else []
    else:
        own = tables.of_backtest(result)
        sheets = [_Sheet(_BACKTEST_SHEETS.get(name, name.title()), rows) for name, rows in own.items()]
    if expected := result.context.expectations:
        pairs = tables.correlations(expected)
        rows = [{"name": name, "weights": row} for name, row in pairs.items()]
        sheets.append(_Sheet("Assumed", tables.expectation_rows(expected)))
        sheets.append(_Sheet("Correlations", rows, "0.00", tuple(pairs)))
    about = [{"item": item, "detail": detail} for item, detail in _about(result)]
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        for sheet in [*sheets, _Sheet("About", about)]:
            if sheet.rows:
                _write(book, sheet, sheet.names or assets)
    return buffer.getvalue()


def _reason_sheets(decision: Decision) -> list[_Sheet]:
    if (risk := decision.assessment.risk) is None:
        return []
    prices = [{"limit": label, "shadow_price": price} for label, price in risk.shadow_prices.items()]
    own: dict[str, Any] = {
        "risk": [tables.risk(decision.assessment)],
        "shadow prices": prices,
        **tables.of_explanation(decision),
    }
    return [_Sheet(name.capitalize(), rows) for name, rows in own.items()]


def _orders(result: RebalanceResult) -> list[dict[str, Any]]:
    decision = result.decision
    holdings, protection = decision.situation.holdings, decision.assessment.protection
    ranges = tables.weight_ranges(decision)
    names = {"target": "aim", "cost": "order_cost"}
    idle = () if any(order.security for order in decision.orders.orders) else ("security",)

    def weights(j: int) -> dict[str, Any]:
        own = {"weight_now": holdings[j] / (holdings.sum() or 1.0), "weight": decision.weights[j]}
        return own | ({"weight_before_floor": protection.unprotected[j]} if protection else {}) | ranges[j]

    flat = [flat_order(asdict(order)) for order in decision.orders.orders]
    columns = [name for name in dict.fromkeys(name for order in flat for name in order) if name not in idle]
    return [
        {names.get(name, name): order.get(name) for name in columns}
        | (dict.fromkeys(weights(0)) if j is None else weights(j))
        for order, j in zip(flat, decision.places, strict=True)
    ]


def _plan_sheets(assessments: Sequence[Assessment]) -> list[_Sheet]:
    first, outlooks = assessments[0].plan, outlooks_of(assessments)
    months = first.months.tolist()
    fitted = {each.plan.policy: each.in_sample for each in assessments}

    def by_asset(values: Iterable[float]) -> dict[str, Any]:
        return {"weights": dict(zip(first.assets, values, strict=True))}

    def by_level(values: Iterable[float]) -> dict[str, Any]:
        return {f"quantile_{level:.0%}": value for level, value in zip(BAND_LEVELS, values, strict=True)}

    measures = [
        {"policy": policy, "target": first.target, "order": first.order}
        | tables.measures(first.order, outlook.score, fitted.get(policy))
        | tables.lasting(first, outlook)
        for policy, outlook in outlooks.items()
    ]
    wealth = [
        {"policy": policy, "month": months[k], "mean": mean} | by_level(outlook.bands[:, k])
        for policy, outlook in outlooks.items()
        for k, mean in enumerate(outlook.mean_wealth)
    ]
    composition = [
        {"policy": policy, "month": months[k]} | by_asset(weights)
        for policy, outlook in outlooks.items()
        for k, weights in enumerate(outlook.weights)
    ]
    reaction = [
        {"month": months[k + 1], "asset_traded": name} | by_asset(row)
        for each in assessments
        if each.plan.reacts
        for k, matrix in enumerate(each.plan.reaction)
        for name, row in zip(first.assets, matrix, strict=True)
    ]
    rule = [
        {"month": months[k], "wealth": level} | by_asset(weights)
        for each in assessments
        if (table := each.plan.wealth_table)
        for k in range(1, len(table.wealth))
        for level, weights in zip(table.wealth[k], table.weights[k], strict=True)
    ]
    in_money = [
        {"policy": policy, "month": month, "run_out": own.run_out[k]}
        | by_level(first.wealth * own.bands[:, k])
        for policy, outlook in outlooks.items()
        if (own := outlook.lasting)
        for k, month in enumerate(months)
    ]
    spent = [
        {"policy": policy, "month": int(month)} | by_level(spending.bands[:, k])
        for policy, outlook in outlooks.items()
        if (spending := outlook.spending)
        for k, month in enumerate(spending.months)
    ]
    binding = [{"policy": each.plan.policy, "limit": label} for each in assessments for label in each.binding]
    return [
        _Sheet("Measures", measures),
        _Sheet("Wealth", wealth),
        _Sheet("In today's money", in_money),
        _Sheet("Spending", spent),
        _Sheet("What to spend and hold", tables.guide_rows(assessments[0].fresh.spending, first.assets)),
        _Sheet("Composition", composition),
        _Sheet("Reaction", reaction, "#,##0.00"),
        _Sheet("Weights by wealth", rule),
        _Sheet("Binding limits", binding),
    ]


def _about(result: AnyResult) -> list[tuple[str, str]]:
    context = result.context
    about = [("Mandate", context.name)]
    if context.synthetic:
        about.append(("Synthetic data", "The data is generated, and says nothing about markets."))
    if isinstance(result, RebalanceResult):
        decision = result.decision
        about.append(("Decision", f"{decision.id}, as of {decision.as_of}, revision {decision.revision}"))
        about.append(("Status", result.status))
    elif isinstance(result, SweepResult) and result.focus:
        about.append(("Sheets after Points", f"One point in full, as of {result.focus_date}"))

    about += [*context.assumptions.items(), ("Units", _UNITS)]
    return [*about, *(("Warning", each) for each in context.warnings), ("Command", context.command)]


def _write(book: xlsxwriter.Workbook, sheet: _Sheet, assets: Sequence[str]) -> None:
    """Columns are kept by position, since an asset may share its name with another column."""
    columns: list[tuple[str, str, list[Any]]] = []
    for name in dict.fromkeys(name for row in sheet.rows for name in row):
        values: list[Any] = [row.get(name) for row in sheet.rows]
        if name in ("as_of", "start", "end"):
            columns.append((name, _DATE, [date.fromisoformat(day) for day in values]))
        elif name != "weights":
            measure = name.removesuffix("_error").removesuffix("_in_sample")
            columns.append((name, _FORMATS.get(name) or _FORMATS.get(measure, _FINE), values))
    if "weights" in sheet.rows[0]:
        columns += [
            (name, sheet.asset_format, [row["weights"] and row["weights"][name] for row in sheet.rows])
            for name in assets
        ]
    page = book.add_worksheet(sheet.name)
    heading = book.add_format({"bold": True, "font_color": "white", "bg_color": "#17456e"})
    text = book.add_format({"text_wrap": sheet.name == "About", "valign": "top"})
    for j, (name, style, values) in enumerate(columns):
        numbers = book.add_format({"num_format": style})
        page.write_string(0, j, name, heading)
        width = max(len(name) + 3, 11)
        for i, value in enumerate(values, 1):
            if isinstance(value, date) and value < _FIRST_DAY:
                value = value.isoformat()
            if isinstance(value, str):
                page.write_string(i, j, value, text)
                width = max(width, len(value) + 2)
            elif isinstance(value, date):
                page.write_datetime(i, j, value, numbers)
            elif isinstance(value, bool):
                page.write_boolean(i, j, value)
            elif value is not None and math.isfinite(value):
                page.write_number(i, j, value, None if isinstance(value, int) else numbers)
                width = max(width, len(f"{value:,.2f}") + 3)
        page.set_column(j, j, min(width, 90))
    page.freeze_panes(1, 1)
    page.autofilter(0, 0, len(sheet.rows), len(columns) - 1)
