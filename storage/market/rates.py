"""Exchange rates: which series are rates, which way each is quoted, and assets converted by them.

A direction is never guessed. The user states it; or a name that has only one meaning does; or a peg in the
same file proves it.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from lpm_model.errors import DataError
from storage.market.chain import Chain
from storage.market.suspects import Suspect, suspect_rate

_STANDS_DAYS = 7  # for which a rate may convert a later price
# Units for one euro, by treaty: the krone's band in ERM II, and the lev's currency board.
EURO_PEGS = {"DKK": (7.29, 7.63), "BGN": (1.94, 1.97)}
_IN_WORDS = re.compile(r"([A-Z]{3}) per ([A-Z]{3})")
_TICKER = re.compile(r"([A-Z]{3})([A-Z]{3})(?:=X| Curncy)")  # Yahoo's and Bloomberg's: the base comes first


@dataclass(frozen=True)
class Quote:
    """The series gives units of `counter` for one of `base`."""

    series: str
    counter: str
    base: str
    ground: str  # how that is known, as a phrase

    @property
    def in_words(self) -> str:
        return f"{self.series!r} ({self.counter} per {self.base}, {self.ground})"


def is_code(name: str) -> bool:
    return bool(re.fullmatch("[A-Z]{3}", name))


def find_quotes(names: Iterable[str], stated: Mapping[str, str], per_euro: Mapping[str, str]) -> list[Quote]:
    """The stated ones first. `per_euro` has the series that a peg proves, with that peg."""
    known = {
        name: Quote(name, name, "EUR", f"as its file has the peg of {peg}") for name, peg in per_euro.items()
    }
    for name in names:
        if words := _IN_WORDS.fullmatch(name):
            known[name] = Quote(name, words[1], words[2], "by its name")
        elif ticker := _TICKER.fullmatch(name):
            known[name] = Quote(name, ticker[2], ticker[1], "by its ticker")
    quotes = []
    for name, text in stated.items():
        counter, _, base = text.split()
        if name in known and (known[name].counter, known[name].base) != (counter, base):
            raise DataError(
                f"{name!r} is stated as {text}, and it is {known[name].in_words}. Remove that line."
            )
        quotes.append(Quote(name, counter, base, "as stated"))
    return quotes + [quote for name, quote in known.items() if name not in stated]


def route(quotes: list[Quote], source: str, target: str) -> list[tuple[Quote, int]] | None:
    """The fewest quotes that turn `source` into `target`, each with its power, 1 or −1."""
    routes: dict[str, list[tuple[Quote, int]]] = {source: []}
    for here in (reached := [source]):
        for quote in quotes:
            for start, end, power in ((quote.base, quote.counter, 1), (quote.counter, quote.base, -1)):
                if start == here and end not in routes:
                    routes[end] = [*routes[here], (quote, power)]
                    reached.append(end)
    return routes.get(target)


@dataclass(frozen=True, eq=False)
class Leg:
    quote: Quote
    power: int
    chain: Chain
    levels: np.ndarray  # on the chain's dates

    def on(self, days: np.ndarray, max_age: int = _STANDS_DAYS) -> tuple[np.ndarray, np.ndarray]:
        """The place of the last rate up to each day, and whether that one still stands."""
        dates = self.chain.at_month_ends().dates
        at = np.searchsorted(dates, days, "right") - 1
        return at, (at >= 0) & ((days - dates[at]).astype(int) <= max_age)

    def refusal(self, day: np.datetime64, needed_for: str) -> DataError:
        dates, at = self.chain.dates, int(self.on(np.array([day]))[0][0])
        cause = f"starts on {dates[0]}" if at < 0 else f"was last seen before that on {dates[at]}"
        finer = " A series needs rates at least as often as its own prices." * (bool(self.chain.months))
        return DataError(
            f"There is no exchange rate for {needed_for} on {day}: {self.quote.series!r} {cause}. Ingest the "
            f"rates for that day{', or shorten the look-back' * (at < 0)}.{finer}"
        )


@dataclass(frozen=True, eq=False)
class Rate:
    """The user's own money for one unit of `currency`."""

    currency: str
    legs: tuple[Leg, ...]

    @property
    def in_words(self) -> str:
        return " and ".join(leg.quote.in_words for leg in self.legs)

    def on(self, days: np.ndarray) -> np.ndarray:
        """NaN where a rate is missing or stale."""
        found = np.ones(len(days))
        for leg in self.legs:
            at, stands = leg.on(days)
            found *= np.where(stands, leg.levels[at] ** leg.power, np.nan)
        return found

    def check(self, days: np.ndarray, needed_for: str) -> None:
        for leg in self.legs:
            if not (stands := leg.on(days)[1]).all():
                raise leg.refusal(days[~stands][-1], needed_for)

    def latest(self, as_of: date, max_ages: Mapping[str, int]) -> float:
        """The last one before a decision. `max_ages` are in days, by a rate's frequency."""
        day, rate = np.array([np.datetime64(as_of, "D") - 1]), 1.0
        for leg in self.legs:
            at, stands = leg.on(day, max_ages[leg.chain.frequency])
            if not stands[0]:
                raise leg.refusal(day[0], self.currency)
            rate *= float(leg.levels[at[0]] ** leg.power)
        return rate

    def suspects(self, as_of: date) -> list[Suspect]:
        """The doubtful moves behind the last rate before a decision."""
        seen = [(leg.chain.before(np.datetime64(as_of, "D")), leg.levels) for leg in self.legs]
        return [each for chain, levels in seen if (each := suspect_rate(chain, levels[: len(chain.dates)]))]

    def converted(self, chain: Chain) -> Chain:
        """Each gain times the rate's over the same days. One with no rate at either end is unknown."""
        levels = self.on(chain.at_month_ends().dates)
        moves = np.append(np.nan, levels[1:] / levels[:-1])
        across = None if chain.across_gaps is None else chain.across_gaps * moves
        parts = (chain, *(leg.chain for leg in self.legs))
        return replace(chain, gains=chain.gains * moves, across_gaps=across, made_of=parts)
