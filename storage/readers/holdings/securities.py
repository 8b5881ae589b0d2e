"""From the rows of positions to one holding for each security."""

import math
from collections import defaultdict

from lpm_model.notices import Notice
from storage.readers.holdings import headers
from storage.readers.holdings.blocks import Refusal
from storage.readers.holdings.rows import Line, Table, spelled_alike
from storage.readers.holdings.statement import Holding

_SAME_PRICE = 0.005


def _code(table: Table, line: Line) -> str:
    """Its ISIN or the like, which tells apart two securities of one name."""
    cells = (
        line.row.cells[at]
        for at in table.roles.identifiers
        if (headers.text_of(table.block.header[at]) or ("",))[0] != "symbol"
    )
    return next((cell for cell in cells if cell in line.labels), "")


def securities(held: list[tuple[Table, list[Line]]], notes: list[str]) -> list[Holding]:
    by_name: dict[str, list[tuple[Table, Line]]] = defaultdict(list)
    tables = [table for table, lines in held for _ in lines]
    for table, line in zip(tables, spelled_alike([line for _, lines in held for line in lines]), strict=True):
        by_name[line.name].append((table, line))
    found = []
    for name, own in by_name.items():
        codes = [_code(*each) for each in own]
        if all(codes) and len(set(codes)) > 1:
            notes.append(
                Notice(
                    "name_shared",
                    f"{own[0][0].block.grid.place}: {name!r} names more than one security, so each has its "
                    "identifier added.",
                    names=[name],
                )
            )
            parts = {
                code: [each for each, other in zip(own, codes, strict=True) if other == code]
                for code in codes
            }
            found += [_holding(f"{name} ({code})", part, notes) for code, part in parts.items()]
        else:
            found.append(_holding(name, own, notes))
    return found


def _place(table: Table, line: Line) -> tuple[object, ...]:
    """What tells two rows of one security apart: the account, a lot's date and cost, or any other text."""
    roles, cells = table.roles, line.row.cells
    texts = [text for at, text in line.row.texts.items() if at not in roles.dates]
    lot = (*roles.bought, roles.paid, roles.units if roles.bought and roles.paid is not None else None)
    texts += [cells[at] for at in lot if at is not None]
    return table.block.line if table.block.title else 0, line.account, line.section, *texts


def _holding(name: str, own: list[tuple[Table, Line]], notes: list[str]) -> Holding:
    (table, first), lines = own[0], [line for _, line in own]
    prices = [line.worth.price for line in lines if line.worth.price > 0]
    places = set()
    for own_table, line in own:
        place = _place(own_table, line)
        repeated = place in places and (
            own_table is table or line.worth == first.worth or line.row.cells == first.row.cells
        )
        priced_apart = line.worth.price > 0 and abs(prices[0] / line.worth.price - 1) > _SAME_PRICE
        if (repeated and not own_table.roles.adds_repeats) or (priced_apart and line.row.amounts):
            how = "at another price" if priced_apart else "in one account"
            unlike = (at for at, cell in enumerate(line.row.cells) if cell not in first.row.cells)
            taken = {*own_table.roles.figures, *own_table.roles.dates}
            raise Refusal(
                f"{own_table.block.where(line.row, own_table.roles.names[0])}: {name!r} is listed twice "
                f"{how}, first on row {first.row.line}. Give it one row, or name the accounts' column with "
                "--column account=HEADER.",
                own_table.block,
                account=[*(at for at in unlike if at not in taken), *[None] * (not own_table.roles.dates)],
                skip=[[str(lines[-1].row.line)]],
            )
        places.add(place)
    if len(lines) > 1:
        notes.append(
            Notice(
                "statement_rows_added",
                f"{table.block.grid.place}: the rows of {name!r} in several accounts or lots were added up.",
                position=name,
            )
        )
    units = sum(line.worth.units for line in lines)
    codes = (first.row.cells[at] for at in table.roles.identifiers if first.row.cells[at] in first.labels)
    amounts: dict[str, float] = defaultdict(float)
    for line in lines:
        amounts[line.worth.currency] += line.worth.value
    local = [line.worth.local for line in lines if line.worth.local]
    return Holding(
        name=name,
        value=sum(line.worth.value for line in lines),
        units=None if math.isnan(units) else round(units, 10),
        price=prices[-1] if prices else None,
        labels=tuple(dict.fromkeys([name, *(label for line in lines for label in line.labels)])),
        identifier=next(codes, first.name).rstrip("*"),
        accounts=tuple(
            dict.fromkeys(filter(None, (line.account or own_table.block.title for own_table, line in own)))
        ),
        rows=tuple(line.row.line for line in lines),
        is_cash=first.is_cash,
        by_currency=tuple(amounts.items()),
        local=(local[0][0], sum(amount for _, amount in local)) if len(local) == len(lines) else None,
    )
