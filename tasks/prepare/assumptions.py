"""The mandate's assumptions about returns on one date, with today's cash rate read from the look-back."""

import numpy as np

from lpm_model.errors import InputError
from lpm_model.oracles.assumptions import RATE_MONTHS, Assumptions, earns_nothing, latest_rates
from lpm_model.oracles.catalogue import ORACLES
from lpm_model.oracles.long_run import FIRST_MONTHS
from storage.mandate import Mandate
from storage.mandate.schema import PERIODS_A_YEAR
from storage.market import History

# A volatility a year above which the latest returns say little about a rate of interest.
_CASH_LIKE = 0.03
_AGREEMENT = 0.005  # between two readings of the rate


def assumptions_for(mandate: Mandate, history: History) -> tuple[Assumptions | None, list[str]]:
    """None where the look-back is taken as it is; and what the user should know."""
    given, year = mandate.scenarios, PERIODS_A_YEAR[history.frequency]
    rate, notes = mandate.cash_rate, []
    cash = None if mandate.cash is None else history.gains[:, history.assets.index(mandate.cash)]
    if given.todays_rate and rate is None and cash is not None:
        rate, compounded = latest_rates(cash, year)
        if abs(rate - compounded) > _AGREEMENT:
            notes.append(
                f"The latest returns of {mandate.cash!r} are uneven, as when a price lacks its payouts. "
                f"They compound to {compounded:.1%} a year, and the typical one comes to {rate:.1%}, which "
                "is used. Check today's rate, and state it as cash_rate."
            )
    kind = ORACLES.get(given.oracle)
    recent = 0.0 if kind and kind.own_volatility else given.recent_volatility
    if rate is None and given.long_run_rate is not None:
        raise InputError(
            f"{mandate.place}: scenarios.long_run_rate is what today's cash rate fades to, and there is "
            "none. Name the cash asset and set scenarios.todays_rate = true, or state cash_rate."
        )
    if rate is None and not (given.shrinkage or given.trend or recent):
        return None, []
    if cash is not None and cash.std() * np.sqrt(year) > _CASH_LIKE:
        notes.append(
            f"The cash asset {mandate.cash!r} has a volatility of over {_CASH_LIKE:.0%} a year, and the "
            "scenarios treat it as free of risk. Name bills or a money-market fund as cash."
        )
    if cash is not None and mandate.cash_rate is None and earns_nothing(cash):
        notes.append(
            f"The cash asset {mandate.cash!r} has a constant price, so it is taken to earn nothing. If it "
            "pays interest, state it: cash_rate = 0.04 is 4% a year."
        )
    return Assumptions(
        rate, given.shrinkage, given.prior_sharpe, given.trend, recent, given.long_run_rate
    ), notes


def assumptions_in_words(mandate: Mandate, assumed: Assumptions) -> str:
    parts = []
    if assumed.rate is not None:
        read = (
            f"from {mandate.cash}'s last {RATE_MONTHS} months" if mandate.cash_rate is None else "as stated"
        )
        held = "held fixed" + " for the first year" * (mandate.horizon > FIRST_MONTHS)
        parts.append(f"today's cash rate of {assumed.rate:.2%} a year ({read}, and {held}) plus a premium")
    elif mandate.cash is None:
        parts.append(
            "no cash asset is named, so the level of returns is the look-back's, not today's cash rate"
        )
    if assumed.shrinkage:
        parts.append(f"premia are {assumed.shrinkage:.0%} a prior Sharpe ratio of {assumed.prior_sharpe:g}")
    if assumed.trend:
        parts.append(f"the last year's trend has {assumed.trend:.0%} of the weight")
    if assumed.recent_volatility:
        parts.append(f"volatility is {assumed.recent_volatility:.0%} the recent one")
    return "; ".join(parts)
