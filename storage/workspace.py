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
    """Paths inside a workspace. Nothing is created until it is `held`."""

    root: Path

    @classmethod
    def locate(cls, path: "Workspace | Path | str | None" = None) -> "Workspace":
        """The workspace at `path`, else at `LPM_WORKSPACE`, else at `./workspace`."""
        if isinstance(path, Workspace):
            return path
        workspace = cls(Path(path or os.environ.get("LPM_WORKSPACE") or "workspace").expanduser().resolve())
        workspace._check()
        return workspace

    @property
    def market(self) -> Path:
        return self.root / "market.duckdb"

    @property
    def scenarios(self) -> Path:
        return self.root / "scenarios"

    @property
    def solves(self) -> Path:
        return self.root / "solves"

    @property
    def decisions(self) -> Path:
        return self.root / "decisions"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def downloads(self) -> Path:
        return self.root / "downloads"

    @property
    def mlflow(self) -> Path:
        return self.root / "mlflow.db"

    @property
    def artifacts(self) -> Path:
        return self.root / "artifacts"

    @property
    def outbox(self) -> Path:
        return self.root / "outbox"

    @property
    def schedule(self) -> Path:
        return self.root / "schedule"

    @property
    def messages(self) -> Path:
        return self.root / "messages"

    @property
    def prefect(self) -> Path:
        return self.root / "prefect"

    @property
    def demo(self) -> Path:
        return self.root / "demo"

    @property
    def synthetic_mark(self) -> Path:
        """Exists while the market data is the demo's."""
        return self.root / "synthetic.txt"

    @property
    def synthetic(self) -> bool:
        return self.synthetic_mark.exists()

    @property
    def is_full(self) -> bool:
        """Whether its disk is."""
        return self.root.is_dir() and shutil.disk_usage(self.root).free < _LEAST_ROOM

    def leave_demo(self) -> list[str]:
        """Set the demo's data and decisions aside, so that real data is never joined to them."""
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
        """The market file for a run, and notes on what that took. A dry run ingests into a copy."""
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
        """Make the folder and mark its format version, if that is still to do."""
        self._check()
        if not self._marker.exists():
            write_atomically(self._marker, json.dumps({"format_version": FORMAT_VERSION}))

    @contextmanager
    def held(self, purpose: str) -> Iterator["Workspace"]:
        """Hold the workspace for writing. A second command says who holds it, and waits.

        The operating system drops the lock when its holder dies, so none is ever stale.
        The same thread may hold it again.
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
