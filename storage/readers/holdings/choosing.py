"""Which of a file's tables hold its positions, so that none is missed and none counts twice."""

import re
from dataclasses import dataclass, field

from lpm_model.errors import DataError
from storage.readers.holdings import headers
from storage.readers.holdings.blocks import Block
from storage.readers.holdings.options import StatementOptions
from storage.readers.holdings.roles import NoPositions, find_roles
from storage.readers.holdings.rows import Table, read_table
from storage.readers.phrases import some


@dataclass
class Choice:
    tables: list[Table] = field(default_factory=list)
    others: dict[Block, str] = field(default_factory=dict)  # with the reason for each
    numbers: dict[Block, int] = field(default_factory=dict)  # as --table counts them
    warnings: list[str] = field(default_factory=list)


def choose(blocks: list[Block], options: StatementOptions) -> Choice:
    headed = [block for block in blocks if block.line and block.numeric]
    candidates = headed or [block for block in blocks if block.numeric]
    choice = Choice(numbers={block: number for number, block in enumerate(candidates, 1)})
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
                choice.others[block] = str(reason)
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
            raise DataError(
                f"{table.block.grid.place}, row {table.block.line}: table {choice.numbers[table.block]}, "
                f"with {some([line.name for line in lines], 3)}, may be more holdings or a summary of table "
                f"{choice.numbers[main.block]}. Name the tables to read, with --table for each."
            )
    choice.tables = [table for table in choice.tables if table in kept]
