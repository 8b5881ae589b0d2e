"""Finished solves, kept by a fingerprint of their inputs so that a rerun reuses them. Safe to delete."""

import zlib
from dataclasses import dataclass
from pathlib import Path

from lpm_model.evaluation.assessment import Assessment
from storage.files import write_atomically
from storage.records.codec import Damaged, from_document, to_document

FORMAT_VERSION = 1


@dataclass(frozen=True)
class KeptSolves:
    folder: Path

    def _path(self, key: str) -> Path:
        return self.folder / key[:2] / f"{key}.json.z"

    def recall(self, key: str) -> Assessment | None:
        """The stored solve, or None if it is absent or fails zlib's checksum."""
        path = self._path(key)
        try:
            content = zlib.decompress(path.read_bytes())
            return from_document(Assessment, "assessment", content, FORMAT_VERSION, str(path))
        except (FileNotFoundError, zlib.error, Damaged):
            return None

    def keep(self, key: str, assessment: Assessment | bytes) -> None:
        """It may be `encoded` already."""
        content = assessment if isinstance(assessment, bytes) else self.encoded(assessment)
        write_atomically(self._path(key), content, sync=False)

    @staticmethod
    def encoded(assessment: Assessment) -> bytes:
        return zlib.compress(to_document("assessment", assessment, FORMAT_VERSION).encode(), level=1)


class NoSolves(KeptSolves):
    """For work that leaves no file."""

    def __init__(self) -> None:
        super().__init__(Path())

    def recall(self, key: str) -> None:
        return None

    def keep(self, key: str, assessment: Assessment | bytes) -> None:
        pass
