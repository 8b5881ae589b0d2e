"""Where a run with no record starts: from the custodian's file if there is one, or else from [holdings]."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from lpm_model.errors import DataError
from lpm_model.notices import Notice
from lpm_model.portfolio.engine import looking_ahead, opening_state
from lpm_model.portfolio.funding import funded
from lpm_model.portfolio.state import PortfolioState
from tasks.prepare.accounting.holdings import from_file
from tasks.prepare.mandate.setup import Setup
from tasks.prepare.market.dates import latest_date


def with_statement(setup: Setup) -> Setup:
    """With the file's holdings in place of the mandate's. Foreign ones are valued at the latest rates.

    Raises:
        DataError: The file cannot be read, or has no wealth where none comes in.
    """
    account = setup.account
    if account.file is None:
        return setup
    path = Path(account.file)
    if account.stated and not path.exists():
        text = f"holdings_file names {path}, which is not there, so this run starts from [holdings]."
        return replace(
            setup, account=replace(account, warnings=(Notice("statement_missing", text, file=str(path)),))
        )
    held = from_file(account, path, latest_date(setup.data))
    values = {name: held.balance.values[name] for name in account.columns.assets}
    total, warnings = sum(values.values()), held.warnings
    if total < 0 or not (total or any(flow.amount > 0 for flow in setup.calendar.flows)):
        raise DataError(f"The mandate's assets in {path} sum to {total:g}. There must be wealth to allocate.")
    holdings = np.array(list(values.values()))
    if account.stated and not np.allclose(holdings, account.holdings):
        text = f"This run starts from {total:,.2f} in {path.name}. To use [holdings], remove holdings_file."
        warnings += (Notice("statement_before_holdings", text, wealth=total),)
    account = replace(account, holdings=holdings, stated=values, source=held.source, warnings=warnings)
    return replace(setup, account=account).sized(total)


def first_state(setup: Setup, day: date) -> PortfolioState:
    """The funded state of a horizon that starts on this day, with the cash flows ahead of it."""
    terms = setup.strategy.terms
    cash_flows = setup.calendar.over(day, terms.horizon.months)
    state = opening_state(day, setup.account.holdings, cash_flows, terms)
    return funded(looking_ahead(state, cash_flows, terms), terms)
