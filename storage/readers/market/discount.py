"""Treasury bills' discount rates, which are quoted on the face value and on a year of 360 days."""

import re

import numpy as np

from lpm_model.notices import Notice

# The units of a series in percent that is named like a discount rate, and was read as a yield all the same.
UNCONVERTED = "percent (a discount rate)"
_NAME = re.compile(r"\b[DWM]?TB(4WK|3|6|1YR)(MS)?\b|(?i:\bdiscount\b)")
_DAYS = {r"4\W?w": 28, r"TB6|6\W?mo|26\W?w": 182, r"1\W?y|52\W?w": 364}


def is_discount_rate(name: str) -> bool:
    """By FRED's names, such as DTB3, or by the word."""
    return bool(_NAME.search(name))


def as_yields(rates: np.ndarray, name: str) -> np.ndarray:
    """What the bill earns on its price in 365 days. It runs for 13 weeks, unless its name says otherwise."""
    days = next((days for term, days in _DAYS.items() if re.search(term, name, re.IGNORECASE)), 91)
    return 365 * rates / (360 - days * rates)


def unconverted(name: str) -> Notice:
    text = (
        f"{name!r} looks like a bill's discount rate, which is on 360 days and is not a yield: 5% earns "
        "5.13% a year. It was read as a yield. To convert it, ingest it with --units discount --replace."
    )
    return Notice("discount_rate", text, series=name)
