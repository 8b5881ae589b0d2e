"""MLflow's SQLite database in the workspace: creating it, moving it, and adding runs in bulk."""

import logging
import math
import secrets
import shutil
import sqlite3
import sys
import tempfile
import time
import uuid
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from storage.tracking.runs import Dataset, Run, write_artifacts
from storage.workspace import Workspace

SOURCE_TYPE = "local"
# The versions of MLflow's schema, and the columns in order, that the SQL here was written for.
_SCHEMAS = ("f4a9b2c7d1e6",)
_TABLES = {
    "runs": "run_uuid name source_type source_name entry_point_name user_id status start_time end_time "
    "source_version lifecycle_stage artifact_uri experiment_id deleted_time",
    "metrics": "key value timestamp run_uuid step is_nan",
    "latest_metrics": "key value timestamp step is_nan run_uuid",
    "params": "key value run_uuid",
    "tags": "key value run_uuid",
    "datasets": "dataset_uuid experiment_id name digest dataset_source_type dataset_source dataset_schema "
    "dataset_profile",
    "inputs": "input_uuid source_type source_id destination_type destination_id step",
}


def local_uri(workspace: Workspace) -> str:
    return _sqlite_uri(workspace.mlflow)


def _sqlite_uri(path: Path) -> str:
    return "sqlite:///" + path.as_posix().replace("%", "%25").replace("?", "%3F")


def prepare(workspace: Workspace) -> None:
    if not workspace.mlflow.exists():
        _create_database(workspace)
    _follow_move(workspace)


def _create_database(workspace: Workspace) -> None:
    """Build the tables under another name first: a migration that is killed half-way cannot be resumed."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    workspace.create()
    logging.getLogger("alembic").setLevel(logging.WARNING)
    with tempfile.TemporaryDirectory(dir=workspace.root, prefix=".", suffix=".partial") as folder:
        partial = Path(folder) / "mlflow.db"
        SqlAlchemyStore(_sqlite_uri(partial), workspace.artifacts.as_uri()).engine.dispose()
        partial.replace(workspace.mlflow)


def _has_columns(database: sqlite3.Connection, table: str, columns: str) -> bool:
    return set(columns.split()) <= {found[1] for found in database.execute(f"PRAGMA table_info({table})")}


def _is_known(database: sqlite3.Connection) -> bool:
    if not _has_columns(database, "alembic_version", "version_num"):
        return False
    versions = [version for (version,) in database.execute("SELECT version_num FROM alembic_version")]
    return any(versions == [each] for each in _SCHEMAS) and all(
        [found[1] for found in database.execute(f"PRAGMA table_info({table})")] == columns.split()
        for table, columns in _TABLES.items()
    )


def _follow_move(workspace: Workspace) -> None:
    """MLflow stores absolute artifact paths. Point them here if the workspace was moved or copied.

    Its client has no call for that. So this edits the two columns, in any schema that has them.
    """
    here = f"{workspace.artifacts.as_uri()}/"
    with closing(sqlite3.connect(workspace.mlflow, timeout=60)) as database, database:
        edited = {"experiments": "experiment_id artifact_location", "runs": "experiment_id artifact_uri"}
        if not all(_has_columns(database, *each) for each in edited.items()):
            return
        rows = database.execute("SELECT experiment_id, artifact_location FROM experiments").fetchall()
        for experiment, location in rows:
            before, found, folder = location.rpartition("/artifacts/")
            if found and before + found != here and (workspace.artifacts / folder).exists():
                database.execute(
                    "UPDATE runs SET artifact_uri = ? || substr(artifact_uri, ?) WHERE experiment_id = ?",
                    (here + folder, len(location) + 1, experiment),
                )
                database.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                    (here + folder, experiment),
                )


def _finite(value: float) -> float:
    """As MLflow stores it: NaN is 0 with a flag, and infinity the largest number."""
    return 0.0 if math.isnan(value) else max(-sys.float_info.max, min(value, sys.float_info.max))


def _ordered_id() -> str:
    """Ids that rise with time fall on the same few pages of each index, which makes inserts much cheaper."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(9)}"


def _dataset_id(database: sqlite3.Connection, experiment: str, data: Dataset) -> str:
    key = (experiment, data.name, data.digest)
    row = (uuid.uuid4().hex, *key, SOURCE_TYPE, data.source, None, data.profile)
    database.execute("INSERT OR IGNORE INTO datasets VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)
    query = "SELECT dataset_uuid FROM datasets WHERE experiment_id = ? AND name = ? AND digest = ?"
    return str(database.execute(query, key).fetchone()[0])


def insert_runs(workspace: Workspace, experiment: str, folder: Path, runs: Sequence[Run]) -> bool:
    """Add ended runs in one transaction, with their artifacts under `folder`.

    MLflow's client has no call for several runs, and spends about as long on one as a small solve takes.
    Returns False, with no row written, if the schema is not one that is known here, or refuses the rows.
    """
    with closing(sqlite3.connect(workspace.mlflow, timeout=60)) as database:
        if not _is_known(database):
            return False
        keys = [_ordered_id() for _ in runs]
        try:
            with database:
                _insert(database, experiment, folder, dict(zip(keys, runs, strict=True)))
        except sqlite3.IntegrityError:
            for key in keys:
                shutil.rmtree(folder / key, ignore_errors=True)
            return False
    return True


def _insert(database: sqlite3.Connection, experiment: str, folder: Path, runs: dict[str, Run]) -> None:
    rows: dict[str, list[tuple[Any, ...]]] = {table: [] for table in _TABLES}
    for key, run in runs.items():
        artifacts, now = folder / key / "artifacts", int(time.time() * 1000)
        write_artifacts(artifacts, run.artifacts)
        source, ending = ("UNKNOWN", "", "", "unknown"), (run.status, now, now, "", "active")
        rows["runs"].append((key, run.name, *source, *ending, artifacts.as_uri(), experiment, None))
        for name, value in run.metrics.items():
            rows["metrics"].append((name, _finite(value), now, key, 0, math.isnan(value)))
            rows["latest_metrics"].append((name, _finite(value), now, 0, math.isnan(value), key))
        rows["params"] += [(name, value, key) for name, value in run.params.items()]
        rows["tags"] += [(*tag, key) for tag in (run.tags | {"mlflow.runName": run.name}).items()]
        if run.dataset:
            data = _dataset_id(database, experiment, run.dataset)
            rows["inputs"].append((_ordered_id(), "DATASET", data, "RUN", key, 0))
    for table, columns in _TABLES.items():
        marks = ", ".join("?" * len(columns.split()))
        database.executemany(f"INSERT INTO {table} VALUES ({marks})", rows[table])
