"""`plainly` of release 0.2.0. Outside a flow, steps are now plain functions without it."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from lpm_model.old_paths import replaced_by


@replaced_by("a step's fn inside a flow. Outside one, tasks.step.Step needs no Prefect")
@contextmanager
def plainly() -> Iterator[None]:
    """Inside this, steps are plain functions, because they see no running flow."""
    with ExitStack() as restore:
        if context := getattr(sys.modules.get("prefect.context"), "FlowRunContext", None):
            restore.callback(context.__var__.reset, context.__var__.set(None))
        yield
