"""The mandate's capital market assumptions for its columns, and what history there is to give them tails."""

from dataclasses import replace
from datetime import date

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import DataError, suggest
from lpm_model.notices import Notice
from lpm_model.oracles.stated import Stated, nearest_correlation
from storage.mandate.schema import SHORTEST_HISTORY
from storage.readers.assumptions import AssumedTable
from tasks.prepare.market.columns import Columns
from tasks.prepare.market.data import MarketData
from tasks.prepare.market.lookback import Lookback, lookback_before

MOST_REPAIR = 0.05  # of any one correlation
_NAMED_CELLS = 3


def stated_for(table: AssumedTable, columns: Columns, returns_are: str) -> tuple[Stated, tuple[str, ...]]:
    """Its rows for these columns, with a notice if their correlations were repaired."""
    rows = {name: at for name in columns.names if (at := table.row_of(name)) is not None}
    for name in (each for each in columns.assets if each not in rows):
        raise DataError(
            f"{table.place} has no row for {name!r}. Add one, or leave it out of the mandate's assets. "
            f"{suggest(name, table.names)}"
        )
    names, own = tuple(rows), list(rows.values())
    varies, given = table.volatilities[own] > 0, table.correlations[np.ix_(own, own)]
    given = np.where(np.outer(varies, varies), given, np.eye(len(own)))
    for i, j in np.argwhere(np.isnan(given)).tolist():
        raise DataError(
            f"{table.place} has no correlation of {names[i]!r} with {names[j]!r}. Give the matrix, or half "
            "of it, beside or below the assets, with their names above its columns."
        )
    repaired, notes = nearest_correlation(given), list[str]()
    change = np.triu(np.abs(repaired - given))
    pairs = [np.unravel_index(at, change.shape) for at in np.argsort(-change, axis=None)[:_NAMED_CELLS]]
    moves = [
        f"{names[i]!r} with {names[j]!r} from {given[i, j]:.3f} to {repaired[i, j]:.3f} "
        f"({table.cells[own[i], own[j]]})"
        for i, j in pairs
        if change[i, j] > 0 and (own[i], own[j]) in table.cells
    ]
    if change.max() > MOST_REPAIR:
        raise DataError(
            f"{table.place}: no returns can have these correlations together. The nearest that they can have "
            f"would move {'; '.join(moves)}. Correct those cells."
        )
    if moves:
        text = (
            "No returns can have quite the table's correlations, as is common after rounding, so the nearest "
            f"possible ones are used. The largest change moves {moves[0]}."
        )
        notes.append(Notice("correlations_repaired", text, largest_change=float(change.max())))
    figures = (tuple(each[own].tolist()) for each in (table.returns, table.volatilities))
    matrix = tuple(map(tuple, repaired.round(12).tolist()))
    return Stated(names, next(figures), next(figures), matrix, returns_are == "geometric"), tuple(notes)


def tails_before(data: MarketData, stated: Stated, as_of: date) -> tuple[Lookback | None, Array]:
    """The look-back of the columns that have enough of one; and the same with NaN for all the others."""
    columns, least = data.columns, SHORTEST_HISTORY[data.frequency]
    lengths = {name: data.only(name).available(as_of, data.frequency) for name in data.stored}
    assets = tuple(name for name in columns.assets if lengths.get(name, 0) >= least)
    keys = {name: key for name, key in columns.keys.items() if assets and lengths.get(name, 0) >= least}
    for name in (each for each in columns.series if each not in (*stated.names, *keys)):
        raise DataError(
            f"{columns.place}: {columns.keys[name]}: {name!r} has no row in scenarios.assumptions, and no "
            "history beside an asset's. Add its row to the table."
        )
    if not assets:
        return None, np.empty((0, len(columns.names)))
    own = replace(columns, assets=assets, keys=keys, cash=columns.cash if columns.cash in keys else None)
    proxies = {name: proxy for name, proxy in data.proxies.items() if name in own.names}
    part = replace(
        data, columns=own, proxies=proxies, loaded=None, stated_frequency=data.frequency, unstored=()
    )
    length = min(part.lookback_on(as_of), max(lengths[name] for name in assets))
    seen = lookback_before(replace(part, stated_lookback=length), as_of)
    history = np.full((len(seen.history.gains), len(columns.names)), np.nan)
    history[:, [columns.names.index(name) for name in own.names]] = seen.history.gains
    return seen, history
