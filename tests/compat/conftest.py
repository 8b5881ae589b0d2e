"""A small market and mandate, for programs in the style of the releases."""

import pytest

from storage.mandate import load_mandate
from storage.workspace import Workspace

TERMS = {
    "name": "released",
    "horizon": 3,
    "policy": "open_loop",
    "assets": ["EMEquity", "EuroGovt", "Cash"],
    "cash": "Cash",
    "costs_bp": 10,
    "start": "2011-01-01",
    "holdings": {"EMEquity": 3e5, "EuroGovt": 3e5, "Cash": 4e5},
    "scenarios": {"lookback": 60, "paths": 30},
    "validation": {"paths": 40, "seeds": 1, "lookbacks": 1},
    "sweep": {"dates": "2011-01-01"},
    "backtest": {"starts": "2010-01-01", "draws": 10},
}
GROUP = {"name": "risky", "assets": ["EMEquity", "EuroGovt"], "max_weight": 0.9}
KINDS = {
    "fund": {
        "target": 1.02,
        "floor": 0.97,
        "target_rule": "remaining",
        "relative_to": "HighYield",
        "limits": {"max_turnover": 0.3, "max_weight": {"EMEquity": [0.6, 0.5, 0.4]}, "groups": [GROUP]},
        "sweep": {"targets": [1.01, 1.02]},
    },
    "barred": {
        "target": 1.02,
        "policy": "auto",
        "book": {"no_sell": ["EuroGovt"]},
        "sweep": {"targets": 1.02},
    },
    "plan": {
        "target": 1.02,
        "horizon": 6,
        "step_months": 2,
        "cash_flows": [{"amount": -2e4, "every": "month", "indexed_to": "HighYield"}],
        "sweep": {"payments": [0.5, 1]},
        "backtest": {"decide_every": 2},
    },
}


@pytest.fixture
def place(tmp_path, ingested_prices):
    workspace = Workspace.locate(tmp_path / "workspace")
    workspace.create()
    workspace.market.write_bytes((ingested_prices / "market.duckdb").read_bytes())
    return workspace


@pytest.fixture
def terms():
    """The keys of the simplest mandate."""
    return TERMS | {"target": 1.02}


@pytest.fixture(params=KINDS)
def mandate(request):
    keys = KINDS[request.param]
    return load_mandate(TERMS | {"target": keys["target"]}, keys)
