"""What the accounting needs of a mandate: how holdings are stated and traded, and when its horizons run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InputError
from lpm_model.problem.horizon import Horizon
from storage.mandate import Mandate, schema
from tasks.prepare.mandate.strategy import cost_of, horizon_of
from tasks.prepare.market.columns import Columns, check_names
from tasks.prepare.market.data import MarketData


@dataclass(frozen=True)
class Account:
    data: MarketData
    holdings: Array  # the mandate's; without any, one unit of money spread evenly, (assets,)
    stated: Mapping[str, float]  # [holdings], as it is written
    file: str | None  # the custodian's statement
    statement: schema.Statement
    aliases: Mapping[str, Sequence[str]]
    rules: schema.Book
    costs: Mapping[str, float]  # of each asset and closed fund, as a fraction of the value traded
    source: str = "the mandate"  # of `holdings`
    warnings: tuple[str, ...] = ()  # on reading them
    private: tuple[str, ...] = ()  # the assets that have commitments

    @property
    def columns(self) -> Columns:
        return self.data.columns


@dataclass(frozen=True)
class Timeline:
    place: str  # the mandate's, for messages
    horizon: Horizon
    start: date | None
    start_wealth: float | None
    restarts: bool  # a new horizon follows each one
    needs_anchor: bool  # the floor or the target is measured from w(0)


def account_of(mandate: Mandate, data: MarketData) -> Account:
    columns, rules, private = data.columns, mandate.book, tuple(each.asset for each in mandate.commitments)
    given = mandate.holdings or {"*": 1 / len(columns.assets)}
    held = {name: value for name, value in given.items() if value or name in columns.assets}
    where = "among the mandate's assets, or under [book] in closed, outside or written_off"
    check_names(held.keys() - {"*", *rules.set_aside}, columns.assets, f"{mandate.place}: holdings", where)
    if "*" in mandate.aliases:
        raise InputError(f'{mandate.place}: aliases: "*" cannot stand here. Name each asset.')
    columns.by_asset(mandate.aliases, None, "aliases")
    for key in ("lots", "min_order", "no_sell", "no_buy"):
        columns.by_asset(dict.fromkeys(getattr(rules, key)), None, f"book.{key}")
    return Account(
        data=data,
        holdings=np.array(columns.by_asset(held, 0.0, "holdings")),
        stated=mandate.holdings,
        file=mandate.holdings_file,
        statement=mandate.statement,
        aliases=mandate.aliases,
        rules=rules.model_copy(
            update={key: [*getattr(rules, key), *private] for key in ("no_sell", "no_buy")}
        ),
        private=private,
        costs={name: cost_of(mandate, name) for name in (*columns.assets, *rules.closed)},
    )


def timeline_of(mandate: Mandate) -> Timeline:
    return Timeline(
        place=mandate.place,
        horizon=horizon_of(mandate),
        start=mandate.start,
        start_wealth=mandate.start_wealth,
        restarts=mandate.at_horizon_end == "restart",
        needs_anchor=mandate.floor is not None or mandate.target_rule == "remaining",
    )
