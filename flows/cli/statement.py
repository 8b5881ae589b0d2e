"""The options for a custodian's statement, and `lpm read --holdings`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lpm_model.errors import InputError
from lpm_model.notices import as_rows

if TYPE_CHECKING:
    from storage.readers import HoldingsFile


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="For the custodian's file")


Encoding = Annotated[str | None, _option("--encoding", "NAME", "The code page of text that is not Unicode.")]
Sheet = Annotated[list[str] | None, _option("--sheet", "NAME", "The sheet of a workbook, by name or number.")]
Decimal = Annotated[str | None, _option("--decimal", "MARK", "point or comma, for numbers such as 1.234.")]
Tables = Annotated[list[int] | None, _option("--table", "NUMBER", "Only this table. May be repeated.")]
Accounts = Annotated[list[str] | None, _option("--account", "TEXT", "Only this account. May be repeated.")]
Roles = Annotated[
    list[str] | None,
    _option("--column", "ROLE=HEADER", "The column of name, units, price, value, currency or account."),
]
Prices = Annotated[
    str | None, _option("--prices", "HOW", "money, pence, cents, percent, per_1000 or per_10000.")
]
Skip = Annotated[
    list[str] | None,
    _option("--skip", "TEXT", "Leave out the rows with this cell or number. May be repeated."),
]


def one_sheet(given: list[str] | str | None) -> str | None:
    """The one --sheet, if any. A second would take the first one's place unseen."""
    given = [given] if isinstance(given, str) else given
    if len(set(given or ())) > 1:
        raise InputError("--sheet is given more than once. A command reads one sheet: name that one.")
    return given[0] if given else None


def keys_of(given: dict[str, Any]) -> dict[str, Any]:
    """The statement's options among a command's parameters, as the keys under `[statement]`."""
    columns: dict[str, str] = {}
    for pair in given["column"] or ():
        role, _, header = pair.partition("=")
        if not header:
            raise InputError(
                f"--column {pair!r} is not of the form ROLE=HEADER, such as value='Market value'."
            )
        if columns.setdefault(role.strip().lower(), header) != header:
            raise InputError(f"--column names two columns as the {role}. Name one.")
    keys = {
        "encoding": given["encoding"],
        "sheet": one_sheet(given["sheet"]),
        **{name: given[name] and given[name].lower() for name in ("decimal", "prices")},
        "accounts": list(given["account"] or ()),
        "tables": list(given["table"] or ()),
        "skip": list(given["skip"] or ()),
        "columns": columns,
    }
    return {name: value for name, value in keys.items() if value}


def read_statement(file: Path, keys: dict[str, Any]) -> "HoldingsFile":
    from storage.readers import StatementOptions, read_holdings

    return read_holdings(file, StatementOptions(**keys))


def show(statement: "HoldingsFile", as_json: bool) -> None:
    from flows.cli.terminal import say, table, warn
    from storage.records.codec import dumps

    total, positions = sum(statement.values.values()), statement.positions
    if as_json:
        print(dumps(vars(statement) | {"total": total, "notices": as_rows(statement.warnings)}, True))
        warn(statement.warnings)
        return
    for note in statement.notes:
        say(note)
    say()
    converted = any(each.local for each in positions)
    rows = [
        [
            each.name,
            next((label for label in each.labels if label != each.name), "")[:32],
            "" if each.units is None else f"{each.units:,.10g}",
            "" if each.price is None else f"{each.price:,.8g}",
            f"{each.value:,.2f}",
            *[f"{each.local[1]:,.2f} {each.local[0]}" if each.local else ""] * converted,
            ", ".join(map(str, each.rows[:3])) + "…" * (len(each.rows) > 3),
        ]
        for each in positions
    ]
    table(
        ["Position", "Also called", "Units", "Unit price", "Value", *["Local value"] * converted, "Rows"],
        rows,
        (0, 1),
    )
    if statement.left_out:
        spans = (
            str(each.first) if each.first == each.last else f"{each.first}-{each.last}"
            for each in statement.left_out
        )
        rows = [
            [span, each.text[:40], each.reason] for span, each in zip(spans, statement.left_out, strict=True)
        ]
        table(["Rows", "Left out", "Why"], rows, (1, 2))
    if accounts := dict.fromkeys(account for each in positions for account in each.accounts):
        say(f"Accounts: {'; '.join(accounts)}")
    own = statement.stated_total
    say(
        f"The total is {total:,.2f}. The statement "
        f"{'gives none for these rows' if own is None else f'says {own:,.2f}'}.",
        "bold",
    )
    warn(statement.warnings)
