"""Saved views of MLflow's table of runs. By itself, it folds children away and shows no figure."""

import json
import time
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, urlencode

OPENING = "lpm-runs"
TARGET = "γ"  # the metric by which a sweep's solves are ordered, as a param is ordered as text
TARGET_AXIS = "target γ"  # a sweep's targets, at the steps of its frontiers
_PREFIX = "mlflow.sharedViewState."
_PINNED = ["0", "attributes.`Run Name`", "runDateAndNestInfo"]
# A metric needs room for all its digits: cut short, 9.5e-7 would read as 9.5.
_WIDTHS = {"params.`target`": 80, "params.`policy`": 105, "params.`as_of`": 105, "params.`order`": 70}
_WIDTHS |= {f"metrics.`{TARGET}`": 80, "tags.`result`": 200, "tags.`kind`": 130, "tags.`superseded`": 130}
_WIDTHS |= {f"metrics.`{name}`": 220 for name in ("lpm", "lpm1", "lpm2", "lpm_error")}


def _view(
    title: str, search: str, shown: str, charts: str, axis: str = "step", order: str | None = None
) -> str:
    """`shown` are columns, parted by spaces, and `charts` is a pattern of the metrics to draw.

    `axis` is "step", "time" or a metric. Runs are in rising `order`, or else the latest first.
    """
    names = (each.partition(".") for each in f"{shown} tags.job attributes.Dataset".split())
    columns = [f"{kind}.`{name}`" for kind, _, name in names]
    by_metric = axis not in ("step", "time")
    state: dict[str, Any] = {
        "searchFilter": search,
        "orderByKey": order or "attributes.`end_time`",  # any but the start time lists the children flat
        "orderByAsc": order is not None,
        "selectedColumns": columns,
        "columnOrder": [*_PINNED, *columns, "duration"],
        "columnWidths": _WIDTHS,
        "chartsSearchFilter": charts,
        "globalLineChartConfig": {
            "xAxisKey": "metric" if by_metric else axis,
            "lineSmoothness": 0,
            "selectedXAxisMetricKey": axis if by_metric else "",
        },
    }
    return json.dumps({"name": title, "createdAt": int(1000 * time.time()), "state": json.dumps(state)})


def _solves_of(job: str) -> str:
    """Of a sweep's runs, only its solves have a date of their own."""
    return f"tags.job LIKE '{job}' AND params.as_of LIKE '%'"


def _solves_view(title: str, job: str) -> str:
    shown = f"metrics.{TARGET} params.policy params.order params.as_of tags.result metrics.lpm1 metrics.lpm2"
    return _view(title, _solves_of(job), shown, "^lpm[12]$", order=f"metrics.`{TARGET}`")


def view_of_sweep(job: str) -> dict[str, str]:
    """The experiment's tag that lists the solves of the sweep with this `job` tag."""
    return {f"{_PREFIX}lpm-solves": _solves_view("Latest sweep's solves", job)}


def route_to_solves(experiment: str, job: str) -> str:
    search = {"searchFilter": _solves_of(job), "orderByKey": f"metrics.`{TARGET}`", "orderByAsc": "true"}
    query = urlencode(search | {"workflowType": "machine_learning"}, quote_via=quote)
    return f"#/experiments/{experiment}/runs?{query}"


def outdated(tags: Mapping[str, str]) -> dict[str, str]:
    """Those of `VIEWS` that an experiment with these tags lacks, or has from an earlier release."""
    return {key: view for key, view in VIEWS.items() if _state(tags.get(key, "")) != _state(view)}


def _state(view: str) -> str:
    return view.partition('"state"')[2]


_SOLVE = "params.target params.policy params.as_of tags.result"
_VIEWS = {
    OPENING: _view("All runs", "", f"{_SOLVE} tags.kind tags.superseded", "^lpm[12]$|^shortfall_chance$"),
    "lpm-sweeps": _view(
        "Sweeps", "tags.flow = 'sweep'", "params.sweep.dates params.sweep.policies", "^frontier/", TARGET_AXIS
    ),
    "lpm-dates": _view(
        "Sweeps by date",
        "tags.flow = 'sweep'",
        "params.sweep.dates params.sweep.policies",
        "^by_date/",
        "time",
    ),
    "lpm-all-solves": _solves_view("All sweeps' solves", "sweep %"),
    "lpm-backtests": _view(
        "Backtests", "tags.flow = 'backtest'", "params.target params.backtest.starts", "^shortfall/|^wealth/"
    ),
    "lpm-months": _view(
        "Months",
        "tags.flow = 'rebalance'",
        f"{_SOLVE} params.revision tags.superseded metrics.wealth",
        "^months/",
        "time",
    ),
}
# As tags of an experiment.
VIEWS = {f"{_PREFIX}{key}": view for key, view in _VIEWS.items()}
