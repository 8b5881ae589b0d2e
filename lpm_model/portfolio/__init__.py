"""The engine: a portfolio's state, and the two functions that move it through time.

    trade = decide(state, strategy, scenarios)
    state = advance(state, trade, month, cash_flows, terms)

A rebalance calls `decide` once, a sweep once for each point, and a backtest loops over both. Names load on
first use, so that a mandate can be checked against `catalogue` without a numerical library.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "state": ("PortfolioState",),
    "goals": ("GainGoal", "Horizon", "WealthGoal"),
    "terms": ("Floor", "Terms"),
    "cash_flows": ("CashFlows", "Commitment", "Life", "Stream"),
    "spending": ("SpendingRule", "SpendingStream"),
    "strategies": ("Method", "Strategy"),
    "planning": ("ScenarioSet",),
    "engine": (
        "Month",
        "Trade",
        "advance",
        "decide",
        "hold",
        "looking_ahead",
        "opening_state",
        "with_spending",
    ),
}

__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
