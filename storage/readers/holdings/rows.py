"""Telling a table's positions from its headings, lots and footers. `totals` then finds the sums."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field, replace

from lpm_model.notices import Notice
from storage.readers.cells import words
from storage.readers.holdings import headers
from storage.readers.holdings.amounts import is_date
from storage.readers.holdings.blocks import Block, Refusal, Row
from storage.readers.holdings.roles import Roles
from storage.readers.holdings.statement import LeftOut
from storage.readers.holdings.worth import Worth, worth_of

_MOST_ACCOUNTS = 20
_PENDING = re.compile(r"\b(pending|unsettled)\b")


@dataclass(frozen=True, eq=False)
class Line:
    """A row with a sum of money: a position, unless it proves to be a total."""

    row: Row
    name: str
    labels: tuple[str, ...]
    worth: Worth
    account: str
    section: str  # the title and the headings above it
    after_break: bool  # a heading, a blank row or another account comes just before it
    has_units: bool
    adds_columns: bool = False  # a spreadsheet's sum of the cells above it, prices and lots among them

    @property
    def is_cash(self) -> bool:
        return headers.is_cash(self.name)

    @property
    def says_total(self) -> bool:
        return any(
            headers.TOTAL.search(words.fold(label)) for label in self.labels[:1] or self.row.texts.values()
        )

    def proved(self) -> "Line":
        return replace(self, worth=replace(self.worth, is_proved=True))


@dataclass(eq=False)
class Table:
    block: Block
    roles: Roles
    lines: list[Line] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    asides: list[Row] = field(default_factory=list)  # with an amount in no column of the table's
    doubts: list[str] = field(default_factory=list)  # refusals, unless the table's own total is met
    warnings: list[str] = field(default_factory=list)

    def warn(self, code: str, text: str, /, **data: object) -> None:
        self.warnings.append(Notice(code, text, **data))

    def leave(self, row: Row, reason: str) -> None:
        self.left_out.append(LeftOut(row.line, row.line, row.shown, reason))


def read_table(block: Block, roles: Roles, prices: str | None) -> Table:
    table = Table(block, roles)
    last = max((row.at for row in block.rows if row.amounts.keys() & set(roles.figures)), default=-1)
    sums, headings = _column_sums(block, roles), list[str]()
    broken = ended = False
    for row in block.rows:
        if row.is_blank:
            broken, ended = True, row.at > last
            continue
        total, plain = sums.get(row, ("", False))
        labels = (total,) if total else _labels(row, roles)
        if labels and is_date(labels[0]) and headings and (broken or table.lines[-1].name == headings[-1]):
            labels = (headings[-1],)  # a lot under a line that only names its security
        alone = len(row.texts) + len(row.amounts) == 1
        _check_cells(block, roles, row, labels, alone)
        if (worth := _worth(table, row, labels, prices)) is not None:
            account = " ".join(row.cells[at] for at in roles.accounts if row.cells[at])
            broken |= bool(table.lines) and account not in ("", table.lines[-1].account)
            section = " ".join(filter(None, [block.title, *headings[-2:]]))
            counted = not total and bool(row.amounts.keys() & {roles.units, *roles.factors})
            name = labels[0] if labels else ""
            table.lines.append(Line(row, name, labels, worth, account, section, broken, counted, plain))
            broken = False
        elif row.amounts and not alone and not _keeps_to_columns(row, roles):
            table.asides.append(row)
            table.leave(row, "it has no units, price or value")
        elif ended or (row.at > last and alone and _is_prose(block, row)):
            ended = ended or not labels  # A name alone may be a position that lacks its figures.
            table.leave(row, "a footer")
        elif not labels or (alone and len(block.header) > 2 and row.at < last):
            headings, broken = [*headings, row.shown] if broken else [*headings[-2:-1], row.shown], True
            table.leave(row, "a heading")
        else:
            _without_value(table, row, labels[0])
    table.lines = spelled_alike(table.lines)
    _fold_lots(table)
    return table


def _keeps_to_columns(row: Row, roles: Roles) -> bool:
    """Whether it has an amount where positions have one. A security's number has no fraction."""
    named = any(row.amounts[at].value("point") % 1 == 0 for at in roles.names if at in row.amounts)
    return named or bool(row.amounts.keys() & {*roles.figures, *roles.accounts})


def _column_sums(block: Block, roles: Roles) -> dict[Row, tuple[str, bool]]:
    """The totals that add up the units and prices above them, since the start or the last such total.

    Each has its label, and whether any value in it is the plain sum too.
    """
    found, whole, part = {}, Counter[int](), Counter[int]()
    for row in block.rows:
        own = {at: block.number(row, at) for at in row.amounts.keys() & {*roles.figures, *roles.names}}
        label = next(iter(row.texts.values() if len(row.texts) == 1 else _labels(row, roles)), "")
        for run in (whole, part) if own and headers.is_only_total(label) else ():
            added = {at for at in own if math.isclose(own[at], run[at], rel_tol=1e-4)}
            if roles.value in own:
                is_sum = roles.price in added and (roles.units in added or roles.units not in own)
            else:
                is_sum = added >= (own.keys() & {roles.units} or own.keys())
            if is_sum:
                found[row], part = (label, roles.value in added or roles.value not in own), Counter()
        for run in (whole, part) if row not in found else ():
            run.update(own)
    return found


def spelled_alike(lines: list[Line]) -> list[Line]:
    """The lines with one spelling for a name at one price, such as NRTH for "nrth" and "NRTH."."""
    keys = [
        (words.plain(each.name).rstrip("." * (each.worth.price > 0)), f"{each.worth.price:.4g}")
        for each in lines
    ]
    names = sorted(
        zip(keys, (line.name for line in lines), strict=True),
        key=lambda each: (len(each[1].encode()), each[1]),
    )
    best = dict(reversed(names))
    return [
        line if line.name == best[key] else replace(line, name=best[key])
        for line, key in zip(lines, keys, strict=True)
    ]


def _labels(row: Row, roles: Roles) -> tuple[str, ...]:
    """NA is a ticker, though elsewhere it marks a missing value."""
    cells = (
        row.texts.get(at)
        or row.cells[at] * (at in row.amounts or bool(re.fullmatch("[A-Z]{2}", row.cells[at])))
        for at in roles.names
    )
    return tuple(dict.fromkeys(filter(None, cells)))


def _is_prose(block: Block, row: Row) -> bool:
    return block.grid.widths is None or block.grid.widths[row.at] == 1 or len(row.shown) > 30


def _check_cells(block: Block, roles: Roles, row: Row, labels: tuple[str, ...], alone: bool) -> None:
    grid, used = block.grid, row.amounts.keys() & set(roles.figures)
    width = max((at for at, name in enumerate(block.header) if name), default=len(block.header)) + 1
    if grid.widths is not None and block.line and used:
        stated = max(width, int(grid.widths[grid.lines.searchsorted(block.line)]))
        if any(row.cells[stated:]):
            raise Refusal(
                f"{grid.place}, row {row.line}: the row has more fields than the header. Put quotes around "
                f"names and numbers that hold a {grid.separator!r}.",
                block,
            )
    for at in used:
        block.check_mark(row, at)
    for at in row.texts.keys() & set(roles.figures) if labels and not alone else ():
        if (
            re.match(r"\W{0,4}\d", cell := row.cells[at])
            and len(cell) < 40
            and not headers.TOTAL.search(words.fold(labels[0]))
        ):
            unit = re.sub(r"[\d.,\s'()+-]+", " ", cell).strip()
            cause = f"has {unit!r} beside the number, which is no known unit" if unit else "is not a number"
            raise Refusal(
                f"{block.where(row, at)}: {cell!r} {cause}. Write the number alone, in money.", block
            )


def _worth(table: Table, row: Row, labels: tuple[str, ...], prices: str | None) -> Worth | None:
    block, roles = table.block, table.roles
    name = labels[0] if labels else ""
    if roles.value in row.amounts or {roles.units, roles.price} <= row.amounts.keys():
        return worth_of(block, roles, row, name, prices)
    # Brokers put a balance in whichever column comes to hand.
    stray = row.amounts.keys() - {*roles.names, *roles.accounts}
    if (
        len(stray) == 1
        and (headers.is_cash(name) or _PENDING.search(words.fold(name)))
        and not name.casefold().startswith("total")
    ):
        (at,) = stray
        if row.amounts[at].unit != "%" and (at != roles.price or block.number(row, at) != 1):
            return worth_of(block, replace(roles, value=at, units=None, price=None), row, name, prices)
    return None


def _without_value(table: Table, row: Row, name: str) -> None:
    block, roles = table.block, table.roles
    if headers.TOTAL.search(words.fold(name)) and (headers.is_only_total(name) or headers.is_cash(name)):
        table.asides.append(row)
        table.leave(row, "a total")
    elif block.number(row, roles.units) == 0 or _PENDING.search(words.fold(name)):
        table.leave(row, "nothing is held")
    else:
        role = "value" if roles.value is not None else "price" if roles.units in row.amounts else "units"
        cell = row.cells[at := getattr(roles, role)]
        saw = f" ({cell!r})" if cell else ""
        # A list of lots may hold securities that are only watched.
        watched = role == "units" and roles.bought and math.isnan(block.number(row, roles.paid))
        (table.warnings if watched else table.doubts).append(
            Notice(
                "statement_cell_blank",
                f"{block.where(row, at)}: {name!r} has no {role}{saw}.",
                position=name,
                row=row.line,
                role=role,
            )
        )
        table.leave(row, f"it has no {role}")


def _fold_lots(table: Table) -> None:
    """Leave out the rows that only break down the one above: by their dates, the word lot, or their sum."""
    lines = table.lines
    dated = [is_date(line.name) for line in lines]
    marked = [
        by_date
        or any(re.fullmatch(r"(tax )?lot( \d+)?", words.fold(text)) for text in line.row.texts.values())
        for line, by_date in zip(lines, dated, strict=True)
    ]
    names, kept, at = Counter(line.name for line in lines), [], 0

    while at < len(lines):
        parent, stop = lines[at], at + 1
        if dated[at]:
            raise Refusal(
                f"{table.block.where(parent.row, table.roles.names[0])}: {parent.name!r} is a date, as a "
                "lot has, and the rows above it hold no position that it adds up to. Export the positions "
                "without lots.",
                table.block,
            )
        while (
            stop < len(lines)
            and (stop < at + _MOST_ACCOUNTS or lines[stop].name in ("", parent.name) or marked[stop])
            and (lines[stop].account in ("", parent.account) or not (parent.account or lines[stop].name))
            and (marked[stop] > marked[at] or _may_be_part(lines[stop], parent))
        ):
            stop += 1
        lots = lines[at + 1 : stop]
        alike = len(lots) == 1 and not marked[at + 1] and lots[0].name == parent.name
        # Rows of one name that each have a day or a price of purchase are all lots, of no row.
        bought = any(re.search(r"\d", parent.row.cells[j]) for j in table.roles.bought)
        costs = [
            each.worth.units * table.block.number(each.row, table.roles.paid) for each in (parent, *lots)
        ]
        bought |= abs(sum(costs[1:]) - costs[0]) > 0.02 * abs(costs[0])
        # Under other names they are accounts, which recur.
        recur = any(not lot.name or names[lot.name] > 1 or "account" in lot.name.lower() for lot in lots)
        alike |= bool(lots) and not marked[at + 1] and (bought or not recur)
        if lots and not alike and adds_up(lots, parent):
            for lot in lots:
                table.leave(lot.row, f"a lot of {parent.name}")
            kept.append(parent)
        else:
            others = (j for j in range(at + 1, stop) if dated[j] or lines[j].name not in ("", parent.name))
            stop = next(others, stop)
            kept += lines[at:stop]
        at = stop
    table.lines = kept


def _may_be_part(line: Line, parent: Line) -> bool:
    """By having its name or none, or its very price."""
    priced = line.worth.price == parent.worth.price and parent.worth.price % 1 > 0
    return line.has_units and (line.name in ("", parent.name) or priced)


def adds_up(lots: list[Line], parent: Line) -> bool:
    value, units = (sum(getattr(each.worth, name) for each in lots) for name in ("value", "units"))
    if math.isnan(units + parent.worth.units):
        return abs(value - parent.worth.value) <= 0.51 * len(lots)
    return math.isclose(units, parent.worth.units, rel_tol=1e-6, abs_tol=1e-3)
