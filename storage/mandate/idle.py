"""Keys that would have no effect in a mandate. A preset leaves them out, and one that is given is refused."""

from typing import Any

from lpm_model.oracles.long_run import FIRST_MONTHS
from lpm_model.policies.catalogue import POLICIES, POLICY_KEYS
from storage.mandate.schema import Keys

_ON_A_LOOKBACK = (
    "todays_rate",
    "shrinkage",
    "prior_sharpe",
    "trend",
    "recent_volatility",
    "proxies",
    "long_run_rate",
    "mean_uncertainty",
)


def idle_keys(mandate: Keys, policy: str) -> set[str]:
    """`mandate` is without its preset, and `policy` is what it comes to with it."""
    policies = [policy, *mandate.other_policies]
    idle = set(POLICY_KEYS) - {key for each in policies for key in POLICIES[each].keys}
    for key in sorted(idle):
        users = " or ".join(f'"{name}"' for name, each in POLICIES.items() if key in each.keys)
        _refuse(mandate, key, f"on the policy {policy!r}. Set policy = {users}, or remove it.")
    if mandate.reacts_to is not None:
        # Whoever says what a plan reacts to wants one that reacts, whatever the preset prefers.
        idle.add("auto_prefers")
        if mandate.auto_prefers != "affine" and "affine" not in policies:
            _refuse(mandate, "reacts_to", 'with auto_prefers = "open_loop". Remove one of them.')
    if mandate.floor is None:
        idle.add("floor_method")
        _refuse(mandate, "floor_method", "without a floor. Add floor = 0.9, or remove it.")
    if mandate.scenarios.oracle == "file":
        idle.update(_ON_A_LOOKBACK)
        for table, key in (
            *((mandate.scenarios, key) for key in _ON_A_LOOKBACK),
            (mandate, "cash_rate"),
            (mandate, "currencies"),
        ):
            _refuse(table, key, 'with oracle = "file": your paths are taken as they are. Remove it.')
    if mandate.scenarios.todays_rate is False:
        _refuse(mandate, "cash_rate", "with scenarios.todays_rate = false. Remove one of them.")
    if mandate.horizon <= FIRST_MONTHS:
        for key in ("long_run_rate", "mean_uncertainty"):
            _refuse(mandate.scenarios, key, "within a year. Lengthen the horizon, or remove it.")
    return idle


def _refuse(table: Any, key: str, reason: str) -> None:
    if getattr(table, key) != type(table).model_fields[key].default:
        raise ValueError(f"{key} has no effect {reason}")
