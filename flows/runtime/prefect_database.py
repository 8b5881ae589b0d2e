"""Prefect's SQLite file in the workspace. No decision needs what it holds, so a bad one is replaced."""

import sqlite3
import sys
from contextlib import closing
from datetime import datetime
from pathlib import Path

from lpm_model.notices import Notice

_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_FILES = ("prefect.db", "prefect.db-wal", "prefect.db-shm", "memo_store.toml")


def damage(folder: Path) -> str | None:
    """What SQLite finds wrong with it. A file that is only busy, or on a full disk, is not damaged."""
    if not (folder / _FILES[0]).exists():
        return "it is gone"
    try:
        with closing(sqlite3.connect(folder / _FILES[0], timeout=1)) as database:
            (found,) = database.execute("PRAGMA quick_check(1)").fetchone()
    except sqlite3.Error as error:
        return str(error) if error.sqlite_errorcode & 0xFF in _DAMAGE else None
    except UnicodeError:
        return "its tables cannot be read"
    return None if found == "ok" else " ".join(found.split())


def discard(folder: Path) -> None:
    for name in _FILES:
        (folder / name).unlink(missing_ok=True)


def set_aside(folder: Path, cause: str) -> None:
    """With a warning, unless the user has deleted it."""
    path = folder / _FILES[0]
    if path.exists():
        kept = path.replace(folder / f"damaged-{datetime.now():%Y%m%d-%H%M%S}.db")
        text = (
            f"Prefect's database was damaged ({cause}), and a new one is made. No decision is in it: only "
            f"Prefect's list of runs is lost. The old file is {kept}, and may be deleted."
        )
        print(f"Warning: {Notice('prefect_database_replaced', text, file=str(kept))}", file=sys.stderr)
    discard(folder)
