"""Which asset is cash, as far as its returns show. This only ever proposes a default."""

import numpy as np

from storage.mandate.schema import PERIODS_A_YEAR
from storage.market import History

# Bills have had at most this volatility a year, and short bonds more.
_MOST_FOR_CASH = 0.0125


def likely_cash(history: History) -> str | None:
    """The calmest asset, if it is as calm as bills are. A change in the level of rates does not count."""
    jumps = np.nanstd(np.diff(history.gains, axis=0), axis=0) / np.sqrt(2)
    calmest = int(jumps.argmin())
    calm = jumps[calmest] * np.sqrt(PERIODS_A_YEAR[history.frequency]) <= _MOST_FOR_CASH
    return history.assets[calmest] if calm else None
