"""The folder that holds all that the product keeps: its layout, its format version and its lock."""

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from lpm_model.errors import InputError, LpmError
from lpm_model.notices import Notice
from storage.files import write_atomically

__all__ = ["Workspace"]
FORMAT_VERSION = 1
_WAIT_SECONDS = 3600.0
_LEAST_ROOM = 2_000_000  # bytes: a write that fails gives back what it had taken


def newer_format(what: str, found: int, known: int) -> InputError:
    return InputError(
        f"{what} has format version {found}, and this release reads up to version {known}. "
        "It was left untouched. Upgrade lpm-allocation to open it."
    )


def refuse_newer(what: str, found: int, known: int) -> None:
    """Stop before anything is changed in a file that a later release wrote."""
    if found > known:
        raise newer_format(what, found, known)


@dataclass(frozen=True)
class Workspace:
    """The folder that holds the market data, decisions, reports and runs.

    Nothing is created until `create` or `held` is called.

    Attributes:
        root: The folder.
    """

    root: Path

    @classmethod
    def locate(cls, path: "Workspace | Path | str | None" = None) -> "Workspace":
        """Find the workspace, and check its format.

        Args:
            path: The folder. Default: `LPM_WORKSPACE`, else `./workspace`.

        Returns:
            The workspace, which need not exist yet.

        Raises:
            InputError: The path is a file, or the workspace has an unknown format.
        """
        if isinstance(path, Workspace):
            return path
        workspace = cls(Path(path or os.environ.get("LPM_WORKSPACE") or "workspace").expanduser().resolve())
        workspace._check()
        return workspace

    @property
    def market(self) -> Path:
        """The DuckDB file of market data."""
        return self.root / "market.duckdb"

    @property
    def scenarios(self) -> Path:
        """The folder of stored scenario sets."""
        return self.root / "scenarios"

    @property
    def solves(self) -> Path:
        """The folder of cached solves."""
        return self.root / "solves"

    @property
    def decisions(self) -> Path:
        """The folder of recorded decisions and their orders."""
        return self.root / "decisions"

    @property
    def reports(self) -> Path:
        """The folder of HTML reports."""
        return self.root / "reports"

    @property
    def downloads(self) -> Path:
        """The folder of files that were fetched from `data.sources`."""
        return self.root / "downloads"

    @property
    def mlflow(self) -> Path:
        """MLflow's SQLite database."""
        return self.root / "mlflow.db"

    @property
    def artifacts(self) -> Path:
        """The folder of MLflow's artifacts."""
        return self.root / "artifacts"

    @property
    def outbox(self) -> Path:
        """The folder of runs that wait to be sent to MLflow."""
        return self.root / "outbox"

    @property
    def schedule(self) -> Path:
        """The folder of the schedule's records."""
        return self.root / "schedule"

    @property
    def messages(self) -> Path:
        """The folder of notification messages."""
        return self.root / "messages"

    @property
    def prefect(self) -> Path:
        """The folder of the local Prefect server."""
        return self.root / "prefect"

    @property
    def demo(self) -> Path:
        """The folder of the demo's files."""
        return self.root / "demo"

    @property
    def synthetic_mark(self) -> Path:
        """The file that exists while the market data is the demo's."""
        return self.root / "synthetic.txt"

    @property
    def synthetic(self) -> bool:
        """Whether the market data is the demo's synthetic data."""
        return self.synthetic_mark.exists()

    @property
    def is_full(self) -> bool:
        """Whether the workspace's disk is full, or nearly so."""
        return self.root.is_dir() and shutil.disk_usage(self.root).free < _LEAST_ROOM

    def leave_demo(self) -> list[str]:
        """Move the demo's data and decisions aside, so that real data is never joined to them.

        Returns:
            A notice of where they went. The list is empty if the data is not the demo's.
        """
        if not self.synthetic:
            return []
        aside = self.demo / f"until-{datetime.now():%Y%m%d-%H%M%S}"
        aside.mkdir(parents=True, exist_ok=True)
        for path in (*self.root.glob(f"{self.market.name}*"), *self.root.glob(self.decisions.name)):
            path.replace(aside / path.name)
        self.synthetic_mark.unlink()
        return [
            Notice(
                "demo_set_aside",
                f"The demo's synthetic data and its decisions were moved to {aside}.",
                folder=str(aside),
            )
        ]

    @contextmanager
    def market_for(self, ingesting: bool, dry_run: bool) -> Iterator[tuple[Path, list[str]]]:
        """Choose the market data file for a run, as a context manager.

        Args:
            ingesting: Whether the run ingests data. If it is not a dry run, the demo's data is first moved
                aside.
            dry_run: Whether the run must change nothing. It then ingests into a temporary copy.

        Yields:
            The DuckDB file, and any notice from `leave_demo`.
        """
        if not (ingesting and dry_run):
            yield self.market, self.leave_demo() if ingesting else []
            return
        with tempfile.TemporaryDirectory() as folder:
            if not self.synthetic:
                for path in self.root.glob(f"{self.market.name}*"):
                    shutil.copy(path, folder)
            yield Path(folder) / self.market.name, []

    @property
    def _marker(self) -> Path:
        return self.root / "workspace.json"

    def _check(self) -> None:
        if self.root.exists() and not self.root.is_dir():
            raise InputError(f"The workspace {self.root} is a file. Give a folder with --workspace.")
        if not self._marker.exists():
            return
        try:
            found = int(json.loads(self._marker.read_bytes())["format_version"])
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{self._marker} does not state a format version. Restore it from a backup, "
                "or choose another folder with --workspace."
            ) from None
        refuse_newer(f"The workspace {self.root}", found, FORMAT_VERSION)

    def create(self) -> None:
        """Create the folder and record its format version, unless that is already done."""
        self._check()
        if not self._marker.exists():
            write_atomically(self._marker, json.dumps({"format_version": FORMAT_VERSION}))

    @contextmanager
    def held(self, purpose: str) -> Iterator["Workspace"]:
        """Lock the workspace for writing, as a context manager.

        A second command says who holds the lock, and waits. The operating system releases the lock when its
        holder dies. The same thread may take it again.

        Args:
            purpose: The command's name, which is shown to those that wait.

        Yields:
            This workspace.

        Raises:
            LpmError: The lock is still held by another after `LPM_WAIT_SECONDS`.
        """
        self.create()
        lock = FileLock(self.root / ".lock", is_singleton=True)
        note = self.root / ".holder"
        try:
            lock.acquire(timeout=0)
        except Timeout:
            holder = "another command"
            with suppress(OSError):
                holder = note.read_text(encoding="utf-8") or holder
            print(f"Waiting for {holder}, which holds {self.root}.", file=sys.stderr, flush=True)
            try:
                lock.acquire(timeout=float(os.environ.get("LPM_WAIT_SECONDS", _WAIT_SECONDS)))
            except Timeout:
                raise LpmError(
                    f"{self.root} is still held by {holder}. Let it finish, or use another --workspace."
                ) from None
        try:
            if lock.lock_counter == 1:
                since = datetime.now().strftime("%Y-%m-%d %H:%M:%S")
                note.write_text(f"lpm {purpose} (process {os.getpid()}, since {since})", encoding="utf-8")
            yield self
        finally:
            lock.release()
