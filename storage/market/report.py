"""What an ingest did, in numbers and in sentences."""

from dataclasses import dataclass

import numpy as np

from lpm_model.notices import Notice
from storage.market.merge import Changes
from storage.readers.phrases import counted


@dataclass(frozen=True)
class IngestReport:
    """`added` counts observations on new dates, `revised` the stored returns that changed."""

    version: int
    changed: bool
    assets: tuple[str, ...]
    added: int
    revised: int
    notes: tuple[str, ...]
    revisions: tuple[str, ...]
    warnings: tuple[str, ...]

    def lines(self) -> list[str]:
        """Sentences for the user: how the files were read, revisions, warnings and the outcome."""
        assets = counted(len(self.assets), "asset")
        outcome = (
            Notice(
                "data_stored",
                f"Stored data version {self.version}: {counted(self.added, 'new observation')} and "
                f"{counted(self.revised, 'revised return')} for {assets}.",
                version=self.version,
                added=self.added,
                revised=self.revised,
            )
            if self.changed
            else Notice(
                "data_unchanged",
                f"Nothing new for {assets}. The data stays at version {self.version}.",
                version=self.version,
            )
        )
        return [*self.notes, *self.revisions, *(f"Warning: {each}" for each in self.warnings), outcome]


def describe_revision(asset: str, found: Changes, old_version: int) -> str:
    at = int(np.argmax(np.abs(found.new_gains - found.old_gains)))
    return Notice(
        "returns_revised",
        f"Revised {counted(len(found.revised_dates), 'return')} of {asset!r}. The largest change is on "
        f"{found.revised_dates[at]}, from {found.old_gains[at] - 1:.4%} to {found.new_gains[at] - 1:.4%}. "
        f"Version {old_version} keeps the old values.",
        series=asset,
        count=len(found.revised_dates),
        old_version=old_version,
    )
