"""Saved views of MLflow's table of runs. By itself, it folds children away and shows no figure."""

import json
import time
from typing import Any

OPENING = "lpm-runs"
_PINNED = ["0", "attributes.`Run Name`", "runDateAndNestInfo"]
# A metric needs room for all its digits: cut short, 9.5e-7 would read as 9.5.
_WIDTHS = {"params.`target`": 80, "params.`policy`": 105, "params.`as_of`": 105, "metrics.`lpm`": 200}


def _view(title: str, flow: str, shown: str, charts: str = "", axis: str = "step") -> str:
    """`shown` are columns, parted by spaces, and `charts` is a pattern of the metrics to draw."""
    names = (each.partition(".") for each in f"{shown} tags.job attributes.Dataset".split())
    columns = [f"{kind}.`{name}`" for kind, _, name in names]
    state: dict[str, Any] = {
        "searchFilter": flow and f"tags.flow = '{flow}'",
        "orderByKey": "attributes.`end_time`",  # any order but the start time's lists the children flat
        "orderByAsc": False,
        "selectedColumns": columns,
        "columnOrder": [*_PINNED, *columns, "duration"],
        "columnWidths": _WIDTHS,
        "chartsSearchFilter": charts,
        "globalLineChartConfig": {"xAxisKey": axis, "lineSmoothness": 0, "selectedXAxisMetricKey": ""},
    }
    return json.dumps({"name": title, "createdAt": int(1000 * time.time()), "state": json.dumps(state)})


_SOLVE = "params.target params.policy params.as_of metrics.lpm"
_VIEWS = {
    OPENING: _view("All runs", "", f"{_SOLVE} metrics.lpm_error params.order", "^lpm$|^shortfall_chance$"),
    "lpm-sweeps": _view(
        "Sweeps", "sweep", "params.sweep.dates params.sweep.policies", "^frontier/|^by_date/"
    ),
    "lpm-backtests": _view(
        "Backtests", "backtest", "params.target params.backtest.starts", "^shortfall/|^wealth/"
    ),
    "lpm-months": _view(
        "Months", "rebalance", f"{_SOLVE} metrics.wealth params.revision", "^months/", "time"
    ),
}
# As tags of an experiment.
VIEWS = {f"mlflow.sharedViewState.{key}": view for key, view in _VIEWS.items()}
