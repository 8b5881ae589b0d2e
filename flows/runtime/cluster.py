"""A Dask cluster for the solves: reaching it, holding its workers to this code, and noticing their loss."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from prefect_dask import DaskTaskRunner, PrefectDaskClient

from lpm_model.errors import InputError, LpmError
from lpm_model.notices import Notice
from storage.mandate.schema import Compute
from storage.provenance import code_version, source_fingerprint
from storage.secrets import cause_of, filled
from tasks.solve import solve_batch
from tasks.solve.work import Batch

_CONNECT_SECONDS = 15.0
_KEPT = "What was solved is kept, and the same command goes on from there."
_INSTALL = "Install the same version of lpm-allocation on every worker, and restart them."


class _AtItsAddress(DaskTaskRunner):
    """Prefect's own runner prefers any client that is open in this process to the address it is given."""

    @cached_property
    def client(self) -> PrefectDaskClient:
        return PrefectDaskClient(self.address, **self.client_kwargs)


def _version_check() -> Callable[[], tuple[str, str]]:
    """A nested function travels whole, so a worker can run it without this module."""

    def versions() -> tuple[str, str]:
        try:
            import_module("flows")  # refuses a user's file that hides one of our packages
            from storage import provenance

            return provenance.code_version(), provenance.source_fingerprint("lpm_model")
        except Exception as error:
            return f"no version that it can load ({error})", ""

    return versions


class Cluster:
    def __init__(self, runner: DaskTaskRunner, compute: Compute) -> None:
        self._runner, self._name, self._patience = runner, compute.dask, compute.dask_wait_seconds
        self._last_seen, self._told = time.monotonic(), False

    @property
    def threads(self) -> int:
        with self._scheduler() as client:
            return sum(client.nthreads().values())

    def submit(self, batch: Batch) -> Any:
        with self._scheduler():
            return self._runner.submit(solve_batch.task, {"batch": batch})

    def check(self, answered: Batch | None = None) -> None:
        """Raises if a batch comes from other code, or if the scheduler or all the workers are gone."""
        if answered is not None and answered.code != code_version():
            raise self._other_code("that joined later", answered.code or "an earlier release")
        if answered is not None or self.threads:
            self._last_seen, self._told = time.monotonic(), False
        elif time.monotonic() - self._last_seen > self._patience:
            raise LpmError(
                f"The Dask scheduler at {self._name} has had no worker for {self._patience:g} s "
                f"(compute.dask_wait_seconds). Read the workers' logs and start them, or remove "
                f"compute.dask. {_KEPT}"
            )
        elif not self._told:
            text = f"Dask has no worker. Waiting up to {self._patience:g} s for one."
            print(text, file=sys.stderr, flush=True)
            self._told = True

    def prepare(self, oracle: Path | None) -> None:
        """Wait for a worker, compare versions, and send the file of the user's own scenario model."""
        while not self.threads:
            self.check()
            time.sleep(0.2)
        with self._scheduler() as client:
            # A worker that dies meanwhile is for `check` to notice.
            found = client.run(_version_check(), on_error="ignore")
        for worker, (code, _) in found.items():
            if code != code_version():
                raise self._other_code(f"at {worker}", code)
        if odd := [worker for worker, (_, own) in found.items() if own != source_fingerprint("lpm_model")]:
            text = (
                f"{len(odd)} Dask worker(s), such as {odd[0]}, have other versions of the numerical "
                "libraries, so their results may differ. Install them with constraints.txt."
            )
            print(f"Warning: {Notice('workers_differ', text, count=len(odd))}", file=sys.stderr, flush=True)
        if oracle:
            with self._scheduler() as client:
                client.upload_file(str(oracle))

    def _other_code(self, which: str, code: str) -> InputError:
        return InputError(
            f"A Dask worker {which} has {code}, and this command has {code_version()}. {_INSTALL}"
        )

    @contextmanager
    def _scheduler(self) -> Iterator[PrefectDaskClient]:
        client = self._runner.client
        try:
            if client.status != "running":
                raise OSError("the connection has closed")
            yield client
        except Exception as error:
            if client.status == "running" and not isinstance(error, OSError):
                raise
            raise LpmError(
                f"The Dask scheduler at {self._name} was lost ({cause_of(error)}). Start it again, or remove "
                f"compute.dask. {_KEPT}"
            ) from None


@contextmanager
def connected(compute: Compute, oracle: Path | None) -> Iterator[Cluster]:
    """The cluster at `compute.dask`, with at least one worker."""
    address = filled(compute.dask or "", "compute.dask")
    seconds = min(_CONNECT_SECONDS, compute.dask_wait_seconds)
    with _AtItsAddress(address=address, client_kwargs={"timeout": seconds}) as runner:
        try:
            client = runner.client
        except (OSError, ValueError) as error:
            raise LpmError(
                f"No Dask worker was reached through {compute.dask} ({cause_of(error)}). Start the scheduler "
                "and its workers, or remove compute.dask."
            ) from None
        try:
            cluster = Cluster(runner, compute)
            cluster.prepare(oracle)
            yield cluster
        finally:
            client.close()
