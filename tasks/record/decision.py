"""Recording a month: once, and again only as a revision that the user asks for."""

import uuid
from datetime import UTC, datetime
from pathlib import Path

from lpm_model.errors import InputError
from lpm_model.evaluation.assessment import Assessment
from lpm_model.trading.first_trade import first_trade
from lpm_model.trading.orders import make_orders
from storage.provenance import code_version
from storage.records.decisions import Decision, Record
from storage.records.scenarios import name_at
from tasks.prepare.cautions import cautions
from tasks.prepare.month import Month
from tasks.scenarios import Drawn
from tasks.step import step


@step
def record_decision(month: Month, paths: Drawn, assessment: Assessment, record: Record | None) -> Decision:
    """The decision with its orders. Without a `record`, as in a dry run, it is not stored."""
    decision = _decision(month, paths, assessment, replaces=record is not None)
    if record is not None:
        own_paths = month.universe.mandate.scenarios.file
        record.add(decision, {f"paths/{Path(own_paths).name}": Path(own_paths)} if own_paths else {})
    return decision


def already_recorded(month: Month, revise: bool) -> Decision | None:
    """The month's decision, if it was made on these very inputs. One made on others needs `revise`."""
    if (previous := month.previous) is None:
        return None
    changed = [name for name, value in month.inputs.items() if previous.inputs[name] != value]
    if changed and not revise:
        named = "the date" if "the date" in changed else ", ".join(changed)
        raise InputError(
            f"{previous.month} is already decided (as of {previous.as_of}, revision {previous.revision}), "
            f"and since then this has changed: {named}. "
            "Use --revise to record a new revision beside it, or --dry-run to look without recording."
        )
    return None if changed else previous


def _decision(month: Month, paths: Drawn, assessment: Assessment, replaces: bool) -> Decision:
    universe, opening, previous = month.universe, month.opening, month.previous
    mandate, situation = universe.mandate, opening.situation
    weights, holdings_after = first_trade(assessment.plan)
    warnings = [*opening.warnings, *paths.warnings, *assessment.warnings]
    warnings += cautions(universe, [assessment.plan.policy], mandate.target_rule, situation.as_of)
    if previous and replaces:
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
        holdings_source=opening.source,
        unit_prices=opening.prices,
        inputs=month.inputs,
        data_version=universe.data_version,
        data_fingerprint=month.recipe.data_fingerprint,
        data_span=month.recipe.data_span,
        scenario_set=name_at(paths.address),
        code_version=code_version(),
        weights=weights,
        holdings_after=holdings_after,
        orders=make_orders(universe.assets, situation.holdings, weights, universe.costs, opening.prices),
        assessment=assessment,
        notes=opening.notes,
        warnings=tuple(warnings),
    )
