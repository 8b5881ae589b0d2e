"""Track: a flow is a parent run in MLflow, and each of its solves a child. `runs` says what each holds."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from typing import Any

from lpm_model.portfolio.funding import with_token
from storage.records.codec import fingerprint
from storage.records.decisions import Decision, NoRecord, Record
from storage.tracking import Job, Run, tracked
from storage.tracking.runs import Dataset, Replaced
from storage.workspace import Workspace
from tasks.backtest import Backtest
from tasks.compare import Comparison
from tasks.prepare.mandate.setup import Setup
from tasks.report import Report, superseded_by
from tasks.results import ComparisonResult, Result
from tasks.scenarios import Drawn
from tasks.solve.work import Failure, FilesOf, Solved
from tasks.step import is_plain, step
from tasks.sweep.grid import Grid, Point
from tasks.track import curves, runs
from tasks.track.identity import dataset_of, job_key, mandate_params


@step
def track(tracker: "Tracker", result: Result, report: Report) -> None:
    """End the parent run, with the report among its artifacts."""
    run = runs.parent_run(result, report, tracker.params | tracker.parent_params)
    tracker.job.finish(
        replace(run, dataset=tracker.dataset, curves=run.curves | tracker.months, replaces=tracker.replaces)
    )


def with_job(result: Result, job: Job) -> Result:
    """The result with a finished job's run and warnings. The flow's log is told the same."""
    context = replace(result.context, warnings=(*result.context.warnings, *job.warnings))
    if not is_plain():
        from prefect import get_run_logger

        log = get_run_logger()
        log.info("%s Report: %s", " ".join(result.headline), result.files.report)
        for warning in context.warnings:
            log.warning("%s", warning)
    return replace(result, context=context, files=replace(result.files, run_id=job.run_id))


@dataclass(frozen=True)
class Tracker:
    job: Job
    params: dict[str, Any]  # of the parent and of every child
    parent_params: dict[str, Any]
    dataset: Dataset | None = None
    months: curves.Curves = field(default_factory=dict)  # a rebalancing's record so far
    kind: str = "decision"  # of its children
    replaces: Replaced | None = None

    @property
    def files_of(self) -> FilesOf:
        """What makes a solve's artifacts, for a worker to run."""
        return runs.solve_files

    def add(self, key: str, make: Callable[[], Run]) -> None:
        def labelled() -> Run:
            run = make()
            return replace(run, dataset=self.dataset, tags=run.tags | {"kind": self.kind})

        self.job.add(key, labelled)

    def finish(self, result: Result, report: Report) -> Result:
        track(self, result, report)
        return with_job(result, self.job)

    def log_solve(
        self, paths: Drawn | Failure, solved: Solved, start: date | None = None, **more: Any
    ) -> None:
        """`start` is a backtest's, and `more` are params. A step that had nothing to solve is not logged."""
        request, outcome = solved.request, solved.outcome
        if request is None or isinstance(paths, Failure):
            return
        params = self.params | more | ({"backtest.start": start} if start else {})
        params |= {"data_fingerprint": paths.data_fingerprint, "scenario_fingerprint": request.scenario_set}
        strategy = request.strategy
        target = strategy.terms.goal.target(with_token(request.state, strategy.terms))
        target = target if isinstance(outcome, Failure) else outcome.plan.target
        point = (paths.as_of, target, strategy.method.order, strategy.policy)
        shown = outcome.reason if isinstance(outcome, Failure) else outcome
        key = f"{request.key} {start or ''} {type(outcome).__name__}"
        self.add(key, lambda: runs.solve_run(*point, shown, params, solved.files))

    def log_point(self, grid: Grid, point: Point, solved: Solved) -> None:
        """Every point of the grid is a run, even one whose date has no scenarios."""
        sized: dict[str, Any] = {"payments": point.size} if grid.varied else {}
        sized |= {} if point.upside is None else {"upside": point.upside}
        sized |= {} if point.variant is None else {"variant": point.variant}
        if solved.request is None and isinstance(failure := solved.outcome, Failure):
            self.add(str(point), lambda: runs.solve_run(*point[:4], failure.reason, self.params | sized))
        elif not point.floored:
            self.log_solve(grid.sets[point.as_of], solved, **sized)


@contextmanager
def tracking_decision(
    workspace: Workspace, setup: Setup, decision: Decision, recorded: bool = True
) -> Iterator[Tracker]:
    """A decision is logged once, however often this runs. One that is not `recorded` stands by itself."""
    plan = decision.assessment.plan
    revision = f", revision {decision.revision}" if decision.revision > 1 else ""
    name = f"{'rebalance' if recorded else 'dry run'} {decision.as_of}{revision}"
    params = mandate_params(setup) | {
        "data_version": decision.data_version,
        "code_version": decision.code_version,
        "data_fingerprint": decision.data_fingerprint,
        "scenario_fingerprint": decision.scenario_set,
    }
    with tracked(workspace, decision.name, name, decision.id, token=decision.id) as job:
        point = (decision.as_of, plan.target, plan.order, plan.policy)
        record = Record(workspace, decision.name) if recorded else NoRecord()
        months, dataset = curves.of_months(record, decision), dataset_of(setup, decision.data_version)
        tracker = Tracker(job, params, {}, dataset, months, replaces=_replaced(record, decision))
        tracker.add("decision", lambda: runs.solve_run(*point, decision.assessment, params))
        yield tracker


def _replaced(record: Record, decision: Decision) -> Replaced | None:
    jobs = tuple(each.id for each in record.all_of(decision.month) if each.revision < decision.revision)
    return Replaced(jobs, f"by revision {decision.revision}", superseded_by(decision)) if jobs else None


@contextmanager
def tracking_sweep(workspace: Workspace, grid: Grid) -> Iterator[Tracker]:
    setup, dates = grid.setup, [str(day) for day in grid.sets]
    span = dates[0] if len(dates) == 1 else f"{dates[0]} to {dates[-1]}"
    about = {
        "sweep.dates": dates,
        "sweep.targets": grid.targets,
        "sweep.orders": grid.orders,
        "sweep.policies": grid.policies,
        **({"sweep.upsides": upsides} if (upsides := setup.mandate.sweep.upsides) else {}),
        "data_fingerprint": fingerprint([each.data_fingerprint for each in grid.drawn]),
    }
    name = f"sweep {span}, {len(grid.points)} solves"
    with tracked(workspace, setup.mandate.name, name, job_key("sweep", setup)) as job:
        yield Tracker(
            job, mandate_params(setup), about, dataset_of(setup, setup.data.version), kind="sweep solve"
        )


@contextmanager
def tracking_backtest(workspace: Workspace, backtest: Backtest) -> Iterator[Tracker]:
    setup, horizon, starts = backtest.setup, backtest.horizon, [str(day) for day in backtest.starts]
    params = mandate_params(setup) | {"mode": horizon.mode, "target_rule": horizon.target_rule}
    about = {
        "backtest.starts": starts,
        "backtest.policies": backtest.policies,
        "backtest.months": backtest.length,
    }
    name = f"backtest {starts[0]}, {horizon.mode}" + (f", {len(starts)} starts" if starts[1:] else "")
    with tracked(workspace, setup.mandate.name, name, job_key("backtest", setup)) as job:
        yield Tracker(job, params, about, dataset_of(setup, setup.data.version), kind="backtest month")


@contextmanager
def tracking_comparison(
    workspace: Workspace, comparison: Comparison, result: ComparisonResult
) -> Iterator[Tracker]:
    """It goes under the first mandate's experiment, and each candidate has its own mandate's params."""
    judge, day, setups = comparison.judge, comparison.as_of, comparison.candidates
    key = fingerprint(day, [job_key("sweep", each) for each in setups.values()], list(setups))
    with tracked(workspace, judge.mandate.name, f"compare {day}, {len(setups)} candidates", key) as job:
        about, dataset = {"compare.candidates": list(setups)}, dataset_of(judge, judge.data.version)
        tracker = Tracker(job, mandate_params(judge), about, dataset, kind="candidate")
        for row in result.rows:
            tracker.add(row.name, partial(runs.candidate_run, day, row, mandate_params(setups[row.name])))
        yield tracker
