"""What reading a statement gives."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Holding:
    """One security, summed over its accounts and lots."""

    name: str
    value: float
    units: float | None = None
    price: float | None = None  # in money for one of `units`, however it was quoted
    labels: tuple[str, ...] = ()  # all that the statement calls it: ticker, ISIN, long name
    identifier: str = ""  # the best of those to place an order by
    accounts: tuple[str, ...] = ()
    rows: tuple[int, ...] = ()
    is_cash: bool = False
    by_currency: tuple[tuple[str, float], ...] = ()  # the value's parts; the code is "" where none is shown
    local: tuple[str, float] | None = (
        None  # its currency and value by units and price, where the value is converted
    )


@dataclass(frozen=True)
class LeftOut:
    first: int  # rows, as the user sees them
    last: int
    text: str
    reason: str


@dataclass(frozen=True)
class HoldingsFile:
    """The positions in a custodian's statement, and how it was read.

    Attributes:
        values: Each position's value in money, by name.
        prices: The price of one unit in money, by name, where the file gives it.
        notes: Notices of how the file was interpreted.
        units: The units held, by name, where the file gives them.
        positions: Each security in full, with its identifiers, accounts and rows.
        left_out: The rows that were not read as positions, each with the reason.
        stated_total: The statement's own total for all that was read, in money.
        warnings: Notices of what should be checked.
    """

    values: dict[str, float]
    prices: dict[str, float]
    notes: tuple[str, ...]
    units: dict[str, float] = field(default_factory=dict)
    positions: tuple[Holding, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
    stated_total: float | None = None
    warnings: tuple[str, ...] = ()
