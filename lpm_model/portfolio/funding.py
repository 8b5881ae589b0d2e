"""Meeting today's cash flow: what can be raised for it, and the state that a plan then starts from."""

import math
from dataclasses import replace

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import DataError
from lpm_model.portfolio.state import PortfolioState
from lpm_model.portfolio.terms import Terms

_ALL_CASH = 0.99
# A plan is counted in shares of today's wealth. Where there is next to none, it is made as if the account
# held this share of the largest cash flow ahead, or with none ahead a cent.
_TOKEN, _CENT = 1e-5, 0.01


def raisable(holdings: Array, terms: Terms) -> float:
    """What all that may be sold would raise, after its costs."""
    return float(np.delete(holdings - np.abs(holdings) * terms.costs, terms.no_sell).sum())


def is_solvent(state: PortfolioState, terms: Terms) -> bool:
    """Whether today's cash flow can be met, with something left to allocate."""
    takes_all = state.cash_flow < 0 and raisable(state.holdings, terms) + state.cash_flow <= 0
    return state.available > 0 and not takes_all


def sold_out(state: PortfolioState, terms: Terms) -> tuple[Array, float]:
    """What is still held once all that may be sold is sold, and what today's cash flow then lacks."""
    kept = np.where(np.isin(np.arange(len(state.holdings)), terms.no_sell), state.holdings, 0.0)
    return kept, max(0.0, -raisable(state.holdings, terms) - state.cash_flow)


def funded(state: PortfolioState, terms: Terms) -> PortfolioState:
    """The state that a plan starts from: today's cash flow is in the holdings, or in what is unpaid.

    The money goes into cash, and moving it on from there is free of the turnover cap. Without a cash asset it
    is spread over what may be traded, less the cost of that. A funded state stays as it is.

    Raises:
        DataError: Nothing may be bought with a contribution.
    """
    money, settled = state.cash_flow, replace(state, cash_flow=0.0, is_first=False)
    if not is_solvent(state, terms):
        holdings, lacking = sold_out(state, terms)
        return replace(settled, holdings=holdings, unpaid=state.unpaid + lacking, extra_turnover=math.inf)
    holdings, extra = with_money(terms, state.holdings, money), state.extra_turnover
    if terms.cash is not None:
        extra += abs(money) / (total := float(holdings.sum()))
        if state.is_first and terms.exempt_first_funding and holdings[terms.cash] >= _ALL_CASH * total:
            extra = math.inf
    elif money:
        extra = extra if state.holdings.any() else math.inf
        settled = replace(settled, untraded=state.holdings / state.available if terms.bars_trades else None)
    return replace(settled, holdings=holdings, extra_turnover=extra)


def with_money(terms: Terms, holdings: Array, money: float) -> Array:
    """`holdings` once `money` has come in or gone out, as `funded` describes.

    Raises:
        DataError: What may be sold cannot raise the money, or nothing may be bought with it.
    """
    if not money:
        return holdings
    if money < 0 and -money >= (most := min(raisable(holdings, terms), float(holdings.sum()))):
        raise too_much(-money, most)
    if terms.cash is not None:
        return holdings + money * np.eye(len(holdings))[terms.cash]
    free = np.ones(len(holdings))
    free[list(terms.no_buy if money > 0 else terms.no_sell)] = 0.0
    shares = np.maximum(holdings, 0) * free
    shares = shares if shares.any() else free
    if not shares.any():
        raise DataError(f"{money:,.2f} is to be invested, and book.no_buy lists every asset. Shorten it.")
    return holdings + money * shares / (shares @ (1 + np.sign(money) * terms.costs))


def too_much(withdrawal: float, most: float) -> DataError:
    return DataError(
        f"{withdrawal:,.2f} is to be paid out, and all that may be sold raises {most:,.2f}. Pay out less, or "
        "shorten book.no_sell."
    )


def with_token(state: PortfolioState, terms: Terms) -> PortfolioState:
    """A funded state that is empty, or next to it, with a token sum for a plan to be counted in."""
    largest = float(np.abs(state.schedule.in_all).max()) if state.schedule else 0.0
    token = _TOKEN * largest if largest or state.available > 0 else _CENT
    if state.available >= token:
        return state
    count = len(state.holdings)
    shares = np.full(count, 1 / count) if terms.cash is None else np.eye(count)[terms.cash]
    holdings = state.holdings + (token - state.available) * shares
    return replace(state, holdings=holdings, untraded=None, extra_turnover=math.inf, keep=None)
