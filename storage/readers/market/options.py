"""What a user may state about a file, where the file itself leaves the matter open."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field

from lpm_model.errors import InputError, suggest

FREQUENCIES = ("daily", "weekly", "monthly", "quarterly", "yearly")
_CHOICES = {
    "kind": ("prices", "returns", "yields", "gains"),
    "units": ("percent", "decimal", "log", "discount"),
    "dates": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
    "frequency": FREQUENCIES,
    "dated": ("start", "end"),
}


@dataclass(frozen=True)
class Convention:
    """How an asset's numbers were written in its file.

    Attributes:
        kind: "prices", "returns", "yields" or "gains".
        units: "percent", "decimal", "log" or "discount"; "gross" for gains, and "level" for prices.
        frequency: "daily", "weekly", "monthly", "quarterly" or "yearly".
    """

    kind: str
    units: str
    frequency: str


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file of market data. What is left out is inferred from the file.

    Each field but `known` is the command-line option of the same name.

    Attributes:
        kind: "prices", "returns", "yields" (annual) or "gains" (gross).
        units: "percent" or "decimal"; "log" for log returns; "discount" for the discount rates of bills.
        dates: The order of day, month and year: "dmy", "mdy" or "ymd".
        sheet: The sheet of a workbook, by name or number.
        columns: The only assets, or the field, to read.
        rename: New names of assets, by their names in the file.
        table: The table or tables to read, counted from 1.
        encoding: The text encoding, such as "cp1252".
        decimal: The decimal mark: "point" or "comma".
        frequency: "daily", "weekly", "monthly", "quarterly" or "yearly".
        dated: "start" if a period's closing value is dated at its first day, or "end".
        known: The conventions of assets that are already stored, by name. They settle what a file of a few
            new rows cannot show.
    """

    kind: str | None = None
    units: str | None = None
    dates: str | None = None
    sheet: str | None = None
    columns: tuple[str, ...] = ()
    rename: Mapping[str, str] = field(default_factory=dict)
    table: int | tuple[int, ...] | None = None
    encoding: str | None = None
    decimal: str | None = None
    frequency: str | None = None
    dated: str | None = None
    known: Mapping[str, Convention] = field(default_factory=dict)

    @property
    def tables(self) -> tuple[int, ...]:
        """The numbers of the tables that are asked for, each once."""
        return (self.table,) if isinstance(self.table, int) else tuple(dict.fromkeys(self.table or ()))

    def __post_init__(self) -> None:
        for option, choices in _CHOICES.items():
            if (value := getattr(self, option)) is not None and value not in choices:
                raise InputError(f"--{option} cannot be {value!r}. {suggest(value, choices)}")
        if self.units == "log" and self.kind not in (None, "returns"):
            raise InputError(f"--units log is for returns, not {self.kind}. Leave one of the options out.")
        if self.units == "discount" and self.kind != "yields":
            raise InputError("--units discount is for the discount rates of bills. Add --kind yields.")
        if any(number < 1 for number in self.tables):
            raise InputError("--table counts from 1.")
        if any(not name.strip() for name in self.rename.values()):
            raise InputError("--rename needs a new name. Write it as OLD=NEW.")
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError:
            raise InputError(
                f"--encoding {self.encoding!r} is not known. Use a name such as utf-8, cp1252 or cp932."
            ) from None
