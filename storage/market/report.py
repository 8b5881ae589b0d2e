"""What an ingest did, in numbers and in sentences."""

from dataclasses import dataclass

import numpy as np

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
            f"Stored data version {self.version}: {counted(self.added, 'new observation')} and "
            f"{counted(self.revised, 'revised return')} for {assets}."
            if self.changed
            else f"Nothing new for {assets}. The data stays at version {self.version}."
        )
        return [*self.notes, *self.revisions, *(f"Warning: {each}" for each in self.warnings), outcome]


def describe_revision(asset: str, found: Changes, old_version: int) -> str:
    at = int(np.argmax(np.abs(found.new_gains - found.old_gains)))
    return (
        f"Revised {counted(len(found.revised_dates), 'return')} of {asset!r}. The largest change is on "
        f"{found.revised_dates[at]}, from {found.old_gains[at] - 1:.4%} to {found.new_gains[at] - 1:.4%}. "
        f"Version {old_version} keeps the old values."
    )
