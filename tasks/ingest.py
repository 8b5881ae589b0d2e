"""Ingest: bringing what is new in the mandate's sources into the market data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from storage.downloads import download, is_url
from storage.mandate import Mandate
from storage.market import IngestReport, Market
from storage.readers import ReadOptions, expand, read_files
from storage.readers.market.series import Reading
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


def ingest_sources(mandate: Mandate, market_file: Path, downloads: Path, notes: Sequence[str]) -> News:
    """`notes` are on what was done to the market file before."""
    data, assets = mandate.data, [*(mandate.assets or ()), *mandate.holdings]
    if not data.sources:
        return News(tuple(notes))
    sources = [
        (each.path, ReadOptions(**each.model_dump(exclude={"path", "columns"}), columns=tuple(each.columns)))
        for each in data.sources
    ]
    report = ingest(Market(market_file), sources, downloads, data.timeout_seconds, data.retries, assets)
    return News((*notes, *report.notes, report.lines()[-1]), (*report.revisions, *report.warnings))
