"""MLflow itself: the server that `MLFLOW_TRACKING_URI` names, or SQLite in the workspace."""

import os
import re
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, Metric, Param, RunTag
from mlflow.entities import Run as MlflowRun
from mlflow.exceptions import MlflowException

from storage.files import file_stem
from storage.superseding import marked
from storage.tracking import embedded, views
from storage.tracking.faults import explained, keeps_artifacts, remote_uri
from storage.tracking.runs import Replaced, Run, write_artifacts
from storage.workspace import Workspace

FORMAT_VERSION = 1
_MAX_BATCH = 800
_NOTE, _MAX_NOTE = "mlflow.note.content", 5000

# MLflow's own retries take minutes. The outbox is the retry here.
os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")
os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "20")
os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")


def connect(workspace: Workspace) -> MlflowClient:
    if uri := remote_uri():
        return MlflowClient(uri)
    embedded.prepare(workspace)
    return MlflowClient(embedded.local_uri(workspace))


def latest_view(workspace: Workspace) -> str:
    """The UI's route to the runs of the experiment that a flow last logged to."""
    try:
        client = connect(workspace)
        tags = {experiment.experiment_id: experiment.tags for experiment in client.search_experiments()}
        runs = client.search_runs(
            list(tags), "tags.`lpm.job` != ''", max_results=1, order_by=["start_time DESC"]
        )
    except Exception as error:
        raise explained(error, workspace) from None
    if not runs:
        return ""
    # Without the workflow type, the UI opens on its view for generative AI.
    latest = runs[0].info.experiment_id
    route = f"#/experiments/{latest}/runs?workflowType=machine_learning"
    try:
        for key, view in views.outdated(tags[latest]).items():
            client.set_experiment_tag(latest, key, view)
    except MlflowException:  # this user may only read
        return route
    return f"{route}&viewStateShareKey={views.OPENING}"


class Experiment:
    """One mandate's runs. Every call names its run: MLflow's active run is never used."""

    def __init__(self, workspace: Workspace, name: str) -> None:
        self._client = client = connect(workspace)
        self._workspace, folder = workspace, workspace.artifacts / file_stem(name)
        found = client.get_experiment_by_name(name)
        is_here = not remote_uri() and (found is None or found.artifact_location == folder.as_uri())
        self._folder = folder if is_here else None
        self.restored = found is not None and found.lifecycle_stage == "deleted"
        if found is None:
            # Left to itself, a bare database would take ./mlruns, in whatever folder this runs.
            location = None if keeps_artifacts() else folder.as_uri()
            if location:
                folder.mkdir(parents=True, exist_ok=True)
            kind = {"mlflow.experimentKind": "custom_model_development"}
            self.id: str = client.create_experiment(name, location, kind | views.VIEWS)
        else:
            self.id = found.experiment_id
            if self.restored:
                client.restore_experiment(self.id)
            self._add_views(views.outdated(found.tags))

    def _add_views(self, tags: dict[str, str]) -> None:
        with suppress(MlflowException):  # a run is worth logging without them
            for key, view in tags.items():
                self._client.set_experiment_tag(self.id, key, view)

    def _search(self, tag: str, value: str) -> Iterator[MlflowRun]:
        """Runs by a tag whose value is an id of ours, never a user's text."""
        page = None
        while True:
            runs = self._client.search_runs([self.id], f"tags.`{tag}` = '{value}'", page_token=page)
            yield from runs
            if not (page := runs.token):
                return

    def find(self, token: str) -> tuple[str, str] | None:
        """The id and status of a job's parent run."""
        return next(((run.info.run_id, run.info.status) for run in self._search("lpm.job", token)), None)

    def begin(self, name: str, token: str) -> str:
        tags = {"lpm.job": token, "lpm.format_version": str(FORMAT_VERSION)}
        return str(self._client.create_run(self.id, run_name=name, tags=tags).info.run_id)

    def settle_children(self, parent: str) -> set[str]:
        """End and delete children that were left half logged. Returns the keys of the whole ones."""
        whole = set()
        for run in list(self._search("mlflow.parentRunId", parent)):
            if run.info.status == "RUNNING":
                self._client.set_terminated(run.info.run_id, "KILLED")
                self._client.delete_run(run.info.run_id)
            elif run.info.status == "KILLED":
                self._client.delete_run(run.info.run_id)
            else:
                whole.add(run.data.tags.get("lpm.key", ""))
        return whole

    def reopen(self, run_id: str) -> None:
        self._client.update_run(run_id, "RUNNING")

    def end(self, run_id: str, status: str) -> None:
        self._client.set_terminated(run_id, status)

    def add_children(self, parent: str, runs: Sequence[Run]) -> None:
        runs = [
            replace(run, tags=run.tags | {"mlflow.parentRunId": parent, "lpm.key": run.key}) for run in runs
        ]
        if self._folder and embedded.insert_runs(self._workspace, self.id, self._folder, runs):
            return
        for run in runs:
            self._fill(
                self._client.create_run(self.id, run_name=run.name, tags=run.tags).info.run_id, run, {}
            )

    def finish(self, run_id: str, run: Run) -> None:
        known = self._client.get_run(run_id)
        # A resumed job may differ in a param such as the code version, and MLflow refuses a second value.
        params = {name: value for name, value in run.params.items() if name not in known.data.params}
        tags = dict(run.tags)
        if tags.get("flow") == "sweep" and (job := tags.get("job")):
            link = f"[List this sweep's solves by γ]({views.route_to_solves(self.id, job)})"
            tags[_NOTE] = f"{link}\n\n{tags.get(_NOTE, '')}"[:_MAX_NOTE]
            self._add_views(views.view_of_sweep(job))
        if run.replaces:
            self._supersede(run.replaces)
        self._fill(run_id, replace(run, params=params), tags)

    def _supersede(self, replaced: Replaced) -> None:
        """Say so on each earlier revision's runs, and in its report."""
        for parent in [run for job in replaced.jobs for run in self._search("lpm.job", job)]:
            key, note = (
                parent.info.run_id,
                re.sub(r"^\*\*Superseded.*\n*", "", parent.data.tags.get(_NOTE, "")),
            )
            for run in (parent, *self._search("mlflow.parentRunId", key)):
                self._client.set_tag(run.info.run_id, "superseded", replaced.by)
            self._client.set_tag(key, _NOTE, f"**{replaced.text}**\n\n{note}"[:_MAX_NOTE])
            if "report.html" in {each.path for each in self._client.list_artifacts(key)}:
                with tempfile.TemporaryDirectory() as folder:
                    page = Path(self._client.download_artifacts(key, "report.html", folder))
                    page.write_bytes(marked(page.read_bytes(), replaced.text))
                    self._client.log_artifact(key, str(page))

    def _fill(self, run_id: str, run: Run, tags: dict[str, str]) -> None:
        now = int(time.time() * 1000)
        metrics = [Metric(name, value, now, 0) for name, value in run.metrics.items()]
        metrics += [
            Metric(name, v, now, k) for name, values in run.series.items() for k, v in enumerate(values)
        ]
        metrics += [
            Metric(name, each.value, now if each.at is None else each.at, each.step)
            for name, points in run.curves.items()
            for each in points
        ]
        params = [Param(name, value) for name, value in run.params.items()]
        labels = [RunTag(name, value) for name, value in tags.items()]
        self._client.log_batch(run_id, metrics[:_MAX_BATCH], params, labels)
        if len(metrics) > _MAX_BATCH:
            self._client.log_batch(run_id, metrics[_MAX_BATCH:])
        if data := run.dataset:
            logged = Dataset(data.name, data.digest, embedded.SOURCE_TYPE, data.source, profile=data.profile)
            self._client.log_inputs(run_id, [DatasetInput(logged)])
        if run.artifacts:
            with tempfile.TemporaryDirectory() as folder:
                write_artifacts(Path(folder), run.artifacts)
                self._client.log_artifacts(run_id, folder)
        self.end(run_id, run.status)
