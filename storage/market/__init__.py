"""The versioned store of market data in DuckDB, and the histories that decisions draw from it."""

from storage.market.report import IngestReport
from storage.market.snapshot import History, Snapshot
from storage.market.store import AssetSpan, Market

__all__ = ["AssetSpan", "History", "IngestReport", "Market", "Snapshot"]
