"""Tracking in MLflow, from the objects of release 0.2.0."""

from contextlib import AbstractContextManager
from typing import Any

from lpm_model.old_paths import replaced_by
from storage.records.decisions import Decision
from storage.tracking.runs import Dataset
from storage.workspace import Workspace
from tasks.compat.grid import Grid
from tasks.compat.trial import Trial
from tasks.compat.universe import Universe
from tasks.track import Tracker, identity, tracking_backtest, tracking_decision, tracking_sweep

REPLACEMENT = "tasks.track.identity"


@replaced_by("tasks.track.identity.mandate_params")
def mandate_params(universe: Universe) -> dict[str, Any]:
    return identity.mandate_params(universe.setup)


@replaced_by("tasks.track.identity.dataset_of")
def dataset_of(universe: Universe, version: int) -> Dataset:
    return identity.dataset_of(universe.setup, version)


@replaced_by("tasks.track.identity.job_key")
def job_key(kind: str, universe: Universe) -> str:
    return identity.job_key(kind, universe.setup)


@replaced_by("tasks.track.tracking_decision")
def track_decision(
    workspace: Workspace, universe: Universe, decision: Decision
) -> AbstractContextManager[Tracker]:
    return tracking_decision(workspace, universe.setup, decision)


@replaced_by("tasks.track.tracking_sweep")
def track_sweep(workspace: Workspace, grid: Grid) -> AbstractContextManager[Tracker]:
    return tracking_sweep(workspace, grid.current)


@replaced_by("tasks.track.tracking_backtest")
def track_backtest(workspace: Workspace, trial: Trial) -> AbstractContextManager[Tracker]:
    return tracking_backtest(workspace, trial.current)
