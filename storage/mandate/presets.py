"""Presets: named sets of method keys, which fill in only what a mandate leaves out.

A preset never sets a target, a floor, a rule or a cost. Once released its values never change: a better one
gets a new name.
"""

from collections.abc import Collection, Mapping
from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "steady": {
        "policy": "auto",
        "auto_prefers": "open_loop",
        "reacts_to": "portfolio",
        "tie_break": "safest",
        "reluctance_bp": 10,
        "floor_method": "limit",
        "scenarios": {
            "sampling": "matched",
            "paths": 2000,
            "weeks_per_year": 52,
            "todays_rate": True,
            "shrinkage": 0.5,
            "prior_sharpe": 0.3,
            "trend": 0.25,
            "recent_volatility": 0.5,
        },
    },
    "steady-2": {
        "policy": "auto",
        "auto_prefers": "open_loop",
        "reacts_to": "portfolio",
        "tie_break": "safest",
        "reluctance_bp": 32,
        "estimation_risk": 0.1,
        "floor_method": "limit",
        "floor_multiple": 1.25,
        "validation": {"resolving": True},
        "scenarios": {
            "sampling": "matched",
            "paths": 2000,
            "most_matched": 600,
            "weeks_per_year": 52,
            "todays_rate": True,
            "long_run_model": True,
            "prior_years": 100,
            "prior_sharpe": 0.1,
            "trend": 0.5,
            "trend_limit": 0.75,
            "recent_volatility": 0.5,
        },
    },
}
# Beneath any preset, so that the scenarios have the very figures of a table of assumptions.
FOR_ASSUMPTIONS = {"scenarios": {"sampling": "matched", "paths": 2000, "weeks_per_year": 52}}


def filled(
    given: Mapping[str, Any], preset: Mapping[str, Any], leave_out: Collection[str] = ()
) -> dict[str, Any]:
    """`given`, with the preset's value for each key that it lacks."""
    keys = dict(given)
    for key, value in preset.items():
        if isinstance(value, Mapping):
            own = keys.get(key, {})
            own = own if isinstance(own, Mapping) else own.model_dump(exclude_unset=True)
            keys[key] = filled(own, value, leave_out)
        elif key not in leave_out:
            keys.setdefault(key, value)
    return keys
