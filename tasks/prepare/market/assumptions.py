"""The mandate's assumptions about returns on one date, with today's cash rate read from the look-back."""

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InputError
from lpm_model.notices import Notice
from lpm_model.oracles.assumptions import Assumptions, earns_nothing, latest_rates, rate_between_payouts
from lpm_model.oracles.catalogue import ORACLES
from lpm_model.oracles.economy.model import nearness_of
from storage.mandate.schema import PERIODS_A_YEAR, Scenarios
from storage.market import History
from tasks.prepare.market.columns import Columns

# A volatility a year above which the latest returns say little about a rate of interest.
_CASH_LIKE = 0.03
_AGREEMENT = 0.005  # between two readings of the rate


def assumptions_for(
    given: Scenarios, cash_rate: float | None, columns: Columns, history: History, months: int = 12
) -> tuple[Assumptions | None, list[str]]:
    """None where the look-back is taken as it is; and what the user should know. `months` are those ahead."""
    year = PERIODS_A_YEAR[history.frequency]
    rate = cash_rate
    notes: list[str] = []
    cash = None if columns.cash is None else history.gains[:, history.assets.index(columns.cash)]
    if given.todays_rate and rate is None and cash is not None:
        rate, notes = _todays_rate(str(columns.cash), cash, year)
    kind = ORACLES.get(given.oracle)
    recent = 0.0 if kind and kind.own_volatility else given.recent_volatility
    near = nearness_of(months) if given.long_run_model else 1.0
    if rate is None and given.long_run_rate is not None and not given.long_run_model:
        raise InputError(
            f"{columns.place}: scenarios.long_run_rate is what today's cash rate fades to, and there is "
            "none. Name the cash asset and set scenarios.todays_rate = true, or state cash_rate."
        )
    if rate is None and not (given.shrinkage or given.trend or recent or given.long_run_model):
        return None, []
    if cash is not None and _volatility(cash, year) > _CASH_LIKE:
        text = (
            f"The cash asset {columns.cash!r} has a volatility of over {_CASH_LIKE:.0%} a year, and the "
            "scenarios treat it as free of risk. Name bills or a money-market fund as cash."
        )
        notes.append(Notice("cash_volatile", text, asset=columns.cash))
    if cash is not None and cash_rate is None and earns_nothing(cash):
        text = (
            f"The cash asset {columns.cash!r} has a constant price, so it is taken to earn nothing. If "
            "it pays interest, state it: cash_rate = 0.04 is 4% a year."
        )
        notes.append(Notice("cash_earns_nothing", text, asset=columns.cash))
    signals = near * given.trend, near * recent
    return Assumptions(
        rate, given.shrinkage, given.prior_sharpe, *signals, given.long_run_rate, given.trend_limit
    ), notes


def _volatility(cash: Array, year: int) -> float:
    """Over decades of years or quarters, rates differ widely and are still no risk from one to the next."""
    return float(np.diff(cash).std() / np.sqrt(2) if year < 12 else cash.std()) * np.sqrt(year)


def _todays_rate(name: str, cash: Array, year: int) -> tuple[float, list[str]]:
    """From the cash asset's gains, with a notice where the ways of reading it disagree."""
    rate, compounded = latest_rates(cash, year)
    accrued = rate_between_payouts(cash, year)
    if accrued is not None and rate < min(0.0, accrued - _AGREEMENT):
        rate = accrued
    others = [compounded, rate if accrued is None else accrued]
    if rate < 0:
        others.append(float(cash[-year:].prod() - 1) if cash[-year:].max() > 1 else rate)
    if max(abs(rate - other) for other in others) <= _AGREEMENT:
        return rate, []
    text = (
        f"The latest returns of {name!r} are uneven, as when a price lacks its payouts. They compound to "
        f"{compounded:.1%} a year, and the typical one comes to {rate:.1%}, which is used. Check today's "
        "rate, and state it as cash_rate."
    )
    return rate, [Notice("cash_rate_uneven", text, asset=name)]
