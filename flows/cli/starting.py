"""The commands of a first use: `init` and `check`."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli import options as o
from flows.cli import statement
from flows.cli.terminal import say, warn
from lpm_model.errors import InputError
from lpm_model.notices import as_rows
from storage.shell import command_line


def init(
    file: Annotated[Path, typer.Argument(metavar="[MANDATE]", help="Where to write it.")] = Path(
        "mandate.toml"
    ),
    name: Annotated[str | None, typer.Option(help="The mandate's name. Default: the file's.")] = None,
    force: Annotated[bool, o.flag("--force", "Replace the file if it exists.")] = False,
    workspace: o.WorkspaceOption = None,
    as_json: o.JsonOption = False,
    holdings: Annotated[Path | None, o.valued("FILE", "Start from this statement.")] = None,
    encoding: statement.Encoding = None,
    sheet: statement.Sheet = None,
    decimal: statement.Decimal = None,
    table: statement.Tables = None,
    account: statement.Accounts = None,
    column: statement.Roles = None,
    prices: statement.Prices = None,
    skip: statement.Skip = None,
) -> None:
    """Write a commented mandate for the ingested assets, which runs as it is.

    \b
    Examples:
      lpm init
      lpm init pension.toml --holdings custodian.csv
    """
    reading = statement.keys_of(locals())
    from flows.drafting import first_mandate
    from storage.files import write_atomically
    from storage.mandate.from_statement import Stated
    from storage.records.codec import dumps
    from storage.workspace import Workspace

    if file.exists() and not force:
        raise InputError(f"{file} exists, and was left as it is. Give another name, or --force.")
    if reading and not holdings:
        raise InputError("These options are for a statement. Name it with --holdings FILE.")
    stated = None
    if holdings:
        whole, folder = holdings.resolve(), file.resolve().parent
        path = whole.relative_to(folder) if whole.is_relative_to(folder) else whole
        stated = Stated(path.as_posix(), statement.read_statement(holdings, reading), reading)
    draft = first_mandate(
        Workspace.locate(workspace).market, name or file.stem, stated, file.resolve().parent
    )
    write_atomically(file, draft.text)
    if as_json:
        print(dumps({"mandate": str(file), "as_of": draft.as_of, "notes": draft.notes}, ensure_ascii=True))
        return
    for note in draft.notes:
        say(note)
    say(f"Wrote {file}. Put your {'' if stated else 'holdings and '}target in it, then:")
    where = ["--workspace", str(workspace)] if workspace else []
    for command, *options in (["rebalance", "--as-of", str(draft.as_of)], ["sweep"], ["backtest"]):
        say(f"  {command_line(['lpm', command, str(file), *options, *where])}", "cyan")


def check(
    mandate: o.MandateArgument,
    as_of: Annotated[
        str | None, o.valued("DATE", "The decision date. Default: the latest that the data allows.")
    ] = None,
    workspace: o.WorkspaceOption = None,
    as_json: o.JsonOption = False,
) -> None:
    """Validate a mandate against the data, without solving or starting anything.

    \b
    Examples:
      lpm check mandate.toml
      lpm check mandate.toml --as-of 2011-01-01
    """
    from flows.check import check_setup
    from flows.cli.expected import show_expectations
    from flows.cli.objects import expectations_object
    from storage.mandate import load_mandate
    from storage.months import parse_date
    from storage.records.codec import dumps
    from storage.workspace import Workspace
    from tasks.prepare.mandate.setup import bind

    place = Workspace.locate(workspace)
    day = parse_date(as_of, "--as-of") if as_of else None
    terms = load_mandate(mandate)
    checked = check_setup(bind(terms, place.market), place, day)
    if as_json:
        expected = expectations_object(checked.expectations)
        print(dumps(vars(checked) | {"expectations": expected, "notices": as_rows(checked.warnings)}, True))
        return
    for heading, phrase in checked.assumptions.items():
        say(f"{heading + ':':<11}{phrase}")
    if checked.expectations:
        show_expectations(checked.expectations, terms.relative_to)
    if checked.workload:
        say(f"A rebalance is expected to take {checked.workload.in_words}.")
    warn(checked.warnings)
    say(f"{mandate} is valid for a decision on {checked.as_of}.", "green")
