"""Which cells of a table are which asset: wide, long, or one asset with open-high-low-close columns."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lpm_model.errors import DataError, suggest
from lpm_model.notices import Notice
from storage.readers.cells import words
from storage.readers.cells.dates import parse_dates
from storage.readers.cells.numbers import MISSING, assumed_mark, parse_numbers, plain_floats, proven_mark
from storage.readers.formats.grid import Grid, matches, unguard
from storage.readers.market.bars import find_bars
from storage.readers.market.options import ReadOptions
from storage.readers.market.securities import securities
from storage.readers.phrases import some
from storage.readers.tables import Table
from storage.readers.tables.columns import MISSING_RETURN, check_widths, sort_columns
from storage.readers.tables.headers import Heading, headings, with_whole_names

_WORKBOOK_NUMBER = r"^(-?\d+(\.\d+)?e[-+]?\d+|-?\d*)$"
_MANY_CELLS = 200_000
_SENTINELS = (-99.99, -999.0, -999.99, -9999.0, -99999.0)


@dataclass(frozen=True, eq=False)
class Column:
    """One asset's numbers as written, in the file's order, with the grid rows that they came from."""

    name: str
    heading: Heading
    grid: Grid
    rows: np.ndarray
    dates: np.ndarray
    values: np.ndarray
    header_text: str
    percent: bool
    money: bool
    table_dates: np.ndarray

    def where(self, at: int) -> str:
        return self.grid.where(int(self.rows[at]), self.heading.column, self.heading.name)


@dataclass(frozen=True)
class Remarks:
    """Sentences gathered while one file is read, each to follow the file's name."""

    notes: list[str]
    warnings: list[str]

    def note(self, code: str, text: str, /, **data: object) -> None:
        self.notes.append(Notice(code, text, **data))

    def warn(self, code: str, text: str, /, **data: object) -> None:
        self.warnings.append(Notice(code, text, **data))


def _same(given: str, name: str) -> bool:
    return unguard(given).casefold() == name.casefold()


def _listed(options: ReadOptions, offered: list[str]) -> tuple[str, ...]:
    """The names in --columns. Commas part names, unless a name has one of its own."""
    return tuple(
        part
        for given in options.columns
        for part in ([given] if any(_same(given, name) for name in offered) else given.split(","))
    )


def _best_fields(
    found: list[Heading], long: bool, options: ReadOptions, place: str, remarks: Remarks, close: int | None
) -> list[Heading]:
    """For each asset with several fields, the one that the user named or that best gives its return."""
    by_asset: dict[str, list[Heading]] = defaultdict(list)
    for heading in found:
        by_asset[heading.asset].append(heading)
    order = list(words.FIELDS)
    if options.kind:
        order.sort(key=lambda field: words.KIND_OF_FIELD.get(field) != options.kind)
    chosen, passed = [], []
    for asset, own in by_asset.items():
        asked = [each for each in own if any(_same(given, each.field) for given in options.columns)]
        if not own[0].field:
            chosen += own
            continue
        if len(asked) > 1:
            chosen += [Heading(each.column, each.name, f"{asset} {each.field}".strip()) for each in asked]
            continue
        ranked = [
            (order.index(field), each) for each in own if (field := words.field_of(each.field)) in order
        ]
        top = asked or [each for each in own if each.column == close]
        top = top or [each for rank, each in ranked if rank == min(rank for rank, _ in ranked)]
        if len(top) != 1:
            raise DataError(
                f"{place}: it is not clear which of {some([each.field for each in top or own])} holds the "
                "asset's prices or returns. Name it with --columns, or give the columns distinct names."
            )
        chosen += top
        passed += [each.field for each in own if each is not top[0]]
    used = list(dict.fromkeys(each.field for each in chosen if each.field))
    if passed := list(dict.fromkeys(passed)):
        remarks.note(
            "fields_chosen",
            f"used {some(used)}, and not {some(passed, 8)}. --columns chooses another.",
            used=used,
            passed_over=passed,
        )
    if close is not None and not options.columns:
        remarks.note(
            "close_chosen",
            f"the columns are one asset's high, low and so on, and {some(used)} is its close.",
            used=used,
        )
    if strange := [field for field in passed if not words.field_of(field) and not (long or options.columns)]:
        remarks.warn(
            "columns_left_out",
            f"left out {some(strange)} as fields of one asset. --columns can include them.",
            columns=strange,
        )
    if passed and all(words.field_of(field) in ("close", "price") for field in used):
        paid = any(words.is_one_of(field, words.DIVIDENDS) for field in passed)
        (remarks.warnings if paid else remarks.notes).append(
            Notice(
                "prices_unadjusted",
                f"{some(used)} is not marked as adjusted, so the returns may lack dividends.",
                used=used,
            )
        )
    return chosen


def _as_bars(
    table: Table, found: list[Heading], days: np.ndarray, stem: str, options: ReadOptions
) -> tuple[list[Heading], int | None]:
    """The headings as fields of one asset, and its close, if the numbers are bars that the headers hide."""
    # "Values" above several names says nothing of what they are.
    bare = all(each.asset and words.field_of(each.field) == "value" for each in found)
    own = [Heading(each.column, each.asset, each.asset) for each in found] if bare else found
    names = {each.name for each in own}
    named = {given.casefold() for given in _listed(options, list(names))}
    priced = any(
        each.field and (each.asset or words.field_of(each.field) not in (None, "other")) for each in own
    )
    if priced or len(named) > 1:
        return found, None
    expected = not any(names) or (unguard(stem) in options.known and not names & options.known.keys())
    expected |= {"high", "low"} <= set(map(words.fold, names))
    if not (sets := find_bars(table, [each.column for each in own], days, expected)):
        return found, None
    labels, bars = {each.column: each.name or f"column {each.column + 1}" for each in own}, sets[0]
    close = next((at for at in bars.columns if words.field_of(labels[at]) == "close"), bars.close)
    if not named and (len(sets) > 1 or close is None):
        raise DataError(
            f"{table.grid.place}: {some([labels[at] for at in bars.columns])} look like the open, high, low "
            "and close of one asset. Name the closing price, or the assets, with --columns."
        )
    # An asset that is stored or renamed under its field's name keeps that name.
    taken = {each.casefold() for each in (*options.known, *options.rename)}
    others = named - {labels[at].casefold() for at in bars.columns} - {stem.casefold()}
    if len(sets) > 1 or named & taken or others:
        return found, None
    return [Heading(at, label, "", label, at in bars.columns) for at, label in labels.items()], close


def _wanted(name: str, heading: Heading, options: ReadOptions, fields: set[str]) -> bool:
    assets = [given for given in options.columns if unguard(given).casefold() not in fields]
    return not assets or any(_same(given, each) for given in assets for each in (name, heading.name))


def _mark(
    table: Table,
    heading: Heading,
    anywhere: Callable[[], str | None],
    options: ReadOptions,
    seen: Counter[str],
) -> str:
    """A column's decimal mark: the user's word, its own cells, or the other columns."""
    cells = table.cells(heading.column)
    if heading.column in table.grid.typed:
        return "point"
    if options.decimal:
        return options.decimal
    if table.grid.separator is None and pc.all(pc.match_substring_regex(cells, _WORKBOOK_NUMBER)).as_py():
        return "point"
    # Once a column has shown points, only a comma can show otherwise.
    if (
        seen["point"]
        and not seen["comma"]
        and b"," not in (cells.buffers()[2] or pa.py_buffer(b"")).to_pybytes()
    ):
        return "point"
    mark = proven_mark([cells]) or next(iter(+seen), None) or anywhere()
    if mark:
        seen[mark] += 1
        return mark
    return assumed_mark(
        cells,
        table.grid.separator,
        lambda at: table.grid.where(int(table.rows[at]), heading.column, heading.name),
        "Give --decimal point or --decimal comma.",
        scale_free=options.kind in (None, "prices"),
    )


def _column_name(heading: Heading, stem: str, alone: bool, table: Table, options: ReadOptions) -> str:
    if heading.field and not heading.asset and any(_same(old, heading.field) for old in options.rename):
        return heading.field
    if heading.asset or heading.field or alone:
        return heading.asset or unguard(stem)
    raise DataError(
        f"{table.grid.where(table.first_row, heading.column)}: the column has numbers but no name. "
        "Put a row of asset names above the table, or choose the named columns with --columns."
    )


def extract(
    table: Table, stem: str, options: ReadOptions, remarks: Remarks
) -> tuple[list[Column], list[str]]:
    """The wanted assets of a table, and every name that --columns could have chosen in it."""
    grid = table.grid
    numeric, text = sort_columns(table)
    if not numeric:
        return [], []
    found, names = headings(table, numeric)
    check_widths(table, names)
    dates = parse_dates(
        table.cells(table.date_column),
        options.dates,
        lambda at: grid.where(int(table.rows[at]), table.date_column),
    )
    remarks.notes.extend((*grid.notes, *dates.notes))
    remarks.warnings.extend(dates.warnings)
    groups = securities(
        table, text, dates.days, len({each.asset for each in found}) == 1, options, remarks.notes
    )
    close = None
    if not groups:
        used = (*options.columns, *_listed(options, []), *options.rename, *options.known)
        found = with_whole_names(table, found, {unguard(name).casefold() for name in used})
        found, close = _as_bars(table, found, dates.days, stem, options)
    offered = [name for each in found for name in (each.asset, each.field) if name] + list(groups or ())
    offered += [] if groups or any(each.asset for each in found) else [unguard(stem)]
    options = replace(options, columns=_listed(options, offered))
    fields = {each.field.casefold() for each in found if each.field}
    if groups:
        found = [Heading(each.column, each.name, "", each.name) for each in found]
        fields = {each.name.casefold() for each in found}
    else:
        _remark_unread(table, text, numeric, names, options, remarks)
    chosen = (
        found
        if groups and len(found) == 1
        else _best_fields(found, bool(groups), options, grid.place, remarks, close)
    )
    if groups and len(chosen) > 1:
        raise DataError(f"{grid.place}: a long table has one column of values. Name only one with --columns.")
    columns, seen, every_row = [], Counter[str](), np.arange(len(table.rows))
    anywhere = cache(lambda: proven_mark(table.cells(at) for at in numeric))
    is_large = len(chosen) * len(table.rows) > _MANY_CELLS and not options.columns
    ahead = plain_floats([table.cells(each.column) for each in chosen]) if is_large else [None] * len(chosen)
    for heading, plain in zip(chosen, ahead, strict=True):
        if (
            not groups
            and options.columns
            and not _wanted(heading.asset or unguard(stem), heading, options, fields)
        ):
            continue
        if (
            words.is_one_of(heading.name, words.VOLUMES)
            and not heading.field
            and not options.columns
            and len(chosen) > 1
        ):
            remarks.warn(
                "columns_left_out",
                f"left out {heading.name!r}, which is not an asset. --columns can include it.",
                columns=[heading.name],
            )
            continue

        def where(at: int, heading: Heading = heading) -> str:
            return grid.where(int(table.rows[at]), heading.column, heading.name)

        missing = MISSING_RETURN if words.field_of(heading.field) == "return" else MISSING
        mark = _mark(table, heading, anywhere, options, seen)
        numbers = parse_numbers(table.cells(heading.column), mark, where, missing, plain)
        present = ~np.isnan(numbers.values)
        if (numbers.values <= _SENTINELS[0]).any() and (coded := np.isin(numbers.values, _SENTINELS)).any():
            remarks.note(
                "missing_value_marker",
                f"{numbers.values[coded][0]:g} was taken to mark a missing value.",
                value=float(numbers.values[coded][0]),
            )
            present &= ~coded
        header_text = " ".join(table.headers(heading.column))
        own = groups or {_column_name(heading, stem, len(chosen) == 1, table, options): every_row}
        for name, rows in own.items():
            if _wanted(name, heading, options, fields):
                at = slice(None) if not groups and present.all() else rows[present[rows]]
                where_from = (grid, table.rows[at], dates.days[at], numbers.values[at])
                columns.append(
                    Column(
                        name, heading, *where_from, header_text, numbers.percent, numbers.money, dates.days
                    )
                )
    if seen["comma"]:
        remarks.note("decimal_comma", "numbers have a decimal comma.")
    return columns, offered


def _remark_unread(
    table: Table,
    text: list[int],
    numeric: list[int],
    names: list[str] | None,
    options: ReadOptions,
    remarks: Remarks,
) -> None:
    if options.columns or not names:
        return
    taken = {*text, *numeric}
    if empty := [
        names[at] for at in table.columns if names[at] and at not in taken and not words.field_of(names[at])
    ]:
        remarks.warn("columns_empty", f"left out {some(empty)}: no prices or returns there.", columns=empty)
    for at in text:
        name = names[at] or f"column {at + 1}"
        digits = matches(table.cells(at)[:50], r"^\W?\d").any() and not words.field_of(name)
        (remarks.warnings if digits else remarks.notes).append(
            Notice("column_of_text", f"left out {name!r}, which holds text.", column=name)
        )


def check_columns(options: ReadOptions, offered: list[str], place: str) -> None:
    for given in _listed(options, offered):
        if not any(_same(given, name) for name in offered):
            raise DataError(
                f"{place} has no column {given!r} with numbers. {suggest(given, dict.fromkeys(offered))}"
            )
