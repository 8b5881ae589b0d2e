"""A `Strategy` of the engine as the keys of a mandate, so that reports and saved files say what it does."""

from typing import Any

import numpy as np

from lpm_model.arrays import Array
from lpm_model.portfolio.goals import WealthGoal
from lpm_model.portfolio.strategies import Method, Strategy
from lpm_model.portfolio.terms import Terms
from lpm_model.problem.limits import Limits

_SAME_NAME = (
    "order",
    "upside",
    "solver",
    "ridge",
    "reacts_to",
    "tie_break",
    "auto_prefers",
    "estimation_risk",
)


def keys_of(strategy: Strategy) -> dict[str, Any]:
    """A key is None where the strategy has no such thing, or leaves its method to the preset."""
    terms, method, names = strategy.terms, strategy.method, strategy.terms.assets
    horizon, floor, in_money = terms.horizon, terms.floor, isinstance(terms.goal, WealthGoal)
    changed = {key: value for key, value in vars(method).items() if value != getattr(Method(), key)}
    barred = {"no_sell": terms.no_sell, "no_buy": terms.no_buy}
    return {
        "assets": list(names),
        "policy": strategy.policy,
        "mix": None if strategy.mix is None else dict(zip(names, strategy.mix, strict=True)),
        "horizon": horizon.months,
        "step_months": terms.step_months,
        "mode": horizon.mode,
        "target": None if in_money else horizon.target,
        "target_rule": None if in_money else horizon.target_rule,
        "target_wealth": getattr(terms.goal, "amount", None),
        "costs_bp": dict(zip(names, 1e4 * terms.costs, strict=True)),
        "floor": floor and floor.share,
        "floor_multiple": floor and floor.multiple,
        "floor_method": floor and floor.method,
        "limits": _limits(terms),
        "book": {key: [names[j] for j in places] or None for key, places in barred.items()},
        "reluctance_bp": 1e4 * method.turnover_penalty or None,
        **({} if terms.cash is None else {"cash": names[terms.cash]}),
        **{key: changed.get(key) for key in _SAME_NAME},
    }


def _limits(terms: Terms) -> dict[str, Any]:
    limits = terms.limits or Limits()
    own = limits.polytope(terms.horizon.months, terms.assets)

    def by_asset(bounds: Array, idle: float) -> dict[str, Any]:
        stated = {name: _by_month(each) for name, each in zip(terms.assets, bounds.T, strict=True)}
        return {name: each for name, each in stated.items() if each not in (None, idle)}

    rows = [
        {"name": name, "coefficients": dict(zip(terms.assets, row, strict=True))}
        | {"low": _by_month(low), "high": _by_month(high)}
        for name, row, low, high in zip(own.row_names, own.rows, own.row_low.T, own.row_high.T, strict=True)
    ]
    risks = {key: getattr(limits, key) for key in ("max_turnover", "max_tracking_error", "max_cvar")}
    risks["cvar_level"] = None if limits.max_cvar is None else limits.cvar_level
    bounds = {"min_weight": by_asset(own.low, 0.0), "max_weight": by_asset(own.high, np.inf)}
    return bounds | {"groups": [], "linear": rows, "band": None} | risks


def _by_month(bounds: Array) -> float | list[float] | None:
    if (bounds != bounds[0]).any():
        return [float(each) for each in bounds]
    return float(bounds[0]) if np.isfinite(bounds[0]) else None
