"""What scheduled runs have lately ingested, in `downloads/ingested/`, so that mandates share a source.

These files only save work. One that is damaged or deleted has its source read again.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from lpm_model.errors import DataError
from storage.files import write_atomically
from storage.market import Market
from storage.records.codec import Damaged, from_document, to_document

FORMAT_VERSION = 1
_FRESH = timedelta(hours=1)


@dataclass(frozen=True)
class Ingested:
    began: datetime
    version: int  # of the market data that holds it
    stored_at: datetime  # which tells that version from another store's
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    used_by: tuple[str, ...]  # mandates


@dataclass(frozen=True)
class SharedIngests:
    """As one mandate's run sees them."""

    downloads: Path
    market: Market
    mandate: str
    slot: datetime

    def _path(self, key: str) -> Path:
        return self.downloads / "ingested" / f"{key[:32]}.json"

    def take(self, key: str) -> Ingested | None:
        """Another mandate's ingest since the slot. Each serves a mandate once, so a retry looks for news."""
        with suppress(FileNotFoundError, Damaged, DataError):
            path = self._path(key)
            found = from_document(Ingested, "ingest", path.read_bytes(), FORMAT_VERSION, str(path))
            is_new = found.began >= max(self.slot, datetime.now(UTC) - _FRESH)
            is_open = is_new and self.mandate not in found.used_by and found.version <= self.market.version()
            if is_open and self.market.stored_at(found.version) == found.stored_at:
                self.keep(key, found)
                return found
        return None

    def keep(self, key: str, ingested: Ingested) -> None:
        ingested = replace(ingested, used_by=(*ingested.used_by, self.mandate))
        write_atomically(self._path(key), to_document("ingest", ingested, FORMAT_VERSION), sync=False)
