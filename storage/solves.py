"""Finished solves, kept by a fingerprint of their inputs so that a rerun reuses them. Safe to delete."""

import zlib
from pathlib import Path

from lpm_model.assessment import Assessment
from storage.codec import Damaged, from_document, to_document
from storage.files import write_atomically
from storage.workspace import Workspace

FORMAT_VERSION = 1


def _path(workspace: Workspace, key: str) -> Path:
    return workspace.solves / key[:2] / f"{key}.json.z"


def recall(workspace: Workspace, key: str) -> Assessment | None:
    """The stored solve, or None if it is absent or fails zlib's checksum."""
    path = _path(workspace, key)
    try:
        content = zlib.decompress(path.read_bytes())
        return from_document(Assessment, "assessment", content, FORMAT_VERSION, str(path))
    except (FileNotFoundError, zlib.error, Damaged):
        return None


def keep(workspace: Workspace, key: str, assessment: Assessment) -> None:
    content = to_document("assessment", assessment, FORMAT_VERSION).encode()
    write_atomically(_path(workspace, key), zlib.compress(content, level=1), sync=False)
