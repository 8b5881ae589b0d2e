"""Every spending rule, by the name that a mandate gives it. Importing this loads no numerical library."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    """What the rest of the product needs to know of a rule.

    Attributes:
        function: From a `SpendingRule` and a `Review` to the year's spending, as "module:function".
        label: For a table or a legend.
        needs: The keys of `[spending]` that it cannot do without. With none, `amount` or `rate` sizes it.
        heeds: The other keys of `RULE_KEYS` that it reads.
        remembers: This year's spending depends on earlier years, so a plan has that as a second state.
    """

    function: str
    label: str
    needs: tuple[str, ...] = ()
    heeds: tuple[str, ...] = ()
    remembers: bool = False


# The keys of [spending] that only some rules heed.
RULE_KEYS = ("weight", "band", "lagged", "quarters", "guardrail", "adjustment", "essential_weight")

_HOME = "lpm_model.spending.rules"
SPENDING_RULES = {
    "constant": Kind(f"{_HOME}:constant", "Constant"),
    "percent": Kind(f"{_HOME}:percent", "Percent of wealth", ("rate",)),
    "moving_average": Kind(f"{_HOME}:moving_average", "Moving average", ("rate",), ("quarters",), True),
    "hybrid": Kind(f"{_HOME}:hybrid", "Hybrid", ("rate", "weight"), ("band", "lagged"), True),
    "guardrails": Kind(f"{_HOME}:guardrails", "Guardrails", ("rate",), ("guardrail", "adjustment"), True),
    "amortised": Kind(f"{_HOME}:amortised", "Amortised", ("rate",)),
    # Until a plan has chosen the year's spending, this rule asks for the amount.
    "optimised": Kind(f"{_HOME}:constant", "Optimised", heeds=("essential_weight",)),
}
