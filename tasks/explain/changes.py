"""Why the weights changed: the last decision is solved again, with one more of today's inputs each time.

    drift        its holdings, as the markets left them
    cash flows   and as the month's cash flow did
    progress     today's wealth, goal and months left, on its own scenarios
    estimates    today's scenarios, under its mandate
    mandate      today's mandate, which gives today's weights

Each cause is the step from one answer to the next, so they sum to the whole change. What two causes do
together goes to the later one.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import LpmError
from lpm_model.oracles.sampler import Sampler
from lpm_model.oracles.scenario_set import ScenarioSet
from lpm_model.portfolio.engine import decide, looking_ahead
from lpm_model.portfolio.state import PortfolioState
from lpm_model.threads import one_blas_thread
from storage.records import scenarios
from storage.records.decisions import Decision, Record
from storage.records.reasons import CAUSES, Changes
from tasks.prepare.mandate.setup import Setup
from tasks.prepare.recorded import setup_behind

# With another value of these, today's state means nothing to the last mandate.
_FRAME = ("horizon", "start", "mode", "step_months", "relative_to", "currency")
_LIABILITIES = ("cash_flows", "spending", "lives", "commitments", "retirement_age", "age")
_IDLE = ("holdings", "validation")


def weight_changes(decision: Decision, record: Record) -> Changes | None:
    """None for a first decision."""
    if (last := record.before(decision.month)) is None or not last.weights.any():
        return None
    then = dict(zip(last.assets, last.weights.tolist(), strict=True))
    answers = [np.array([then.get(name, 0.0) for name in decision.assets])]
    with suppress(LpmError, OSError), one_blas_thread():
        answers.extend(_answers(decision, last, record))
    is_whole = len(answers) == len(CAUSES)
    # Where nothing can be solved again, drift and cash flows are as they left the holdings.
    answers += [decision.weights_before, _shares(decision.situation.holdings)][len(answers) - 1 :]
    answers += [answers[-1]] * (len(CAUSES) - 1 - len(answers))
    if len(answers) < len(CAUSES):
        answers.append(answers[-1] if _changed(decision, last) else decision.weights)
    return Changes(last.month, answers[0], np.diff([*answers, decision.weights], axis=0) + 0.0, is_whole)


def _shares(holdings: Array) -> Array:
    return holdings / (holdings.sum() or 1.0)


def _changed(decision: Decision, last: Decision) -> set[str]:
    keys = decision.mandate.keys() | last.mandate.keys()
    return {
        key
        for key in keys - set(_IDLE)
        if (decision.mandate.get(key) or None) != (last.mandate.get(key) or None)
    }


def _answers(decision: Decision, last: Decision, record: Record) -> Iterator[Array]:
    """The weights after each cause but the last, for as far as they can be had."""
    changed, state, then = _changed(decision, last), decision.situation, last.situation
    if last.assets != decision.assets or not decision.weights_before.any():
        return
    old = setup_behind(record, last)
    strategy = replace(old.strategy, method=replace(old.strategy.method, first_trade_only=True))
    paths = _scenarios_of(last, old, record)

    def like_then(weights: Array, size: float) -> Array:
        own = replace(then, holdings=size * then.wealth * weights, untraded=None, keep=state.keep)
        own = replace(
            own, start_wealth=size * then.start_wealth, invested=then.invested and size * then.invested
        )
        return decide(replace(own, extra_turnover=state.extra_turnover), strategy, paths).weights

    book, funded = decision.ledger, _shares(state.holdings)
    yield (drifted := like_then(decision.weights_before, 1.0))
    unplanned = (book.due.total - book.planned) / (book.opening.total - book.payments.paid or np.inf)
    yield like_then(funded, max(1 + unplanned, 1e-6)) if book.due.total or book.due.paid else drifted
    if changed & set(_FRAME):
        return
    state = _under(old, state) if changed & set(_LIABILITIES) else state
    periods = old.timeline.horizon.periods(state.step)
    yield decide(state, strategy, _over(paths, periods)).weights
    if not changed:
        yield decision.weights
        return
    today = setup_behind(record, last, decision.data_version).sized(state.available)
    recipe = today.scenarios.recipe(state.as_of, periods, check_age=False)
    yield decide(state, strategy, ScenarioSet.drawn(Sampler(recipe, today.data.supplied))).weights


def _scenarios_of(last: Decision, old: Setup, record: Record) -> ScenarioSet:
    """As they were stored, or else drawn again."""
    with suppress(LpmError, OSError):
        stored = scenarios.load(
            scenarios.address_of(record.workspace.scenarios.as_posix(), last.scenario_set)
        )
        if stored.sampler.recipe.indexes == old.scenarios.indexes:  # an earlier release may have kept fewer
            return stored
    recipe = old.scenarios.recipe(
        last.as_of, old.timeline.horizon.periods(last.situation.step), check_age=False
    )
    return ScenarioSet.drawn(Sampler(recipe, old.data.supplied))


def _under(old: Setup, state: PortfolioState) -> PortfolioState:
    """With the last mandate's cash flows ahead of it."""
    terms, levels = old.strategy.terms, dict.fromkeys(old.calendar.indexes, 1.0) | state.levels
    cash_flows = old.calendar.over(old.calendar.start or state.as_of, state.month + terms.horizon.months)
    return looking_ahead(replace(state, levels=levels), cash_flows, terms)


def _over(paths: ScenarioSet, months: int) -> ScenarioSet:
    """For so many months. Where they can, they are the very same paths, which keeps a seed's noise out."""
    recipe = replace(paths.sampler.recipe, periods=months)
    sampler = Sampler(recipe, paths.sampler.supplied)
    if recipe.steps != paths.sampler.recipe.steps[: len(recipe.steps)]:
        return ScenarioSet.drawn(sampler)
    levels = {name: own[:, : len(recipe.steps) + 1] for name, own in paths.levels.items()}
    return ScenarioSet(
        "", np.ascontiguousarray(paths.gains[:, : len(recipe.steps)]), sampler, (), levels=levels
    )
