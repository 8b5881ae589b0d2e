"""The mandate's keys for the long-run model on one date, with today's inflation and long yield."""

from datetime import date

import numpy as np

from lpm_model.errors import DataError
from lpm_model.oracles.assumptions import is_a_rate
from lpm_model.oracles.economy.model import Economy, nearness_of
from lpm_model.oracles.economy.prior import Prior
from storage.mandate.inflation import is_inflation
from storage.mandate.schema import MAX_AGE_DAYS, PERIODS_A_YEAR, Scenarios
from storage.market import History
from tasks.prepare.market.data import MarketData

_STALE_AFTER = 2  # times the age that an asset's data may have


def economy_on(as_of: date, given: Scenarios, data: MarketData, seen: History, months: int) -> Economy:
    """`seen` is the look-back before `as_of`, and `months` are those ahead."""
    columns, year = data.columns, PERIODS_A_YEAR[seen.frequency]
    own = dict(zip(seen.assets, seen.gains.T, strict=True))
    unheld = [name for name in columns.series if name != columns.cash]
    assets = seen.gains[:, : len(columns.assets)]
    prices = [name for name in unheld if is_inflation(name)]
    prices += [name for name in unheld if name not in prices and is_a_rate(own[name], assets, year)]
    stated = zip(
        columns.names, columns.by_column(given.exposures or {}, None, "scenarios.exposures"), strict=True
    )
    return Economy(
        prior=Prior(**given.prior or {}),
        prior_years=Economy.prior_years if given.prior_years is None else given.prior_years,
        nearness=nearness_of(months),
        prices=tuple(prices),
        inflation=float(own[prices[0]][-year:].prod() - 1) if prices else None,
        bond_yield=_latest_yield(data, name, as_of) if isinstance(name := given.bond_yield, str) else name,
        exposures={name: each.model_dump(exclude_none=True) for name, each in stated if each},
    )


def _latest_yield(data: MarketData, name: str, as_of: date) -> float:
    """The last figure before `as_of`, of a series that was ingested as yields."""
    place = f"{data.columns.place}: scenarios.bond_yield"
    try:
        (chain,) = data.market.snapshot([name], data.version).chains
    except DataError as error:
        raise DataError(f"{place}: {error}") from None
    if chain.kind != "yields":
        raise DataError(
            f"{place}: {name!r} holds {chain.kind}. Ingest it with --kind yields, or give a number."
        )
    at = int(np.searchsorted(chain.dates, np.datetime64(as_of))) - 1
    if at < 0 or (as_of - chain.dates[at].item()).days > _STALE_AFTER * MAX_AGE_DAYS[chain.frequency]:
        raise DataError(
            f"{place}: {name!r} has no figure shortly before {as_of}. Ingest it, or give a number."
        )
    return float(data.market.values(name, data.version)[at])
