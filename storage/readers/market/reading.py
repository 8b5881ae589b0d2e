"""Reading one file of market data: open it, find the table, take its columns, decide what they are."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from lpm_model.errors import DataError, suggest
from lpm_model.notices import Notice
from storage.readers.cells import words
from storage.readers.cells.spacing import COARSE
from storage.readers.formats.containers import Contents, named_sheet, open_file
from storage.readers.formats.grid import Grid
from storage.readers.market.discount import UNCONVERTED, as_yields, is_discount_rate, unconverted
from storage.readers.market.doubts import doubts, rate_doubts
from storage.readers.market.kinds import Evidence, decide_kinds, weigh
from storage.readers.market.layout import Column, Remarks, check_columns, extract
from storage.readers.market.options import ReadOptions
from storage.readers.market.ordering import (
    coarse_returns,
    dated_at_end,
    frequencies,
    in_order,
    monthly_returns,
    remark_on_blanks,
)
from storage.readers.market.series import Reading, Series
from storage.readers.market.units import decide_units
from storage.readers.phrases import counted, some
from storage.readers.tables import Table, find_tables
from storage.readers.tables.finding import why_no_table

_MOST_OF_A_TOPIC = 5
_NAMELESS_SHEET = r"(sheet|tabelle|feuil|hoja|foglio|blad|table|data|prices?|nav|history|daily|monthly)? ?\d*"
_DEFAULTS = ReadOptions()


def _sheet(grids: list[Grid], options: ReadOptions, place: str) -> list[list[Table]]:
    """The tables of the sheet that the user named, or of the only sheet that has any."""
    grids = named_sheet(grids, options.sheet, place)
    found: dict[str, list[list[Table]] | DataError] = {}
    for grid in grids:
        try:
            tables = find_tables(grid, options.frequency)
        except DataError as error:
            found[grid.sheet or ""] = error
        else:
            if tables and (len(grids) == 1 or any(len(parts[0].rows) > 1 for parts in tables)):
                found[grid.sheet or ""] = tables
    if len(found) > 1:
        raise DataError(
            f"{place} has dated tables on the sheets {some(list(found), 20)}. Choose one with --sheet."
        )
    if not found:
        raise (
            why_no_table(max(grids, key=lambda grid: grid.height))
            if grids
            else DataError(f"{place} has no sheet.")
        )
    only = next(iter(found.values()))
    if isinstance(only, DataError):
        raise only
    return only


def _fallback_name(contents: Contents, grid: Grid, number: int, options: ReadOptions) -> str:
    """For an asset that no header names: the file's name, or what tells it from the file's other tables."""
    stem, sheet = contents.stem, (grid.sheet or "").strip()
    if stem in options.known or any(
        stem.casefold() == each.casefold() for each in (*options.rename, *options.columns)
    ):
        return stem
    if options.sheet and any(_has_tables(each) for each in contents.grids if each.sheet != grid.sheet):
        stem = f"{stem} {sheet}" if re.fullmatch(_NAMELESS_SHEET, words.fold(sheet)) else sheet
    return stem if number == 1 else f"{stem} {number}"


def _has_tables(grid: Grid) -> bool:
    try:
        return any(len(parts[0].rows) > 1 for parts in find_tables(grid))
    except DataError:
        return True


def _title(table: Table) -> str:
    """The text above a table that is not a row of names."""
    lines = [[cell for cell in row if cell] for row in table.above]
    return " ".join(
        " ".join(cells) for cells in lines[:-1] if len(cells) <= 2 or len(cells) < len(lines[-1]) / 2
    )


def _table(
    tables: list[list[Table]], number: int, options: ReadOptions, place: str, remarks: Remarks
) -> list[Table]:
    longest = max(len(parts[0].rows) for parts in tables)
    # A lone dated line above the data, such as a launch date, is no table.
    tables = [parts for parts in tables if len(parts[0].rows) > 1 or longest == 1]
    if number > len(tables):
        raise DataError(f"{place} has {counted(len(tables), 'table')}, so --table cannot be {number}.")
    parts = tables[number - 1]
    lines = parts[0].grid.lines
    if len(tables) > 1:
        starts = ", ".join(str(lines[each[0].first_row]) for each in tables[:12])
        title = parts[0].above[-2:-1]
        named = f" ({' '.join(title[0]).strip()[:80]!r})" if title else ""
        sentence = Notice(
            "table_chosen",
            f"read table {number}{named} of {len(tables)}, which start on rows {starts}.",
            table=number,
            tables=len(tables),
        )
        if options.table:
            remarks.notes.append(sentence)
        else:
            remarks.warnings.append(sentence.within(after=" --table chooses another."))
    for row in sorted({row for part in parts for row in part.skipped})[:3]:
        label = parts[0].grid.columns[parts[0].date_column][row].as_py()
        (remarks.notes if label else remarks.warnings).append(
            Notice(
                "row_without_date",
                f"left out row {lines[row]}{f' ({label[:40]!r})' if label else ''}, which has no date.",
                row=int(lines[row]),
            )
        )
    return parts


def _distinct(columns: list[Column], place: str, remarks: Remarks) -> list[Column]:
    """The columns that have numbers, each name once."""
    if empty := [each.name for each in columns if not len(each.values)]:
        remarks.warn("columns_empty", f"left out {some(empty)}: no prices or returns there.", columns=empty)
    by_name: dict[str, Column] = {}
    for each in columns:
        first = by_name.setdefault(each.name, each) if len(each.values) else each
        if not (np.array_equal(first.values, each.values) and np.array_equal(first.dates, each.dates)):
            raise DataError(
                f"{place}: columns {first.heading.column + 1} and {each.heading.column + 1} are both "
                f"{each.name!r}, with different numbers. Give them distinct names, or remove one."
            )
    spellings = Counter(name.casefold() for name in by_name)
    if twins := [name for name in by_name if spellings[name.casefold()] > 1]:
        remarks.warn(
            "names_differ_in_case",
            f"{some(twins)} differ only in letter case, and were read as different assets.",
            names=twins,
        )
    if not by_name:
        raise DataError(
            f"{place} has dates but no column of numbers. It needs prices or returns beside them."
        )
    return list(by_name.values())


def _series(
    found: Evidence, kind: str, units: str, options: ReadOptions, remarks: Remarks
) -> tuple[Series, Column]:
    column, frequency = found.column, found.frequency
    if kind in ("returns", "gains") and frequency == "monthly":
        column = monthly_returns(column, remarks)
    elif kind in ("returns", "gains") and frequency in COARSE:
        column = coarse_returns(column, frequency, options.dated, remarks)
    elif options.dated == "start":
        column = dated_at_end(column, frequency)
    if (kind, units) == ("yields", "percent") and is_discount_rate(column.name):
        units = UNCONVERTED
    values = column.values / 100 if units in ("percent", "discount", UNCONVERTED) else column.values
    with np.errstate(over="ignore"):
        values = values - 1 if units == "gross" else np.expm1(values) if units == "log" else values
        values = as_yields(values, column.name) if units == "discount" else values
    most = 1e12 if frequency == "yearly" else 1e6  # Germany's prices rose a billionfold in 1923
    wrong = values <= 0 if kind == "prices" else (values < -1) | ((values > most) & (kind != "prices"))
    if wrong.any():
        at = int(wrong.argmax())
        cause = (
            "is not a price, which is above zero. Correct it, leave the cell empty, or give --kind"
            if kind == "prices"
            else f"is a {'yield' if kind == 'yields' else 'return'} of {values[at]:.0%}, "
            f"{'below -100%' if values[at] < 0 else 'beyond belief'}. Correct it, or give --units or --kind"
        )
        raise DataError(f"{column.where(at)}: {column.values[at]:g} on {column.dates[at]} {cause}.")
    name = options.rename.get(column.name, column.name).strip()
    return Series(
        name, "returns" if kind == "gains" else kind, units, frequency, column.dates, values
    ), column


def _describe(series: list[Series]) -> list[str]:
    groups: dict[tuple[str, str, str | None], list[Series]] = defaultdict(list)
    for each in series:
        groups[each.kind, "percent" if each.units == UNCONVERTED else each.units, each.frequency].append(each)
    sentences: list[str] = []
    for (kind, units, frequency), own in groups.items():
        what = {"level": "prices", "gross": "gross gains", "log": "log returns"}.get(
            units, f"{kind} in {units}"
        )
        if kind == "yields":
            what = "discount rates in percent, as yields" if units == "discount" else "annual " + what
            what = f"{what}, accrued as cash (actual/365)"
        first, last = min(each.dates[0] for each in own), max(each.dates[-1] for each in own)
        names = some([each.name for each in own], 12)
        sentences.append(
            Notice(
                "series_read",
                f"{f'{frequency} ' if frequency else ''}{what}, {first} to {last}, for {names}.",
                series=[each.name for each in own],
                kind=kind,
                units=units,
                frequency=frequency,
                first=first.item(),
                last=last.item(),
            )
        )
    return sentences


def _warn(pairs: list[tuple[Series, Column]], options: ReadOptions, remarks: Remarks) -> None:
    topics: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for series, column in pairs:
        for topic, sentence in doubts(series, column.grid.lines[column.rows]):
            topics[topic].append((series.name, sentence))
    if sum(map(len, topics.values())) > 1 and words.are_currencies([each.name for each, _ in pairs]):
        remarks.warnings.append(rate_doubts(topics))
        topics.clear()
    for topic, found in topics.items():
        remarks.warnings.extend(sentence for _, sentence in found[:_MOST_OF_A_TOPIC])
        if rest := [name for name, _ in found[_MOST_OF_A_TOPIC:]]:
            remarks.warn(
                "more_series",
                f"there are also {topic} in {some(rest, 20)}.",
                series=rest,
                like=Notice.of(found[0][1]).code,
            )
    remarks.warnings.extend(unconverted(each.name) for each, _ in pairs if each.units == UNCONVERTED)
    remark_on_blanks(pairs, options, remarks)


@np.errstate(all="ignore")
def read_contents(
    contents: Contents, place: str, options: ReadOptions, lenient: bool = False
) -> tuple[Reading, list[str]]:
    """The series in what was opened, and every name that --columns could have chosen."""
    tables, numbers = _sheet(contents.grids, options, place), options.tables or (1,)
    read = [
        _read_table(contents, tables, each, options, place, lenient or len(numbers) > 1) for each in numbers
    ]
    series = tuple(each for reading, _ in read for each in reading.series)
    offered = [name for _, names in read for name in names]
    if not series:
        check_columns(options, offered, place)
    if twice := [name for name, count in Counter(each.name for each in series).items() if count > 1]:
        raise DataError(
            f"{place}: {some(twice)} would come from more than one of the tables. Read one table at a time, "
            "and tell the assets apart with --rename."
        )
    notes = dict.fromkeys(note for reading, _ in read for note in reading.notes)
    warnings = dict.fromkeys(warning for reading, _ in read for warning in reading.warnings)
    return Reading(place, series, (*notes, *contents.notes), tuple(warnings)), offered


def _read_table(
    contents: Contents,
    tables: list[list[Table]],
    number: int,
    options: ReadOptions,
    place: str,
    lenient: bool,
) -> tuple[Reading, list[str]]:
    remarks = Remarks([], [])
    parts = _table(tables, number, options, place, remarks)
    stem = _fallback_name(contents, parts[0].grid, number, options)
    if len(contents.grids) > 1:
        remarks.note("sheet_chosen", f"read the sheet {parts[0].grid.sheet!r}.", sheet=parts[0].grid.sheet)
    columns, offered = [], []
    for part in parts:
        own, names = extract(part, stem, options, remarks)
        columns += own
        offered += names
    if not columns and options.columns and len(options.tables) > 1:
        return Reading(place, ()), offered
    if not lenient or not columns:
        check_columns(options, offered, place)
    columns = [in_order(each, remarks) for each in _distinct(columns, place, remarks)]
    spelled = {old.strip().casefold(): new for old, new in options.rename.items()}
    renamed = {
        each.name: spelled[each.name.casefold()] for each in columns if each.name.casefold() in spelled
    }
    options = replace(options, rename=renamed)
    found = [weigh(*pair) for pair in zip(columns, frequencies(columns, options), strict=True)]
    title = f"{words.fold(contents.stem)} {' '.join(map(words.fold, _title(parts[0]).split()))}"
    kinds = decide_kinds(found, options, place, title, remarks)
    made: dict[Evidence, tuple[Series, Column]] = {}
    for kind in dict.fromkeys(kinds):
        alike = [each for each, own_kind in zip(found, kinds, strict=True) if own_kind == kind]
        for each, units in zip(alike, decide_units(alike, kind, options, place, title, remarks), strict=True):
            made[each] = _series(each, kind, units, options, remarks)
    pairs = [made[each] for each in found]
    series = [each for each, _ in pairs]
    for name, count in Counter(each.name for each in series).items():
        if count > 1:
            raise DataError(f"{place}: --rename gives {count} assets the name {name!r}. Give each its own.")
    _warn(pairs, options, remarks)
    notes = dict.fromkeys(
        Notice.of(each).within(f"{place}: ", file=place) for each in (*_describe(series), *remarks.notes)
    )
    warnings = dict.fromkeys(Notice.of(each).within(f"{place}: ", file=place) for each in remarks.warnings)
    return Reading(place, tuple(series), tuple(notes), tuple(warnings)), offered


def read_files(paths: Sequence[Path], options: ReadOptions = _DEFAULTS) -> list[Reading]:
    """Read several files of prices, returns or yields with one set of options.

    Args:
        paths: CSV, Excel, HTML or parquet files, which may be compressed.
        options: What the files leave open. A name in them need occur in only one of the files.

    Returns:
        One reading for each file, for `Market.ingest`.

    Raises:
        DataError: A file cannot be read without a guess, or lacks a name that the options give.
    """
    readings, offered = [], []
    for path in paths:
        reading, names = read_contents(
            open_file(Path(path), options.encoding), str(Path(path)), options, len(paths) > 1
        )
        readings.append(reading)
        offered += names
    place = str(paths[0]) if len(paths) == 1 else "The set of files"
    check_columns(options, offered, place)
    present = {series.name for reading in readings for series in reading.series}
    for old, new in options.rename.items():
        if new.strip() not in present or old.strip().casefold() not in map(str.casefold, offered):
            raise DataError(f"{place} has no asset {old!r} to rename. {suggest(old, sorted(present))}")
    return readings


def read_file(path: Path, options: ReadOptions = _DEFAULTS) -> Reading:
    """Read one file of prices, returns or yields.

    Args:
        path: A CSV, Excel, HTML or parquet file, which may be compressed.
        options: What the file leaves open.

    Returns:
        Its series, with notes on how they were read.

    Raises:
        DataError: It cannot be read without a guess.
    """
    return read_files([path], options)[0]
