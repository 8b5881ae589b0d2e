"""Options that several commands share."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from lpm_model.policies.catalogue import POLICIES


def _be_verbose(wanted: bool) -> bool:
    if wanted:
        os.environ["LPM_VERBOSE"] = "1"
    return wanted


def valued(metavar: str, text: str, *names: str) -> Any:
    """An option that takes a value."""
    return typer.Option(*names, metavar=metavar, help=text)


def flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


MandateArgument = Annotated[Path, typer.Argument(metavar="MANDATE", help="The mandate, a TOML file.")]
WHICH = "The mandate's file, or its name."
NamedArgument = Annotated[str, typer.Argument(metavar="MANDATE", help=WHICH)]
MonthOption = Annotated[
    str | None, valued("YYYY-MM", "The decision's month. Default: the latest.", "--month", "--as-of")
]
RevisionOption = Annotated[int | None, typer.Option(help="The decision's revision. Default: the latest.")]
WorkspaceOption = Annotated[
    Path | None,
    typer.Option("--workspace", "-w", help="The workspace folder. Default: LPM_WORKSPACE, else ./workspace."),
]
JsonOption = Annotated[bool, flag("--json", "Print one JSON object on standard output.")]
VerboseOption = Annotated[
    bool,
    typer.Option(
        "--verbose", "-v", callback=_be_verbose, help="Print the whole report, and the libraries' logs."
    ),
]
ExcelOption = Annotated[Path | None, valued("FILE", "Also write the tables as a workbook.")]
PathsOption = Annotated[int | None, typer.Option(help="The number of in-sample scenario paths.")]
PoliciesOption = Annotated[str | None, valued("LIST", f"Any of {', '.join(POLICIES)}.")]
WorkersOption = Annotated[int | None, typer.Option(help="Parallel solves. Default: one for each core.")]
DaskOption = Annotated[str | None, valued("ADDRESS", "Solve on this Dask scheduler.")]
PortOption = Annotated[
    int | None, typer.Option(min=1, max=65535, help="The port to listen on, at 127.0.0.1.")
]


def overrides(**tables: dict[str, Any]) -> dict[str, Any]:
    """The options that were given, as mandate keys."""
    given = {name: {k: v for k, v in keys.items() if v is not None} for name, keys in tables.items()}
    return {name: keys for name, keys in given.items() if keys}
