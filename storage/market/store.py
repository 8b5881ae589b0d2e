"""The market store: ingest files, and ask about any version of the data."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime

import numpy as np

from lpm_model.errors import DataError, suggest
from lpm_model.notices import Notice
from storage.market import amendments, database, vintages
from storage.market.access import Location
from storage.market.amending import write_ruling
from storage.market.amendments import Ruling
from storage.market.chain import Chain
from storage.market.damage import find_damage
from storage.market.database import Connection, Entry, Observations
from storage.market.ingest import bring_up_to_date, write_version
from storage.market.rates import EURO_PEGS, Quote, find_quotes, is_code
from storage.market.report import IngestReport
from storage.market.snapshot import Snapshot
from storage.readers.cells.spacing import gaps_in
from storage.readers.market.options import Convention
from storage.readers.market.series import Reading


@dataclass(frozen=True)
class AssetSpan:
    """What the store has of one asset.

    Attributes:
        name: The asset's.
        frequency: "daily", "weekly", "monthly", "quarterly" or "yearly".
        first: The date of its first return.
        last: The date of its last.
        gaps: For each, the observations before and after it.
        kind: What its numbers were: "prices", "returns", "yields" or "gains".
        returns: How many it has.
    """

    name: str
    frequency: str
    first: date
    last: date
    gaps: tuple[tuple[date, date], ...]
    kind: str
    returns: int


@dataclass(frozen=True)
class Market:
    """The versioned store of market data. No connection outlives a call.

    Attributes:
        path: The DuckDB file, which only `ingest` creates.
    """

    path: Location

    def ingest(
        self, readings: Sequence[Reading], replace: bool = False, overrule: bool = False
    ) -> IngestReport:
        """Store readings in one transaction, as a new version if they bring anything new.

        Args:
            readings: From `storage.readers.read_files`.
            replace: Leave their assets' earlier histories behind in the earlier versions.
            overrule: Take their numbers even if they were read before, or a later download has others.

        Returns:
            What was added and revised, with any warnings.

        Raises:
            DataError: There are no readings, or they conflict with what is stored. Nothing is then stored.
        """
        if not readings:
            raise DataError("There is nothing to ingest. Give at least one file.")
        series = (each for reading in readings for each in reading.series)
        with vintages.hashed_ahead(series), database.writing(self.path) as connection:
            return write_version(connection, readings, replace, overrule)

    def amend(
        self, asset: str, action: str, first: date, last: date | None = None, number: float | None = None
    ) -> list[str]:
        """Rule on a stored value, as a new version.

        Args:
            asset: Its name.
            action: "accept", "exclude", "undo", "correct" or "split".
            first: The value's date.
            last: The last date of a span, if the ruling covers one.
            number: The right value for "correct", or the ratio for "split".

        Returns:
            Sentences on what was done.

        Raises:
            DataError: There is no such asset or value.
        """
        self.snapshot([asset])
        with database.writing(self.path) as connection:
            mended = bring_up_to_date(connection)
            entry = database.entries(connection, database.latest_version(connection))[asset]
            return [*mended, write_ruling(connection, asset, entry, action, (first, last), number)]

    def mend(self) -> list[str]:
        """Undo what an earlier release got wrong. Every ingest does this too.

        Returns:
            Sentences on what was mended.
        """
        if not self.snapshot(None).faults:
            return []
        with database.writing(self.path) as connection:
            return bring_up_to_date(connection)

    def rulings(self, version: int | None = None) -> list[Ruling]:
        """List the user's rulings on suspect values.

        Args:
            version: The data version. The default is the latest.

        Returns:
            Those that hold at that version.
        """
        with self._at(None, version) as (connection, version, entries):
            return [each for own in _holding(connection, entries, version).values() for each in own]

    def version(self) -> int:
        """Find the latest data version.

        Returns:
            Its number, which is 0 while the store is empty.
        """
        with database.reading(self.path) as connection:
            return database.latest_version(connection) if connection else 0

    def stored_at(self, version: int) -> datetime:
        """Find when a version was made, which tells it from the same number in another workspace.

        Args:
            version: Its number.

        Returns:
            The time, in UTC.
        """
        with self._at((), version) as (connection, version, _):
            query = "SELECT epoch(ingested_at) FROM ingests WHERE version = ?"
            return datetime.fromtimestamp(connection.execute(query, [version]).fetchall()[0][0], UTC)

    def conventions(self) -> dict[str, Convention]:
        """Find how each stored asset's numbers were written.

        Returns:
            By asset, for `ReadOptions.known`.
        """
        with database.reading(self.path) as connection:
            entries = database.entries(connection, database.latest_version(connection)) if connection else {}
        return {name: entry.convention for name, entry in entries.items()}

    def assets(self, version: int | None = None) -> list[AssetSpan]:
        """List the assets.

        Args:
            version: The data version. The default is the latest.

        Returns:
            Each one's span, in the order in which they were first ingested.

        Raises:
            DataError: The store is empty, or lacks that version.
        """
        with self._at(None, version) as (connection, version, entries):
            loaded = _load(connection, entries, version)
        spans = []
        for name, held in loaded.items():
            written = entries[name].convention
            dated = held.dates[~np.isnan(held.gains)]
            first = dated[0] if len(dated) else held.dates[0]
            gaps = gaps_in(held.dates, written.frequency)
            last = held.dates[-1].item()
            spans.append(
                AssetSpan(name, written.frequency, first.item(), last, gaps, written.kind, len(dated))
            )
        return spans

    def snapshot(self, assets: Sequence[str] | None, version: int | None = None) -> Snapshot:
        """Load some assets into memory.

        Args:
            assets: Their names, in the order wanted. None is all of them.
            version: The data version. The default is the latest.

        Returns:
            Their histories at that version.

        Raises:
            DataError: The store is empty, or lacks that version or an asset.
        """
        if assets is not None and (not assets or len(set(assets)) < len(assets)):
            raise DataError(f"The assets {list(assets)} must be at least one, each named once.")
        with self._at(assets, version) as (connection, version, entries):
            loaded, rulings = _load(connection, entries, version), _holding(connection, entries, version)
            damaged = find_damage(connection, entries, version)
        chains = []
        for name, held in loaded.items():
            accepted = [(each.first, each.last) for each in rulings.get(name, ()) if each.action == "accept"]
            chains.append(Chain.of(name, entries[name].convention, held, accepted))
        faults = (
            Notice(
                "data_damaged",
                f"{each.in_words} Run `lpm amend --mend`, or ingest any file.",
                series=each.asset,
            )
            for each in damaged
        )
        return Snapshot(version, tuple(chains), tuple(faults))

    def levels(self, name: str, version: int | None = None) -> tuple[Chain, np.ndarray]:
        """Load a series of prices, such as an exchange rate.

        Args:
            name: The series'.
            version: The data version. The default is the latest.

        Returns:
            Its dates and gains, and its price on each date.

        Raises:
            DataError: There is no such series, or it was not read as prices.
        """
        chain = self.snapshot([name], version).chains[0]
        if chain.kind != "prices":
            raise DataError(
                f"{name!r} was read as {chain.kind}, and an exchange rate is a level. Ingest its rates with "
                "--kind prices --replace."
            )
        return chain, self.values(name, version)

    def values(self, name: str, version: int | None = None) -> np.ndarray:
        """Load a series' numbers as they were read.

        Args:
            name: The series'.
            version: The data version. The default is the latest.

        Returns:
            Its prices, returns or yields, (dates,).
        """
        with self._at([name], version) as (connection, version, entries):
            return _load(connection, entries, version)[name].values

    def quotes(self, stated: Mapping[str, str], version: int | None = None) -> list[Quote]:
        """Find the exchange rates whose direction is known.

        Args:
            stated: The user's word on some series, such as "USD per EUR", by name.
            version: The data version. The default is the latest.

        Returns:
            One quote for each such series.

        Raises:
            DataError: A stated series is not in the store.
        """
        with self._at(None, version) as (connection, version, entries):
            for name in stated.keys() - entries.keys():
                raise DataError(f"{name!r} is not in the market data. {suggest(name, entries)}")
            codes = {
                name: each
                for name, each in entries.items()
                if is_code(name) and each.convention.kind == "prices"
            }
            return find_quotes(entries, stated, _per_euro(connection, codes, version))

    @contextmanager
    def _at(
        self, assets: Sequence[str] | None, version: int | None
    ) -> Iterator[tuple[Connection, int, dict[str, Entry]]]:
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
            yield connection, version, {name: entries[name] for name in assets or entries}


def _load(connection: Connection, entries: dict[str, Entry], version: int) -> dict[str, Observations]:
    read = database.load(connection, [entry.number for entry in entries.values()], version)
    held = amendments.overlaid(connection, read, version)
    return {name: held[entry.number] for name, entry in entries.items()}


def _per_euro(connection: Connection, codes: dict[str, Entry], version: int) -> dict[str, str]:
    """The currencies that came only in files with a currency at its peg to the euro, and that currency."""
    pegs = {name: codes[name] for name in EURO_PEGS if name in codes}
    if not pegs or "EUR" in codes or database.format_of(connection) == 1:
        return {}
    files = vintages.load(connection, [entry.number for entry in codes.values()])
    sources = {
        name: {each.source for each in files[entry.number].files} - {""} for name, entry in codes.items()
    }
    found: dict[str, str] = {}
    for peg, held in _load(connection, pegs, version).items():
        if EURO_PEGS[peg][0] <= held.values.min() and held.values.max() <= EURO_PEGS[peg][1]:
            found |= {
                name: peg
                for name, own in sources.items()
                if own and own <= sources[peg] and name not in found
            }
    return found


def _holding(connection: Connection, entries: dict[str, Entry], version: int) -> dict[str, list[Ruling]]:
    """The rulings on these assets that have not lapsed."""
    made = {name: own for name, own in amendments.rulings_at(connection, version).items() if name in entries}
    read = database.load(connection, [entries[name].number for name in made], version)
    return {
        name: [each for each in own if each.holds(entries[name].convention.kind, read[entries[name].number])]
        for name, own in made.items()
    }
