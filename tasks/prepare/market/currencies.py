"""The mandate's currencies in the market data: which series are foreign, and the rates that convert them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from lpm_model.errors import DataError, InputError
from lpm_model.notices import Notice
from storage.mandate import Mandate
from storage.mandate.naming import quoted
from storage.mandate.schema import MAX_AGE_DAYS
from storage.market import Market, Snapshot
from storage.market.rates import Leg, Quote, Rate, route
from tasks.prepare.market.columns import check_names


@dataclass(frozen=True)
class Exchange:
    """The rates at one version of the data."""

    market: Market
    version: int
    currency: str | None  # the user's own
    stated: Mapping[str, str]  # the mandate's [rates]
    max_age_days: int | None
    place: str  # the mandate's, for messages

    @cached_property
    def quotes(self) -> list[Quote]:
        if self.currency is None or not self.version:
            return []
        try:
            return self.market.quotes(self.stated, self.version)
        except DataError as error:
            raise DataError(f"{self.place}: rates: {error}") from None

    @cached_property
    def _rates(self) -> dict[str, Rate]:
        return {}

    def rate(self, code: str) -> Rate:
        if code not in self._rates:
            assert self.currency is not None
            if (found := route(self.quotes, code, self.currency)) is None:
                raise self._no_rate(code)
            legs = (Leg(each, power, *self.market.levels(each.series, self.version)) for each, power in found)
            self._rates[code] = Rate(code, tuple(legs))
        return self._rates[code]

    def latest(self, code: str, as_of: date) -> float:
        """The user's own money for one unit, on the day of a decision."""
        if code == self.currency:
            return 1.0
        allowed = self.max_age_days
        return self.rate(code).latest(as_of, {each: allowed or days for each, days in MAX_AGE_DAYS.items()})

    def doubts(self, codes: Iterable[str], as_of: date) -> list[str]:
        """On the last rates of these currencies before a decision."""
        foreign = (code for code in codes if self.currency and code != self.currency)
        return [
            Notice(
                "suspect_rate",
                f"Holdings are valued at a suspect exchange rate: {each.in_words} {each.remedy}",
                series=each.asset,
                date=str(each.first),
            )
            for each in dict.fromkeys(each for code in foreign for each in self.rate(code).suspects(as_of))
        ]

    @property
    def used(self) -> list[str]:
        """The currencies that it has converted so far."""
        return list(self._rates)

    def _no_rate(self, code: str) -> DataError:
        own, taken = self.currency, {quote.series for quote in self.quotes}
        names = [name for name, each in self.market.conventions().items() if each.kind == "prices"]
        likely = [name for name in names if name not in taken and code in name.upper()]
        likely.sort(key=lambda name: (str(own) not in name.upper(), len(name)))
        remedy = "Ingest one, such as the ECB's eurofxref-hist.csv."
        if likely:
            last = self.market.levels(likely[0], self.version)[1][-1]
            remedy = (
                f"If {likely[0]!r} is one, state which way it is quoted, under [rates]: "
                f'{quoted(likely[0])} = "{code} per {own}" if 1 {own} buys {last:.6g} {code}, or else '
                f'"{own} per {code}".'
            )
        return DataError(f"{self.place}: no series is known to be a rate from {code} to {own}. {remedy}")

    def converted(self, snapshot: Snapshot, foreign: dict[str, str]) -> Snapshot:
        chains = (
            self.rate(foreign[chain.name]).converted(chain) if chain.name in foreign else chain
            for chain in snapshot.chains
        )
        return replace(snapshot, chains=tuple(chains)) if foreign else snapshot

    def check(
        self, snapshots: Iterable[Snapshot], foreign: dict[str, str], since: date, before: date
    ) -> None:
        """Refuse a price with no rate, from the last one before `since` on."""
        for chain in (chain for each in snapshots for chain in each.chains if chain.name in foreign):
            days = chain.at_month_ends().dates
            first, stop = np.searchsorted(days, np.array([since, before], dtype="M8[D]"))
            self.rate(foreign[chain.name]).check(days[max(first - 1, 0) : stop], repr(chain.name))


def foreign_series(mandate: Mandate, assets: tuple[str, ...], others: Iterable[str]) -> dict[str, str]:
    """Each name that is not in the user's own currency, with its own. "*" stands for assets alone."""
    given, place = mandate.currencies, f"{mandate.place}: currencies"
    known, own = (*assets, *mandate.book.set_aside), mandate.currency
    check_names(given.keys() - {"*", *others}, known, place, "among the mandate's assets or series")
    codes = {name: given.get(name, given.get("*", own)) for name in known} | given
    foreign = {name: code for name, code in codes.items() if code and code != own and name != "*"}
    if mandate.cash in foreign:
        raise InputError(
            f'{place}: "*" makes the cash asset {mandate.cash!r} foreign, and so not safe. If it is in '
            f'your own currency, add {quoted(mandate.cash)} = "{own}".'
        )
    for young, proxy in mandate.scenarios.proxies.items():
        if young in foreign and proxy not in codes:
            raise InputError(
                f"{place}: {young!r} is in {foreign[young]}. Name the currency of its proxy {proxy!r} too."
            )
    return foreign
