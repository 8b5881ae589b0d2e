"""From the rows above a table to each column's asset and field."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import accumulate, takewhile

import pyarrow as pa

from storage.readers.cells import words
from storage.readers.cells.dates import looks_like_date
from storage.readers.cells.numbers import looks_like_number
from storage.readers.formats.grid import unguard
from storage.readers.tables import Table

# The labels of the rows that name a statistical office's series.
_SERIES = words.vocabulary("title, cdid, mnemonic, series code, series name, identifier")


@dataclass(frozen=True)
class Heading:
    """A column's name as written, and the asset and field (Close, Volume) that it names, or ""."""

    column: int
    name: str
    asset: str = ""
    field: str = ""
    is_bar: bool = False  # an open, high, low or close, by the numbers beside it


def _is_unit(cell: str) -> bool:
    return (
        not words.fold(cell)
        or words.is_one_of(cell, words.UNITS)
        or bool(re.fullmatch(r"[(\[].*[)\]]", cell))
    )


def _label_rank(table: Table, row: list[str]) -> int:
    """How surely the cell above the dates marks its row as the one with the names."""
    label = row[table.date_column]
    if words.is_one_of(label, words.DATE) or words.is_one_of(label, words.YEAR):
        return 4
    if any(words.is_one_of(label, names) for names in (*words.LABELS, _SERIES)):
        return 3 if not label.endswith(":") else 1
    return 2 if not label or re.fullmatch(r"Unnamed: ?\d+", label) else 1


def _name_row(table: Table, columns: list[int], rows: list[list[str]]) -> list[str] | None:
    best, best_score = None, None
    for position, row in enumerate(rows):
        cells = [row[at] for at in columns if row[at]]
        rank = _label_rank(table, row)
        if not cells or (rank < 3 and len(rows) > 1 and len(set(cells)) < 3 and all(map(_is_unit, cells))):
            continue
        numbers = looks_like_number(pa.array(cells))
        figures = numbers | looks_like_date(pa.array(cells), False)
        if rank < 3 and figures.all() and not all(cell.isdigit() for cell in cells):
            continue
        score = (len(set(cells)) > len(columns) / 2, rank, not numbers.all(), len(set(cells)), position)
        if best_score is None or score > best_score:
            best, best_score = row, score
    return best


def _is_field_row(row: list[str], columns: list[int]) -> bool:
    fields = [words.field_of(row[at]) for at in columns]
    known = [field for field in fields if field]
    if len(known) == len(fields):
        return any(field != "other" for field in known)
    # Value beside Growth is an asset.
    return len(known) >= max(2, len(fields) / 2) and not set(known) <= {"other", "value", "yield"}


def _owners(table: Table, columns: list[int], field_row: list[str]) -> dict[int, str]:
    """The asset above or below each field, where a row gives them. A merged cell covers those after it."""
    repeated = len({field_row[at] for at in columns}) < len(columns)
    beside = len(table.columns) < len(table.grid.columns) - 1 and len(table.columns) < 8
    best: dict[int, str] = {}
    best_score = (0, 0)
    for row in table.above:
        rank = _label_rank(table, row)
        labelled = words.is_one_of(row[table.date_column], words.LABELS[0]) or rank == 3
        if row is field_row or not (repeated or labelled or beside):
            continue
        owner, owners = "" if labelled or rank == 4 else row[table.date_column] * beside, {}
        for at in table.columns:
            owner = owners[at] = row[at] or owner
        owners = {at: owners[at] for at in columns}
        pairs = {(owners[at], field_row[at]) for at in columns}
        if all(owners.values()) and len(pairs) == len(columns) and not all(map(_is_unit, owners.values())):
            score = (labelled + 1, -len(set(owners.values())))
            if (repeated or len(set(owners.values())) == 1) and score > best_score:
                best, best_score = owners, score
    return best


def _split_name(name: str) -> tuple[str, str] | None:
    """The asset and field of a name such as SPY.Close, Adj Close_SPY or ('Close', 'SPY')."""
    splits = []
    for mark in re.finditer(r"['\"]?\s*[-_.,:| ]+\s*['\"]?", name[:200]):
        left, right = name[: mark.start()].lstrip("('"), name[mark.end() :].removesuffix("')")
        splits += [
            (asset, field)
            for asset, field in ((left, right), (right, left))
            if asset and words.field_of(field)
        ]
    return max(splits, key=lambda split: len(split[1]), default=None)


def _flattened(names: dict[int, str]) -> list[Heading] | None:
    splits = {at: _split_name(name) for at, name in names.items()}
    found = {at: split for at, split in splits.items() if split}
    fields = Counter(asset for asset, _ in found.values())
    priced = {
        asset for asset, field in found.values() if words.field_of(field) in ("adjusted", "close", "price")
    }
    several = {asset for asset in priced if fields[asset] > 1}
    if not several:
        return None
    return [
        Heading(at, name, unguard(found[at][0]), found[at][1])
        if at in found and found[at][0] in several
        else Heading(at, name, name)
        for at, name in names.items()
    ]


def _carried(before: str, cell: str) -> str:
    return cell or before


def _stacked(table: Table, columns: list[int]) -> dict[int, str]:
    """Each column's header rows, read from top to bottom. A merged cell covers those after it if need be."""
    rows = list(takewhile(lambda row: any(row[at] for at in columns), table.above[:-9:-1]))[::-1]
    merged = [[*accumulate(row, _carried)] for row in rows[:-1]] + rows[-1:]
    tries = [{at: unguard(" ".join(row[at] for row in own)) for at in columns} for own in (rows, merged)]
    # Under merged cells, the upper names stand over the first of each run of the same lower ones.
    lower = [rows[-1][at] for at in columns] if rows else []
    runs = len(set(lower)) > 1 and lower == lower[: len(set(lower))] * (len(lower) // len(set(lower)))
    return tries[(runs and len(set(lower)) < len(lower)) or len(set(tries[0].values())) < len(columns)]


def with_whole_names(table: Table, found: list[Heading], used: set[str]) -> list[Heading]:
    """The headings, by all their header rows where one row's names clash or the whole name is `used`.

    `used` are the names, in lower case, that the user gives or the store has. They keep their meaning.
    """
    whole = _stacked(table, [each.column for each in found])
    counts = Counter((each.asset, each.field) for each in found)
    if len(table.above) < 2 or len(set(whole.values()) - {""}) < len(found):
        return found
    short = {name.casefold() for each in found for name in (each.asset, each.field)}
    if len(counts) == len(found) and not (used - short) & {name.casefold() for name in whole.values()}:
        return found
    kept = [each for each in found if counts[each.asset, each.field] == 1 and each.name.casefold() in used]
    whole |= {each.column: each.name for each in kept}
    return [Heading(at, name, name) for at, name in whole.items()]


def headings(table: Table, columns: list[int]) -> tuple[list[Heading], list[str] | None]:
    """The headings of the columns that hold numbers, and the row that names all columns."""
    for row in reversed(table.above):
        filled = list(row)
        for at in columns[1:]:
            filled[at] = filled[at] or filled[at - 1]
        if _is_field_row(row, columns) or (
            _is_field_row(filled, columns) and _owners(table, columns, filled)
        ):
            owners = _owners(table, columns, row if all(row[at] for at in columns) else filled)
            others = [each for each in table.above if each is not row and _label_rank(table, each) == 4]
            if not owners and any(each[at] for each in others for at in columns):
                continue
            fields = filled if owners else row
            found = [
                Heading(at, fields[at], unguard(owners.get(at, "")), fields[at] or "?") for at in columns
            ]
            return found, row
    named = _name_row(table, columns, table.above)
    names = {at: unguard(named[at]) if named else "" for at in columns}
    return _flattened(names) or [Heading(at, name, name) for at, name in names.items()], named
