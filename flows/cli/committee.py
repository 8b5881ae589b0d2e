"""The commands for an investment committee: `compare`, `explain` and `attribution`."""

from pathlib import Path
from typing import Annotated

import typer

from flows import api
from flows.cli import options as o
from flows.cli.terminal import working
from lpm_model.errors import InputError


def _weights(text: str) -> dict[str, float]:
    pairs = [part.rpartition("=") for part in text.split(",")]
    try:
        mix = {name.strip(): float(weight) for name, _, weight in pairs}
    except ValueError:
        mix = {}
    if len(mix) < len(pairs) or "" in mix:
        raise InputError(f"--mix {text} cannot be read. Name each asset once, as in Stocks=0.6,Bonds=0.4.")
    return mix


def compare(
    mandates: Annotated[
        list[Path],
        typer.Argument(metavar="MANDATE...", help="The candidates. All are scored on the first's paths."),
    ],
    mix: Annotated[
        list[str] | None, o.valued("WEIGHTS", "A candidate policy portfolio. It may be given several times.")
    ] = None,
    as_of: Annotated[str | None, o.valued("DATE", "Default: the latest that the data allows.")] = None,
    paths: o.PathsOption = None,
    excel: o.ExcelOption = None,
    workspace: o.WorkspaceOption = None,
    as_json: o.JsonOption = False,
    verbose: o.VerboseOption = False,
) -> None:
    """Set mandates or mixes side by side, on the same out-of-sample paths.

    \b
    Examples:
      lpm compare today.toml proposed.toml
      lpm compare mandate.toml --mix Stocks=0.6,Bonds=0.4 --mix Stocks=0.4,Bonds=0.6
    """
    mixes, keys = [_weights(each) for each in mix or ()], o.overrides(scenarios={"paths": paths})
    result = api.run_compare(mandates, workspace, mixes=mixes, as_of=as_of, **keys)
    from flows.cli import printing

    printing.show(result, as_json, excel)


def explain(
    mandate: o.NamedArgument,
    month: o.MonthOption = None,
    revision: o.RevisionOption = None,
    excel: o.ExcelOption = None,
    workspace: o.WorkspaceOption = None,
    as_json: o.JsonOption = False,
    verbose: o.VerboseOption = False,
) -> None:
    """Show where a decision's risk is, what its limits cost, and why its weights changed.

    \b
    Examples:
      lpm explain mandate.toml
      lpm explain balanced --month 2011-01
    """
    with working("Explaining"):
        result = api.run_explain(mandate, workspace, month=month, revision=revision)
    from flows.cli import printing

    printing.show(result, as_json, excel)


def attribution(
    mandate: o.NamedArgument,
    first: Annotated[
        str | None, o.valued("YYYY-MM", "The first month. Default: the first decision.", "--from")
    ] = None,
    last: Annotated[
        str | None, o.valued("YYYY-MM", "The last month. Default: the latest decision.", "--to")
    ] = None,
    excel: o.ExcelOption = None,
    workspace: o.WorkspaceOption = None,
    as_json: o.JsonOption = False,
    verbose: o.VerboseOption = False,
) -> None:
    """Split the recorded return against the policy portfolio into allocation, selection and costs.

    \b
    Examples:
      lpm attribution mandate.toml
      lpm attribution balanced --from 2011-01 --to 2012-01
    """
    result = api.run_attribution(mandate, workspace, first=first, last=last)
    from flows.cli import printing

    printing.show(result, as_json, excel)
