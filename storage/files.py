"""Writing files so that a reader sees all of one or none of it, and so that users' text stays text."""

import hashlib
import os
import re
import uuid
from pathlib import Path

import pandas as pd

_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")


def write_atomically(path: Path, content: bytes | str, sync: bool = True) -> Path:
    """Replace `path` in one step. With `sync`, the content reaches the disk first."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    return path


def file_stem(name: str) -> str:
    """A file name for a user's text that is safe on any system, and distinct for distinct texts."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,47}", name) and not re.fullmatch(
        r"con|prn|aux|nul|(com|lpt)\d", name
    ):
        return name
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:40] or "name"
    return f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def as_text(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_MARKS) else value


def table_csv(table: pd.DataFrame) -> str:
    """A table, without its index, as CSV that is safe to open in a spreadsheet."""
    safe = table.rename(columns=as_text)
    for position, dtype in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            cells = [as_text(cell) for cell in safe.iloc[:, position]]
            safe.isetitem(position, pd.Series(cells, safe.index, dtype=object))
    return safe.to_csv(index=False, lineterminator="\n")
