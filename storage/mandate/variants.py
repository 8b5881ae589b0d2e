"""A sweep's variants of the mandate: other spending rules, spending rates, or ages at which work stops."""

from dataclasses import dataclass
from itertools import product
from typing import Any

from pydantic import ValidationError

from lpm_model.spending.catalogue import SPENDING_RULES
from storage.mandate.lives import RETIREMENT
from storage.mandate.schema import Keys
from storage.mandate.spending import Spending


@dataclass(frozen=True)
class Variant:
    spending: Spending | None
    retirement_age: float | None


def variants(mandate: Keys) -> dict[str, Variant]:
    """By label; none if the sweep varies none of these. Raises `ValueError` for one that cannot be."""
    sweep, found = mandate.sweep, dict[str, Variant]()
    for key in ("rules", "rates"):
        if getattr(sweep, key) and mandate.spending is None:
            raise ValueError(f"sweep.{key} varies [spending], and there is none. Add it, or remove the key.")
    if sweep.retirement_ages and RETIREMENT not in ages_named(mandate):
        raise ValueError(
            f'sweep.retirement_ages has no effect, as nothing has from_age or until_age = "{RETIREMENT}". '
            "Give "
            "that to the saving and the spending."
        )
    if sweep.retirement_ages and not 0 <= sweep.retirement_ages[0] <= sweep.retirement_ages[-1] <= 130:
        raise ValueError("sweep.retirement_ages are ages, and not years. Write 60..68/2.")
    rates: list[dict[str, Any]] = [{"rate": rate} for rate in sweep.rates or ()] or [{}]
    for rule, rate, age in product(sweep.rules or [{}], rates, sweep.retirement_ages or (None,)):
        if label := ", ".join(_labels(rule | rate, age)):
            spending = _varied(mandate.spending, rule, rate, label) if mandate.spending else None
            found[label] = Variant(spending, mandate.retirement_age if age is None else age)
    return found


def ages_named(mandate: Keys) -> list[float | str]:
    ages = [age for flow in mandate.cash_flows for age in (flow.from_age, flow.until_age)]
    return [
        age for age in (*ages, mandate.spending.from_age if mandate.spending else None) if age is not None
    ]


def _labels(changes: dict[str, Any], age: float | None) -> list[str]:
    labels = []
    for key, value in changes.items():
        if key == "rule":
            labels.append(SPENDING_RULES[value].label if str(value) in SPENDING_RULES else str(value))
        else:
            labels.append(
                f"{100 * value:g}%" if key == "rate" and isinstance(value, float) else f"{key} {value}"
            )
    return labels if age is None else [*labels, f"{'r' if labels else 'R'}etiring at {age:g}"]


def _varied(spending: Spending, rule: dict[str, Any], rate: dict[str, Any], label: str) -> Spending:
    try:
        return spending.varied(rule | rate).varied(rate)
    except ValidationError as error:
        first, key = error.errors()[0], "rules" if rule else "rates"
        cause = ": ".join([*map(str, first["loc"]), first["msg"].removeprefix("Value error, ")])
        table = ' A rule with keys of its own is a table: { rule = "percent", rate = 0.04 }.' if rule else ""
        raise ValueError(f"sweep.{key}: for {label!r}, {cause}{table}") from None
