"""A mandate's `[[cash_flows]]`: their keys, and the days on which they fall due."""

import datetime
from collections.abc import Iterator
from itertools import count
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from lpm_model.portfolio.catalogue import RULES
from storage.mandate import values as v
from storage.mandate.lives import Age, age_in_words
from storage.mandate.table import Name, Table
from storage.months import add_months, months_between

EVERY = {"month": 1, "quarter": 3, "half-year": 6, "year": 12}


class CashFlow(Table):
    """A planned [contribution or withdrawal](planning.md#cash-flows). Write one table for each.

    Give either `date` or `every`.

    ```toml
    [[cash_flows]]
    name = "Grants"
    amount = -50_000
    every = "quarter"
    growth = 0.02
    ```
    """

    amount: v.Number
    """The money. A contribution is positive, and a withdrawal negative."""
    name: Name | None = None
    """The name for reports, and for `sweep.cash_flow`."""
    date: v.Date | None = None
    """The day of a single cash flow."""
    every: Annotated[str, AfterValidator(v.one_of(EVERY))] | None = None
    """How often a recurring cash flow falls due."""
    since: Annotated[v.Date | None, Field(alias="from")] = None
    """The day of the first one. Default: `start`."""
    until: v.Date | None = None
    """The last day on which one may fall."""
    growth: v.Rate = 0.0
    """The annual growth from the first cash flow on: 0.02 is 2%."""
    indexed_to: Name | None = None
    """An ingested series, such as a price index, that the amount follows. `amount` is then in the money
    of `start`."""
    rule: Annotated[str, AfterValidator(v.one_of(RULES))] | None = None
    """How the amount becomes the money due. Only `"fixed"` is built in, and you can [add a
    rule](python.md#adding-a-cash-flow-rule). Default: `"fixed"`."""
    from_age: Age | None = None
    """The age at which it starts, or `"retirement"`."""
    until_age: Age | None = None
    """The age just before which it stops, or `"retirement"`."""
    life: Name | None = None
    """The person whose age is meant. Default: the first."""
    from_death: Name | None = None
    """The person after whose death it is paid."""
    until_death: Name | None = None
    """The person until whose death it is paid."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.date is None) == (self.every is None):
            raise ValueError('give either date = 2027-06-30 or every = "quarter", and not both.')
        if self.date is not None and (self.since or self.until or self.growth):
            raise ValueError(
                "from, until and growth are for a cash flow that recurs. Remove them, or use every."
            )
        if self.since and self.until and self.until < self.since:
            raise ValueError(f"until ({self.until}) is before from ({self.since}). Correct one of them.")
        if self.date is not None and (self.from_age, self.until_age) != (None, None):
            raise ValueError(
                "from_age and until_age are for a cash flow that recurs. Remove them, or use every."
            )
        for day, age, key in ((self.since, self.from_age, "from"), (self.until, self.until_age, "until")):
            if day and age is not None:
                raise ValueError(f"{key} and {key}_age are two ways to say the same. Remove one of them.")
        if self.from_death and self.from_death == self.until_death:
            raise ValueError("from_death and until_death name one person, so it is never paid. Correct one.")
        if not self.amount:
            raise ValueError("amount is 0. Give a sum of money: positive if it is paid in, negative if out.")
        return self

    @property
    def is_dated(self) -> bool:
        return bool(self.date or self.since or self.until) or (self.from_age, self.until_age) != (None, None)

    def due(self, start: datetime.date, last: datetime.date) -> Iterator[tuple[datetime.date, float]]:
        """Each day from `start` to `last` with its amount, before any indexing."""
        first = self.date or self.since or start
        for k in count(0, EVERY[self.every]) if self.every else [0]:
            if k > months_between(first, last) or (day := add_months(first, k)) > min(
                last, self.until or last
            ):
                return
            if day >= start:
                yield day, self.amount * (1 + self.growth) ** (k / 12)

    @property
    def in_words(self) -> str:
        amount = f"{abs(self.amount):,.2f}".removesuffix(".00")
        parts = [
            amount,
            "in" if self.amount > 0 else "out",
            f"on {self.date}" if self.date else f"every {self.every}",
        ]
        parts += [f"{word} {day}" for word, day in (("from", self.since), ("until", self.until)) if day]
        ages = (("from", self.from_age), ("until", self.until_age))
        whose = f"{self.life}'s " if self.life else ""
        parts += [f"{word} {whose}{age_in_words(age)}" for word, age in ages if age is not None]
        deaths = (("after", self.from_death), ("until", self.until_death))
        parts += [f"{word} {name}'s death" for word, name in deaths if name]
        terms = [self.name, self.growth and f"growing by {100 * self.growth:g}% a year"]
        terms += [
            self.indexed_to and f"indexed to {self.indexed_to}",
            self.rule and f"by the rule {self.rule}",
        ]
        about = ", ".join(str(each) for each in terms if each)
        return " ".join(parts) + f" ({about})" * bool(about)
