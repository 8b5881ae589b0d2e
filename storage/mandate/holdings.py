"""A mandate's `[book]`, `[statement]` and `[[commitments]]`: how holdings are read and may be traded."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from storage.mandate import values as v
from storage.mandate.table import Name, Table
from storage.readers.holdings import StatementOptions


class Commitment(Table):
    """A commitment to a [private fund](committee.md#private-funds), which is never traded.

    It calls and distributes by the model of Takahashi and Alexander. Write one table for each fund.

    ```toml
    [[commitments]]
    asset = "PrivateEquity"
    unfunded = 4_000_000
    ```
    """

    asset: Name
    """The fund."""
    unfunded: Annotated[v.Number, Field(ge=0)]
    """The money that is still to be called. Update it when the fund calls."""
    age: Annotated[v.Count, Field(ge=0, le=100)] = 0
    """The whole years that the fund has run at `start`."""
    life: Annotated[v.Count, Field(ge=1, le=100)] = 12
    """L, the fund's life in years."""
    bow: Annotated[v.Number, Field(gt=0, le=100)] = 2.5
    """B. In year t the fund distributes the share (t / L)^B of its value."""
    least_yield: v.Part = 0.0
    """Y, the lowest share of its value that it distributes in a year."""
    call_rates: Annotated[list[v.Part], Field(min_length=1, max_length=100)] = [0.25, 1 / 3, 0.5]
    """The share of the unfunded commitment that it calls in each year. The last rate continues. Default:
    25%, ⅓, then 50%."""


class Book(Table):
    """Order sizes, and restrictions on holdings. [Holdings and accounting](book.md) explains each.

    ```toml
    [book]
    lots = { Stocks = 100 }
    min_order = 5_000
    no_sell = ["Property"]
    ```
    """

    lots: v.Lots = {}
    """The lot size: orders are multiples of this many units. 0.001 allows fractions. Default: 1."""
    min_order: v.Sums = {}
    """The smallest order, in money. Default: 0."""
    no_sell: v.Names = []
    """Assets that may not be sold."""
    no_buy: v.Names = []
    """Assets that may not be bought."""
    outside: v.Names = []
    """Holdings that count toward wealth, and are never traded."""
    closed: v.Names = []
    """Funds to sell in full. They need no prices."""
    written_off: v.Names = []
    """Holdings that are worth nothing."""
    cash_is_fund: Annotated[bool, Field(strict=True)] | None = None
    """Whether the `cash` asset is [bought and sold](book.md#orders), or is a balance that settles trades.
    Default: inferred from the statement and the name."""

    @property
    def set_aside(self) -> list[str]:
        """The assets that may be held, but are left out of every plan."""
        return [*self.outside, *self.closed, *self.written_off]

    @model_validator(mode="after")
    def _one_state_each(self) -> Self:
        for name in self.set_aside:
            if self.set_aside.count(name) > 1 or (name in self.closed and name in self.no_sell):
                raise ValueError(f"{name!r} is in two of closed, outside, written_off and no_sell. Keep one.")
        return self


class Statement(Table):
    """How to read the [custodian's statement](input-files.md#statements). What is left out is inferred.

    ```toml
    [statement]
    accounts = ["Endowment"]
    columns = { value = "Market value" }
    ```
    """

    encoding: str | None = None
    """The text encoding, such as `"cp1252"`."""
    sheet: str | None = None
    """The sheet of a workbook."""
    decimal: str | None = None
    """The decimal mark: `"point"` or `"comma"`."""
    accounts: v.Names = []
    """The only accounts to read, each by a part of its name or number."""
    tables: Annotated[list[v.Count], v.FLAT] = []
    """The only tables to read, counted from 1."""
    columns: dict[str, Annotated[str, Field(coerce_numbers_to_str=True)]] = {}
    """A column's header or number, by its role: `name`, `units`, `price`, `value`, `currency`, `account`
    or `rate`. `"none"` says that there is no such column."""
    prices: str | None = None
    """How prices are quoted: `"money"`, `"pence"`, `"cents"`, `"percent"`, `"per_1000"` or `"per_10000"`."""
    skip: Annotated[list[Annotated[str, Field(coerce_numbers_to_str=True)]], v.FLAT] = []
    """Rows that are not positions, each by the whole text of one cell or by its number."""
    currency: Annotated[str, AfterValidator(v.currency_or_local)] | None = None
    """The [currency of the statement's values](currencies.md#statements-and-orders): a code, or `"local"`."""

    @property
    def options(self) -> StatementOptions:
        return StatementOptions(**self.model_dump(exclude={"currency"}))

    @model_validator(mode="after")
    def _valid(self) -> Self:
        _ = self.options
        return self
