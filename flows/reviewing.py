"""Looking back at the record: why a month was decided so, and what the months earned. No server is needed."""

from datetime import date

from flows import repeat
from flows.runtime.progress import announce
from storage.mandate import Mandate
from storage.records.decisions import Record
from storage.shell import command_line
from tasks.describe.context import Origin, decision_context
from tasks.explain import in_full
from tasks.explain.attribution import attribution_of, decisions_between
from tasks.prepare.recorded import find_decision, setup_behind
from tasks.prepare.workload import of_solves
from tasks.report import report_on
from tasks.results import AttributionResult, ExplanationResult


def explain(record: Record, month: str | date | None, revision: int | None) -> ExplanationResult:
    place, decision = record.workspace, find_decision(record, month, revision)
    setup, state = setup_behind(record, decision), decision.situation
    recipe = setup.scenarios.recipe(state.as_of, setup.timeline.horizon.periods(state.step), check_age=False)
    if (risk := decision.assessment.risk) is None or risk.unpriced:
        solves = 2 + len(risk.unpriced if risk else decision.assessment.binding) * bool(
            decision.assessment.plan.table
        )
        announce(of_solves(setup, recipe, [setup.strategy.policy], solves, 1, alone=True))
    decision = in_full(decision, setup, recipe, record)

    origin = Origin(repeat.reproduce_command(decision, place, "explain"), place.synthetic)
    result = ExplanationResult(decision_context(setup, recipe, decision, origin), decision)
    return report_on(result, place.reports)[0]


def attribute(
    record: Record, today: Mandate | None, first: str | date | None, last: str | date | None
) -> AttributionResult:
    """`today` is the mandate as it now stands, if its file was named."""
    place, decisions = record.workspace, decisions_between(record, first, last)
    span = ["--from", decisions[0].month, "--to", decisions[-1].month]
    named = today.place if today and today.place.endswith(".toml") else record.name
    origin = Origin(
        command_line(["lpm", "attribution", named, *span, "--workspace", str(place.root)]), place.synthetic
    )
    return report_on(attribution_of(record, decisions, today.mix if today else None, origin), place.reports)[
        0
    ]
