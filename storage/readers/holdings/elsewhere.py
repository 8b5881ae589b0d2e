"""The cash and the total that a statement gives outside its tables of positions."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from lpm_model.notices import Notice
from storage.readers.cells import words
from storage.readers.holdings import headers
from storage.readers.holdings.amounts import amount_in
from storage.readers.holdings.blocks import Block, Refusal, Row
from storage.readers.holdings.currencies import currency_in, differ
from storage.readers.holdings.rows import Table
from storage.readers.holdings.statement import Holding
from storage.readers.market.layout import Remarks

_MOST_FIGURES = 200


@dataclass(frozen=True)
class Figure:
    label: str
    value: float
    row: Row
    currency: str
    block: Block


def figures_in(block: Block, rows: Iterable[Row]) -> Iterator[Figure]:
    """Each amount with its label: the text beside it in its row, and the header above it."""
    for row in rows:
        for text in row.texts.values():
            label, _, rest = text.rpartition(":")
            if label and (amount := amount_in(rest.strip())):
                yield Figure(label, amount.value(block.mark or "point"), row, amount.unit, block)
        money = [at for at, amount in row.amounts.items() if amount.unit != "%"]
        for at in money:
            if headers.is_cash(block.header[at]) or headers.WHOLE.fullmatch(words.fold(block.header[at])):
                yield _figure(block, row, block.header[at], at)
        ranks = {at: headers.figure_of(block.header[at]) or ("", 0) for at in money}
        worth = [at for at in money if ranks[at][0] in ("value", "amount")] or [
            at for at in money if not block.header[at]
        ]
        for at in worth if not block.line else worth[:1] or money[: len(money) == 1]:
            before = [
                text
                for j, text in row.texts.items()
                if j < at
                and not (block.line and not block.header[j] and j < 2 and block.title == row.cells[0])
            ]
            after = [text for j, text in row.texts.items() if j > at and not before]
            for label in before if block.line else before[-1:] or after[:1] or [""]:
                yield _figure(block, row, label, at)


def _figure(block: Block, row: Row, label: str, at: int) -> Figure:
    codes = (
        text.upper() for text in row.texts.values() if re.fullmatch(words.CURRENCIES, text, re.IGNORECASE)
    )
    currency = row.amounts[at].unit or currency_in(block.header[at]) or next(codes, "") or currency_in(label)
    return Figure(label.rstrip(": "), block.number(row, at), row, currency, block)


def stated_cash(figures: list[Figure]) -> list[Figure]:
    """One figure for each account. A statement may give the same cash under several labels."""
    cash = [each for each in figures if headers.is_cash(each.label)]
    first = [each for each in cash if each.label.casefold() == cash[0].label.casefold()]
    first = [each for each in first if each.block.header == cash[0].block.header]
    first = [each for each in first if "base" in each.row.shown.casefold()] or first
    if not any(each.label.casefold().startswith("total") for each in first):
        beside = [
            each
            for each in cash
            if first and each.block is first[0].block and "total" not in each.label.casefold()
        ]
        first = beside if all(currency_in(each.label) for each in beside) else first
    if any(differ(first[0].currency, each.currency) for each in first):
        raise Refusal(
            f"{first[0].block.grid.place}, row {first[0].row.line}: the cash is in several currencies. "
            "Convert it to one.",
            first[0].block,
        )
    return list({each.row.line: each for each in first}.values())


def _missing_part(figures: list[Figure], found: float) -> list[Figure]:
    """Under labels that are not known: the one figure that brings the positions up to another."""
    few = figures[:_MOST_FIGURES]
    parts = {
        part.row.line: part
        for part in few
        for whole in few
        if part.value >= 1 and abs(part.value - found) > 1 and abs(found + part.value - whole.value) < 0.011
    }
    return list(parts.values()) if len(parts) == 1 else []


def stated_total(figures: list[Figure]) -> float | None:
    """The sum of the figures that call themselves the whole, under the first such label."""
    whole = [each for each in figures if headers.WHOLE.fullmatch(words.fold(each.label))]
    whole = whole or [
        each
        for each in figures
        if words.fold(each.label) == "total" and "net asset" in each.block.title.casefold()
    ]
    first = {
        each.row.line: each.value for each in whole if each.label.casefold() == whole[0].label.casefold()
    }
    return sum(first.values()) if first else None


def cash_beside(
    positions: list[Holding], figures: list[Figure], whole: bool, tables: list[Table], remarks: Remarks
) -> list[Figure]:
    """The cash that is stated outside the tables, unless they hold it. `whole` is all of the accounts."""
    place, found = tables[0].block.grid.place, sum(each.value for each in positions)
    cash = stated_cash(figures)
    if not cash and not any(each.is_cash for each in positions):
        cash = _missing_part(figures, found) if whole else []
        remarks.warnings.extend(
            Notice(
                "statement_cash_left_out",
                f"{place}, row {each.row.line}: {each.label!r} of {each.value:,.2f} was left out. If it is "
                "cash that is held, name it Cash.",
                row=each.row.line,
                amount=each.value,
            )
            for each in figures
            if each.value and not cash and headers.mentions_cash(each.label)
        )
    if not (amount := sum(each.value for each in cash)):
        return []
    row = cash[0].row.line
    where = f"{place}, row {row}: the cash of {amount:,.2f} ({cash[0].label!r})"
    # A line above each account's table falls under the table before, and is a position there already.
    alike = [
        each
        for each in positions
        if len(tables) > 1 and each.name != "Cash" and each.name.rstrip(": ") == cash[0].label
    ]
    inside = sum(each.value for each in positions if each.is_cash and each not in alike)
    funds = [each.value for each in positions if each.price == 1 or (each.units is None and amount % 10)]
    listed = any(abs(each - amount) < 0.011 for each in (inside, *funds))
    total = stated_total(figures) if whole else None
    if total is not None and min(abs(total - found), abs(total - found - amount)) < 0.5 * abs(amount):
        listed = abs(total - found) < abs(total - found - amount)
    if listed:
        remarks.note(
            "statement_cash",
            f"{where} is among the positions, and counts once.",
            row=row,
            amount=amount,
            added=False,
        )
        return []
    if inside or not whole or any(each.name == "Cash" for each in positions):
        cause = "the positions hold other cash" if whole else "it may be another account's"
        remarks.warn(
            "statement_cash_left_out",
            f"{where} was left out, as {cause}. If it is held, add it to the table.",
            row=row,
            amount=amount,
        )
        return []
    if all(differ(line.worth.currency, cash[0].currency) for table in tables for line in table.lines):
        raise Refusal(
            f"{where} is in {cash[0].currency}, unlike the positions. Convert it to one currency.",
            tables[0].block,
        )
    remarks.note(
        "statement_cash",
        f"{where} stands outside the table, and was added as 'Cash'.",
        row=row,
        amount=amount,
        added=True,
    )
    return cash
