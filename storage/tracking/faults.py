"""Why MLflow did not take a call, and what to do about it. Only some causes pass by themselves."""

import os

from lpm_model.errors import InputError, LpmError
from storage.secrets import cause_of, hidden
from storage.shell import command_line
from storage.tracking.embedded import local_uri
from storage.workspace import Workspace

_MOST_CHARACTERS = 700
_DATABASES = ("sqlite", "postgresql", "mysql", "mssql")
_BAD_ADDRESS = ("ENDPOINT_NOT_FOUND", "UnsupportedModelRegistryStoreURIException", "InvalidUrlException")
_SIGNS_OF_OUTAGE = ("failed with exception", "failed with timeout", "OperationalError", "error code 50")


def remote_uri() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def keeps_artifacts() -> bool:
    """Whether MLflow has a server, which has its own place for artifacts. A bare database has none."""
    return (remote_uri() or "").partition(":")[0].partition("+")[0] not in ("", *_DATABASES)


def explained(error: Exception, workspace: Workspace) -> LpmError:
    """An `InputError` where the user's set-up is at fault."""
    said, kinds = " ".join(cause_of(error).split()), {getattr(error, "error_code", ""), type(error).__name__}
    if len(said) > _MOST_CHARACTERS:  # MLflow's own remedy stands at the end
        said = f"{said[: _MOST_CHARACTERS // 2]} … {said[-_MOST_CHARACTERS // 2 :]}"
    where = hidden(remote_uri() or local_uri(workspace))
    if "UNAUTHENTICATED" in kinds:
        return InputError(
            f"MLflow at {where} wants credentials that it has not been given (401). Set "
            "MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, or MLFLOW_TRACKING_TOKEN."
        )
    if "PERMISSION_DENIED" in kinds:
        return InputError(
            f"MLflow at {where} does not permit this (403: {said}). Ask for the right to write to the "
            "mandate's experiment, and check the server's --allowed-hosts."
        )
    if "out-of-date database schema" in said:
        return InputError(
            f"MLflow's database at {where} has the schema of another version of MLflow. Back it up, and run "
            f"`{command_line(['mlflow', 'db', 'upgrade', where])}`. If a newer MLflow wrote it, install that."
        )
    if "ModuleNotFoundError" in kinds and where.startswith("postgresql"):
        return InputError(
            f"MLFLOW_TRACKING_URI is {where}, which cannot be used ({said}). Install the driver with "
            '`pip install ".[postgres]"` in the project, and begin the address with postgresql+psycopg://.'
        )
    if kinds & {*_BAD_ADDRESS, "ModuleNotFoundError"} or "valid JSON" in said or "filesystem track" in said:
        return InputError(
            f"MLFLOW_TRACKING_URI is {where}, which cannot be used ({said}). Give an MLflow server's "
            "http(s) address, or a database's whose driver is installed; or unset it."
        )
    if any(sign in said for sign in _SIGNS_OF_OUTAGE):
        return LpmError(f"MLflow could not be reached ({said}).")
    return LpmError(f"MLflow at {where} refused the call ({said}).")
