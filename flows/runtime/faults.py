"""Naming the cause when a library under a flow fails: a full disk, no memory, or Prefect's server."""

from collections.abc import Iterator
from contextlib import contextmanager

from lpm_model.errors import LpmError
from lpm_model.notices import Notice
from storage.secrets import cause_of
from storage.workspace import Workspace

_AGAIN = "run the same command again to finish the job"


def explained(error: Exception, workspace: Workspace) -> Exception:
    """`error` itself, if it says enough already or nothing more is known."""
    if isinstance(error, LpmError | OSError):
        return error
    if workspace.is_full:
        return full_disk(workspace)
    if isinstance(error, MemoryError):
        return out_of_memory(error)
    # Prefect wraps its client's errors in others.
    behind = (each for each in (error, error.__cause__, error.__context__) if each is not None)
    for each in behind:
        if "/api/" in str(getattr(getattr(each, "_request", None), "url", "")):
            text = (
                f"Prefect's server failed ({cause_of(each).splitlines()[0]}). One that `lpm` starts has its "
                f"log in {workspace.prefect}. Check it, and {_AGAIN}."
            )
            return LpmError(Notice("prefect_failed", text))
    return error


def out_of_memory(error: MemoryError) -> LpmError:
    text = (
        f"The memory ran out ({cause_of(error)}). Give it more, or lower compute.workers or the paths. `lpm "
        "check` tells what a mandate needs."
    )
    return LpmError(Notice("memory_ran_out", text))


def full_disk(workspace: Workspace) -> LpmError:
    text = f"The disk that holds {workspace.root} is full. Free some space, and {_AGAIN}."
    return LpmError(Notice("disk_full", text))


@contextmanager
def explaining(workspace: Workspace) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if (known := explained(error, workspace)) is error:
            raise
        raise known from error
