"""Which assets and series a mandate comes to, in the market data or in its own paths."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InputError
from storage.mandate import Mandate
from storage.mandate.inflation import is_inflation
from storage.mandate.schema import DECADES
from storage.market import Market, Snapshot
from storage.market.access import Location
from storage.readers import read_paths
from storage.readers.assumptions import read_assumptions
from tasks.prepare.market.columns import Columns, check_names
from tasks.prepare.market.currencies import Exchange, foreign_series
from tasks.prepare.market.data import MarketData
from tasks.prepare.market.stated import stated_for


def find_data(mandate: Mandate, market_file: Location, version: int | None = None) -> MarketData:
    """Of the mandate's assets, or by default of all that the data, its own paths or its assumptions have."""
    market = Market(market_file)
    if mandate.scenarios.assumptions:
        return _with_assumptions(mandate, market, market.version() if version is None else version)
    if (file := mandate.scenarios.file) is None:
        snapshot = market.snapshot(mandate.assets and _holdable(mandate, tuple(mandate.assets)), version)
        if mandate.assets is None and len(snapshot.assets) > 1:
            rates = {quote.series for quote in exchange_of(mandate, market, snapshot.version).quotes}
            snapshot = snapshot.only(_holdable(mandate, tuple(a for a in snapshot.assets if a not in rates)))
        return data_of(mandate, snapshot.assets, market, snapshot.version, None, snapshot)
    version = market.version() if version is None else version
    names, gains = read_paths(Path(file))
    columns = columns_of(mandate, _holdable(mandate, tuple(mandate.assets or names)))
    check_names(columns.assets, names, f"{mandate.place}: assets", f"in {file}")
    for name, key in columns.keys.items():
        check_names([name], names, f"{mandate.place}: {key}", f"in {file}")
    supplied = np.ascontiguousarray(gains[:, :, [names.index(name) for name in columns.names]])
    return data_of(mandate, columns.assets, market, version, supplied)


def _with_assumptions(mandate: Mandate, market: Market, version: int) -> MarketData:
    """By default the assets are the table's, less any inflation, and spelt as the market data has them."""
    returns_are = str(mandate.scenarios.returns_are)
    table = read_assumptions(Path(str(mandate.scenarios.assumptions)), returns_are)
    stored = [span.name for span in market.assets(version)] if version else []
    spelt = {table.row_of(name): name for name in (*stored, *mandate.holdings)}
    listed = [spelt.get(at, name) for at, name in enumerate(table.names) if not is_inflation(name)]
    data = data_of(mandate, _holdable(mandate, tuple(mandate.assets or listed)), market, version)
    stated, notes = stated_for(table, data.columns, returns_are)
    unstored = tuple(name for name in stated.names if name not in stored)
    return replace(data, stated=stated, stated_notes=notes, unstored=unstored)


def data_of(
    mandate: Mandate,
    assets: tuple[str, ...],
    market: Market,
    version: int,
    supplied: Array | None = None,
    loaded: Snapshot | None = None,
) -> MarketData:
    columns, given = columns_of(mandate, assets), mandate.scenarios
    return MarketData(
        columns=columns,
        market=market,
        version=version,
        exchange=exchange_of(mandate, market, version),
        foreign=foreign_series(mandate, assets, [*columns.series, *given.proxies.values()]),
        proxies=given.proxies,
        stated_frequency=given.frequency,
        stated_lookback=given.lookback,
        over_decades=mandate.horizon > DECADES,
        max_age_days=mandate.data.max_age_days,
        supplied=supplied,
        loaded=loaded,
    )


def columns_of(mandate: Mandate, assets: tuple[str, ...]) -> Columns:
    keys: dict[str, str] = {}
    own = mandate.spending and mandate.spending.indexed_to
    indexes = (
        (name, f"{'spending' if name == own else 'cash_flows'}.indexed_to") for name in mandate.indexes
    )
    for name, key in ((mandate.cash, "cash"), (mandate.relative_to, "relative_to"), *indexes):
        if name is not None:
            keys.setdefault(name, key)
    set_aside = tuple(mandate.book.set_aside)
    return Columns(mandate.place, assets, keys, mandate.cash, mandate.relative_to, set_aside)


def exchange_of(mandate: Mandate, market: Market, version: int) -> Exchange:
    most_days = mandate.data.max_age_days
    return Exchange(market, version, mandate.currency, mandate.rates, most_days, mandate.place)


def _holdable(mandate: Mandate, names: tuple[str, ...]) -> tuple[str, ...]:
    """All but what [book] sets aside; and, unless listed, a target's inflation and cash flows' indexes."""
    out = set(mandate.book.set_aside)
    if mandate.assets is None and mandate.relative_to and is_inflation(mandate.relative_to):
        out.add(mandate.relative_to)
    if mandate.assets is None:
        out |= set(mandate.indexes) - {mandate.cash, *mandate.holdings, *(mandate.mix or ())}
    if not (left := tuple(name for name in names if name not in out)):
        raise InputError(f"{mandate.place}: [book] sets every asset aside. Leave at least one to allocate.")
    return left
