"""The engine: a portfolio's state, and the two functions that move it through time.

    trade = decide(state, strategy, scenarios)
    state = advance(state, trade, month, cash_flows, terms)

A rebalance calls `decide` once, a sweep once for each point, and a backtest loops over both. Names load on
first use, so that a mandate can be checked against `catalogue` without a numerical library.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lpm_model.oracles.scenario_set import ScenarioSet
    from lpm_model.portfolio.cash_flows import CashFlows, Stream
    from lpm_model.portfolio.engine import (
        Month,
        Trade,
        advance,
        decide,
        hold,
        looking_ahead,
        opening_state,
        with_spending,
    )
    from lpm_model.portfolio.goals import GainGoal, WealthGoal
    from lpm_model.portfolio.spending import SpendingStream
    from lpm_model.portfolio.state import PortfolioState
    from lpm_model.portfolio.strategies import Method, Strategy
    from lpm_model.portfolio.terms import Floor, Terms
    from lpm_model.problem.commitments import Commitment
    from lpm_model.problem.horizon import Horizon
    from lpm_model.spending.lives import Life
    from lpm_model.spending.rules import SpendingRule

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

__all__ = [
    "CashFlows",
    "Commitment",
    "Floor",
    "GainGoal",
    "Horizon",
    "Life",
    "Method",
    "Month",
    "PortfolioState",
    "ScenarioSet",
    "SpendingRule",
    "SpendingStream",
    "Strategy",
    "Stream",
    "Terms",
    "Trade",
    "WealthGoal",
    "advance",
    "decide",
    "hold",
    "looking_ahead",
    "opening_state",
    "with_spending",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
