"""A result in a notebook: its tables as DataFrames, its charts as figures, and its first page."""

from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lpm_model.errors import InputError
from storage.files import write_atomically
from storage.months import add_months
from storage.records.decisions import Decision, orders_table
from tasks import tables
from tasks.report import page_of, page_only
from tasks.report.charts.plot import Plot
from tasks.report.page import Chart, Page
from tasks.results import AnyResult, AttributionResult, BacktestResult, ComparisonResult, SweepResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Rows = Sequence[dict[str, Any]]
_MAIN_CHARTS = ("affordable", "price_of_safety", "frontier", "realised", "wealth", "weights")
_DATES = ("as_of", "start", "end")
_AXES = ("as_of", "policy", "order", "variant", "payments", "upside")  # of a sweep, beside its target
_BACKTEST_INDEX = ("start", "policy", "as_of")
_MOST_SHOWN = 30  # rows of the first page's table


def frame_of(result: AnyResult, table: str | None) -> pd.DataFrame:
    own = _frames(result)
    if table is not None and table not in own:
        raise InputError(f"This result has no table {table!r}. It has {', '.join(own)}.")
    return own[table or next(iter(own))]


def _frames(result: AnyResult) -> dict[str, pd.DataFrame]:
    """The main one comes first."""
    if isinstance(result, SweepResult):
        rows = [tables.sweep_row(row, result.context.assets) for row in result.rows]
        index = [axis for axis in _AXES if len({row.get(axis) for row in rows}) > 1]
        if not index or len({row["target"] for row in rows}) > 1:
            index.append("target")
        return _with_weights("points", rows, index) | _framed({"affordable": tables.affordable_rows(result)})
    if isinstance(result, BacktestResult):
        own = tables.of_backtest(result.against_plain)
        index = [name for name in _BACKTEST_INDEX if name != "as_of"]
        return {
            "runs": _frame(own["rows"], index),
            "summary": _frame(own["summary"], ["policy"]),
            **_with_weights("decisions", own["decisions"], _BACKTEST_INDEX),
            "wealth": _wealth(result.against_plain),
            **_framed({"forecasts": own["promises"], "track_record": own["track_record"]}),
        }
    if isinstance(result, ComparisonResult):
        return _with_weights("candidates", list(map(tables.candidate_row, result.rows)), ["name"])
    if isinstance(result, AttributionResult):
        own = tables.of_attribution(result)
        return {
            "effects": _frame(own["effects_by_asset"], ["asset"]),
            "periods": _frame(own["periods"], ["start"]),
        }
    return _of_decision(result.decision)


def _of_decision(decision: Decision) -> dict[str, pd.DataFrame]:
    own, plan, assets = decision.assessment, decision.assessment.plan, pd.Index(decision.assets, name="asset")
    held = np.array([decision.ledger.opening.values[name] for name in assets])
    trades = {"weight_before": decision.weights_before, "weight": decision.weights, "holding_before": held}
    trades |= {"holding": decision.holdings_after, "trade": decision.holdings_after - held}
    figures = tables.measures(plan.order, own.fresh.score, own.in_sample) | tables.risk(own)
    figures |= tables.lasting(plan, own.fresh) | tables.noise(decision) | {"turnover": decision.turnover}
    return {
        "trades": pd.DataFrame(trades, assets),
        "orders": orders_table(decision.orders),
        "figures": pd.Series(figures, dtype=float).dropna().to_frame("value"),
        "planned_weights": pd.DataFrame(own.fresh.weights, pd.Index(plan.months[:-1], name="month"), assets),
        **_framed(tables.of_explanation(decision)),
    }


def _frame(rows: Rows, index: Sequence[str] = ()) -> pd.DataFrame:
    frame = pd.DataFrame(list(rows)).dropna(axis=1, how="all")
    frame = frame.assign(**{name: pd.to_datetime(frame[name]) for name in _DATES if name in frame})
    return frame.set_index(list(index)) if index else frame


def _framed(by_name: dict[str, Any]) -> dict[str, pd.DataFrame]:
    return {name: _frame(rows) for name, rows in by_name.items() if rows}


def _with_weights(name: str, rows: Rows, index: Sequence[str]) -> dict[str, pd.DataFrame]:
    frame = _frame([{key: value for key, value in row.items() if key != "weights"} for row in rows], index)
    weights = pd.DataFrame([row["weights"] or {} for row in rows], frame.index)
    return {name: frame, "weights": weights.rename_axis(columns="asset")}


def _wealth(result: BacktestResult) -> pd.DataFrame:
    paths = {
        (pd.Timestamp(run.start), run.policy): pd.Series(
            run.wealth, pd.to_datetime([add_months(run.start, k) for k in range(len(run.wealth))])
        )
        for run in result.runs
    }
    return pd.DataFrame(paths).rename_axis(index="date", columns=["start", "policy"])


def figure_of(result: AnyResult, name: str | None) -> "Figure":
    from tasks.report.charts import canvas

    blocks = (block for section in page_of(result).sections for block in section.blocks)
    charts = {each.name: each for each in blocks if isinstance(each, Chart)}
    main = [*(each for each in _MAIN_CHARTS if each in charts), *charts]
    if (chosen := name or next(iter(main), "")) not in charts:
        raise InputError(f"This result has no chart {chosen!r}. It has {', '.join(charts) or 'none'}.")
    own = charts[chosen].figure
    return canvas.standing_alone(own, charts[chosen].title) if isinstance(own, Plot) else own


def write_page(result: AnyResult, path: Path) -> Path:
    return write_atomically(path, page_only(result).html)


def _opening(page: Page) -> tuple[list[str], list[str]]:
    """The sentences above the key figures, and those below."""
    above = [*(f"{each.title}. {each.text}" for each in page.banners), *page.headline[:1]]
    return above, [f"Warning: {each}" for each in page.to_act_on]


def _key_table(page: Page) -> pd.DataFrame | None:
    table = page.key_table
    return pd.DataFrame([row.cells for row in table.rows], columns=list(table.headings)) if table else None


def as_text(result: AnyResult) -> str:
    above, below = _opening(page := page_of(result))
    tiles = [f"  {each.label}: {each.value} ({each.detail})" for each in page.tiles]
    rows = [] if (table := _key_table(page)) is None else [table.to_string(index=False, max_rows=_MOST_SHOWN)]
    return "\n".join([f"{page.kind}: {page.context.name}. {page.subtitle}", *above, *tiles, *rows, *below])


def as_html(result: AnyResult) -> str:
    """Plain tags, which take the notebook's own style."""
    sentences = _opening(page := page_of(result))
    above, below = ("".join(f"<p>{escape(text)}</p>" for text in own) for own in sentences)
    tiles = pd.DataFrame([vars(each) for each in page.tiles]).to_html(header=False, index=False, border=0)
    table = _key_table(page)
    rows = "" if table is None else table.to_html(index=False, border=0, max_rows=_MOST_SHOWN)
    title = f"<p><b>{escape(page.kind)}: {escape(page.context.name)}.</b> {escape(page.subtitle)}</p>"
    # Without these classes, Jupyter would set text between two dollar signs as mathematics.
    return (
        '<div class="tex2jax_ignore '
        f'mathjax_ignore">{title}{above}{tiles * bool(page.tiles)}{rows}{below}</div>'
    )
