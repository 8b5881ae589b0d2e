"""Ingest: bringing what is new in the mandate's sources into the market data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from storage.downloads import download, is_url
from storage.mandate.schema import Data
from storage.market import IngestReport, Market
from storage.readers import ReadOptions, expand, read_files
from tasks.step import step


@step
def ingest(
    market: Market, sources: Sequence[tuple[str, ReadOptions]], downloads: Path, timeout: float, retries: int
) -> IngestReport:
    """Read every source, a file, folder, pattern or URL, and store what is new in one transaction."""
    known = market.conventions()
    readings = []
    for source, options in sources:
        paths = [download(source, downloads, timeout, retries)] if is_url(source) else expand([source])
        readings += read_files(paths, replace(options, known=known))
    return market.ingest(readings)


@dataclass(frozen=True)
class News:
    """What the decision should say about the ingest before it."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def ingest_sources(data: Data, market_file: Path, downloads: Path, notes: Sequence[str]) -> News:
    """`notes` are on what was done to the market file before."""
    if not data.sources:
        return News(tuple(notes))
    sources = [
        (each.path, ReadOptions(**each.model_dump(exclude={"path", "columns"}), columns=tuple(each.columns)))
        for each in data.sources
    ]
    report = ingest(Market(market_file), sources, downloads, data.timeout_seconds, data.retries)
    return News((*notes, *report.notes, report.lines()[-1]), (*report.revisions, *report.warnings))
