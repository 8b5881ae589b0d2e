"""The market store: ingest files, and ask about any version of the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from lpm_model.errors import DataError, suggest
from storage.market import database
from storage.market.chain import Chain
from storage.market.database import Observations
from storage.market.ingest import write_version
from storage.market.report import IngestReport
from storage.market.snapshot import Snapshot
from storage.readers.cells.spacing import gaps_in
from storage.readers.market.options import Convention
from storage.readers.market.series import Reading


@dataclass(frozen=True)
class AssetSpan:
    """The dates of an asset's first and last return. A gap is the pair of observations around it."""

    name: str
    frequency: str
    first: date
    last: date
    gaps: tuple[tuple[date, date], ...]
    kind: str
    returns: int


@dataclass(frozen=True)
class Market:
    """The DuckDB file at `path`. No connection outlives a call, and only `ingest` creates the file."""

    path: Path

    def ingest(self, readings: Sequence[Reading], replace: bool = False) -> IngestReport:
        """Store the readings in one transaction, as a new version if they bring anything new.

        With `replace`, their assets' earlier histories are left behind in the earlier versions.
        """
        if not readings:
            raise DataError("There is nothing to ingest. Give at least one file.")
        with database.writing(self.path) as connection:
            return write_version(connection, readings, replace)

    def version(self) -> int:
        """The latest version; 0 while the store is empty."""
        with database.reading(self.path) as connection:
            return database.latest_version(connection) if connection else 0

    def conventions(self) -> dict[str, Convention]:
        """How each stored asset was written, for `ReadOptions.known`."""
        with database.reading(self.path) as connection:
            entries = database.entries(connection, database.latest_version(connection)) if connection else {}
        return {name: entry.convention for name, entry in entries.items()}

    def assets(self, version: int | None = None) -> list[AssetSpan]:
        """Every asset, in the order in which they were first ingested."""
        spans = []
        for name, (written, held) in self._load(None, version)[1].items():
            dated = held.dates[~np.isnan(held.gains)]
            first = dated[0] if len(dated) else held.dates[0]
            gaps = gaps_in(held.dates, written.frequency)
            last = held.dates[-1].item()
            spans.append(
                AssetSpan(name, written.frequency, first.item(), last, gaps, written.kind, len(dated))
            )
        return spans

    def snapshot(self, assets: Sequence[str] | None, version: int | None = None) -> Snapshot:
        """These assets in memory, in this order. None is all of them, in the order of `assets`."""
        if assets is not None and (not assets or len(set(assets)) < len(assets)):
            raise DataError(f"The assets {list(assets)} must be at least one, each named once.")
        version, loaded = self._load(assets, version)
        return Snapshot(version, tuple(Chain.of(name, *held) for name, held in loaded.items()))

    def _load(
        self, assets: Sequence[str] | None, version: int | None
    ) -> tuple[int, dict[str, tuple[Convention, Observations]]]:
        with database.reading(self.path) as connection:
            latest = database.latest_version(connection) if connection else 0
            if not connection or not latest:
                raise DataError(
                    f"There is no market data in {self.path.parent}. Run `lpm ingest FILE` first."
                )
            version = latest if version is None else version
            if not 1 <= version <= latest:
                raise DataError(f"{self.path} has no data version {version}. Choose from 1 to {latest}.")
            entries = database.entries(connection, version)
            for name in assets or ():
                if name not in entries:
                    raise DataError(
                        f"The asset {name!r} is not in the market data (version {version}). "
                        f"{suggest(name, entries)} `lpm data` lists the assets, and `lpm ingest` adds one."
                    )
            chosen = {name: entries[name] for name in assets or entries}
            held = database.load(connection, [entry.number for entry in chosen.values()], version)
        return version, {name: (entry.convention, held[entry.number]) for name, entry in chosen.items()}
