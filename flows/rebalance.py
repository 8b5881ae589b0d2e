"""The monthly rebalancing: ingest, decide, record, and write the orders."""

import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from prefect import flow
from prefect.runtime import flow_run

from flows import describing, stages
from flows.mandate import Mandate, load_mandate
from flows.setting import Setting
from flows.standing import Standing, find_standing
from lpm_model.errors import InputError
from lpm_model.oracles.recipe import Recipe
from lpm_model.orders import make_orders
from lpm_model.simulation import first_trade
from storage import solves
from storage.codec import fingerprint
from storage.decisions import Decision, Record
from storage.market import Market
from storage.provenance import code_version
from storage.readers import ReadOptions
from storage.tracking import tracked
from storage.workspace import Workspace
from tasks import runs, steps
from tasks.results import Files, RebalanceResult


@flow(name="lpm-rebalance", persist_result=False)
def rebalance_flow(
    mandate: str | dict[str, Any],
    workspace: str | None = None,
    overrides: dict[str, Any] | None = None,
    as_of: date | None = None,
    holdings_from: str | None = None,
    revise: bool = False,
    dry_run: bool = False,
    timezone: str | None = None,
) -> RebalanceResult:
    """Decide a month, once. Without `as_of` it is the month of this run's slot, however late the run is.

    `timezone` is the schedule's, and defaults to the mandate's.
    """
    place, loaded = Workspace.locate(workspace), load_mandate(mandate, overrides)
    with (
        place.held("rebalance"),
        _market_file(place, scratch=dry_run and bool(loaded.data.sources)) as market,
    ):
        record = Record(place, loaded.name)
        if as_of is None:
            slot = flow_run.scheduled_start_time.astimezone(
                ZoneInfo(timezone or loaded.schedule.timezone)
            ).date()
            decided = None if dry_run or revise else record.load(f"{slot:%Y-%m}")
            as_of = decided.as_of if decided else slot
        news, alerts = _ingest(loaded, place, market)
        setting = Setting.open(loaded, market)
        if setting.supplied is None:
            setting.check_fresh(as_of)
        standing = find_standing(setting, record, as_of, holdings_from)
        standing = replace(standing, notes=(*news, *standing.notes), warnings=(*alerts, *standing.warnings))
        recipe = setting.recipe(as_of, setting.horizon().periods(standing.situation.step))

        previous = record.load(f"{as_of:%Y-%m}")
        changed = _changes(previous, _inputs(setting, standing, recipe))
        if previous and changed and not (revise or dry_run):
            raise InputError(
                f"{previous.month} is already decided (as of {previous.as_of}, revision {previous.revision})"
                f", and since then this has changed: {', '.join(changed)}. Use --revise to record a new "
                "revision beside it, or --dry-run to look without recording."
            )
        if previous and not changed and not dry_run:
            decision, status = previous, "already recorded"
        else:
            decision = _decide(setting, place, standing, recipe, previous, keep=not dry_run)
            status = "dry run" if dry_run else "recorded"
        if status == "recorded":
            own_paths = Path(loaded.scenarios.file) if loaded.scenarios.file else None
            record.add(decision, {f"paths/{own_paths.name}": own_paths} if own_paths else {})

        command = describing.command(
            "rebalance", mandate, place, overrides or {}, "--as-of", str(as_of), "--dry-run"
        )
        if not dry_run:
            command = describing.reproduce_command(decision, place)
        return _publish(setting, record, recipe, decision, status, command)


@contextmanager
def _market_file(workspace: Workspace, scratch: bool) -> Iterator[Path]:
    """The market data, or a copy of it that a dry run may ingest into."""
    if not scratch:
        yield workspace.market
        return
    with tempfile.TemporaryDirectory() as folder:
        if not workspace.synthetic_mark.exists():
            for path in workspace.root.glob(f"{workspace.market.name}*"):
                shutil.copy(path, folder)
        yield Path(folder) / workspace.market.name


def _ingest(mandate: Mandate, workspace: Workspace, market: Path) -> tuple[list[str], list[str]]:
    """Bring in what is new from the mandate's sources. Returns notes and warnings."""
    data = mandate.data
    if not data.sources:
        return [], []
    sources = [
        (
            source.path,
            ReadOptions(**source.model_dump(exclude={"path", "columns"}), columns=tuple(source.columns)),
        )
        for source in data.sources
    ]
    moved = workspace.leave_demo() if market == workspace.market else []
    report = steps.ingest(Market(market), sources, workspace.downloads, data.timeout_seconds, data.retries)
    return [*moved, *report.notes, report.lines()[-1]], [*report.revisions, *report.warnings]


def _inputs(setting: Setting, standing: Standing, recipe: Recipe) -> dict[str, str]:
    """A fingerprint of each kind of input. Keys at their defaults are left out, so later keys change none."""
    situation = standing.situation
    return {
        "the date": str(situation.as_of),
        "the mandate": fingerprint(setting.mandate.terms(exclude_defaults=True)),
        "the market data": fingerprint(recipe.data_fingerprint, [stress.gains for stress in recipe.stresses]),
        "the holdings": fingerprint(situation.holdings, situation.start_wealth, standing.prices),
    }


def _changes(previous: Decision | None, inputs: dict[str, str]) -> list[str]:
    changed = [name for name, value in inputs.items() if previous and previous.inputs[name] != value]
    return changed[:1] if "the date" in changed else changed


def _decide(
    setting: Setting,
    workspace: Workspace,
    standing: Standing,
    recipe: Recipe,
    previous: Decision | None,
    keep: bool,
) -> Decision:
    mandate, situation = setting.mandate, standing.situation
    drawn = stages.draw(setting, workspace, recipe)
    request = replace(
        setting.request(drawn.address, setting.horizon(), situation, mandate.policy), compare=True
    )
    if (assessment := solves.recall(workspace, request.key)) is None:
        assessment = steps.solve(request, None)
        solves.keep(workspace, request.key, assessment)
    weights, holdings_after = first_trade(assessment.plan)

    warnings = [*standing.warnings, *drawn.warnings, *assessment.warnings]
    warnings += describing.cautions(setting, [mandate.policy], mandate.target_rule, situation.as_of)
    if previous and keep:
        warnings.append(
            f"These orders replace those of revision {previous.revision}. If any of those were carried out, "
            "revise again with today's holdings (--holdings FILE)."
        )
    return Decision(
        id=uuid.uuid4().hex,
        name=mandate.name,
        revision=previous.revision + 1 if previous else 1,
        made_at=datetime.now(UTC).isoformat(timespec="seconds"),
        mandate=mandate.terms(),
        situation=situation,
        holdings_source=standing.source,
        unit_prices=standing.prices,
        inputs=_inputs(setting, standing, recipe),
        data_version=setting.data_version,
        data_fingerprint=recipe.data_fingerprint,
        data_span=recipe.data_span,
        scenario_set=request.scenario_set,
        code_version=code_version(),
        weights=weights,
        holdings_after=holdings_after,
        orders=make_orders(setting.assets, situation.holdings, weights, setting.costs, standing.prices),
        assessment=assessment,
        notes=standing.notes,
        warnings=tuple(warnings),
    )


def _publish(
    setting: Setting, record: Record, recipe: Recipe, decision: Decision, status: str, command: str
) -> RebalanceResult:
    """The report, and unless this is a dry run, MLflow. The decision is safe on disk before either."""
    workspace, plan = record.workspace, decision.assessment.plan
    extra = {
        "Horizon": f"{len(plan.nominal)} months ahead, target γ = {plan.target:.4f}, LPM{plan.order}",
        "Holdings": f"from {decision.holdings_source}",
        "Floor": describing.floor_in_words(setting),
    }
    context = describing.context(setting, workspace, recipe, extra, decision.warnings, command)
    result = RebalanceResult(context, decision, status)
    if status == "dry run":
        return stages.report(result, workspace, f"dry-run-{decision.month}")[0]

    result = replace(
        result, files=Files(orders=record.folder(decision.month, decision.revision) / "orders.csv")
    )
    name = f"rebalance {decision.as_of}" + (
        f", revision {decision.revision}" if decision.revision > 1 else ""
    )
    params = describing.params(setting) | {
        "data_version": decision.data_version,
        "code_version": decision.code_version,
        "data_fingerprint": decision.data_fingerprint,
        "scenario_fingerprint": decision.scenario_set,
    }
    with tracked(workspace, decision.name, name, decision.id, token=decision.id) as job:
        point = (decision.as_of, plan.target, plan.order, plan.policy)
        job.add("decision", lambda: runs.solve_run(*point, decision.assessment, params))
        stem = f"rebalance-{decision.month}-r{decision.revision}"
        return stages.publish(result, workspace, stem, job, runs.rebalance_run, params)
