"""A mandate's assets in the market data: their order, their history, and tables by asset as arrays."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InputError, suggest
from storage.mandate import Mandate, schema
from storage.market import Market, Snapshot
from storage.readers import read_paths


@dataclass(frozen=True)
class Universe:
    mandate: Mandate
    assets: tuple[str, ...]
    market: Market
    data_version: int
    supplied: Array | None  # the user's own paths, for the oracle "file"
    loaded: Snapshot | None = None  # without it, the history is read when it is first needed

    @cached_property
    def snapshot(self) -> Snapshot:
        return self.loaded or self.market.snapshot(self.assets, self.data_version)

    @cached_property
    def frequency(self) -> str:
        monthly_data = "monthly" in self.snapshot.frequencies.values()
        return self.mandate.scenarios.frequency or ("monthly" if monthly_data else "weekly")

    @property
    def lookback(self) -> int:
        return self.mandate.scenarios.lookback or schema.DEFAULT_LOOKBACK[self.frequency]

    def by_asset(self, table: Mapping[str, Any], default: Any, key: str) -> list[Any]:
        """A table's values in the order of the assets. "*" stands for those that it does not name."""
        _check_names(
            table.keys() - {"*"}, self.assets, f"{self.mandate.place}: {key}", "among the mandate's assets"
        )
        return [table.get(asset, table.get("*", default)) for asset in self.assets]

    @cached_property
    def holdings(self) -> Array:
        """The mandate's holdings; without any, one unit of money spread evenly."""
        given = self.mandate.holdings or {"*": 1 / len(self.assets)}
        return np.array(self.by_asset(given, 0.0, "holdings"))

    @cached_property
    def costs(self) -> Array:
        return np.array(self.by_asset(self.mandate.costs_bp, 0.0, "costs_bp")) / 1e4


def find_universe(mandate: Mandate, market_file: Path, version: int | None = None) -> Universe:
    """The mandate's assets, or by default all that the data or its own paths have."""
    market = Market(market_file)
    if mandate.scenarios.file is None:
        snapshot = market.snapshot(mandate.assets, version)
        return Universe(mandate, snapshot.assets, market, snapshot.version, None, snapshot)
    version = market.version() if version is None else version
    names, gains = read_paths(Path(mandate.scenarios.file))
    assets = tuple(mandate.assets or names)
    _check_names(assets, names, f"{mandate.place}: assets", f"in {mandate.scenarios.file}")
    supplied = np.ascontiguousarray(gains[:, :, [names.index(asset) for asset in assets]])
    return Universe(mandate, assets, market, version, supplied)


def _check_names(names: Iterable[str], known: tuple[str, ...], place: str, where: str) -> None:
    for name in sorted(names):
        if name not in known:
            hint = suggest(name, known)
            if name in Mandate.model_fields:
                hint = (
                    "If this is the mandate's key, move it to the top of the file, above the first [table]."
                )
            raise InputError(f"{place}: {name!r} is not {where}. {hint}")
