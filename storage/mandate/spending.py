"""A mandate's `[spending]`: its keys, the checks between them, and the rule that they state."""

from dataclasses import fields, replace
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from lpm_model.spending.catalogue import RULE_KEYS, SPENDING_RULES
from lpm_model.spending.rules import SpendingRule
from storage.mandate import values as v
from storage.mandate.lives import Age, age_in_words
from storage.mandate.payments import EVERY
from storage.mandate.table import Name, Table

Money = Annotated[v.Number, Field(ge=0)]
_EXAMPLES = {"rate": "rate = 0.05", "weight": "weight = 0.8"}
_SAME = 1e-9


class Spending(Table):
    """A [spending rule](spending.md#the-rules), which sets each year's withdrawals.

    Sums are annual, in the money of `start`.

    ```toml
    [spending]
    rule = "hybrid"
    amount = 40_000
    rate = 0.04
    weight = 0.8
    every = "quarter"
    ```
    """

    rule: Annotated[str, AfterValidator(v.one_of(SPENDING_RULES))]
    """The rule."""
    amount: v.Number | None = None
    """The first year's spending, and the level that a shortfall is counted from. Default: what the rule
    first gives."""
    rate: v.Rate | None = None
    """The spending rate, as a share of wealth. For `"amortised"` it is the assumed real return."""
    minimum: Money | None = None
    """The floor on a year's spending. It comes before `max_cut` and `max_raise`."""
    maximum: Money | None = None
    """The ceiling on a year's spending. It comes before them too."""
    max_cut: v.Part | None = None
    """The largest real fall from one year to the next, as a share."""
    max_raise: v.Part | None = None
    """The largest real rise, as a share."""
    every: Annotated[str, AfterValidator(v.one_of(EVERY))] = "year"
    """How often the spending is paid, in equal parts."""
    indexed_to: Name | None = None
    """An ingested series, such as a price index, that the sums follow."""
    since: Annotated[v.Date | None, Field(alias="from")] = None
    """Spending begins with the first payment on or after this day. It then needs `amount`. Default:
    `start`."""
    from_age: Age | None = None
    """The same as an age, or `"retirement"`."""
    survivor: Annotated[v.Part, Field(gt=0)] | None = None
    """The share of the spending that goes on after the first of two deaths. Default: 1."""
    goal_weight: Annotated[v.Number, Field(ge=0)] | None = None
    """The weight of final wealth in [the objective](spending.md#the-objective). Default: 1."""
    last_year: Annotated[v.Number, Field(gt=0)] | None = None
    """Last year's spending as it was paid, if you [join part-way](spending.md#joining-part-way)."""
    quarter_ends: Annotated[list[Money], Field(min_length=1, max_length=400)] | None = None
    """The wealth at earlier quarter-ends, if you join part-way. Give the oldest first, and leave out
    today's."""
    weight: v.Part | None = None
    """For `"hybrid"`: the weight of last year's spending."""
    band: Annotated[list[v.Part], Field(min_length=2, max_length=2)] | None = None
    """For `"hybrid"`: the lower and upper bound on spending, as shares of wealth. Default: `rate` ± 1.25
    points."""
    lagged: Annotated[bool, Field(strict=True)] | None = None
    """For `"hybrid"`: whether it uses the wealth a year ago, or today's. Default: `true`."""
    quarters: Annotated[v.Count, Field(ge=1, le=40)] | None = None
    """For `"moving_average"`: the number of quarter-ends that are averaged. Default: 12."""
    guardrail: v.Part | None = None
    """For `"guardrails"`: how far the spending rate may stray from `rate`, as a share of it. Default: 0.2."""
    adjustment: v.Part | None = None
    """For `"guardrails"`: the cut or the raise at a guardrail, as a share. Default: 0.1."""
    essential_weight: Annotated[v.Number, Field(ge=0)] | None = None
    """For `"optimised"`: the extra weight of any shortfall below `minimum`. Default: 10."""

    @model_validator(mode="after")
    def _fits_the_rule(self) -> Self:
        kind = SPENDING_RULES[self.rule]
        for key in (key for key in kind.needs if getattr(self, key) is None):
            raise ValueError(f'{key} is missing, and the rule "{self.rule}" needs it. Add {_EXAMPLES[key]}.')
        for key in (key for key in RULE_KEYS if getattr(self, key) is not None and not heeds(self.rule, key)):
            user = next(name for name in SPENDING_RULES if heeds(name, key))
            raise ValueError(
                f'{key} has no effect on the rule "{self.rule}". Set rule = "{user}", or remove it.'
            )
        if not kind.needs and (self.amount is None) == (self.rate is None):
            raise ValueError(
                f'the rule "{self.rule}" takes either amount, a year\'s spending, or rate, its share of the '
                "first wealth. Give one, and not both."
            )
        if self.amount is not None and self.amount <= 0:
            raise ValueError(f"amount is {self.amount:g}. Give a year's spending, as a positive sum.")
        if self.rate is not None and self.rate <= 0 and self.rule != "amortised":
            raise ValueError(f"rate is {self.rate:g}. Give the share of wealth that is spent: 0.05 is 5%.")
        if self.band and not self.band[0] - _SAME <= (self.rate or 0.0) <= self.band[1] + _SAME:
            raise ValueError(
                "band does not hold rate. Give the least and the most share of wealth: [0.04, 0.065]."
            )
        return self

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for low, high in (("minimum", "maximum"), ("minimum", "amount"), ("amount", "maximum")):
            least, most = getattr(self, low), getattr(self, high)
            if None not in (least, most) and least > most:
                raise ValueError(
                    f"{low} ({least:,.10g}) is above {high} ({most:,.10g}). Correct one of them."
                )
        if self.since and self.from_age is not None:
            raise ValueError(
                "from and from_age are two ways to say when spending begins. Remove one of them."
            )
        if self.begins_later and self.amount is None:
            raise ValueError(
                "amount is missing. Spending that begins later needs it, to count a shortfall from."
            )
        return self

    @property
    def begins_later(self) -> bool:
        return self.since is not None or self.from_age is not None

    @property
    def settings(self) -> SpendingRule:
        given = self.model_dump(exclude_none=True, include={each.name for each in fields(SpendingRule)})
        return replace(SpendingRule(self.rule, **given), band=tuple(self.band) if self.band else None)

    def varied(self, changes: dict[str, Any]) -> "Spending":
        """With other keys. A new rule keeps those that it heeds, and a new rate sets the first year too."""
        keys, rule = self.model_dump(exclude_none=True, by_alias=True), changes.get("rule", self.rule)
        kept = {key: value for key, value in keys.items() if key not in RULE_KEYS or heeds(rule, key)}
        is_sized = rule not in SPENDING_RULES or not SPENDING_RULES[rule].needs
        if "rate" in changes and (is_sized or ("rule" not in changes and not self.begins_later)):
            kept.pop("amount", None)
        elif is_sized and "amount" in kept | changes:
            kept.pop("rate", None)
        elif (rule == "amortised") != (self.rule == "amortised"):
            kept.pop("rate", None)  # a share of wealth is no assumed return
        if "rate" in changes and "band" in kept and self.rate:
            kept["band"] = [min(1.0, max(0.0, each + changes["rate"] - self.rate)) for each in kept["band"]]
        return Spending.model_validate(kept | changes)

    @property
    def in_words(self) -> str:
        rule, rate = self.settings, f"{100 * (self.rate or 0):g}%"
        wealth = "the wealth a year before" if rule.lagged else "wealth"
        band = rule.band_of_wealth
        first = f"{self.amount:,.0f}" if self.amount else f"{rate} of the first wealth"
        how = {
            "constant": f"{first} a year",
            "optimised": f"chosen by the plan, aiming at {first} a year",
            "percent": f"{rate} of wealth",
            "moving_average": f"{rate} of the mean wealth at the last {rule.quarters} quarter-ends",
            "hybrid": f"{rule.weight:.0%} of last year's and {1 - rule.weight:.0%} of {rate} of {wealth}, "
            f"within {100 * band[0]:.4g}% to {100 * band[1]:.4g}% of that",
            "guardrails": f"moved {rule.adjustment:.0%} when {rule.guardrail:.0%} away from {rate} of wealth",
            "amortised": f"wealth spread over the years left, at a real return of {rate}",
        }
        parts = [
            how.get(self.rule, f"by the rule {self.rule}"),
            self.amount and SPENDING_RULES[self.rule].needs and f"{self.amount:,.0f} in the first year",
            self.minimum and f"at least {self.minimum:,.0f}",
            self.maximum and f"at most {self.maximum:,.0f}",
            self.max_cut is not None and f"cut by at most {100 * self.max_cut:g}% a year",
            self.max_raise is not None and f"raised by at most {100 * self.max_raise:g}% a year",
            self.survivor and f"{self.survivor:.0%} of it for a survivor",
            self.since and f"from {self.since}",
            self.from_age is not None and f"from {age_in_words(self.from_age)}",
            f"paid every {self.every}",
            self.indexed_to and f"indexed to {self.indexed_to}",
        ]
        return "; ".join(str(part) for part in parts if part)


def heeds(rule: str, key: str) -> bool:
    return rule not in SPENDING_RULES or key in (*SPENDING_RULES[rule].needs, *SPENDING_RULES[rule].heeds)
