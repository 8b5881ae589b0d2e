"""Recording a month: once, and again only as a revision that the user asks for."""

import uuid
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InputError
from lpm_model.evaluation.assessment import Assessment
from lpm_model.evaluation.noise import Spread
from lpm_model.notices import Notice
from lpm_model.portfolio.engine import carry_out
from lpm_model.trading.first_trade import first_trade
from storage.mandate.own_oracle import file_beside
from storage.provenance import code_version
from storage.records.decisions import Decision, Record
from storage.records.scenarios import name_at
from tasks.describe.cautions import Outset, cautions
from tasks.describe.goal import on_the_goal
from tasks.explain import with_reasons
from tasks.prepare.decision import DecisionInputs
from tasks.record.orders import breaches, orders_and_book
from tasks.scenarios import Drawn
from tasks.solve.work import Failure, Redraw, Solved
from tasks.step import step

Answers = Mapping[Redraw | None, Solved]  # to `DecisionInputs.requests`


class AlreadyDecided(InputError):
    """The month has a decision, which was made on other inputs."""


@step
def record_decision(month: DecisionInputs, paths: Drawn, answers: Answers, record: Record | None) -> Decision:
    """The decision with its orders. Without a `record`, as in a dry run, it is not stored."""
    decision = _decision(month, paths, answers, replaces=record is not None)
    decision = with_reasons(decision, month.setup, month.recipe, month.record)
    if record is not None:
        given = month.setup.mandate.scenarios
        named = {"paths": given.file, "assumptions": given.assumptions}
        own = {folder: Path(file) for folder, file in named.items() if file} | {
            "oracle": file_beside(given.oracle)
        }
        lives = enumerate(month.setup.mandate.lives, 1)
        own |= {f"life-{number}": Path(life.table) for number, life in lives if life.table}
        record.add(decision, {f"{folder}/{file.name}": file for folder, file in own.items() if file})
    return decision


def already_recorded(month: DecisionInputs, revise: bool) -> Decision | None:
    """The month's decision, if it was made on these very inputs. One made on others needs `revise`."""
    if (previous := month.previous) is None:
        return None
    inputs = month.inputs
    changed = [name for name in inputs | previous.inputs if previous.inputs.get(name) != inputs.get(name)]
    if changed and not revise:
        named = "the date" if "the date" in changed else ", ".join(changed)
        raise AlreadyDecided(
            f"{previous.month} is already decided (as of {previous.as_of}, revision {previous.revision}), "
            f"and since then this has changed: {named}. "
            "Use --revise to record a new revision beside it, or --dry-run to look without recording."
        )
    return None if changed else previous


def handing_over(decision: Decision, record: Record) -> list[str]:
    """Warnings on giving out a decision that an earlier run recorded. Its orders file is made whole."""
    text = (
        f"The run that recorded this decision at {decision.made_at} stopped before it gave the orders. These "
        "are its orders. Place them once."
    )
    first_time = [] if record.is_shown(decision) else [Notice("orders_not_shown_before", text)]
    return [*first_time, *record.restore_orders(decision)]


def _decision(month: DecisionInputs, paths: Drawn, answers: Answers, replaces: bool) -> Decision:
    assessment = answers[None].or_raise()
    setup, opening, previous = month.setup, month.opening, month.previous
    mandate, situation = setup.mandate, opening.situation
    trade = carry_out(assessment.plan, opening.unfunded or situation, setup.strategy.terms)
    orders, book = orders_and_book(month, trade.holdings)
    warnings = [*opening.warnings, *paths.warnings, *assessment.warnings]
    warnings += breaches(month, book, assessment, paths)
    outset = Outset(situation, paths.sampler)
    warnings += cautions(setup, [assessment.plan.policy], mandate.target_rule, situation.as_of, outset)
    warnings += on_the_goal(setup, situation, assessment.plan)
    if failed := [each.outcome for each in answers.values() if isinstance(each.outcome, Failure)]:
        text = (
            f"{len(failed)} of the {len(answers) - 1} samples that measure the noise could not be "
            f"solved, and are left out. One reason: {failed[0].reason}"
        )
        warnings.append(Notice("noise_samples_failed", text, failed=len(failed)))
    if previous and replaces:
        text = (
            f"These orders replace those of revision {previous.revision}. If any of those were carried "
            "out, revise again with today's holdings (--holdings FILE)."
        )
        warnings.append(Notice("orders_replaced", text, revision=previous.revision))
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
        data_version=setup.data.version,
        data_fingerprint=month.recipe.data_fingerprint,
        data_span=month.recipe.data_span,
        scenario_set=name_at(paths.address),
        code_version=code_version(),
        weights=trade.weights,
        holdings_after=trade.holdings,
        orders=orders,
        book=book,
        assessment=assessment,
        notes=(*opening.notes, *filter(None, [assessment.plan.choice])),
        warnings=tuple(dict.fromkeys(warnings)),
        spread=Spread(*(_weights_on(kind, answers, len(trade.weights)) for kind in ("seed", "lookback"))),
    )


def _weights_on(kind: str, answers: Answers, assets: int) -> Array:
    """The first weights on each sample of one kind that could be solved, in order."""
    outcomes = sorted(
        (redraw.number, each.outcome) for redraw, each in answers.items() if redraw and redraw.kind == kind
    )
    weights = [first_trade(each.plan)[0] for _, each in outcomes if isinstance(each, Assessment)]
    return np.reshape(weights, (-1, assets))
