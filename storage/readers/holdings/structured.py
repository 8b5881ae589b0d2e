"""Statements whose format says what each figure is. `ofx` and `flex` give the entries of one table."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from lpm_model.errors import DataError
from lpm_model.notices import Notice
from storage.readers.formats.grid import Grid
from storage.readers.formats.markup import Record
from storage.readers.holdings.blocks import Block, Row
from storage.readers.holdings.choosing import SKIPPED
from storage.readers.holdings.roles import SCALES, Roles
from storage.readers.holdings.rows import Line, Table
from storage.readers.holdings.worth import Worth, holds, mismatch

_HEADER = ["Symbol", "ISIN or CUSIP", "Name", "Account", "Entry"]


@dataclass(frozen=True)
class Entry:
    """A position or a balance. Its amounts are in `currency`, and `rate` leads from that to `base`."""

    source: Record
    names: tuple[str, str, str]  # the ticker, the identifier and the long name; "" for one that is not given
    account: str
    value: float
    currency: str
    base: str
    rate: float = math.nan
    units: float = math.nan
    price: float = math.nan
    multiplier: float = math.nan


@dataclass
class Entries:
    held: list[Entry] = field(default_factory=list)
    total: float = 0.0  # of the accounts' own; NaN if one gives none
    warnings: list[str] = field(default_factory=list)

    def leave(self, source: Record, why: str) -> None:
        self.warnings.append(Notice("statement_part_left_out", f"{source.where}: {why}.", row=source.line))


def _worth(entry: Entry, name: str, warnings: list[str]) -> Worth:
    value, units, price, where = entry.value, entry.units, entry.price, entry.source.where
    scales = [each for each in (*SCALES, entry.multiplier) if holds(each * units * price, value)]
    if math.isnan(value) or not name:
        raise DataError(f"{where}: the position {name!r} lacks a name or a value. Export it with both.")
    if not scales and not math.isnan(units * price):
        doubt = mismatch(where, name, entry.source.line, (value, units, price))
        warnings.append(doubt.within(after=" The value was taken."))
    price = price * scales[0] if scales else abs(value / units) if units else math.nan
    own = Worth(value, units, price, entry.currency or entry.base, is_proved=True)
    return (
        own.converted(entry.rate, entry.base or own.currency * (entry.rate == 1)) if entry.rate > 0 else own
    )


def as_table(entries: Entries, place: str, skip: tuple[str, ...]) -> Table:
    """The entries as a table of positions, whose rows are the file's lines."""
    cells = [[*each.names, each.account, f"entry {at}"] for at, each in enumerate(entries.held)]
    grid = replace(Grid.of_rows(place, cells), lines=np.array([each.source.line for each in entries.held]))
    roles = Roles((0, 2, 1), (0, 1), None, None, None, None, (), (3,), ())
    table = Table(Block(grid, _HEADER, 0), roles, warnings=entries.warnings)
    for at, (entry, own) in enumerate(zip(entries.held, cells, strict=True)):
        labels = tuple(dict.fromkeys(own[j] for j in roles.names if own[j])) or ("",)
        if (row := Row(at, entry.source.line, own, {}, dict(enumerate(own)))).is_among(skip):
            table.leave(row, SKIPPED)
        else:
            worth = _worth(entry, labels[0], table.warnings)
            table.lines.append(Line(row, labels[0], labels, worth, entry.account, "", False, True))
    return table
