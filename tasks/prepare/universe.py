"""A mandate's assets in the market data: their order, their history, and tables by asset as arrays."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import DataError, InputError, suggest
from storage.mandate import Mandate, schema
from storage.mandate.inflation import is_inflation
from storage.market import Market, Snapshot
from storage.market.chain import Chain
from storage.market.rates import Rate
from storage.readers import read_paths
from tasks.prepare.currencies import Exchange, foreign_series

_MOST_YEARS = 50


@dataclass(frozen=True)
class Universe:
    mandate: Mandate
    assets: tuple[str, ...]
    market: Market
    data_version: int
    supplied: Array | None  # the user's own paths of the columns, for the oracle "file"
    loaded: Snapshot | None = None  # without it, the history is read when it is first needed

    @cached_property
    def snapshot(self) -> Snapshot:
        """In the user's own currency, as every series here is."""
        return self.converted(self.loaded or self.market.snapshot(self.assets, self.data_version))

    @cached_property
    def exchange(self) -> Exchange:
        return Exchange(self.mandate, self.market, self.data_version)

    @cached_property
    def foreign(self) -> dict[str, str]:
        """The currency of each name that is not in the user's own."""
        return foreign_series(
            self.mandate, self.assets, [*self.series, *self.mandate.scenarios.proxies.values()]
        )

    @property
    def rates(self) -> dict[str, Rate]:
        return {code: self.exchange.rate(code) for code in self.foreign.values()}

    def converted(self, snapshot: Snapshot) -> Snapshot:
        return self.exchange.converted(snapshot, self.foreign)

    def check_rates(self, since: date, before: date) -> None:
        """A missing rate must never pass for a gap, which would be borrowed."""
        self.exchange.check((self.snapshot, self.beside), self.foreign, since, before)

    @cached_property
    def series(self) -> tuple[str, ...]:
        """What is drawn with the assets, and never held."""
        return _series(self.mandate, self.assets)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.assets + self.series

    @property
    def cash(self) -> int | None:
        """The cash asset's place among the columns."""
        return self.columns.index(self.mandate.cash) if self.mandate.cash in self.columns else None

    @property
    def settling(self) -> int | None:
        """The cash asset's place, if it may be held."""
        return self.assets.index(self.mandate.cash) if self.mandate.cash in self.assets else None

    def key_of(self, series: str) -> str:
        """The mandate's key that names it."""
        return _named_series(self.mandate)[series]

    def unit(self, gains: Array) -> float:
        """Of one month's gains, (columns,), that of the target's series; 1 if the target is in money."""
        name = self.mandate.relative_to
        return 1.0 if name is None else float(gains[self.columns.index(name)])

    @cached_property
    def beside(self) -> Snapshot:
        """The series, and then the proxies that are no column."""
        mandate = self.mandate
        keys = dict.fromkeys(mandate.scenarios.proxies.values(), "scenarios.proxies")
        keys |= {name: self.key_of(name) for name in self.series}
        chains: list[Chain] = []
        for name in dict.fromkeys(each for each in (*self.series, *keys) if each not in self.assets):
            try:
                chains += self.market.snapshot([name], self.data_version).chains
            except DataError as error:
                raise DataError(f"{mandate.place}: {keys[name]}: {error}") from None
        return self.converted(Snapshot(self.data_version, tuple(chains)))

    def only(self, *columns: str) -> Snapshot:
        return Snapshot(self.data_version, self.snapshot.chains + self.beside.chains).only(columns)

    @cached_property
    def frequency(self) -> str:
        monthly_data = "monthly" in (self.snapshot.frequencies | self.beside.frequencies).values()
        return self.mandate.scenarios.frequency or ("monthly" if monthly_data else "weekly")

    @property
    def lookback(self) -> int:
        return self.mandate.scenarios.lookback or schema.DEFAULT_LOOKBACK[self.frequency]

    def lookback_on(self, day: date) -> int:
        """A plan over decades learns from all the history that there is, up to its longest horizon."""
        if self.mandate.scenarios.lookback or self.mandate.horizon <= schema.DECADES:
            return self.lookback
        whole = self.only(*self.columns).available(day, self.frequency)
        return max(self.lookback, min(whole, _MOST_YEARS * schema.PERIODS_A_YEAR[self.frequency]))

    def by_asset(self, table: Mapping[str, Any], default: Any, key: str) -> list[Any]:
        """A table's values in the order of the assets. "*" stands for those that it does not name."""
        named = table.keys() - {"*", *self.mandate.book.set_aside}
        _check_names(named, self.assets, f"{self.mandate.place}: {key}", "among the mandate's assets")
        return [table.get(asset, table.get("*", default)) for asset in self.assets]

    def by_column(self, table: Mapping[str, Any], default: Any, key: str) -> list[Any]:
        """As `by_asset`, and then for the series, which "*" does not stand for."""
        assets = {name: value for name, value in table.items() if name not in self.series}
        return self.by_asset(assets, default, key) + [table.get(name, default) for name in self.series]

    @cached_property
    def mix(self) -> Array | None:
        if self.mandate.mix is None:
            return None
        weights = np.array(self.by_asset(self.mandate.mix, 0.0, "mix"))
        return weights / weights.sum()

    @cached_property
    def holdings(self) -> Array:
        """The mandate's holdings; without any, one unit of money spread evenly."""
        given = self.mandate.holdings or {"*": 1 / len(self.assets)}
        held = {name: value for name, value in given.items() if value or name in self.assets}
        if stray := sorted(held.keys() - {"*", *self.assets, *self.mandate.book.set_aside}):
            _check_names(
                stray,
                self.assets,
                f"{self.mandate.place}: holdings",
                "among the mandate's assets, or under [book] in closed, outside or written_off",
            )
        return np.array(self.by_asset(held, 0.0, "holdings"))

    @cached_property
    def costs(self) -> Array:
        self.by_asset(self.mandate.costs_bp, 0.0, "costs_bp")
        return np.array([self.cost_of(name) for name in self.assets])

    def cost_of(self, name: str) -> float:
        """As a fraction of the value traded. The cost for all assets is not charged on cash."""
        given = self.mandate.costs_bp
        return given.get(name, 0.0 if name == self.mandate.cash else given.get("*", 0.0)) / 1e4


def find_universe(mandate: Mandate, market_file: Path, version: int | None = None) -> Universe:
    """The mandate's assets, or by default all that the data or its own paths have."""
    market = Market(market_file)
    if mandate.scenarios.file is None:
        snapshot = market.snapshot(mandate.assets and _holdable(mandate, tuple(mandate.assets)), version)
        if mandate.assets is None and len(snapshot.assets) > 1:
            rates = {quote.series for quote in Exchange(mandate, market, snapshot.version).quotes}
            snapshot = snapshot.only(
                _holdable(mandate, tuple(name for name in snapshot.assets if name not in rates))
            )
        return Universe(mandate, snapshot.assets, market, snapshot.version, None, snapshot)
    version = market.version() if version is None else version
    names, gains = read_paths(Path(mandate.scenarios.file))
    assets = _holdable(mandate, tuple(mandate.assets or names))
    _check_names(assets, names, f"{mandate.place}: assets", f"in {mandate.scenarios.file}")
    for name, key in _named_series(mandate).items():
        _check_names([name], names, f"{mandate.place}: {key}", f"in {mandate.scenarios.file}")
    columns = [names.index(name) for name in assets + _series(mandate, assets)]
    return Universe(mandate, assets, market, version, np.ascontiguousarray(gains[:, :, columns]))


def _named_series(mandate: Mandate) -> dict[str, str]:
    """With the first key that names each."""
    named: dict[str, str] = {}
    indexes = ((name, "cash_flows.indexed_to") for name in mandate.indexes)
    for name, key in ((mandate.cash, "cash"), (mandate.relative_to, "relative_to"), *indexes):
        if name is not None:
            named.setdefault(name, key)
    return named


def _series(mandate: Mandate, assets: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in _named_series(mandate) if name not in assets)


def _holdable(mandate: Mandate, names: tuple[str, ...]) -> tuple[str, ...]:
    """All but what the book sets aside; and, unless listed, a target's inflation and payments' indexes."""
    out = set(mandate.book.set_aside)
    if mandate.assets is None and mandate.relative_to and is_inflation(mandate.relative_to):
        out.add(mandate.relative_to)
    if mandate.assets is None:
        out |= set(mandate.indexes) - {mandate.cash, *mandate.holdings, *(mandate.mix or ())}
    if not (left := tuple(name for name in names if name not in out)):
        raise InputError(
            f"{mandate.place}: [book] sets every asset aside. Leave at least one to allocate to."
        )
    return left


def _check_names(names: Iterable[str], known: tuple[str, ...], place: str, where: str) -> None:
    for name in sorted(names):
        if name not in known:
            hint = suggest(name, known)
            if name in Mandate.model_fields:
                hint = (
                    "If this is the mandate's key, move it to the top of the file, above the first [table]."
                )
            raise InputError(f"{place}: {name!r} is not {where}. {hint}")
