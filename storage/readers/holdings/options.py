"""What a user may state about a statement, where the file leaves the matter open."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from lpm_model.errors import InputError, check_choice
from storage.readers.market.options import ReadOptions

ROLES = ("name", "units", "price", "value", "currency", "account", "rate")
NONE = "none"  # in place of a header: no column has the role
# The money that one unit is worth at a price of 1.
PRICE_SCALES = {
    "money": 1.0,
    "pence": 0.01,
    "cents": 0.01,
    "percent": 0.01,
    "per_1000": 1e-3,
    "per_10000": 1e-4,
}


@dataclass(frozen=True)
class StatementOptions:
    """How to read a custodian's statement. What is left out is inferred from the file.

    Each field but `converts` is a key under `[statement]`, and a command-line option.

    Attributes:
        encoding: The text encoding, such as "cp1252".
        sheet: The sheet of a workbook, by name or number.
        decimal: The decimal mark: "point" or "comma".
        accounts: The only accounts to read, each by a part of its name or number.
        tables: The only tables to read, counted from 1.
        columns: The header or number of a column, by its role: "name", "units", "price", "value", "currency",
            "account" or "rate".
        prices: How prices are quoted: "money", "pence", "cents", "percent", "per_1000" or "per_10000".
        converts: Whether the caller has exchange rates, so that values may be in several currencies.
        skip: The rows to leave out, each by a cell's text or by its number.
    """

    encoding: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    accounts: tuple[str, ...] = ()
    tables: tuple[int, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    prices: str | None = None
    converts: bool = False
    skip: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        ReadOptions(encoding=self.encoding, decimal=self.decimal)
        for role in self.columns:
            check_choice("The role in --column", role, ROLES)
        if self.prices is not None:
            check_choice("--prices", self.prices, PRICE_SCALES)
        if any(number < 1 for number in self.tables):
            raise InputError("--table counts from 1.")
