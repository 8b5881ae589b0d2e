"""What a series is for, as far as its name and its returns show. These only ever propose a default."""

import re

import numpy as np

from storage.mandate.schema import PERIODS_A_YEAR
from storage.market import History

_INFLATION = re.compile(
    r"(?<![a-z])(infla[a-z]+|deflator|cpi[a-z]*|hicp|rpi|kpi|vpi|ipc)(?![a-z])", re.IGNORECASE
)
_INVESTMENT = re.compile(r"link|protect|bond|fund|etf|tips|gilt|secur", re.IGNORECASE)
# Bills have had at most this volatility a year, and short bonds more.
_MOST_FOR_CASH = 0.0125


def is_inflation(name: str) -> bool:
    """Whether the name is that of a price index, and not of a fund that is linked to one."""
    return bool(_INFLATION.search(name)) and not _INVESTMENT.search(name)


def likely_cash(history: History) -> str | None:
    """The calmest asset, if it is as calm as bills are. A change in the level of rates does not count."""
    jumps = np.nanstd(np.diff(history.gains, axis=0), axis=0) / np.sqrt(2)
    calmest = int(jumps.argmin())
    calm = jumps[calmest] * np.sqrt(PERIODS_A_YEAR[history.frequency]) <= _MOST_FOR_CASH
    return history.assets[calmest] if calm else None
