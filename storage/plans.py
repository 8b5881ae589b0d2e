"""Getting a plan back from MLflow, as the manual shows."""

import tempfile
from pathlib import Path

from lpm_model.policies.plan import Plan
from storage.records.plan_files import FORMAT_VERSION, plan_files, read_plan
from storage.workspace import Workspace

__all__ = ["FORMAT_VERSION", "load_plan", "plan_files", "read_plan"]


def load_plan(run_id: str, workspace: Path | str | None = None) -> Plan:
    """The plan that a solve's MLflow run holds."""
    from storage.tracking.server import connect

    with tempfile.TemporaryDirectory() as folder:
        return read_plan(connect(Workspace.locate(workspace)).download_artifacts(run_id, "plan.json", folder))
