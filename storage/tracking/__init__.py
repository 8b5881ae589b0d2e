"""Logging to MLflow so that neither an outage nor a crash loses or doubles a run.

`server` speaks to MLflow, and `embedded` looks after its database in the workspace. `outbox` keeps a
journal of each job, and what could not be delivered yet.
"""

from storage.tracking.outbox import Job, tracked
from storage.tracking.runs import Run

__all__ = ["Job", "Run", "tracked"]
