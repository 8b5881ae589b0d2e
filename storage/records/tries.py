"""How a mandate's schedule stands, in `schedule/<mandate>/`: who serves it, and each month's last try."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from lpm_model.errors import InputError
from storage.files import file_stem, write_atomically
from storage.records.codec import Damaged, from_document, to_document
from storage.workspace import Workspace

FORMAT_VERSION = 1
_BRIEFLY = 0.04  # seconds, which outlast another process that only looks at the lock


@dataclass(frozen=True)
class Try:
    slot: datetime
    began: datetime  # the first try, from which the window for others is counted
    state: str  # "running", "failed", "given up" or "done"
    cause: str = ""
    crashes: int = 0

    @property
    def is_open(self) -> bool:
        return self.state in ("running", "failed")


@dataclass(frozen=True)
class Service:
    name: str
    mandate: str  # its file
    since: datetime  # the first start ever
    prefect_url: str = ""  # of the server that it started, if it did
    stopped: bool = False  # by the user, and not by a crash
    left_out: str = ""  # why the last `lpm schedule` that was given this mandate does not serve it


@dataclass(frozen=True)
class Tries:
    """One mandate's. They only steer retries, so a damaged file counts as absent."""

    workspace: Workspace
    name: str

    @property
    def _root(self) -> Path:
        return self.workspace.schedule / file_stem(self.name)

    def load(self, month: str) -> Try | None:
        with suppress(FileNotFoundError, Damaged):
            path = self._root / f"{month}.json"
            return from_document(Try, "try", path.read_bytes(), FORMAT_VERSION, str(path))
        return None

    def by_month(self) -> dict[str, Try]:
        months = sorted(path.stem for path in self._root.glob("????-??.json"))
        return {month: found for month in months if (found := self.load(month))}

    def save(self, month: str, latest: Try) -> None:
        self.workspace.create()
        write_atomically(self._root / f"{month}.json", to_document("try", latest, FORMAT_VERSION))

    @property
    def service(self) -> Service | None:
        return _read_service(self._root / "service.json")

    def note(self, service: Service) -> None:
        write_atomically(self._root / "service.json", to_document("service", service, FORMAT_VERSION))

    @property
    def is_served(self) -> bool:
        if not self._root.is_dir():
            return False
        try:
            with FileLock(self._root / ".lock", timeout=_BRIEFLY):
                return False
        except Timeout:
            return True

    @contextmanager
    def served(self, patient: bool = True) -> Iterator[None]:
        """Only one process serves a mandate. The operating system drops its lock when it dies."""
        self.workspace.create()
        self._root.mkdir(parents=True, exist_ok=True)
        try:
            held = FileLock(self._root / ".lock").acquire(timeout=3 if patient else _BRIEFLY)
        except Timeout:
            raise InputError(
                f"{self.name!r} is already served from {self.workspace.root}. Stop that `lpm schedule` first."
            ) from None
        with held:
            yield

    def note_stop(self) -> None:
        if service := self.service:
            self.note(replace(service, stopped=True))


def services(workspace: Workspace) -> list[Service]:
    return list(filter(None, map(_read_service, sorted(workspace.schedule.glob("*/service.json")))))


def _read_service(path: Path) -> Service | None:
    with suppress(FileNotFoundError, Damaged):
        return from_document(Service, "service", path.read_bytes(), FORMAT_VERSION, str(path))
    return None
