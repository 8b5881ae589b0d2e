"""What `[spending]`, `[[lives]]` and `order = 0` ask of the rest of a mandate, and their defaults."""

import math
from typing import Any

import numpy as np

from lpm_model.errors import DataError, suggest
from lpm_model.policies.auto import first_need
from lpm_model.policies.catalogue import plans_for, refusal
from lpm_model.spending import lives as model
from storage.mandate.lives import RETIREMENT, Life
from storage.mandate.presets import PRESETS
from storage.mandate.schema import Keys
from storage.mandate.variants import ages_named, variants

_LONGEST, _LONGEST_LIFE = 600, 1440  # months
_STILL_ALIVE = 0.001  # the chance of that at the default horizon's end


def with_defaults(given: dict[str, Any]) -> dict[str, Any]:
    """`given`, with what a mandate that has `[spending]` or `[[lives]]` may leave out."""
    spending, lives = given.get("spending"), given.get("lives")
    if not (spending or lives):
        # The keys are checked once before the preset is filled in, and order = 0 must find its policy then.
        own = PRESETS.get(str(given.get("preset")), {})
        return {"policy": own["policy"]} | given if "policy" in own else given
    defaults: dict[str, Any] = {"policy": "auto"} | ({} if given.get("target") else {"target_wealth": 0})
    if isinstance(spending, dict) and spending.get("rule") == "optimised":
        defaults["order"] = 2
    if lives and "horizon" not in given:
        defaults |= {"horizon": _lifetime(lives), "step_months": 12}
    return defaults | {key: value for key, value in given.items() if value is not None or key not in defaults}


def _lifetime(given: Any) -> int:
    """In whole years. Lives that are at fault get any horizon, and are refused in their own place."""
    try:
        lives = [Life.model_validate(each) for each in given]
        survival = [model.Life(each.age, each.deaths()).survival(0, _LONGEST_LIFE) for each in lives]
    except (ValueError, TypeError, DataError):
        return 12
    return 12 * math.ceil(np.count_nonzero(model.anyone_alive(np.array(survival))[:-1] > _STILL_ALIVE) / 12)


def check_household(mandate: Keys, reads_tables: bool) -> None:
    longest = _LONGEST_LIFE if mandate.lives else _LONGEST
    if mandate.horizon > longest:
        raise ValueError(
            f"horizon: it should be less than or equal to {longest}, and is {mandate.horizon}. Correct it."
        )
    _check_lives(mandate, reads_tables)
    _check_ages(mandate)
    rules = {each.spending.rule for each in variants(mandate).values() if each.spending}
    own = {mandate.spending.rule} if mandate.spending else set()
    sweep = mandate.sweep
    for policies, orders, spent in (
        ([mandate.policy, *(mandate.backtest.policies or ())], [mandate.order], own),
        (sweep.policies or [mandate.policy], sweep.orders or [mandate.order], own | rules),
    ):
        if 0 in orders and "optimised" in spent:
            raise ValueError(
                'order = 0 cannot be used with rule = "optimised", which would always spend the minimum. Set '
                "order = 2, or another rule."
            )
        need = first_need(min(orders), bool(mandate.lives), "optimised" in spent)
        for policy in (each for each in policies if need and not plans_for(each, need)):
            raise ValueError(f"policy: {refusal(policy, str(need))}")
    if mandate.spending and 12 % mandate.step_months:
        raise ValueError(
            f"step_months is {mandate.step_months}, and spending is set each year. Give 1, 2, 3, 4, 6 or 12."
        )
    if mandate.spending and mandate.spending.survivor is not None and len(mandate.lives) < 2:
        raise ValueError("spending.survivor has no effect without two [[lives]]. Add them, or remove it.")


def _check_lives(mandate: Keys, reads_tables: bool) -> None:
    names = [life.name for life in mandate.lives if life.name]
    for number, flow in enumerate(mandate.cash_flows, 1):
        for key in ("life", "from_death", "until_death"):
            if (name := getattr(flow, key)) and name not in names:
                remedy = suggest(name, names) if names else "Give each of [[lives]] a name."
                raise ValueError(f"cash_flows[{number}].{key}: {name!r} is none of the lives. {remedy}")
        if flow.from_death and len(mandate.lives) < 2:
            raise ValueError(f"cash_flows[{number}].from_death: the plan ends with that death. Remove it.")
    if not mandate.lives:
        return
    if len(set(names)) < len(names):
        raise ValueError(f"lives: both have the name {names[0]!r}. Give each their own.")
    if all(life.died for life in mandate.lives):
        raise ValueError(
            "lives: died is given for everyone, so the plan has ended. Remove the date or the lives."
        )
    if mandate.age is not None:
        raise ValueError("age stands at the top and under [[lives]]. Remove the one at the top.")
    if mandate.target is not None:
        raise ValueError(
            "target is a gain by a fixed day, and with [[lives]] the goal is a bequest. Give target_wealth."
        )
    for number, life in enumerate(mandate.lives if reads_tables else (), 1):
        try:
            life.deaths()
        except DataError as error:
            raise ValueError(f"lives[{number}]: {error}") from None


def _check_ages(mandate: Keys) -> None:
    ages = ages_named(mandate)
    if ages and mandate.first_age is None:
        raise ValueError("from_age and until_age need the age at the start. Add age = 60, or [[lives]].")
    if (RETIREMENT in ages) != (mandate.retirement_age is not None):
        raise ValueError(
            f'retirement_age goes with from_age or until_age = "{RETIREMENT}" on a cash flow or the '
            "spending. "
            "Give both, or neither."
        )
    for number, flow in enumerate(mandate.cash_flows, 1):
        first, last = flow.from_age, flow.until_age
        if isinstance(first, float) and isinstance(last, float) and last <= first:
            raise ValueError(f"cash_flows[{number}]: until_age is not above from_age. Correct one of them.")
