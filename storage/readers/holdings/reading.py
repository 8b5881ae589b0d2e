"""Reading one statement: its sheet, its tables, each position, the cash beside them, and the total."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from lpm_model.errors import DataError, suggest
from lpm_model.notices import Notice
from storage.readers.formats.containers import Contents, named_sheet, open_file
from storage.readers.formats.grid import Grid
from storage.readers.holdings import headers
from storage.readers.holdings.blocks import Refusal, find_blocks
from storage.readers.holdings.choosing import Choice, choose, holds_transactions, rows_left_out, unread_tables
from storage.readers.holdings.currencies import currency_in, differ
from storage.readers.holdings.elsewhere import Figure, cash_beside, figures_in, stated_cash, stated_total
from storage.readers.holdings.explaining import explained
from storage.readers.holdings.flex import read_flex
from storage.readers.holdings.ofx import read_ofx
from storage.readers.holdings.options import StatementOptions
from storage.readers.holdings.rates import in_one_currency
from storage.readers.holdings.rows import Line, Table
from storage.readers.holdings.securities import securities
from storage.readers.holdings.statement import Holding, HoldingsFile
from storage.readers.holdings.structured import as_table
from storage.readers.holdings.sums import without_sums
from storage.readers.holdings.totals import check_totals
from storage.readers.market.layout import Remarks
from storage.readers.phrases import some

_DEFAULTS = StatementOptions()
_NAMED = "The value was taken, as you named it."
_PROVED = "The statement's own total agrees with what was read."

Held = list[tuple[Table, list[Line]]]


@np.errstate(all="ignore")
def read_holdings(path: Path, options: StatementOptions = _DEFAULTS) -> HoldingsFile:
    """Read the positions in a custodian's statement.

    Args:
        path: A CSV, Excel, parquet, OFX or Flex XML file.
        options: Settings for what the file leaves ambiguous.

    Returns:
        The positions, with notices of how they were read.

    Raises:
        DataError: The file is unreadable or ambiguous. The message names any option that settles it.
    """
    read = partial(_read, open_file(Path(path), options.encoding, statement=True), str(path))
    try:
        return read(options)
    except Refusal as refusal:
        raise explained(refusal, options, read) from None


def _read(contents: Contents, path: str, options: StatementOptions) -> HoldingsFile:
    remarks, figures = Remarks([], []), list[Figure]()
    if contents.structured:
        form, content = contents.structured
        entries = (read_ofx if form == "OFX" else read_flex)(content, path)
        choice = Choice([table := as_table(entries, path, options.skip)])
        held, total = [(table, table.lines)], None if np.isnan(entries.total) else entries.total
        remarks.note("statement_format", f"{path}: positions and cash from {form}.", format=form)
    else:
        choice = _sheet(named_sheet(contents.grids, options.sheet, path), options, path)
        remarks.notes.extend(_how(table, path) for table in choice.tables)
        for block in (each for each in choice.others if not holds_transactions(choice.others[each])):
            figures += figures_in(block, block.rows)
        held, total = _checked(choice.tables, figures, remarks, options.converts)
    remarks.notes.extend(contents.notes)
    for table in choice.tables:
        figures += figures_in(table.block.without_header(), table.asides)
        remarks.warnings.extend(table.warnings)
    everything, held = sum(len(lines) for _, lines in held), _of_accounts(held, options.accounts, path)
    whole = sum(len(lines) for _, lines in held) == everything
    mixed = _in_several_currencies(held, remarks, options.converts)
    positions = securities(held, remarks.notes)
    if not positions:
        raise DataError(f"{path} has a header but no holdings. Add a row for each asset.")
    cash = cash_beside(positions, figures, whole, choice.tables, remarks)
    if cash:
        rows = tuple(each.row.line for each in cash)
        value = sum(each.value for each in cash)
        parts = ((cash[0].currency, value),)
        positions.append(Holding("Cash", value, labels=("Cash",), rows=rows, is_cash=True, by_currency=parts))
    total = stated_total(figures) or (total and total + sum(each.value for each in cash))
    total = total if whole and not mixed else None
    found = sum(each.value for each in positions)
    if total is not None and abs(total - found) > max(1.0, 0.5 * everything):
        remarks.warn(
            "statement_total_mismatch",
            f"{path} states a total of {total:,.2f}, and the positions that were read add up to "
            f"{found:,.2f}. `lpm read --holdings` shows what was left out.",
            stated=total,
            found=found,
        )
    elif total is None:
        for table, lines in held:
            _remark_unchecked(table, lines, options, remarks)
    remarks.warnings.extend(unread_tables(choice))
    return HoldingsFile(
        values={each.name: each.value for each in positions},
        prices={each.name: each.price for each in positions if each.price},
        notes=tuple(dict.fromkeys(remarks.notes)),
        units={each.name: each.units for each in positions if each.units is not None},
        positions=tuple(positions),
        left_out=rows_left_out(choice, {each.row.line for each in cash}),
        stated_total=total,
        warnings=tuple(dict.fromkeys(remarks.warnings)),
    )


def _remark_unchecked(table: Table, lines: list[Line], options: StatementOptions, remarks: Remarks) -> None:
    """On rows that neither their own arithmetic nor a total bears out. A choice draws a warning."""
    roles, unproved = table.roles, [line for line in lines if not line.worth.is_proved]
    priced = [
        line for line in unproved if {*roles.figures} & {*line.row.amounts} == {roles.units, roles.price}
    ]
    if priced:
        remedy = "A price may be in cents, in another currency or for many units. Say how with --prices."
        is_open, what = not options.prices, f"units × price. Compare the total with the broker's. {remedy}"
    else:
        is_open = roles.has_rivals
        what = "the value." + " If its column is the right one, say so with --column value=HEADER." * is_open
    if priced or len(unproved) == len(lines) > 0:
        names = list(dict.fromkeys(line.name for line in priced or unproved))
        text = f"{table.block.grid.place}: for {some(names, 3)}, nothing in the file checks {what}"
        notice = Notice("statement_unchecked", text, positions=names)
        (remarks.warnings if is_open else remarks.notes).append(notice)


def _sheet(grids: list[Grid], options: StatementOptions, place: str) -> Choice:
    found: list[tuple[Grid, Choice | DataError]] = []
    for grid in (each for each in grids if each.height):
        try:
            found.append((grid, choose(find_blocks(grid, options.decimal), options)))
        except DataError as error:
            found.append((grid, error))
    usable = [(grid, each) for grid, each in found if isinstance(each, DataError) or each.tables]
    if len(usable) > 1:
        sheets = [grid.sheet or "" for grid, _ in usable]
        raise Refusal(
            f"{place} has holdings on the sheets {some(sheets)}. Choose one with --sheet.", sheet=sheets
        )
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
    refusals = [each for _, choice in found if isinstance(choice, Choice) for each in choice.refusals]
    main = max(refusals, key=lambda each: len(each.block.rows) if each.block else 0, default=Refusal(""))
    main.args = (f"{place} has no table of holdings. {' '.join(saw[:3]) or otherwise}",)
    raise main


def _how(table: Table, place: str) -> Notice:
    header, roles = table.block.header, table.roles
    columns = {
        role: header[at] or f"column {at + 1}"
        for role in ("value", "units", "price")
        if (at := getattr(roles, role)) is not None
    }
    named = {role: repr(name) for role, name in columns.items()}
    source = named.pop("value", "units × price")
    return Notice(
        "statement_columns",
        f"{place}: holdings in money from "
        f"{source}{''.join(f', {role} from {name}' for role, name in named.items())}.",
        columns=columns,
    )


def _checked(
    tables: list[Table], figures: list[Figure], remarks: Remarks, converts: bool
) -> tuple[Held, float | None]:
    """Each table's positions, and what the tables' own totals come to if they cover them all."""
    cash = sum(each.value for each in stated_cash(figures))
    held, totals, earlier = [], [], 0.0
    for table in tables:
        in_one_currency(table)
    without_sums(tables)
    for table in (each for each in tables if each.lines or each.doubts):
        block, roles = table.block, table.roles
        _in_several_currencies([(table, table.lines)], remarks, converts)
        checked = check_totals(table, [extra for extra in (earlier, cash, earlier + cash) if extra])
        if table.doubts and checked.stated is None:
            rows = [str(Notice.of(each).data["row"]) for each in table.doubts]
            raise Refusal(f"{table.doubts[0]} Fill it in, or remove the row.", block, skip=[rows])
        lines = [line.proved() if line.row.line in checked.proved else line for line in checked.positions]
        doubts = [line.worth for line in lines if line.worth.doubt]
        for worth in (each for each in doubts if not (each.is_proved or roles.is_stated)):
            remedy = "Correct one. If the value is right, say so with --column value=HEADER."
            raise Refusal(f"{worth.doubt} {remedy}", block, value=[roles.value])
        excuse = f" {_NAMED if roles.is_stated else _PROVED}"
        for doubt in (*table.doubts, *(each.doubt for each in doubts)):
            remarks.warnings.append(Notice.of(doubt).within(after=excuse))
        if table.roles.by_arithmetic and table.roles.value is not None:
            column = table.block.header[table.roles.value] or f"column {table.roles.value + 1}"
            remarks.warn(
                "statement_value_guessed",
                f"{table.block.grid.place}: no header is known, and {column!r} was taken for the value "
                "because it is units × price. Check that it is today's value and not the cost, and name "
                "it with --column.",
                column=column,
            )
        if table.roles.many_dates:
            remarks.warn(
                "statement_several_dates",
                f"{table.block.grid.place}: the rows under row {table.block.line} have several dates, as "
                "transactions do. They were read as positions. If they are, say so with --column "
                "value=HEADER.",
                row=table.block.line,
            )
        remarks.warnings.extend(checked.warnings)
        held.append((table, lines))
        totals.append(checked.stated)
        earlier += sum(line.worth.value for line in checked.positions)
    return held, None if None in totals else sum(filter(None, totals))


def _of_accounts(held: Held, wanted: tuple[str, ...], place: str) -> Held:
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


def _in_several_currencies(held: Held, remarks: Remarks, converts: bool) -> bool:
    """Whether the values are. That is refused unless the caller `converts` them."""
    listed = sorted({line.worth.currency for _, lines in held for line in lines} - {""})
    if not any(differ(first, second) for first in listed for second in listed):
        return False
    table = held[0][0]
    block, roles = table.block, table.roles
    base = next((code for each in block.header if (code := currency_in(each)).isalpha()), "")
    apart = roles.value is not None and all(abs(at - roles.value) > 1 for at in roles.currencies)
    if not (base and apart and roles.currencies and roles.price is None):
        if converts:
            return True
        could = [at for at in block.numeric if headers.role_of(block.header[at]) in ("value", "amount", "")]
        unproved = roles.value is not None and not any(line.worth.is_proved for line in table.lines)
        raise Refusal(
            f"{block.grid.place} has holdings in {some(listed)}, and no value in one currency. Add that "
            "column, and name it with --column value=HEADER; or set currency in the mandate, and ingest "
            "rates. If a column of currencies is not the values', give --column currency=none.",
            block,
            value=[at for at in could if at not in roles.figures],
            currency=[None] * unproved,
        )
    assert roles.value is not None
    for _, lines in held:
        lines[:] = [replace(line, worth=replace(line.worth, currency=base)) for line in lines]
    remarks.warn(
        "statement_currency_assumed",
        f"{block.grid.place} lists securities in {some(listed)}. All of {block.header[roles.value]!r} "
        f"was taken to be in {base}, which another header names.",
        currency=base,
        listed=listed,
    )
    return False
