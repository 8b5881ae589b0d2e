"""Grids from files with typed cells: Excel and OpenDocument, parquet, and XML or HTML saved as .xls."""

import ast
import io
import re
import zipfile
from contextlib import suppress
from datetime import date
from html.parser import HTMLParser
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lpm_model.errors import DataError
from storage.readers.formats.grid import Grid
from storage.readers.formats.sizes import MAX_COLUMNS, check_bytes, check_cells


def _cell(value: object) -> str:
    """A cell as text. A fraction gets an exponent, so that its point is never taken for a thousands mark."""
    if isinstance(value, float):
        written = str(int(value)) if value.is_integer() and abs(value) < 1e15 else repr(value)
        return f"{written}e0" if "." in written and "e" not in written else written
    return value.isoformat() if isinstance(value, date) else str(value).strip()


def check_extent(archive: zipfile.ZipFile, place: str) -> None:
    """Refuse a sheet whose stated extent is too large: a sheet is loaded whole, empty cells too."""
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            with archive.open(name) as sheet:
                extent = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', sheet.read(4096))
            if extent:
                columns = sum((letter - 64) * 26**power for power, letter in enumerate(extent[1][::-1]))
                check_cells(int(extent[2]), columns, place)


def _by_calamine(data: bytes, place: str) -> dict[str, list[list[str]]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    workbook, found = CalamineWorkbook.from_filelike(io.BytesIO(data)), {}
    for name in (sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet):
        sheet = workbook.get_sheet_by_name(name)
        check_cells(*(sheet.end or (0, 0)), place)
        found[name] = [[_cell(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
    return found


def _by_xlrd(data: bytes, place: str) -> dict[str, list[list[str]]]:
    """It is slower, and bears with what old writers of .xls got wrong."""
    import xlrd

    workbook = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ignore_workbook_corruption=True)

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _cell(xlrd.xldate_as_datetime(cell.value, workbook.datemode)).removesuffix("T00:00:00")
        return "" if cell.ctype == xlrd.XL_CELL_ERROR else _cell(cell.value)

    for sheet in workbook.sheets():
        check_cells(sheet.nrows, sheet.ncols, place)
    return {sheet.name: [list(map(text, row)) for row in sheet.get_rows()] for sheet in workbook.sheets()}


def sheets(data: bytes, place: str) -> list[Grid]:
    causes = []
    for reader in (_by_calamine, *[_by_xlrd] * (not data.startswith(b"PK"))):
        try:
            found = reader(data, place)
        except (DataError, KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException as error:  # A panic in the Rust reader is not an Exception.
            causes.append(str(error))
        else:
            return [
                Grid.of_rows(f"{place}, sheet {name!r}" if len(found) > 1 else place, rows, name)
                for name, rows in found.items()
            ]
    if (
        re.search("password|encrypt", " ".join(causes), re.IGNORECASE)
        or "Encrypt".encode("utf-16-le") in data
    ):
        raise DataError(f"{place} is a workbook with a password. Save it again without one.")
    raise DataError(
        f"{place} is damaged, or is no workbook ({causes[-1]}). Export it again, or save it as CSV."
    )


def _as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if isinstance(column.type, pa.BaseExtensionType):
        column = column.storage
    if pa.types.is_timestamp(column.type) and column.type.tz not in (None, "UTC"):
        column = pc.local_timestamp(column)
    if pa.types.is_nested(column.type):
        return pa.repeat("", len(column))
    return pc.utf8_trim_whitespace(column.cast(pa.string())).fill_null("")


def _levels(name: str) -> list[str]:
    """The levels of a column name, which pandas writes as a tuple where there are several."""
    with suppress(ValueError, SyntaxError):
        if name.startswith("('") and len(name) < 500:
            return [str(level) for level in ast.literal_eval(name)]
    return ["" if re.fullmatch(r"__index_level_\d+__", name) else name.strip()]


def _without_periods(table: pa.Table) -> pa.Table:
    """Replace pandas' periods, which are stored as counts, by their last days."""
    for at, field in enumerate(table.schema):
        if "pandas.period" in f"{field.type}{field.metadata}":
            import pandas as pd

            written = (table.schema.pandas_metadata or {}).get("columns", [])
            dtype = next(each["numpy_type"] for each in written if each["field_name"] == field.name)
            counts = np.array(_as_text(table.column(at).combine_chunks()).cast(pa.int64()))
            periods = pd.PeriodIndex.from_ordinals(counts, freq=dtype[len("period[") : -1])
            table = table.set_column(at, field.name, pa.array(periods.end_time.date))
    return table


def parquet_table(data: bytes, place: str) -> pa.Table:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        check_cells(about.num_rows, about.num_columns, place)
        unpacked = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        check_bytes(unpacked, place, "unpacks to")
        table = _without_periods(file.read())
        table.validate(full=True)
        return table
    except DataError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, StopIteration) as error:
        raise DataError(f"{place} cannot be read as parquet ({error}). Write it again.") from None


def parquet_grid(data: bytes, place: str) -> Grid:
    table = parquet_table(data, place)
    names = [_levels(name) for name in table.column_names]
    depth = max(map(len, names), default=1)
    try:
        columns = [
            pa.concat_arrays([pa.array([""] * (depth - len(name)) + name), _as_text(column.combine_chunks())])
            for name, column in zip(names, table.columns, strict=True)
        ]
    except pa.ArrowException as error:
        raise DataError(f"{place} has a column that is not numbers, dates or text ({error}).") from None
    numeric = (pa.types.is_floating, pa.types.is_decimal)
    typed = frozenset(
        at for at, field in enumerate(table.schema) if any(test(field.type) for test in numeric)
    )
    return Grid(place, columns, np.arange(1 - depth, table.num_rows + 1), typed=typed)


class _Tables(HTMLParser):
    """Collects the cells of HTML tables and of Excel 2003 XML worksheets."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: dict[str, list[list[str]]] = {}
        self._rows: list[list[str]] = []
        self._name = ""
        self._inside = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.rpartition(":")[2]
        given = {key.rpartition(":")[2]: value or "" for key, value in attrs}
        if tag == "worksheet":
            self._name = given.get("name", "")
        elif tag == "table":
            self._rows = self.tables.setdefault(self._name or str(len(self.tables) + 1), [])
        elif tag in ("tr", "row"):
            self._rows.append([])
        elif tag in ("td", "th", "cell") and self._rows:
            row, index = self._rows[-1], given.get("index", "")
            row += [""] * (min(int(index), MAX_COLUMNS) - len(row) if index.isdecimal() else 1)
            self._inside = bool(row)

    def handle_endtag(self, tag: str) -> None:
        if tag.rpartition(":")[2] in ("td", "th", "cell", "tr", "row"):
            self._inside = False

    def handle_data(self, data: str) -> None:
        if self._inside and self._rows and self._rows[-1]:
            self._rows[-1][-1] += data


def marked_up(content: str, place: str) -> list[Grid]:
    parser = _Tables()
    with suppress(AssertionError):
        parser.feed(content)
    if not parser.tables:
        raise DataError(f"{place} is a web page or XML with no table in it. Download the data as CSV.")
    grids = []
    for name, rows in parser.tables.items():
        check_cells(len(rows), max(map(len, rows), default=0), place)
        grids.append(
            Grid.of_rows(f"{place}, sheet {name!r}", [[c.strip() for c in row] for row in rows], name)
        )
    return grids
