"""Which of a file's tables hold its positions, so that none is missed and none counts twice."""

import re
from dataclasses import dataclass, field

from lpm_model.errors import DataError
from lpm_model.notices import Notice
from storage.readers.cells import words
from storage.readers.holdings import headers
from storage.readers.holdings.blocks import Block, Refusal
from storage.readers.holdings.options import StatementOptions
from storage.readers.holdings.roles import NoPositions, find_roles
from storage.readers.holdings.rows import Table, read_table
from storage.readers.holdings.statement import LeftOut
from storage.readers.phrases import some

# A table that is left out for one of these reasons may hold positions all the same.
_UNSURE = ("table_lacks_column", "table_several_dates")
SKIPPED = "it was to be skipped"


@dataclass
class Choice:
    tables: list[Table] = field(default_factory=list)
    others: dict[Block, str] = field(default_factory=dict)  # with the reason for each
    numbers: dict[Block, int] = field(default_factory=dict)  # as --table counts them
    refusals: list[Refusal] = field(default_factory=list)  # of the tables that lack something
    skipped: list[LeftOut] = field(default_factory=list)


def choose(blocks: list[Block], options: StatementOptions) -> Choice:
    skipped = [row for block in blocks for row in block.rows if options.skip and row.is_among(options.skip)]
    for block in blocks if skipped else ():
        block.rows = [row for row in block.rows if not row.is_among(options.skip)]
    headed = [block for block in blocks if block.line and block.numeric]
    candidates = headed or [block for block in blocks if block.numeric]
    choice = Choice(numbers={block: number for number, block in enumerate(candidates, 1)})
    choice.skipped = [LeftOut(row.line, row.line, row.shown, SKIPPED) for row in skipped]
    if max(options.tables, default=0) > len(candidates):
        raise DataError(
            f"{blocks[0].grid.place} has {len(candidates)} table(s), so --table cannot be "
            f"{max(options.tables)}."
        )
    sectioned = [block for block in candidates if block.header[:2] == ["", ""] and block.title]
    positions = [block for block in sectioned if re.search(r"positions$", block.title, re.IGNORECASE)]
    for block in blocks:
        if block not in choice.numbers:
            choice.others[block] = "no table"
        elif options.tables and choice.numbers[block] not in options.tables:
            choice.others[block] = "not among the tables asked for"
        elif positions and block not in positions and not options.tables:
            choice.others[block] = "another section than the positions"
        else:
            try:
                choice.tables.append(read_table(block, find_roles(block, options.columns), options.prices))
            except NoPositions as reason:
                choice.others[block] = reason.args[0]
                choice.refusals.append(reason)
    if not options.tables and not all(table.roles.many_dates for table in choice.tables):
        dated = {
            table.block: Notice("table_several_dates", "rows of several dates, as transactions have")
            for table in choice.tables
            if table.roles.many_dates
        }
        choice.tables, choice.others = (
            [each for each in choice.tables if each.block not in dated],
            choice.others | dated,
        )
    if not options.tables:
        _drop_repeats(choice)
    return choice


def _worth(table: Table) -> float:
    lines = [line for line in table.lines if line.name and not headers.is_only_total(line.name)]
    return sum(line.worth.value for line in lines if not line.is_cash)


def _has_units(table: Table) -> bool:
    return any(line.has_units for line in table.lines)


def _drop_repeats(choice: Choice) -> None:
    """Tables under one header are accounts. One under another header may only sum them up, or repeat them."""
    if len({tuple(table.block.header) for table in choice.tables}) < 2:
        return
    main = max(
        choice.tables, key=lambda table: (_has_units(table), table.roles.value is not None, len(table.lines))
    )
    kept = [table for table in choice.tables if table.block.header == main.block.header]
    seen = {
        (label, round(line.worth.value)) for table in kept for line in table.lines for label in line.labels
    }
    detailed = sum(_worth(table) for table in choice.tables if _has_units(table)) or sum(map(_worth, kept))
    for table in (each for each in choice.tables if each not in kept):
        lines = [
            line
            for line in table.lines
            if line.name and not line.is_cash and not headers.is_only_total(line.name)
        ]
        if all(any((label, round(line.worth.value)) in seen for label in line.labels) for line in lines):
            choice.others[table.block] = "it repeats the positions" if lines else "a table of cash"
        elif _has_units(table):
            kept.append(table)
        elif any(
            abs(each - detailed) <= max(1.0, 0.001 * detailed)
            for each in (_worth(table), *(line.worth.value for line in lines))
        ):
            choice.others[table.block] = "a summary of the positions"
        else:
            raise Refusal(
                f"{table.block.grid.place}, row {table.block.line}: table {choice.numbers[table.block]}, "
                f"with {some([line.name for line in lines], 3)}, may be more holdings or a summary of table "
                f"{choice.numbers[main.block]}. Name the tables to read, with --table for each.",
                table.block,
                tables=[sorted(choice.numbers[each.block] for each in own) for own in (kept, [*kept, table])],
            )
    choice.tables = [table for table in choice.tables if table in kept]


def holds_transactions(reason: str) -> bool:
    """Whether a table was left out as a list of transactions, whose figures are no balances."""
    return Notice.of(reason).code in ("table_of_transactions", "table_several_dates")


def unread_tables(choice: Choice) -> list[str]:
    """Tables that lack a role, and have units under their header, may be holdings."""
    return [
        Notice(
            "statement_table_left_out",
            f"{block.grid.place}, row {block.line}: table {choice.numbers[block]} was left out, as it has "
            f"{reason}.",
            table=choice.numbers[block],
            row=block.line,
            cause=Notice.of(reason).code,
        )
        for block, reason in choice.others.items()
        if block.line and Notice.of(reason).code in _UNSURE and _may_hold(block)
    ]


def _may_hold(block: Block) -> bool:
    return any(headers.role_of(each) == "units" for each in block.header) or not any(
        headers.figure_of(each) or headers.text_of(each) or words.field_of(each) for each in block.header
    )


def rows_left_out(choice: Choice, used: set[int]) -> tuple[LeftOut, ...]:
    found = [each for table in choice.tables for each in table.left_out if each.first not in used]
    found += choice.skipped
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
