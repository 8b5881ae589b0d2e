"""The sweep: dates × targets × orders × policies, each point solved from the mandate's holdings."""

from dataclasses import replace
from datetime import date
from itertools import product
from math import prod
from typing import Any

from prefect import flow

from flows import describing, stages
from flows.mandate import load_mandate
from flows.mandate.values import MAX_POINTS
from flows.runtime.parallel import Chain, Failure, run_chains
from flows.setting import Setting
from lpm_model.assessment import Assessment, flatters
from lpm_model.errors import DataError, InputError
from lpm_model.measures import target_grid
from storage import scenarios
from storage.codec import fingerprint
from storage.decisions import Situation
from storage.tracking import tracked
from storage.workspace import Workspace
from tasks import runs
from tasks.results import SweepResult, SweepRow

Point = tuple[date, float, int, str]


@flow(name="lpm-sweep", persist_result=False)
def sweep_flow(
    mandate: str | dict[str, Any], workspace: str | None = None, overrides: dict[str, Any] | None = None
) -> SweepResult:
    """Solve a mandate's sweep. A point that fails is a row with its reason, and the others finish."""
    place, loaded = Workspace.locate(workspace), load_mandate(mandate, overrides)
    with place.held("sweep"):
        setting = Setting.open(loaded, place.market)
        return _sweep(setting, place, describing.command("sweep", mandate, place, overrides or {}))


def _sweep(setting: Setting, workspace: Workspace, command: str) -> SweepResult:
    mandate, given = setting.mandate, setting.mandate.sweep
    dates = given.dates or [setting.latest_date()]
    orders, policies = given.orders or [mandate.order], given.policies or [mandate.policy]
    if prod(map(len, (dates, given.targets or range(11), orders, policies))) > MAX_POINTS:
        raise InputError(f"{mandate.place}: the sweep has over {MAX_POINTS:,} points. Split it into several.")

    sets = {day: _scenarios(setting, workspace, day) for day in dates}
    drawn = [each for each in sets.values() if isinstance(each, stages.Drawn)]
    if not drawn:
        raise DataError(next(each.reason for each in sets.values() if isinstance(each, Failure)))
    last = scenarios.load(drawn[-1].address)
    targets = given.targets or target_grid(last.gains)
    nearest = min(targets, key=lambda target: abs(target - mandate.target))
    focus_point = (drawn[-1].as_of, nearest, mandate.order if mandate.order in orders else orders[0])

    points: list[Point] = list(product(dates, targets, orders, policies))
    rows: dict[Point, SweepRow] = {}
    focus: dict[str, Assessment] = {}
    params = describing.params(setting)
    span = str(dates[0]) if len(dates) == 1 else f"{dates[0]} to {dates[-1]}"

    with tracked(
        workspace, mandate.name, f"sweep {span}, {len(points)} solves", stages.job_key("sweep", setting)
    ) as job:

        def solve_point(point: Point) -> Chain:
            day, target, order, policy = point
            if isinstance(paths := sets[day], Failure):
                yield None
                rows[point] = SweepRow(*point, paths.status, paths.reason)
                job.add(str(point), lambda: runs.solve_run(*point, paths.reason, params))
                return
            situation = Situation(day, 0, float(setting.holdings.sum()), setting.holdings)
            request = setting.request(paths.address, setting.horizon(), situation, policy)
            request = replace(
                request, target=target, order=order, floor=None, compare=point[:3] == focus_point
            )
            outcome, reused = yield request
            stages.log_solve(job, paths, request, outcome, params)
            rows[point] = _row(point, outcome, reused)
            if isinstance(outcome, Assessment) and request.compare:
                focus[policy] = outcome

        run_chains(map(solve_point, points), len(points), workspace, mandate.compute)

        focus = {policy: focus[policy] for policy in policies if policy in focus}
        warnings = [warning for each in drawn for warning in each.warnings]
        warnings += describing.cautions(setting, policies, "paper", dates[0])
        warnings += [f"At γ = {nearest:g}: {warning}" for each in focus.values() for warning in each.warnings]
        warnings += _overall_warnings([rows[point] for point in points])
        extra = {"Horizon": f"{mandate.horizon} months"}
        if mandate.floor is not None:
            extra["Floor"] = "not applied: it acts on real trades, in rebalancing and backtests"
        context = describing.context(setting, workspace, last.sampler.recipe, extra, warnings, command)
        result = SweepResult(context, tuple(rows[point] for point in points), focus_point[0], focus)
        grid = {
            "dates": [str(day) for day in dates],
            "targets": targets,
            "orders": orders,
            "policies": policies,
        }
        about = {f"sweep.{key}": value for key, value in grid.items()}
        about["data_fingerprint"] = fingerprint([each.data_fingerprint for each in drawn])
        return stages.publish(
            result, workspace, f"sweep-{stages.timestamp()}", job, runs.sweep_run, params | about
        )


def _scenarios(setting: Setting, workspace: Workspace, day: date) -> stages.Drawn | Failure:
    try:
        return stages.draw(setting, workspace, setting.recipe(day, setting.mandate.horizon))
    except DataError as error:
        return Failure.of(error)


def _row(point: Point, outcome: Assessment | Failure, reused: bool) -> SweepRow:
    if isinstance(outcome, Failure):
        return SweepRow(*point, outcome.status, outcome.reason)
    plan = outcome.plan
    return SweepRow(
        *point,
        status=plan.certificate.status,
        fresh=outcome.fresh.score,
        in_sample=outcome.in_sample,
        certificate=plan.certificate,
        weights=tuple(plan.weights.tolist()),
        reused=reused,
    )


def _overall_warnings(rows: list[SweepRow]) -> list[str]:
    flattering = sum(
        flatters(row.in_sample, row.fresh, row.order)
        for row in rows
        if row.fresh and row.in_sample and row.policy != "equal_weight"
    )
    fallbacks = sum(bool(row.certificate and row.certificate.fallback) for row in rows)
    found = []
    if flattering:
        found.append(
            f"At {flattering} of {len(rows)} points the in-sample LPM is far below the fresh one. Trust the "
            "fresh figure, and raise scenarios.paths."
        )
    if fallbacks:
        found.append(f"{fallbacks} of {len(rows)} points needed a general solver as a fallback.")
    return found
