"""Ingest: bringing what is new in the mandate's sources into the market data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from storage.downloads import download, is_url
from storage.mandate import Mandate
from storage.market import IngestReport, Market
from storage.readers import ReadOptions, expand, read_files
from storage.readers.market.series import Reading
from storage.records.codec import fingerprint
from storage.records.ingests import Ingested, SharedIngests
from storage.secrets import hidden, holds_secret
from tasks.step import step


@step
def ingest(
    market: Market,
    sources: Sequence[tuple[str, ReadOptions]],
    downloads: Path,
    timeout: float,
    retries: int,
    assets: Sequence[str] = (),
) -> IngestReport:
    """Read every source, a file, folder, pattern or URL, and store what is new in one transaction.

    `assets` are those that the mandate names.
    """
    known = market.conventions()
    readings = []
    for source, options in sources:
        options = replace(options, known=known)
        if is_url(source):
            names = [*known, *assets, *options.rename, *options.columns]
            readings += _read_download(download(source, downloads, timeout, retries, names), options)
        else:
            readings += read_files(expand([source]), options)
    return market.ingest(readings)


def _read_download(path: Path, options: ReadOptions) -> list[Reading]:
    """A vendor may quote the key back, in an error or in a title. Such a file keeps only its name."""
    try:
        return [
            replace(each, notes=tuple(map(hidden, each.notes)), warnings=tuple(map(hidden, each.warnings)))
            for each in read_files([path], options)
        ]
    finally:
        if holds_secret(path.read_bytes()):
            path.write_bytes(b"")


@dataclass(frozen=True)
class News:
    """What the decision should say about the ingest before it."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def ingest_sources(
    mandate: Mandate, market_file: Path, downloads: Path, notes: Sequence[str], slot: datetime | None = None
) -> News:
    """`notes` are on what was done to the market file before.

    A scheduled run gives its `slot`. It then passes over the sources that another mandate's run has ingested
    since, and takes over what was said of them.
    """
    data, market, began = mandate.data, Market(market_file), datetime.now(UTC)
    shared = slot and SharedIngests(downloads, market, mandate.name, slot)
    notes, warnings, unread = list(notes), list[str](), {}
    for each in data.sources:
        options = ReadOptions(**each.model_dump(exclude={"path", "columns"}), columns=tuple(each.columns))
        key = fingerprint(each.model_dump(), _files_of(each.path))
        if shared and (earlier := shared.take(key)):
            notes += earlier.notes
            warnings += earlier.warnings
        else:
            unread[key] = each.path, options
    if unread:
        sources, assets = list(unread.values()), [*(mandate.assets or ()), *mandate.holdings]
        report = ingest(market, sources, downloads, data.timeout_seconds, data.retries, assets)
        said = (*report.notes, report.lines()[-1]), (*report.revisions, *report.warnings)
        notes += said[0]
        warnings += said[1]
        if shared:
            for key in unread:
                shared.keep(key, Ingested(began, report.version, market.stored_at(report.version), *said, ()))
    return News(tuple(dict.fromkeys(notes)), tuple(dict.fromkeys(warnings)))


def _files_of(source: str) -> list[tuple[str, int, int]]:
    """What changes when a file of the source does."""
    files = [] if is_url(source) else expand([source])
    return [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.exists()]
