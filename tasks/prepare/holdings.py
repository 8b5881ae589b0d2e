"""What is held on the day of a decision: by the custodian's file, the last decision or the mandate."""

from datetime import date
from pathlib import Path

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import DataError, InputError, suggest
from storage.readers import read_holdings
from storage.records.decisions import Decision
from tasks.prepare.universe import Universe

HOLDINGS_SOURCES = ("mandate", "file", "last")
# A custodian's total this far from the drifted one suggests money paid in or out.
_UNEXPLAINED = 0.03


def find_holdings(
    universe: Universe, last: Decision | None, as_of: date, wanted: str | None, warnings: list[str]
) -> tuple[Array, str, dict[str, float]]:
    """The custodian's file if there is one; else the last decision, unless [holdings] was edited since.

    Returns the holdings, a phrase for their source, and unit prices where the file has them.
    """
    mandate = universe.mandate
    if wanted not in (None, *HOLDINGS_SOURCES):
        raise InputError(f"--holdings-from {wanted!r} is not known. {suggest(str(wanted), HOLDINGS_SOURCES)}")
    edited = bool(last and mandate.holdings and last.mandate.get("holdings") != mandate.holdings)
    source = wanted or ("file" if mandate.holdings_file else "last" if last and not edited else "mandate")
    if source == "mandate":
        if not mandate.holdings:
            warnings.append("The mandate has no [holdings], so one unit of money spread evenly is assumed.")
        changed = f", whose holdings have changed since {last.month}" if last and edited else ""
        return universe.holdings, f"the mandate{changed}", {}
    if source == "last":
        if last is None:
            raise InputError(f"There is no decision before {as_of:%Y-%m} to take holdings from. Give them.")
        return _drifted(universe, last, as_of), f"the decision of {last.as_of}, drifted by real returns", {}
    if mandate.holdings_file is None:
        raise InputError("No holdings file is named. Give --holdings FILE, or holdings_file in the mandate.")
    path = Path(mandate.holdings_file)
    statement = read_holdings(path)
    holdings = _in_order(universe, statement.values, str(path))
    if last is not None:
        warnings += _doubts(universe, last, as_of, holdings, path.name)
    prices = {asset: price for asset, price in statement.prices.items() if asset in universe.assets}
    return holdings, f"the custodian's file {path.name}", prices


def _in_order(universe: Universe, values: dict[str, float], place: str) -> Array:
    dust = 1e-6 * abs(sum(values.values()))
    for asset, value in values.items():
        if asset not in universe.assets and abs(value) > dust:
            raise DataError(
                f"{place} holds {value:,.2f} of {asset!r}, which is not among the mandate's assets. "
                f"{suggest(asset, universe.assets)} To sell it, list it in assets with a max_weight of 0."
            )
    return np.array([values.get(asset, 0.0) for asset in universe.assets])


def _drifted(universe: Universe, last: Decision, as_of: date) -> Array:
    values = dict(zip(last.assets, last.holdings_after.tolist(), strict=True))
    held = _in_order(universe, values, f"The decision of {last.as_of}")
    return held * universe.snapshot.growth(last.as_of, as_of)


def _doubts(universe: Universe, last: Decision, as_of: date, holdings: Array, name: str) -> list[str]:
    if np.array_equal(holdings, last.situation.holdings):
        return [f"{name} shows the very holdings that {last.month} was decided on. Is it this month's file?"]
    try:
        expected = float(_drifted(universe, last, as_of).sum())
    except DataError:
        return []
    if abs(holdings.sum() / expected - 1) <= _UNEXPLAINED:
        return []
    return [
        f"{name} totals {holdings.sum():,.2f}, where the last decision would have grown to {expected:,.2f}. "
        "If money was paid in or out, set start_wealth, or the target and floor count it as a return."
    ]
