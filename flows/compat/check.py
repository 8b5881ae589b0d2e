"""`check_mandate` of release 0.2.0, which took a `Universe`."""

from datetime import date

from flows.check import Checked, check_setup
from lpm_model.old_paths import replaced_by
from storage.workspace import Workspace
from tasks.compat.universe import Universe


@replaced_by("flows.check.check_setup")
def check_mandate(universe: Universe, workspace: Workspace, as_of: date | None) -> Checked:
    return check_setup(universe.setup, workspace, as_of)
