"""What an ingest did, in numbers and in sentences."""

from dataclasses import dataclass

import numpy as np

from lpm_model.notices import Notice
from storage.market.merge import Changes
from storage.readers.phrases import counted


@dataclass(frozen=True)
class IngestReport:
    """What an ingest did.

    Attributes:
        version: The data version after it.
        changed: Whether that is a new one.
        assets: Those that the files had.
        added: How many observations were on new dates.
        revised: How many stored returns changed.
        notes: How the files were read.
        revisions: A sentence for each asset that was revised.
        warnings: What the user should check.
    """

    version: int
    changed: bool
    assets: tuple[str, ...]
    added: int
    revised: int
    notes: tuple[str, ...]
    revisions: tuple[str, ...]
    warnings: tuple[str, ...]

    def lines(self) -> list[str]:
        """Put it in words.

        Returns:
            The notes, the revisions, the warnings and then the outcome, a sentence each.
        """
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
