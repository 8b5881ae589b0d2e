"""The stages that the flows share: drawing a date's scenarios, logging a solve, and the report."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any, TypeVar

from prefect import get_run_logger

from flows.runtime.parallel import Failure
from flows.setting import Setting
from lpm_model.assessment import Assessment
from lpm_model.oracles.recipe import Recipe
from storage.codec import fingerprint
from storage.files import file_stem
from storage.provenance import code_version
from storage.scenarios import digest, set_name
from storage.tracking import Job, Run
from storage.workspace import Workspace
from tasks import runs, steps
from tasks.report import Report
from tasks.results import BacktestResult, Files, RebalanceResult, SweepResult
from tasks.solve import Request

Result = TypeVar("Result", RebalanceResult, SweepResult, BacktestResult)


@dataclass(frozen=True)
class Drawn:
    """A scenario set that is ready on disk."""

    address: str
    as_of: date
    data_fingerprint: str
    warnings: tuple[str, ...]


def draw(setting: Setting, workspace: Workspace, recipe: Recipe) -> Drawn:
    folder = setting.mandate.compute.scenario_store or workspace.scenarios.as_posix()
    address, rebuilt = steps.draw_scenarios(folder, recipe, setting.supplied)
    warnings = (f"The scenario file {set_name(recipe)} was damaged, and has been drawn again.",) * rebuilt
    return Drawn(address, recipe.as_of, recipe.data_fingerprint, warnings)


def job_key(kind: str, setting: Setting) -> str:
    """The same for the same command on the same inputs, however many workers it has."""
    mandate = setting.mandate
    data = setting.data_version, None if setting.supplied is None else digest(setting.supplied)
    return fingerprint(kind, mandate.terms(), getattr(mandate, kind).model_dump(), data, code_version())


def log_solve(
    job: Job, drawn: Drawn, request: Request, outcome: Assessment | Failure, params: dict[str, Any]
) -> None:
    about = params | {
        "data_fingerprint": drawn.data_fingerprint,
        "scenario_fingerprint": request.scenario_set,
    }
    result = outcome.reason if isinstance(outcome, Failure) else outcome
    key = f"{request.key} {params.get('backtest.start', '')} {type(outcome).__name__}"
    job.add(
        key, lambda: runs.solve_run(drawn.as_of, request.target, request.order, request.policy, result, about)
    )


def timestamp() -> str:
    return f"{datetime.now():%Y%m%d-%H%M%S-%f}"[:-3]


def report(result: Result, workspace: Workspace, stem: str) -> tuple[Result, Report]:
    path = workspace.reports / file_stem(result.context.name) / f"{stem}.html"
    rendered = steps.write_report(result, path)
    return replace(result, headline=rendered.headline, files=replace(result.files, report=path)), rendered


def publish(
    result: Result,
    workspace: Workspace,
    stem: str,
    job: Job,
    parent: Callable[[Result, Report, dict[str, Any]], Run],
    params: dict[str, Any],
) -> Result:
    """Write the report, and finish the job in MLflow."""
    result, rendered = report(result, workspace, stem)
    job.finish(parent(result, rendered, params))
    context = replace(result.context, warnings=(*result.context.warnings, *job.warnings))
    log = get_run_logger()
    log.info("%s Report: %s", " ".join(result.headline), result.files.report)
    for warning in context.warnings:
        log.warning("%s", warning)
    return replace(result, context=context, files=Files(job.run_id, result.files.report, result.files.orders))
