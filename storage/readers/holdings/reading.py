"""Reading one statement: its sheet, its tables, each position, the cash beside them, and the total."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

from lpm_model.errors import DataError, suggest
from storage.readers.cells import words
from storage.readers.formats.containers import named_sheet, open_file
from storage.readers.formats.grid import Grid
from storage.readers.holdings import headers
from storage.readers.holdings.amounts import currency_in
from storage.readers.holdings.blocks import Block, find_blocks
from storage.readers.holdings.choosing import Choice, choose
from storage.readers.holdings.elsewhere import Figure, figures_in, stated_cash, stated_total
from storage.readers.holdings.options import StatementOptions
from storage.readers.holdings.rows import Line, Table
from storage.readers.holdings.securities import securities
from storage.readers.holdings.statement import Holding, HoldingsFile, LeftOut
from storage.readers.holdings.totals import check_totals, in_one_currency
from storage.readers.holdings.worth import differ
from storage.readers.phrases import some

_DEFAULTS = StatementOptions()


@dataclass
class _Remarks:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_holdings(path: Path, options: StatementOptions = _DEFAULTS) -> HoldingsFile:
    """The positions in a CSV, Excel or parquet file. Raises DataError sooner than guess."""
    contents = open_file(Path(path), options.encoding)
    choice = _sheet(named_sheet(contents.grids, options.sheet, str(path)), options, str(path))
    remarks = _Remarks([*(_how(table, str(path)) for table in choice.tables), *contents.notes])
    figures = [
        each
        for block in choice.others
        if "transactions" not in choice.others[block]
        for each in figures_in(block, block.rows)
    ]
    held, total = _checked(choice.tables, figures, remarks)
    figures += [
        each
        for table in choice.tables
        for each in figures_in(
            replace(table.block, line=0, header=[""] * len(table.block.header)), table.asides
        )
    ]
    everything, held = sum(len(lines) for _, lines in held), _of_accounts(held, options.accounts, str(path))
    whole = sum(len(lines) for _, lines in held) == everything
    _check_currencies(held, remarks)
    positions = securities(held, remarks.notes)
    if not positions:
        raise DataError(f"{path} has a header but no holdings. Add a row for each asset.")
    cash = _cash_beside(positions, figures, whole, choice.tables, remarks)
    if cash:
        rows = tuple(each.row.line for each in cash)
        positions.append(
            Holding("Cash", sum(each.value for each in cash), labels=("Cash",), rows=rows, is_cash=True)
        )
    total = stated_total(figures) or (total and total + sum(each.value for each in cash)) if whole else None
    found = sum(each.value for each in positions)
    if total is not None and abs(total - found) > max(1.0, 0.5 * everything):
        remarks.warnings.append(
            f"{path} states a total of {total:,.2f}, and the positions that were read add up to "
            f"{found:,.2f}. `lpm read --holdings` shows what was left out."
        )
    remarks.warnings += _unread(choice)
    return HoldingsFile(
        values={each.name: each.value for each in positions},
        prices={each.name: each.price for each in positions if each.price},
        notes=tuple(dict.fromkeys(remarks.notes)),
        units={each.name: each.units for each in positions if each.units is not None},
        positions=tuple(positions),
        left_out=_left_out(choice, {each.row.line for each in cash}),
        stated_total=total,
        warnings=tuple(dict.fromkeys(remarks.warnings)),
    )


def _sheet(grids: list[Grid], options: StatementOptions, place: str) -> Choice:
    found: list[tuple[Grid, Choice | DataError]] = []
    for grid in (each for each in grids if each.height):
        try:
            found.append((grid, choose(find_blocks(grid, options.decimal), options)))
        except DataError as error:
            found.append((grid, error))
    usable = [(grid, each) for grid, each in found if isinstance(each, DataError) or each.tables]
    if len(usable) > 1:
        sheets = some([grid.sheet or "" for grid, _ in usable])
        raise DataError(f"{place} has holdings on the sheets {sheets}. Choose one with --sheet.")
    for _, each in usable:
        if isinstance(each, DataError):
            raise each
        return each
    saw = [
        f"Row {block.line or block.rows[0].line} has "
        f"{some([each for each in block.header if each] or [block.rows[0].shown], 12)}: "
        f"{choice.others[block]}."
        for _, choice in found
        if isinstance(choice, Choice)
        for block in choice.numbers
    ]
    begins = [
        cell for grid, _ in found[:1] for row in grid.rows(range(min(grid.height, 3))) for cell in row if cell
    ]
    otherwise = (
        f"It begins {some(begins)}, and no row has both a name and a number. Export the positions again."
    )
    raise DataError(f"{place} has no table of holdings. {' '.join(saw[:3]) or otherwise}")


def _how(table: Table, place: str) -> str:
    header, roles = table.block.header, table.roles
    named = {
        role: repr(header[at] or f"column {at + 1}")
        for role in ("value", "units", "price")
        if (at := getattr(roles, role)) is not None
    }
    source = named.pop("value", "units × price")
    return (
        f"{place}: holdings in money from "
        f"{source}{''.join(f', {role} from {name}' for role, name in named.items())}."
    )


def _checked(
    tables: list[Table], figures: list[Figure], remarks: _Remarks
) -> tuple[list[tuple[Table, list[Line]]], float | None]:
    """Each table's positions, and what the tables' own totals come to if they cover them all."""
    cash = sum(each.value for each in stated_cash(figures))
    held, totals, earlier = [], [], 0.0
    for table in tables:
        in_one_currency(table)
        _check_currencies([(table, table.lines)], remarks)
        checked = check_totals(table, [extra for extra in (earlier, cash, earlier + cash) if extra])
        doubts = [
            (doubt, checked.stated is not None, "Fill it in, or remove the row.") for doubt in table.doubts
        ]
        remedy = "Correct one, or name the right columns with --column."
        doubts += [
            (line.worth.doubt, line.row.line in checked.proved, remedy)
            for line in checked.positions
            if line.worth.doubt
        ]
        for doubt, excused, remedy in doubts:
            if not excused:
                raise DataError(f"{doubt} {remedy}")
            remarks.warnings.append(f"{doubt} The statement's own total agrees with what was read.")
        if table.roles.by_arithmetic and table.roles.value is not None:
            column = table.block.header[table.roles.value] or f"column {table.roles.value + 1}"
            remarks.warnings.append(
                f"{table.block.grid.place}: no header is known, and {column!r} was taken for the value "
                "because it is units × price. Check that it is today's value and not the cost, and name it "
                "with --column."
            )
        remarks.warnings += checked.warnings
        held.append((table, checked.positions))
        totals.append(checked.stated)
        earlier += sum(line.worth.value for line in checked.positions)
    return held, None if None in totals else sum(filter(None, totals))


def _of_accounts(
    held: list[tuple[Table, list[Line]]], wanted: tuple[str, ...], place: str
) -> list[tuple[Table, list[Line]]]:
    if not wanted:
        return held
    known = dict.fromkeys(line.account or line.section for _, lines in held for line in lines)
    for part in wanted:
        if not any(part.casefold() in name.casefold() for name in known):
            hint = suggest(part, filter(None, known)) or "It names none: leave out --account."
            raise DataError(f"{place} has no account {part!r}. {hint}")
    kept: dict[Table, list[Line]] = defaultdict(list)
    for table, line in ((table, line) for table, lines in held for line in lines):
        if any(part.casefold() in (line.account or line.section).casefold() for part in wanted):
            kept[table].append(line)
        else:
            table.leave(line.row, "another account")
    return list(kept.items())


def _check_currencies(held: list[tuple[Table, list[Line]]], remarks: _Remarks) -> None:
    listed = sorted({line.worth.currency for _, lines in held for line in lines} - {""})
    if not any(differ(first, second) for first in listed for second in listed):
        return
    table = held[0][0]
    block, roles = table.block, table.roles
    base = next((code for each in block.header if (code := currency_in(each)).isalpha()), "")
    apart = roles.value is not None and all(abs(at - roles.value) > 1 for at in roles.currencies)
    if not (base and apart and roles.currencies and roles.price is None):
        raise DataError(
            f"{block.grid.place} has holdings in {some(listed)}, and no value in one currency. Add that "
            "column, and name it with --column value=HEADER."
        )
    assert roles.value is not None
    remarks.warnings.append(
        f"{block.grid.place} lists securities in {some(listed)}. All of {block.header[roles.value]!r} was "
        f"taken to be in {base}, which another header names."
    )


def _cash_beside(
    positions: list[Holding], figures: list[Figure], whole: bool, tables: list[Table], remarks: _Remarks
) -> list[Figure]:
    """The cash that is stated outside the tables, unless they hold it already."""
    cash, place = stated_cash(figures), tables[0].block.grid.place
    amount, found, total = (
        sum(each.value for each in cash),
        sum(each.value for each in positions),
        stated_total(figures),
    )
    for each in figures if not cash else ():
        if each.value and headers.mentions_cash(each.label):
            remarks.warnings.append(
                f"{place}, row {each.row.line}: {each.label!r} of {each.value:,.2f} was left out. If it is "
                "cash that is held, name it Cash."
            )
    if not amount:
        return []
    where = f"{place}, row {cash[0].row.line}: the cash of {amount:,.2f}"
    # A line above each account's table falls under the table before, and is a position there already.
    alike = [each for each in positions if each.name != "Cash" and each.name.rstrip(": ") == cash[0].label]
    inside = sum(each.value for each in positions if each.is_cash and (each not in alike or len(tables) == 1))
    listed = any(abs(each - amount) < 0.011 for each in (inside, *(each.value for each in positions)))
    if (
        whole
        and total is not None
        and min(abs(total - found), abs(total - found - amount)) < 0.5 * abs(amount)
    ):
        listed = abs(total - found) < abs(total - found - amount)
    if listed:
        remarks.notes.append(f"{where} is among the positions, and counts once.")
        return []
    if inside or not whole or any(each.name == "Cash" for each in positions):
        cause = "the positions hold other cash" if whole else "it may be another account's"
        remarks.warnings.append(f"{where} was left out, as {cause}. If it is held, add it to the table.")
        return []
    held = {line.worth.currency for table in tables for line in table.lines}
    if held and all(differ(code, cash[0].currency) for code in held):
        raise DataError(
            f"{where} is in {cash[0].currency}, unlike the positions. Convert it to one currency."
        )
    remarks.notes.append(f"{where} stands outside the table, and was added as 'Cash'.")
    return cash


def _unread(choice: Choice) -> list[str]:
    """Tables that lack a role, and have units under their header, may be holdings."""
    return [
        f"{block.grid.place}, row {block.line}: table {choice.numbers[block]} was left out, as it has "
        f"{reason}."
        for block, reason in choice.others.items()
        if block.line and reason.startswith(("no column", "rows of")) and _may_hold(block)
    ]


def _may_hold(block: Block) -> bool:
    return any((headers.figure_of(each) or ("",))[0] == "units" for each in block.header) or not any(
        headers.figure_of(each) or headers.text_of(each) or words.field_of(each) for each in block.header
    )


def _left_out(choice: Choice, used: set[int]) -> tuple[LeftOut, ...]:
    found = [each for table in choice.tables for each in table.left_out if each.first not in used]
    for block, reason in choice.others.items():
        rows = [row for row in block.rows if not row.is_blank and row.line not in used]
        if block.line:
            text = block.title or ", ".join(filter(None, block.header))[:60]
            number = f"table {choice.numbers[block]}: " if block in choice.numbers else ""
            found.append(
                LeftOut(
                    block.line, rows[-1].line if rows else block.line, text, number + reason.split(". ")[0]
                )
            )
        else:
            found += [LeftOut(row.line, row.line, row.shown, "above the table") for row in rows]
    return tuple(sorted(found, key=lambda each: each.first))
