"""Keys that would have no effect in a mandate. A preset leaves them out, and one that is given is refused."""

from typing import Any

from lpm_model.oracles.long_run import FIRST_MONTHS
from lpm_model.policies.catalogue import POLICIES, POLICY_KEYS
from storage.mandate.schema import Keys

_OF_THE_LONG_RUN_MODEL = ("prior_years", "prior", "exposures", "bond_yield")
_ON_RETURNS = (
    "todays_rate",
    "shrinkage",
    "prior_sharpe",
    "trend",
    "trend_limit",
    "recent_volatility",
    "long_run_rate",
    "long_run_model",
    *_OF_THE_LONG_RUN_MODEL,
)
_ON_A_LOOKBACK = (*_ON_RETURNS, "proxies", "mean_uncertainty", "unsmooth", "assumptions")


def idle_keys(mandate: Keys, policy: str, long_run_model: bool = False) -> set[str]:
    """`mandate` is without its preset. `policy` and `long_run_model` are what it comes to with it."""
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
        idle |= {"floor_method", "floor_multiple"}
        _refuse(mandate, "floor_method", "without a floor. Add floor = 0.9, or remove it.")
    if mandate.scenarios.oracle == "file":
        idle.update(_ON_A_LOOKBACK, ["estimation_risk"])
        for table, key in (
            *((mandate.scenarios, key) for key in _ON_A_LOOKBACK),
            (mandate, "cash_rate"),
            (mandate, "currencies"),
        ):
            _refuse(table, key, 'with oracle = "file": your paths are taken as they are. Remove it.')
    elif mandate.scenarios.assumptions:
        idle.update(_ON_RETURNS)
        for table, key in (*((mandate.scenarios, key) for key in _ON_RETURNS), (mandate, "cash_rate")):
            _refuse(table, key, "with scenarios.assumptions, whose table sets every return. Remove it.")
    elif long_run_model:
        idle.add("shrinkage")
        for key in ("shrinkage", "mean_uncertainty"):
            _refuse(mandate.scenarios, key, "under the long-run model, where prior_years sets it. Remove it.")
    else:
        idle.update(_OF_THE_LONG_RUN_MODEL)
        for key in _OF_THE_LONG_RUN_MODEL:
            _refuse(
                mandate.scenarios, key, 'without the long-run model. Set preset = "steady-2", or remove it.'
            )
    if mandate.scenarios.sampling == "random" and "sampling" in mandate.scenarios.model_fields_set:
        idle.add("most_matched")
        _refuse(mandate.scenarios, "most_matched", 'with sampling = "random". Remove it.')
    if mandate.scenarios.todays_rate is False:
        _refuse(mandate, "cash_rate", "with scenarios.todays_rate = false. Remove one of them.")
    if mandate.horizon <= FIRST_MONTHS and not long_run_model:
        for key in ("long_run_rate", "mean_uncertainty"):
            _refuse(mandate.scenarios, key, "within a year. Lengthen the horizon, or remove it.")
    return idle


def _refuse(table: Any, key: str, reason: str) -> None:
    if getattr(table, key) != type(table).model_fields[key].default:
        raise ValueError(f"{key} has no effect {reason}")
