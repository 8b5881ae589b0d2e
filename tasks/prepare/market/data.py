"""A mandate's columns in one version of the market data, in the user's own currency."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import DataError
from lpm_model.oracles.stated import Stated
from storage.mandate import schema
from storage.market import Market, Snapshot
from storage.market.chain import Chain
from storage.market.rates import Rate
from storage.readers.cells.spacing import COARSE
from storage.readers.market.discount import UNCONVERTED
from storage.records.scenarios import digest
from tasks.prepare.market.columns import Columns
from tasks.prepare.market.currencies import Exchange

_MOST_YEARS = 50


@dataclass(frozen=True)
class MarketData:
    """History is read when it is first needed, unless the assets' is already `loaded`."""

    columns: Columns
    market: Market
    version: int
    exchange: Exchange
    foreign: dict[str, str]  # the currency of each name that is not in the user's own
    proxies: Mapping[str, str]
    stated_frequency: str | None
    stated_lookback: int | None
    over_decades: bool
    max_age_days: int | None
    supplied: Array | None = None  # the user's own paths of the columns, for the scenario model "file"
    loaded: Snapshot | None = None
    bridges_gaps: bool = True  # release 0.2.0 did not
    stated: Stated | None = None  # the mandate's capital market assumptions
    stated_notes: tuple[str, ...] = ()
    unstored: tuple[str, ...] = ()  # the columns that have those, and no market data

    @property
    def stored(self) -> tuple[str, ...]:
        """The columns that have market data."""
        return tuple(name for name in self.columns.names if name not in self.unstored)

    @cached_property
    def snapshot(self) -> Snapshot:
        """Of the assets."""
        if not (assets := [name for name in self.columns.assets if name not in self.unstored]):
            return Snapshot(self.version, ())
        return self.converted(self.loaded or self.market.snapshot(assets, self.version))

    @cached_property
    def supplied_digest(self) -> str:
        assert self.supplied is not None
        return digest(self.supplied)

    @cached_property
    def beside(self) -> Snapshot:
        """Of the series, and then of the proxies that are no column."""
        columns = self.columns
        keys = dict.fromkeys(self.proxies.values(), "scenarios.proxies") | columns.keys
        chains: list[Chain] = []
        for name in dict.fromkeys(
            each for each in (*columns.series, *keys) if each not in (*columns.assets, *self.unstored)
        ):
            try:
                chains += self.market.snapshot([name], self.version).chains
            except DataError as error:
                raise DataError(f"{columns.place}: {keys[name]}: {error}") from None
        return self.converted(Snapshot(self.version, tuple(chains)))

    def only(self, *names: str) -> Snapshot:
        return Snapshot(self.version, self.snapshot.chains + self.beside.chains).only(names)

    def bridged(self, *names: str) -> Snapshot:
        """As `only`, with the short gaps of monthly series that are not held filled in."""
        chains = self.only(*names).chains
        return Snapshot(self.version, tuple(self.bridges.get(each.name, (each,))[0] for each in chains))

    @cached_property
    def bridges(self) -> dict[str, tuple[Chain, list[date]]]:
        """By series: its chain without those gaps, and the dates that it lacked."""
        chains = (
            self.only(*(set(self.columns.series) - set(self.unstored))).chains if self.bridges_gaps else ()
        )
        return {chain.name: chain.bridged() for chain in chains}

    @cached_property
    def discount_rates(self) -> list[str]:
        """The columns that look like bills' discount rates, and were read as yields."""
        yields = [chain.name for chain in self.only(*self.stored).chains if chain.kind == "yields"]
        stored = self.market.conventions() if yields else {}
        return [name for name in yields if name in stored and stored[name].units == UNCONVERTED]

    @property
    def rates(self) -> dict[str, Rate]:
        return {code: self.exchange.rate(code) for code in self.foreign.values()}

    def converted(self, snapshot: Snapshot) -> Snapshot:
        return self.exchange.converted(snapshot, self.foreign)

    def check_rates(self, since: date, before: date) -> None:
        """A missing rate must never pass for a gap, which would be backfilled."""
        self.exchange.check((self.snapshot, self.beside), self.foreign, since, before)

    @cached_property
    def frequency(self) -> str:
        own = self.snapshot.frequencies | self.beside.frequencies
        return self.stated_frequency or schema.shared_frequency(own.values() or ["monthly"])

    @property
    def lookback(self) -> int:
        return self.stated_lookback or schema.DEFAULT_LOOKBACK[self.frequency]

    def lookback_on(self, day: date) -> int:
        """A plan over decades learns from all the history there is, up to its longest horizon.

        So does one on quarters or years, which are few.
        """
        frequency = self.frequency
        if self.stated_lookback or not (self.over_decades or frequency in COARSE):
            return self.lookback
        most = _MOST_YEARS * schema.PERIODS_A_YEAR[frequency]
        if frequency not in COARSE:
            return max(self.lookback, min(self.bridged(*self.columns.names).available(day, frequency), most))
        known = np.isfinite(self.snapshot.ragged_history(day, frequency, most, self.beside).gains)
        begun = known[:, : len(self.columns.assets)].any(axis=1).cumsum() > 0
        return max(schema.SHORTEST_HISTORY[frequency], int(begun.sum()))
