"""Opening the DuckDB file while other programs have it open.

DuckDB lets in one writer or any number of readers. So that a notebook left open stops no run, a writer that
finds only readers writes to a copy, and puts that in the file's place. They keep the data that they opened.
"""

import filecmp
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import duckdb
from filelock import FileLock, Timeout

from lpm_model.errors import DataError, LpmError

Connection = duckdb.DuckDBPyConnection
T = TypeVar("T")

_WAIT_SECONDS = 120.0
_OFFLINE: dict[str, str | bool | int | float | list[str]] = {"autoinstall_known_extensions": False}
_SIGNS_OF_USE = ("set lock", "another process", "different configuration", "file handle conflict")
_IF_DAMAGED = (
    "If it is damaged, restore it from a backup. Or move it away and run `lpm ingest` again: decisions are "
    "kept apart, though `lpm reproduce` needs the old file for them."
)
# DuckDB refuses to open one file for reading and for writing within one process.
_IN_PROCESS = threading.RLock()
# Empty databases to attach the file to. Starting one takes ten times as long as a read.
_IDLE: list[Connection] = []


class DamagedStore(DataError):
    """The market store's file cannot be opened or read."""


class InMemory:
    """A market store that has no file, and lasts as long as this object. `name` stands for it in messages."""

    def __init__(self, name: str) -> None:
        self.name, self._database = name, duckdb.connect(config=_OFFLINE | {"temp_directory": ""})

    def __str__(self) -> str:
        return self.name

    @property
    def parent(self) -> str:
        return self.name

    def exists(self) -> bool:
        return True

    def connection(self) -> Connection:
        return self._database.cursor()


Location = Path | InMemory


class _InUse(Exception):
    pass


def _wait_seconds() -> float:
    return float(os.environ.get("LPM_WAIT_SECONDS", _WAIT_SECONDS))


def _held_open(path: Path, cause: object) -> LpmError:
    return LpmError(
        f"{path} is held open by another program. Close it there, or open it there with read_only=True. "
        f"({cause})"
    )


def _connect(path: Path, reader: Connection | None = None) -> Connection:
    """For writing; or `reader`, with the file attached."""
    try:
        if reader is None:
            return duckdb.connect(path, config=_OFFLINE)
        # To connect would be to share the view of any reader in this process, whose file may be replaced.
        quoted = str(path).replace("'", "''")
        return reader.execute(f"ATTACH '{quoted}' AS store (TYPE duckdb, READ_ONLY); USE store")
    except duckdb.Error as error:
        cause = str(error).splitlines()[0]
        if any(sign in cause for sign in _SIGNS_OF_USE):
            raise _InUse(cause) from None
        raise DamagedStore(
            f"{path} cannot be opened ({cause}). Check its permissions. {_IF_DAMAGED}"
        ) from None


@contextmanager
def _naming_faults(path: Path) -> Iterator[None]:
    """DuckDB checks a block only when it reads it, so damage can show in any query."""
    try:
        yield
    except (duckdb.Error, UnicodeDecodeError) as error:
        cause = str(error).splitlines()[0]
        if "No space left" in cause or "File too large" in cause:
            raise LpmError(
                f"{path} could not be written ({cause}). Free some space, and try again."
            ) from None
        if isinstance(error, duckdb.OutOfMemoryException):
            raise LpmError(f"{path} could not be used ({cause}). Give the command more memory.") from None
        if isinstance(error, duckdb.InterruptException):
            raise
        raise DamagedStore(f"{path} cannot be read, and looks damaged ({cause}). {_IF_DAMAGED}") from None


def _patiently(path: Path, attempt: Callable[[], T]) -> T:
    deadline = time.monotonic() + _wait_seconds()
    while True:
        try:
            return attempt()
        except _InUse as cause:
            if time.monotonic() > deadline:
                raise _held_open(path, cause) from None
            time.sleep(0.05)


@contextmanager
def _reader() -> Iterator[Connection]:
    """A connection to an empty database. At rest, that has no file, and no thread for a fork to lose."""
    host = _IDLE.pop() if _IDLE else duckdb.connect(config=_OFFLINE | {"async_threads": 0})
    try:
        with host.execute("RESET threads").cursor() as connection:
            yield connection
        host.execute("DETACH DATABASE IF EXISTS store; SET threads = 1")
    except BaseException:
        host.close()
        raise
    _IDLE.append(host)


@contextmanager
def to_read(path: Location) -> Iterator[Connection]:
    if isinstance(path, InMemory):
        with _IN_PROCESS, path.connection() as connection:
            yield connection
        return
    with _IN_PROCESS, _naming_faults(path), _reader() as reader:
        yield _patiently(path, lambda: _connect(path, reader))


@contextmanager
def to_write(path: Location) -> Iterator[Connection]:
    if isinstance(path, InMemory):
        with to_read(path) as connection:
            yield connection
        return
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    # DuckDB's own lock would not keep two writers of copies apart.
    writers = FileLock(path.with_name(f".{path.name}.lock"), timeout=_wait_seconds())
    try:
        with _IN_PROCESS, writers, _naming_faults(path):
            for abandoned in path.parent.glob(f".{path.name}.*.partial"):
                shutil.rmtree(abandoned, ignore_errors=True)
            with _patiently(path, lambda: _writer(path)) or _on_a_copy(path) as connection:
                yield connection
    except Timeout:
        raise _held_open(path, "another command is writing to it") from None


def _writer(path: Path) -> Connection | None:
    """None where only readers stand in the way."""
    try:
        return _connect(path)
    except _InUse:
        # What a crashed writer left in the log is not in the file yet, and a copy would lack it.
        if path.with_name(f"{path.name}.wal").exists():
            raise
    with _reader() as reader:
        _connect(path, reader)
    return None


@contextmanager
def _on_a_copy(path: Path) -> Iterator[Connection]:
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=f".{path.name}.", suffix=".partial") as folder:
        before, copy = path.stat().st_mtime_ns, Path(shutil.copy(path, folder))
        with _connect(copy) as connection:
            yield connection
            try:
                connection.execute("CHECKPOINT")
            except duckdb.Error as error:
                raise LpmError(f"{path} could not be written, and is as it was. ({error})") from None
        if path.stat().st_mtime_ns != before:
            raise _held_open(path, "it has just been written to")
        if not filecmp.cmp(path, copy, shallow=False):
            try:
                copy.replace(path)
            except PermissionError as error:  # Windows keeps an open file in its place
                raise LpmError(f"{path} is open in another program. Close it there. ({error})") from None
