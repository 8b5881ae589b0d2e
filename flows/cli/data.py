"""The commands `read`, `ingest` and `data`. None of them starts Prefect or MLflow."""

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flows.cli import options as o
from flows.cli import statement
from lpm_model.errors import DataError, InputError
from lpm_model.notices import as_rows

if TYPE_CHECKING:
    from storage.readers import ReadOptions


def _open_matter(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Where the file leaves the matter open")


Files = Annotated[
    list[str], typer.Argument(metavar="FILE...", help="Files, folders or patterns such as *.csv.")
]
Kind = Annotated[str | None, _open_matter("KIND", "prices, returns, gains (gross) or yields (annual).")]
Units = Annotated[
    str | None, _open_matter("UNITS", "percent or decimal; log for log returns; discount for bills.")
]
Dates = Annotated[str | None, _open_matter("ORDER", "dmy, mdy or ymd, for dates such as 01/02/24.")]
Sheet = Annotated[list[str] | None, _open_matter("NAME", "The sheet of a workbook, by name or number.")]
TableNumber = Annotated[
    list[int] | None, _open_matter("NUMBER", "Which of several tables. May be repeated. Default: the first.")
]
Encoding = Annotated[str | None, _open_matter("NAME", "The code page of text that is not Unicode: cp1250.")]
Decimal = Annotated[str | None, _open_matter("MARK", "point or comma, for numbers such as 1.234.")]
Frequency = Annotated[str | None, _open_matter("NAME", "daily, weekly, monthly, quarterly or yearly.")]
Dated = Annotated[str | None, _open_matter("WHEN", "start, if a period's close is dated at its first day.")]
Columns = Annotated[
    list[str] | None,
    o.valued("NAMES", "Only these assets, or this field. Repeat it, or use commas."),
]
Rename = Annotated[list[str] | None, o.valued("OLD=NEW", "Rename an asset. May be repeated.")]


def _options(given: dict[str, Any]) -> "ReadOptions":
    """The reading options among a command's parameters."""
    from storage.readers import ReadOptions

    renamed = {}
    for pair in given["rename"] or ():
        # Names may hold "=" themselves, as EURUSD=X does; the last one parts old from new.
        old, _, new = pair.rpartition("=")
        if not old or not new:
            raise InputError(f"--rename {pair!r} is not of the form OLD=NEW.")
        renamed[old] = new
    words = ("kind", "units", "dates", "decimal", "frequency", "dated")
    return ReadOptions(
        **{word: given[word] and given[word].lower() for word in words},
        sheet=statement.one_sheet(given["sheet"]),
        table=tuple(given["table"] or ()) or None,
        encoding=given["encoding"],
        columns=tuple(given["columns"] or ()),
        rename=renamed,
    )


def _say(lines: Iterable[str], aside: bool = False) -> None:
    stream = sys.stderr if aside else sys.stdout
    for line in lines:
        encoding = stream.encoding or "utf-8"
        print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream)


def read(
    context: typer.Context,
    files: Files,
    columns: Columns = None,
    rename: Rename = None,
    kind: Kind = None,
    units: Units = None,
    dates: Dates = None,
    sheet: Sheet = None,
    table: TableNumber = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    frequency: Frequency = None,
    dated: Dated = None,
    workspace: Annotated[str | None, typer.Option("--workspace", "-w", hidden=True)] = None,
    as_json: o.JsonOption = False,
    holdings: Annotated[
        bool, o.flag("--holdings", "The file is a custodian's statement: show its positions.")
    ] = False,
    account: statement.Accounts = None,
    column: statement.Roles = None,
    prices: statement.Prices = None,
    skip: statement.Skip = None,
) -> None:
    """Print a file's returns as date,asset,return, or a statement's positions. Stores nothing.

    \b
    Examples:
      lpm read prices.csv
      lpm read DTB3.csv --kind yields --units discount > cash.csv
      lpm read book.xlsx --sheet Download --columns "MXWO Index"
      lpm read --holdings custodian.csv
    """
    market_only = ("columns", "rename", "kind", "units", "dates", "frequency", "dated")
    for name in market_only if holdings else ("account", "column", "prices", "skip"):
        if context.params[name]:
            raise InputError(f"--{name} is {'not ' * holdings}for --holdings. See `lpm read --help`.")
    if holdings:
        if len(files) > 1:
            raise InputError("--holdings reads one statement. Give one file.")
        return statement.show(
            statement.read_statement(Path(files[0]), statement.keys_of(context.params)), as_json
        )

    import numpy as np
    import pandas as pd

    from storage.files import table_csv
    from storage.readers import expand, read_files

    readings = read_files(expand(files), _options(context.params))
    notes = [note for reading in readings for note in reading.notes]
    warnings = [warning for reading in readings for warning in reading.warnings]
    parts, assets = [], []
    for reading in readings:
        for series in reading.series:
            days, returns = series.returns()
            if len(days):
                own = reading.frequency_of(series) if len(series.dates) > 1 else None
                assets.append(
                    {"name": series.name, "kind": series.kind, "units": series.units, "frequency": own}
                )
                # Rounding removes only the noise of dividing: 0.0237, not 0.023700000000000002.
                parts.append(
                    {"date": days.astype(str), "asset": series.name, "return": np.round(returns, 15)}
                )
    if not parts:
        raise DataError(
            f"{readings[0].source} gives no return: that takes two prices in a row. Give more rows."
        )
    rows = pd.concat(map(pd.DataFrame, parts))
    _say([*notes, *(f"Warning: {warning}" for warning in warnings)], aside=True)
    if as_json:
        said = {"notes": notes, "warnings": warnings, "notices": as_rows(warnings)}
        print(json.dumps({"assets": assets, **said, "rows": rows.to_dict("records")}, default=str))
    else:
        typer.echo(table_csv(rows).encode(errors="replace"), nl=False)


def ingest(
    context: typer.Context,
    files: Files,
    columns: Columns = None,
    rename: Rename = None,
    replace: Annotated[
        bool, o.flag("--replace", "Replace these assets' stored history. Old versions are kept.")
    ] = False,
    kind: Kind = None,
    units: Units = None,
    dates: Dates = None,
    sheet: Sheet = None,
    table: TableNumber = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    frequency: Frequency = None,
    dated: Dated = None,
    workspace: o.WorkspaceOption = None,
    as_json: o.JsonOption = False,
    overrule: Annotated[
        bool,
        o.flag(
            "--overrule", "Use these numbers even if the file was read before, or they were revised since."
        ),
    ] = False,
) -> None:
    """Load prices, returns or yields into the workspace. If one file is refused, nothing changes.

    \b
    Examples:
      lpm ingest prices.csv
      lpm ingest downloads
      lpm ingest DTB3.csv --kind yields --units discount --rename DTB3=Cash
    """
    import dataclasses

    from storage.market import Market
    from storage.readers import expand, read_files
    from storage.workspace import Workspace

    paths, options = expand(files), _options(context.params)
    place = Workspace.locate(workspace)
    market = Market(place.market)
    # Files are read before the workspace is made, so that a refused one leaves no trace.
    known = {} if replace or place.synthetic else market.conventions()
    readings = read_files(paths, dataclasses.replace(options, known=known))
    with place.held("ingest"):
        _say(place.leave_demo(), aside=as_json)
        report = market.ingest(readings, replace, overrule)
    _say(report.lines(), aside=as_json)
    if as_json:
        print(json.dumps(vars(report) | {"notices": as_rows(report.warnings)}, default=str))


def data(
    version: Annotated[int | None, typer.Option(help="The data as it stood at this version.")] = None,
    workspace: o.WorkspaceOption = None,
    as_json: o.JsonOption = False,
) -> None:
    """List the stored assets, with each one's span, frequency and gaps.

    \b
    Examples:
      lpm data
      lpm data --version 1 --json
    """
    from dataclasses import asdict

    from rich.cells import cell_len

    from storage.market import Market
    from storage.workspace import Workspace

    market = Market(Workspace.locate(workspace).market)
    version = market.version() if version is None else version
    spans = market.assets(version)
    if as_json:
        print(json.dumps({"version": version, "assets": [asdict(span) for span in spans]}, default=str))
        return
    rows = [("Asset", "From", "Frequency", "First return", "Last return", "Returns", "Gaps")]
    for span in spans:
        gaps = ", ".join(f"{start} to {end}" for start, end in span.gaps[:2]) or "none"
        gaps += f" and {len(span.gaps) - 2} more" * (len(span.gaps) > 2)
        rows.append(
            (span.name, span.kind, span.frequency, str(span.first), str(span.last), f"{span.returns:,}", gaps)
        )
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    padded = (
        [cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        for row in rows
    )
    _say([*("  ".join(row).rstrip() for row in padded), f"Data version {version}."])
