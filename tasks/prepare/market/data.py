"""A mandate's columns in one version of the market data, in the user's own currency."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from lpm_model.arrays import Array
from lpm_model.errors import DataError
from storage.mandate import schema
from storage.market import Market, Snapshot
from storage.market.chain import Chain
from storage.market.rates import Rate
from storage.readers.market.discount import UNCONVERTED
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

    @cached_property
    def snapshot(self) -> Snapshot:
        """Of the assets."""
        return self.converted(self.loaded or self.market.snapshot(self.columns.assets, self.version))

    @cached_property
    def beside(self) -> Snapshot:
        """Of the series, and then of the proxies that are no column."""
        columns = self.columns
        keys = dict.fromkeys(self.proxies.values(), "scenarios.proxies") | columns.keys
        chains: list[Chain] = []
        for name in dict.fromkeys(each for each in (*columns.series, *keys) if each not in columns.assets):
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
        chains = self.only(*self.columns.series).chains if self.bridges_gaps else ()
        return {chain.name: chain.bridged() for chain in chains}

    @cached_property
    def discount_rates(self) -> list[str]:
        """The columns that look like bills' discount rates, and were read as yields."""
        yields = [chain.name for chain in self.only(*self.columns.names).chains if chain.kind == "yields"]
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
        monthly_data = "monthly" in (self.snapshot.frequencies | self.beside.frequencies).values()
        return self.stated_frequency or ("monthly" if monthly_data else "weekly")

    @property
    def lookback(self) -> int:
        return self.stated_lookback or schema.DEFAULT_LOOKBACK[self.frequency]

    def lookback_on(self, day: date) -> int:
        """A plan over decades learns from all the history that there is, up to its longest horizon."""
        if self.stated_lookback or not self.over_decades:
            return self.lookback
        whole = self.bridged(*self.columns.names).available(day, self.frequency)
        return max(self.lookback, min(whole, _MOST_YEARS * schema.PERIODS_A_YEAR[self.frequency]))
