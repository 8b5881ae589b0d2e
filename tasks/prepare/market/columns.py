"""The columns of a mandate's data, and its tables by name as lists in their order."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lpm_model.errors import InputError, suggest
from storage.mandate import Mandate


@dataclass(frozen=True)
class Columns:
    """The assets, and then the series that are drawn with them and never held."""

    place: str  # the mandate's, for messages
    assets: tuple[str, ...]
    keys: dict[str, str]  # each column that a key such as `cash` names, with the first key that does
    cash: str | None = None
    relative_to: str | None = None
    set_aside: tuple[str, ...] = ()  # held, and no column: closed, outside or written off

    @cached_property
    def series(self) -> tuple[str, ...]:
        return tuple(name for name in self.keys if name not in self.assets)

    @property
    def names(self) -> tuple[str, ...]:
        return self.assets + self.series

    @property
    def cash_column(self) -> int | None:
        return None if self.cash is None else self.names.index(self.cash)

    def by_asset(self, table: Mapping[str, Any], default: Any, key: str) -> list[Any]:
        """A table's values in the order of the assets. "*" stands for those that it does not name."""
        named = table.keys() - {"*", *self.set_aside}
        check_names(named, self.assets, f"{self.place}: {key}", "among the mandate's assets")
        return [table.get(asset, table.get("*", default)) for asset in self.assets]

    def by_column(self, table: Mapping[str, Any], default: Any, key: str) -> list[Any]:
        """As `by_asset`, and then for the series, which "*" does not stand for."""
        assets = {name: value for name, value in table.items() if name not in self.series}
        return self.by_asset(assets, default, key) + [table.get(name, default) for name in self.series]


def check_names(names: Iterable[str], known: tuple[str, ...], place: str, where: str) -> None:
    for name in sorted(names):
        if name not in known:
            hint = suggest(name, known)
            if name in Mandate.model_fields:
                hint = "If this is the mandate's key, move it to the top of the file, above any [table]."
            raise InputError(f"{place}: {name!r} is not {where}. {hint}")
