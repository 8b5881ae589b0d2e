"""`Universe`, which release 0.2.0 handed to every step: a view of today's `Setup`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any, Self

from lpm_model.arrays import Array
from lpm_model.old_paths import replaced_by
from storage.mandate import Mandate
from storage.market import Market, Snapshot
from storage.market.rates import Rate
from tasks.prepare.mandate import setup as setups
from tasks.prepare.mandate import strategy
from tasks.prepare.mandate.assets import data_of, exchange_of, find_data
from tasks.prepare.mandate.setup import Setup
from tasks.prepare.market import currencies
from tasks.prepare.market.data import MarketData

REPLACEMENT = "tasks.prepare.mandate.setup.Setup"


def found_at(path: str) -> Any:
    """A read-only attribute whose value is at this dotted path from the instance."""
    return property(attrgetter(path))


@replaced_by("tasks.prepare.mandate.assets.exchange_of")
@dataclass(frozen=True)
class Exchange:
    """The exchange rates at one version of the data."""

    mandate: Mandate
    market: Market
    version: int

    @cached_property
    def _current(self) -> currencies.Exchange:
        return exchange_of(self.mandate, self.market, self.version)

    quotes = found_at("_current.quotes")

    def rate(self, code: str) -> Rate:
        return self._current.rate(code)

    def latest(self, code: str, as_of: date) -> float:
        return self._current.latest(code, as_of)

    def converted(self, snapshot: Snapshot, foreign: dict[str, str]) -> Snapshot:
        return self._current.converted(snapshot, foreign)

    def check(
        self, snapshots: Iterable[Snapshot], foreign: dict[str, str], since: date, before: date
    ) -> None:
        self._current.check(snapshots, foreign, since, before)


@dataclass(frozen=True)
class Universe:
    """A mandate's assets in the market data. Its `data` and `setup` are made when first needed."""

    mandate: Mandate
    assets: tuple[str, ...]
    market: Market
    data_version: int
    supplied: Array | None
    loaded: Snapshot | None = None

    @classmethod
    def of(cls, setup: Setup) -> Self:
        data = setup.data
        made = cls(setup.mandate, data.columns.assets, data.market, data.version, data.supplied, data.loaded)
        vars(made).update(data=data, setup=setup)
        return made

    @cached_property
    def data(self) -> MarketData:
        return data_of(self.mandate, self.assets, self.market, self.data_version, self.supplied, self.loaded)

    @cached_property
    def setup(self) -> Setup:
        return setups.setup_of(self.mandate, self.data)

    @cached_property
    def exchange(self) -> Exchange:
        return Exchange(self.mandate, self.market, self.data_version)

    snapshot = found_at("data.snapshot")
    beside = found_at("data.beside")
    foreign = found_at("data.foreign")
    rates = found_at("data.rates")
    frequency = found_at("data.frequency")
    lookback = found_at("data.lookback")
    series = found_at("data.columns.series")
    columns = found_at("data.columns.names")
    cash = found_at("data.columns.cash_column")
    holdings = found_at("setup.account.holdings")
    mix = found_at("setup.strategy.mix")
    costs = found_at("setup.strategy.terms.costs")
    settling = found_at("setup.strategy.terms.cash")

    def converted(self, snapshot: Snapshot) -> Snapshot:
        return self.data.converted(snapshot)

    def check_rates(self, since: date, before: date) -> None:
        self.data.check_rates(since, before)

    def only(self, *columns: str) -> Snapshot:
        return self.data.only(*columns)

    def lookback_on(self, day: date) -> int:
        return self.data.lookback_on(day)

    def key_of(self, series: str) -> str:
        return self.data.columns.keys[series]

    def by_asset(self, table: Mapping[str, Any], default: Any, key: str) -> list[Any]:
        return self.data.columns.by_asset(table, default, key)

    def by_column(self, table: Mapping[str, Any], default: Any, key: str) -> list[Any]:
        return self.data.columns.by_column(table, default, key)

    def cost_of(self, name: str) -> float:
        return strategy.cost_of(self.mandate, name)

    def unit(self, gains: Array) -> float:
        """Of one month's gains, (columns,), that of the target's series; 1 if the target is in money."""
        name = self.mandate.relative_to
        return 1.0 if name is None else float(gains[self.columns.index(name)])


@replaced_by("tasks.prepare.mandate.assets.find_data")
def find_universe(mandate: Mandate, market_file: Path, version: int | None = None) -> Universe:
    data = find_data(mandate, market_file, version)
    return Universe(mandate, data.columns.assets, data.market, data.version, data.supplied, data.loaded)


@replaced_by("tasks.prepare.mandate.setup.bind")
def bind(mandate: Mandate, market_file: Path, version: int | None = None) -> Universe:
    return Universe.of(setups.bind(mandate, market_file, version))


@replaced_by("tasks.prepare.mandate.setup.without_stopped_funds")
def without_stopped_funds(universe: Universe, as_of: date) -> Universe:
    setup = setups.without_stopped_funds(universe.setup, as_of)
    return universe if setup is universe.setup else Universe.of(setup)
