"""The commands that run a flow: `rebalance`, `sweep` and `backtest`."""

from pathlib import Path
from typing import Annotated

import typer

from flows import api
from flows.cli import options as o
from flows.cli import statement
from flows.cli.terminal import working


def rebalance(
    mandate: o.MandateArgument,
    as_of: Annotated[str | None, o.valued("DATE", "Use data before this date. Default: today.")] = None,
    holdings: Annotated[Path | None, o.valued("FILE", "The custodian's file.")] = None,
    holdings_from: Annotated[
        str | None,
        o.valued("SOURCE", "Take the holdings from: mandate, file, or last (the last decision, drifted)."),
    ] = None,
    revise: Annotated[bool, o.flag("--revise", "Decide a month again, as a new revision.")] = False,
    dry_run: Annotated[bool, o.flag("--dry-run", "Show the decision, and record nothing.")] = False,
    paths: o.PathsOption = None,
    excel: o.ExcelOption = None,
    workspace: o.WorkspaceOption = None,
    as_json: o.JsonOption = False,
    verbose: o.VerboseOption = False,
    cash_flow: Annotated[
        float | None,
        o.valued("AMOUNT", "A contribution, or if negative a withdrawal, in place of any planned one."),
    ] = None,
    paid: Annotated[
        float | None, o.valued("AMOUNT", "A cash flow that the holdings already include.")
    ] = None,
    encoding: statement.Encoding = None,
    sheet: statement.Sheet = None,
    decimal: statement.Decimal = None,
    table: statement.Tables = None,
    account: statement.Accounts = None,
    column: statement.Roles = None,
    prices: statement.Prices = None,
    extra_cash_flow: Annotated[
        float | None, o.valued("AMOUNT", "As --cash-flow, on top of the planned.")
    ] = None,
    skip: statement.Skip = None,
) -> None:
    """Decide this month's trades, record them, and write the orders.

    \b
    Examples:
      lpm rebalance mandate.toml --dry-run
      lpm rebalance mandate.toml --as-of 2011-01-01 --holdings custodian.csv
      lpm rebalance mandate.toml --cash-flow -40000
    """
    reading = statement.keys_of(locals())
    keys = o.overrides(scenarios={"paths": paths}, statement=reading)
    keys |= {"holdings_file": str(holdings)} if holdings else {}
    with working("Deciding"):
        result = api.run_rebalance(
            mandate,
            workspace,
            as_of=as_of,
            holdings_from=holdings_from,
            revise=revise,
            dry_run=dry_run,
            cash_flow=cash_flow,
            paid=paid,
            extra_cash_flow=extra_cash_flow,
            **keys,
        )
    from flows.cli import printing  # it loads the charts, which a refusal does without

    printing.show(result, as_json, excel)


def sweep(
    mandate: o.MandateArgument,
    dates: Annotated[
        str | None, o.valued("LIST", "Dates, or FIRST..LAST/MONTHS.", "--dates", "--as-of")
    ] = None,
    targets: Annotated[
        str | None, o.valued("LIST", "Targets as gross gains (1.08 is +8%), or FIRST..LAST/STEP.")
    ] = None,
    orders: Annotated[str | None, o.valued("LIST", "Orders of the LPM: any of 0, 1 and 2.")] = None,
    policies: o.PoliciesOption = None,
    paths: o.PathsOption = None,
    workers: o.WorkersOption = None,
    dask: o.DaskOption = None,
    excel: o.ExcelOption = None,
    workspace: o.WorkspaceOption = None,
    as_json: o.JsonOption = False,
    verbose: o.VerboseOption = False,
    payments: Annotated[
        str | None, o.valued("LIST", "Multiples of the spending or saving, or FIRST..LAST/STEP.")
    ] = None,
    confidence: Annotated[
        float | None,
        o.valued("LEVEL", "Find the most spending, or least saving, at this probability of success."),
    ] = None,
    upsides: Annotated[str | None, o.valued("LIST", "Weights of the mean gain in the objective.")] = None,
    cash_flow: Annotated[str | None, o.valued("NAME", "Vary only this cash flow, by --payments.")] = None,
    rules: Annotated[str | None, o.valued("LIST", "Spending rules to set side by side.")] = None,
    rates: Annotated[str | None, o.valued("LIST", "Spending rates, or FIRST..LAST/STEP.")] = None,
    retirement_ages: Annotated[str | None, o.valued("LIST", "Retirement ages to compare.")] = None,
) -> None:
    """Solve dates × targets × orders × policies in parallel. One date gives the frontier.

    \b
    Examples:
      lpm sweep mandate.toml
      lpm sweep mandate.toml --dates 2009-01-01..2011-01-01/12 --targets 1.0..1.2/0.02 --orders 1,2
      lpm sweep mandate.toml --upsides 0,0.1,0.2,0.4
      lpm sweep retirement.toml --confidence 0.9
      lpm sweep foundation.toml --rules percent,hybrid --rates 0.03..0.05/0.01
    """
    keys = o.overrides(
        sweep={"dates": dates, "targets": targets, "orders": orders, "policies": policies}
        | {"payments": payments, "confidence": confidence, "upsides": upsides, "cash_flow": cash_flow}
        | {"rules": rules, "rates": rates, "retirement_ages": retirement_ages},
        scenarios={"paths": paths},
        compute={"workers": workers, "dask": dask},
    )
    result = api.run_sweep(mandate, workspace, **keys)
    from flows.cli import printing

    printing.show(result, as_json, excel)
    if all(row.reason for row in result.rows):
        raise typer.Exit(1 if any(row.status == "failed" for row in result.rows) else 2)


def backtest(
    mandate: o.MandateArgument,
    starts: Annotated[str | None, o.valued("LIST", "Dates, or FIRST..LAST/MONTHS.")] = None,
    policies: o.PoliciesOption = None,
    mode: Annotated[str | None, typer.Option(help="The horizon: shrinking or receding.")] = None,
    decisions: Annotated[bool, o.flag("--decisions/--no-decisions", "Print every decision.")] = True,
    paths: o.PathsOption = None,
    workers: o.WorkersOption = None,
    dask: o.DaskOption = None,
    excel: o.ExcelOption = None,
    workspace: o.WorkspaceOption = None,
    as_json: o.JsonOption = False,
    verbose: o.VerboseOption = False,
) -> None:
    """Follow the mandate through history, month by month, with 1/n beside it.

    \b
    Examples:
      lpm backtest mandate.toml
      lpm backtest mandate.toml --starts 2007-01-01..2020-01-01/12 --policies affine,wealth
    """
    keys = o.overrides(
        backtest={"starts": starts, "policies": policies, "mode": mode},
        scenarios={"paths": paths},
        compute={"workers": workers, "dask": dask},
    )
    result = api.run_backtest(mandate, workspace, **keys)
    from flows.cli import printing

    printing.show(result, as_json, excel, decisions)
