"""The journal of jobs, in `outbox/<token>/`: `job.json`, then any runs that MLflow has not taken yet.

A folder lives until its parent run is finished in MLflow. The workspace is held while a job runs, so a
folder that a new job finds is from an outage or a crash. One with `parent.json` is complete, and is
delivered. One without is resumed if the same command runs again; until then its runs are closed as KILLED.
"""

import hashlib
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from lpm_model.notices import Notice
from storage.files import write_atomically
from storage.records.codec import Damaged, from_document, to_document
from storage.tracking.faults import explained
from storage.tracking.runs import Run
from storage.workspace import Workspace

FORMAT_VERSION = 1
# Runs are logged in bursts, which grow with the job.
_LEAST_BURST, _MOST_BURST, _BURST_SECONDS = 16, 200, 3.0


@dataclass(frozen=True)
class JobEntry:
    experiment: str
    name: str
    key: str  # a fingerprint of the command and its inputs
    token: str  # the parent run's tag `lpm.job`
    closed: bool = False


class Job:
    """One flow's parent run and its children. No failure of MLflow escapes from it."""

    def __init__(self, workspace: Workspace, entry: JobEntry) -> None:
        self.run_id: str | None = None
        self.outage: str | None = None  # why MLflow takes no more of this job, once that has happened
        self.notes: list[str] = []
        self._workspace, self._entry = workspace, entry
        self._folder = workspace.outbox / entry.token
        self._logged: set[str] = set()
        self._finished = False
        self._waiting: list[Run] = []
        self._last_burst = time.monotonic()

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.outage is None:
            return tuple(self.notes)
        waiting = "The runs wait in the workspace, and the next rebalance, sweep or backtest logs them."
        return (*self.notes, Notice("tracking_deferred", f"{self.outage} {waiting}", cause=self.outage))

    def add(self, key: str, make: Callable[[], Run]) -> None:
        """Log the child that `make` builds, unless an earlier try at this job has."""
        if self._finished or key in self._logged:
            return
        self._logged.add(key)
        self._waiting.append(replace(self._labelled(make()), key=key))
        burst = min(max(_LEAST_BURST, len(self._logged) // 4), _MOST_BURST)
        if len(self._waiting) >= burst or time.monotonic() - self._last_burst > _BURST_SECONDS:
            self._flush()

    def _labelled(self, run: Run) -> Run:
        """A flat list of runs shows by this which belong together."""
        return replace(
            run, tags=run.tags | {"job": f"{self._entry.name.partition(' ')[0]} {self._entry.token[:6]}"}
        )

    def _flush(self) -> None:
        runs, self._waiting = self._waiting, []
        if runs and not self._attempt(lambda: self._experiment.add_children(self._parent, runs)):
            for run in runs:
                self._spool(f"child-{hashlib.sha256(run.key.encode()).hexdigest()[:24]}.json", run)
        self._last_burst = time.monotonic()

    def finish(self, run: Run) -> None:
        """Log the parent's own content, and end it."""
        self._flush()
        run = self._labelled(run)
        if self._finished or self._attempt(lambda: self._experiment.finish(self._parent, run)):
            shutil.rmtree(self._folder, ignore_errors=True)
        else:
            self._spool("parent.json", run)

    @property
    def _parent(self) -> str:
        assert self.run_id is not None
        return self.run_id

    def _attempt(self, action: Callable[[], object]) -> bool:
        if self.outage is None:
            try:
                action()
            except Exception as error:
                self.outage = str(explained(error, self._workspace))
        return self.outage is None

    def _spool(self, name: str, run: Run) -> None:
        write_atomically(self._folder / name, to_document("run", run, FORMAT_VERSION))

    def _save(self, closed: bool) -> None:
        entry = replace(self._entry, closed=closed)
        write_atomically(self._folder / "job.json", to_document("job", entry, FORMAT_VERSION))

    def _connect(self) -> tuple[str, str] | None:
        from storage.tracking.server import Experiment

        self._experiment: Experiment = Experiment(self._workspace, self._entry.experiment)
        if self._experiment.restored:
            self.notes.append(
                Notice(
                    "experiment_restored",
                    f"MLflow's experiment {self._entry.experiment!r} had been deleted, and is restored with "
                    "its runs: its name cannot be used again while it is in the bin. To start afresh, rename "
                    "it in MLflow, or delete it and run `mlflow gc`.",
                    experiment=self._entry.experiment,
                )
            )
        return self._experiment.find(self._entry.token)

    def _open(self) -> None:
        """Start the parent run, or take up the one that an earlier try left."""
        if (found := self._connect()) is None:
            self.run_id = self._experiment.begin(self._entry.name, self._entry.token)
            return
        self.run_id, self._finished = found[0], found[1] == "FINISHED"
        if not self._finished:
            self._logged = self._experiment.settle_children(self.run_id)
            self._experiment.reopen(self.run_id)

    def _close(self, status: str) -> None:
        if (found := self._connect()) and found[1] == "RUNNING":
            self._experiment.settle_children(found[0])
            self._experiment.end(found[0], status)
        self._save(closed=True)

    def _deliver(self) -> None:
        self._open()
        for path in sorted(self._folder.glob("child-*.json"), key=lambda each: each.stat().st_mtime_ns):
            run = _read_run(path)
            if not self._finished and run.key not in self._logged:
                self._experiment.add_children(self._parent, [run])
        if not self._finished:
            self._experiment.finish(self._parent, _read_run(self._folder / "parent.json"))
        shutil.rmtree(self._folder)


def _read_run(path: Path) -> Run:
    return from_document(Run, "run", path.read_bytes(), FORMAT_VERSION, str(path))


def _entries(workspace: Workspace) -> Iterator[tuple[JobEntry, bool]]:
    """Each job in the journal, oldest first, and whether it is complete."""
    for path in sorted(workspace.outbox.glob("*/job.json"), key=lambda each: each.stat().st_mtime_ns):
        with suppress(Damaged):
            entry = from_document(JobEntry, "job", path.read_bytes(), FORMAT_VERSION, str(path))
            yield entry, path.with_name("parent.json").exists()


def unsent(workspace: Workspace) -> list[str]:
    """The names of the complete jobs that MLflow has not taken yet."""
    return [f"{entry.experiment}: {entry.name}" for entry, complete in _entries(workspace) if complete]


def catch_up(workspace: Workspace) -> list[str]:
    """Deliver the complete jobs that are waiting, and close the runs of abandoned ones. Returns warnings."""
    notes: list[str] = []
    for entry, complete in _entries(workspace):
        job = Job(workspace, entry)
        if complete:
            job._attempt(job._deliver)
        elif not entry.closed:
            job._attempt(partial(job._close, "KILLED"))
        is_down = job.outage and not Job(workspace, entry)._attempt(job._connect)
        notes += job.notes
        if is_down:
            break
    return notes


@contextmanager
def tracked(
    workspace: Workspace, experiment: str, name: str, key: str, token: str | None = None
) -> Iterator[Job]:
    """Run a job inside this, with the workspace held. Call `finish` on it last.

    An unfinished job with the same `key` is resumed. A job with a given `token` is logged once for ever.
    """
    notes = catch_up(workspace)
    unfinished = (entry.token for entry, complete in _entries(workspace) if entry.key == key and not complete)
    job = Job(workspace, JobEntry(experiment, name, key, token or next(unfinished, uuid.uuid4().hex)))
    job.notes += notes
    job._save(closed=False)
    try:
        job._attempt(job._open)
        yield job
    except BaseException as error:
        status = "FAILED" if isinstance(error, Exception) else "KILLED"
        job._attempt(lambda: job._close(status))
        raise
