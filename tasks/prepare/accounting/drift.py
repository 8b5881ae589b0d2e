"""What an earlier decision's holdings have come to by real returns.

It is worked out afresh from the last holdings that were stated, and each decision's trades since. So a day
counts once, however late its price came, and a corrected price leaves no trace.
"""

import math
from contextlib import suppress
from datetime import date
from functools import cache

import numpy as np

from lpm_model.errors import DataError
from storage.market import Snapshot
from storage.market.chain import Chain
from storage.records.book import Balance, Book
from storage.records.decisions import Decision, Record
from tasks.prepare.market.data import MarketData

_DUST = 1e-6


class Drift:
    """It sees only prices dated before `as_of`."""

    def __init__(self, data: MarketData, record: Record, as_of: date) -> None:
        self._data, self._load, self._as_of = data, cache(record.load), as_of
        self._chains: dict[str, Chain | None] = {}

    def _chain(self, name: str) -> Chain | None:
        if name not in self._chains:
            data, self._chains[name] = self._data, None
            with suppress(DataError):
                own = name in data.columns.assets
                snapshot = data.snapshot if own else data.market.snapshot([name], data.version)
                snapshot = snapshot.only([name]) if own else data.converted(snapshot)
                self._chains[name] = snapshot.chains[0].seen_on(self._as_of)
        return self._chains[name]

    def _gain(self, name: str, start: date, end: date) -> float:
        """NaN if it is not known. What is no asset of the mandate keeps its value unless it has prices."""
        data = self._data
        gain = chain.gain_so_far(start, end) if (chain := self._chain(name)) else math.nan
        if chain and math.isnan(gain):
            data.exchange.check([Snapshot(data.version, (chain,))], data.foreign, start, end)
        return 1.0 if math.isnan(gain) and name not in data.columns.assets else gain

    def grown(self, balance: Balance, start: date, end: date) -> Balance:
        values = {name: own and own * self._gain(name, start, end) for name, own in balance.values.items()}
        return Balance(values, balance.unspent)

    def after(self, decision: Decision, day: date) -> Balance:
        """Its holdings on `day`, with its orders filled. NaN is a value that the data does not give."""
        run = [decision]
        while (month := run[-1].ledger.drifted_from) and (
            earlier := self._load(month, run[-1].ledger.drifted_revision)
        ):
            run.append(earlier)
        run.reverse()
        balance = run[0].ledger.opening
        for each, end in zip(run, [*(later.as_of for later in run[1:]), day], strict=True):
            balance = self.grown(_traded(balance, each.ledger), each.as_of, end)
        return balance

    def lags(self, balance: Balance) -> date | None:
        """The last day with a price for all that is held, if a trading day has gone by since."""
        chains = [self._chain(name) for name, value in balance.values.items() if value]
        seen = [chain for chain in chains if chain and len(chain.dates)]
        late = [chain.dates[-1].item() for chain in seen if chain.reach() + 1 < np.datetime64(self._as_of)]
        return min(late, default=None)


def _traded(balance: Balance, book: Book) -> Balance:
    """`balance` after the trades in `book`. What was sold out stays so. Any difference is unspent."""
    values, unspent = {}, balance.unspent + book.closing.unspent - book.opening.unspent
    for name, then in book.opening.values.items():
        now, closing = balance.values.get(name, math.nan), book.closing.values.get(name, 0.0)
        values[name] = closing if math.isnan(now) else closing + (now - then)
        if then and (abs(closing) <= _DUST * abs(then) or values[name] * closing < 0):
            values[name], unspent = 0.0, unspent + values[name]
    return Balance(values, unspent)
