"""A study's DataFrames, read as files are and kept in a market store in memory."""

from dataclasses import dataclass, replace

import pandas as pd

from lpm_model.errors import DataError
from storage.frames import as_table, read_table
from storage.market import Market
from storage.market.access import InMemory
from storage.readers import ReadOptions

_FOR_OPTIONS = 'In a study, give prices as prices=, and any option as options=ReadOptions(units="percent").'


@dataclass(frozen=True, eq=False)
class Tables:
    by_name: dict[str, tuple[pd.DataFrame, ReadOptions]]  # "returns", "prices" or both
    market: Market
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, returns: object, prices: object, options: ReadOptions | None) -> "Tables":
        options, own = options or ReadOptions(), {}
        if returns is not None or prices is None:
            kind = options.kind or "returns"
            units = options.units or ("decimal" if kind == "returns" else None)
            own["returns"] = as_table(returns, "returns"), replace(options, kind=kind, units=units)
        if prices is not None:
            own["prices"] = as_table(prices, "prices"), replace(options, kind="prices", units=None)
        market = Market(InMemory("the study's data"))
        try:
            report = market.ingest([read_table(table, name, how) for name, (table, how) in own.items()])
        except DataError as error:
            if " --" in str(error):
                error.add_note(_FOR_OPTIONS)
            raise
        return cls(own, market, tuple(report.warnings))

    def equals(self, other: "Tables") -> bool:
        pairs = zip(self.by_name.values(), other.by_name.values(), strict=False)
        same = (one.equals(table) and how == options for (one, how), (table, options) in pairs)
        return self is other or (self.by_name.keys() == other.by_name.keys() and all(same))

    def __str__(self) -> str:
        return ", ".join(name if name == "returns" else "prices=prices" for name in self.by_name)
