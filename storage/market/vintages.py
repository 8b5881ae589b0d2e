"""The files that an asset's data came from, so that neither their order nor reading one again matters."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from storage.market.database import Connection
from storage.readers.market.series import Series

_hashing: dict[Series, Future[str]] = {}


@dataclass(frozen=True)
class Vintage:
    """One series of one file. Data that was stored before files were noted has an empty `content`."""

    source: str
    content: str
    first: np.datetime64
    last: np.datetime64

    @classmethod
    def of(cls, series: Series, source: str) -> "Vintage":
        content = ahead.result() if (ahead := _hashing.get(series)) else _content(series)
        return cls(source, content, series.dates[0], series.dates[-1])


def _content(series: Series) -> str:
    digest = hashlib.sha256(np.ascontiguousarray(series.dates).view(np.int64).data)
    digest.update(np.ascontiguousarray(series.values).data)
    return digest.hexdigest()


@contextmanager
def hashed_ahead(series: Iterable[Series]) -> Iterator[None]:
    """Another core works out these series' contents, while this one opens the store."""
    with ThreadPoolExecutor(1) as pool:
        _hashing.update(own := {each: pool.submit(_content, each) for each in series})
        try:
            yield
        finally:
            for each in own:
                _hashing.pop(each, None)


@dataclass(frozen=True)
class Vintages:
    """In the order of reading."""

    files: tuple[Vintage, ...] = ()

    @classmethod
    def of_unknown_files(cls, dates: np.ndarray) -> "Vintages":
        return cls((Vintage("", "", dates[0], dates[-1]),))

    def with_file(self, series: Series, source: str) -> "Vintages":
        return Vintages((*self.files, Vintage.of(series, source)))

    def forgotten(self) -> "Vintages":
        """The same spans, none of which has a say against another file."""
        return Vintages(tuple(Vintage("", "", each.first, each.last) for each in self.files))

    def has_read(self, series: Series, source: str) -> bool:
        """Whether these very numbers were read before. A file that is put back as it was counts as new."""
        if not self.files:
            return False
        file = Vintage.of(series, source)
        for each in reversed(self.files):
            if each.content == file.content:
                return True
            if (each.source, each.last) == (source, file.last):
                return False
        return False

    def newer_than(self, series: Series, dates: np.ndarray) -> np.ndarray:
        """Which of `dates` a newer download holds: one that ends later than `series`, and starts no sooner.

        A file that lies strictly inside another is no older download, but a correction.
        """
        held = np.zeros(len(dates), dtype=bool)
        for each in self.files:
            if each.content and each.last > series.dates[-1] and each.first >= series.dates[0]:
                held[dates.searchsorted(each.first) : dates.searchsorted(each.last, "right")] = True
        return held

    def joints(self, dates: np.ndarray) -> np.ndarray:
        """The dates whose link to the one before lies in no one file."""
        inside = np.zeros(len(dates), dtype=bool)
        for each in self.files:
            inside[dates.searchsorted(each.first, "right") : dates.searchsorted(each.last, "right")] = True
        return dates[1:][~inside[1:]]


def load(connection: Connection, numbers: Sequence[int]) -> dict[int, Vintages]:
    rows = connection.execute(
        "SELECT series, source, content, first_date, last_date FROM files "
        "WHERE series IN (SELECT unnest(?::INTEGER[])) ORDER BY place",
        [list(numbers)],
    ).fetchall()
    found: dict[int, list[Vintage]] = {number: [] for number in numbers}
    for number, source, content, *span in rows:
        found[number].append(Vintage(source, content, *(np.datetime64(day, "D") for day in span)))
    return {number: Vintages(tuple(files)) for number, files in found.items()}


def append(connection: Connection, before: Mapping[int, Vintages], after: Mapping[int, Vintages]) -> None:
    """Note the files that each series has gained."""
    rows = [
        {"series": number, "place": place, **vars(each), "first": each.first.item(), "last": each.last.item()}
        for number, own in after.items()
        for place, each in enumerate(own.files)
        if place >= len(before.get(number, Vintages()).files)
    ]
    if rows:
        connection.from_arrow(pa.Table.from_pylist(rows)).insert_into("files")
