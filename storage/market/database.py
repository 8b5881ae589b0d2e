"""The DuckDB file: its tables, brief connections to it, and rows in and out as arrays.

Rows are only ever added. The state at a version is, for each asset, its latest series up to that
version, and for each date of that series its latest observation up to that version. The latest
set of amended rows lies over those.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import duckdb
import numpy as np
import pyarrow as pa

from lpm_model.errors import DataError, LpmError
from storage.market.access import Connection, Location, to_read, to_write
from storage.readers.market.options import Convention
from storage.workspace import refuse_newer

FORMAT_VERSION = 2

_BATCH_ROWS = 60_000
_ROWS = pa.schema(
    {"series": "int32", "version": "int32", "date": "date32", "value": "float64", "gain": "float64"}
)
# No index, and no search for a compression that prices defeat: either would be most of an ingest.
_SCHEMA = """
CREATE TABLE format AS SELECT 1 AS version;
CREATE TABLE ingests (version INTEGER, ingested_at TIMESTAMPTZ, sources VARCHAR[], notes VARCHAR[]);
CREATE TABLE series (
    series INTEGER, version INTEGER, asset VARCHAR, kind VARCHAR, units VARCHAR, frequency VARCHAR
);
CREATE TABLE observations (
    series INTEGER USING COMPRESSION rle,
    version INTEGER USING COMPRESSION rle,
    date DATE USING COMPRESSION uncompressed,
    value DOUBLE USING COMPRESSION uncompressed,
    gain DOUBLE USING COMPRESSION uncompressed
);
"""
_TO_FORMAT_2 = """
UPDATE format SET version = 2;
CREATE TABLE files (
    series INTEGER, place INTEGER, source VARCHAR, content VARCHAR, first_date DATE, last_date DATE
);
INSERT INTO files SELECT series, 0, '', '', min(date), max(date) FROM observations GROUP BY series;
CREATE TABLE rulings (
    version INTEGER, asset VARCHAR, action VARCHAR, first_date DATE, last_date DATE,
    number DOUBLE, seen DOUBLE
);
CREATE TABLE amended (series INTEGER, version INTEGER, date DATE, value DOUBLE, gain DOUBLE);
CREATE OR REPLACE VIEW returns AS
WITH ruled AS (SELECT * FROM amended QUALIFY version = max(version) OVER (PARTITION BY series)),
layers AS (SELECT *, 0 AS layer FROM observations UNION ALL SELECT *, 1 FROM ruled)
SELECT asset, date, gain - 1 AS "return", value, kind, frequency, layers.version
FROM layers JOIN series USING (series)
WHERE series IN (SELECT max(series) FROM series GROUP BY asset)
QUALIFY row_number() OVER (PARTITION BY series, date ORDER BY layer DESC, layers.version DESC) = 1
    AND value IS NOT NULL;
"""


@dataclass(frozen=True, eq=False)
class Observations:
    """Ascending dates, the values as read, and the gross gain up to each date (NaN where unknown)."""

    dates: np.ndarray
    values: np.ndarray
    gains: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "Observations":
        return Observations(self.dates[rows], self.values[rows], self.gains[rows])


@dataclass(frozen=True)
class Entry:
    """An asset's current series."""

    number: int
    convention: Convention


def _has_tables(connection: Connection, path: Location) -> bool:
    with suppress(duckdb.CatalogException):  # to list the tables first would take longer than most reads
        refuse_newer(f"The market store {path}", format_of(connection), FORMAT_VERSION)
        return True
    if connection.execute("SHOW TABLES").fetchall():
        raise DataError(f"{path} is not a market store of this product. Move it, or use another --workspace.")
    return False


def format_of(connection: Connection) -> int:
    return int(connection.execute("SELECT max(version) FROM format").fetchall()[0][0])


def upgrade(connection: Connection) -> None:
    """Bring the tables to today's format. No stored row changes."""
    if format_of(connection) == 1:
        connection.execute(_TO_FORMAT_2)


@contextmanager
def reading(path: Location) -> Iterator[Connection | None]:
    """A read-only connection, or None where nothing has been stored."""
    if not path.exists():
        yield None
        return
    with to_read(path) as connection:
        yield connection if _has_tables(connection, path) else None


@contextmanager
def writing(path: Location) -> Iterator[Connection]:
    """One transaction, which is committed only if the block ends without an error."""
    with to_write(path) as connection:
        ready = _has_tables(connection, path)
        # Every query sorts for itself, and unordered rows are written by all cores.
        connection.execute("SET preserve_insertion_order = false")
        connection.begin()
        if not ready:
            connection.execute(_SCHEMA + _TO_FORMAT_2)
        yield connection
        try:
            connection.commit()
        except duckdb.Error as error:
            raise LpmError(f"{path} could not be written, and is as it was. ({error})") from None


def latest_version(connection: Connection) -> int:
    return int(connection.execute("SELECT coalesce(max(version), 0) FROM ingests").fetchall()[0][0])


def entries(connection: Connection, version: int) -> dict[str, Entry]:
    """The assets at a version, in the order in which they first came."""
    rows = connection.execute(
        "SELECT asset, series, kind, units, frequency FROM series WHERE version <= ? ORDER BY series",
        [version],
    ).fetchall()
    return {asset: Entry(number, Convention(*written)) for asset, number, *written in rows}


def load(connection: Connection, numbers: Sequence[int], version: int) -> dict[int, Observations]:
    """The observations of these series as they had been read at a version, without the user's rulings."""
    if not numbers:
        return {}
    found = connection.execute(
        "SELECT series, date - DATE '1970-01-01' AS day, version, value, coalesce(gain, 'nan') AS gain "
        "FROM observations WHERE version <= ? AND series IN (SELECT unnest(?))",
        [version, list(numbers)],
    ).fetchnumpy()
    series, days, versions, values, gains = (np.asarray(column) for column in found.values())
    by_series = np.argsort(series, kind="stable")
    loaded = {}
    for rows in np.split(by_series, np.flatnonzero(np.diff(series[by_series])) + 1):
        rows = rows[np.lexsort((versions[rows], days[rows]))]
        rows = rows[np.append(np.diff(days[rows]) > 0, True)]
        loaded[int(series[rows[0]])] = Observations(days[rows].astype("M8[D]"), values[rows], gains[rows])
    return loaded


def rewritten(
    connection: Connection, numbers: Sequence[int], version: int
) -> Iterator[tuple[int, list[Observations]]]:
    """Each of these series that has had a row written over, with the rows of each of its versions."""
    chosen = connection.execute(
        "SELECT series FROM observations WHERE version <= ? AND series IN (SELECT unnest(?::INTEGER[])) "
        "GROUP BY series HAVING count(*) > count(DISTINCT date) ORDER BY series",
        [version, list(numbers)],
    ).fetchall()
    for (number,) in chosen:
        found = connection.execute(
            "SELECT version, date - DATE '1970-01-01' AS day, value, coalesce(gain, 'nan') AS gain "
            "FROM observations WHERE version <= ? AND series = ? ORDER BY version, date",
            [version, number],
        ).fetchnumpy()
        versions, days, values, gains = (np.asarray(column) for column in found.values())
        rows = Observations(days.astype("M8[D]"), values, gains)
        yield number, [rows[versions == each] for each in np.unique(versions)]


def _batches(version: int, rows: Mapping[int, Observations]) -> Iterator[pa.RecordBatch]:
    """The rows, a few series at a time, so that they are never all in memory twice."""
    numbers = np.array(list(rows), dtype=np.int32)
    lengths = np.array([len(each.dates) for each in rows.values()])
    starts = np.flatnonzero(np.diff(lengths.cumsum() // _BATCH_ROWS)) + 1
    for group in np.split(np.arange(len(rows)), starts):
        own = [rows[number] for number in numbers[group].tolist()]
        days = np.concatenate([each.dates.view(np.int64) for each in own]).astype(np.int32)
        gains = np.concatenate([each.gains for each in own])
        columns = [
            np.repeat(numbers[group], lengths[group]),
            np.full(len(days), version, dtype=np.int32),
            pa.array(days).view(pa.date32()),
            np.concatenate([each.values for each in own]),
            pa.array(gains, mask=np.isnan(gains)),
        ]
        yield pa.record_batch(columns, schema=_ROWS)


def append(
    connection: Connection,
    version: int,
    new_series: Mapping[str, Entry],
    rows: Mapping[int, Observations],
    sources: Sequence[str],
    notes: Sequence[str],
) -> None:
    """Add one version."""
    connection.execute("INSERT INTO ingests VALUES (?, now(), ?, ?)", [version, list(sources), list(notes)])
    if new_series:
        heads = [
            {"series": entry.number, "version": version, "asset": asset, **vars(entry.convention)}
            for asset, entry in new_series.items()
        ]
        connection.from_arrow(pa.Table.from_pylist(heads)).insert_into("series")
    if rows:
        stream = pa.RecordBatchReader.from_batches(_ROWS, _batches(version, rows))
        connection.from_arrow(stream).insert_into("observations")
