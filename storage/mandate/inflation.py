"""Telling an index of prices by its name. This only ever proposes a default."""

import re

_INFLATION = re.compile(
    r"(?<![a-z])(infla[a-z]+|deflator|cpi[a-z]*|hicp|rpi|kpi|vpi|ipc)(?![a-z])", re.IGNORECASE
)
_INVESTMENT = re.compile(r"link|protect|bond|fund|etf|tips|gilt|secur", re.IGNORECASE)


def is_inflation(name: str) -> bool:
    """Whether the name is that of a price index, and not of a fund that is linked to one."""
    return bool(_INFLATION.search(name)) and not _INVESTMENT.search(name)
