"""Getting a plan back from MLflow, as the manual shows."""

import tempfile
from pathlib import Path

from lpm_model.policies.plan import Plan
from storage.records.plan_files import FORMAT_VERSION, plan_files, read_plan
from storage.workspace import Workspace

__all__ = ["FORMAT_VERSION", "load_plan", "plan_files", "read_plan"]


def load_plan(run_id: str, workspace: Path | str | None = None) -> Plan:
    """Load the plan that is stored with a solve's MLflow run.

    Args:
        run_id: The id of the solve's run, which is a child of the flow's run.
        workspace: The workspace folder. Default: `LPM_WORKSPACE`, else `./workspace`.

    Returns:
        The plan.
    """
    from storage.tracking.server import connect

    with tempfile.TemporaryDirectory() as folder:
        return read_plan(connect(Workspace.locate(workspace)).download_artifacts(run_id, "plan.json", folder))
