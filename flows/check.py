"""`lpm check`: all that can be said of a mandate without solving, fetching or starting anything."""

from dataclasses import dataclass, replace
from datetime import date

from lpm_model.errors import DataError, InputError
from lpm_model.evaluation.expectations import Expectations
from lpm_model.notices import Notice
from lpm_model.oracles.sampler import Sampler
from lpm_model.oracles.scenario_set import ScenarioSet
from lpm_model.portfolio.engine import decide
from lpm_model.portfolio.state import PortfolioState
from storage.mandate import Mandate
from storage.messages.channels import channels
from storage.months import add_months
from storage.records.decisions import Record
from storage.workspace import Workspace
from tasks.backtest import Backtest
from tasks.describe.cautions import Outset, cautions
from tasks.describe.context import Origin, context_of, floor_in_words, policies_in_words
from tasks.describe.goal import on_the_goal
from tasks.prepare.accounting.opening import find_opening
from tasks.prepare.accounting.starting import first_state, with_statement
from tasks.prepare.accounting.timing import find_step
from tasks.prepare.mandate.setup import Setup, check_policies, without_stopped_funds
from tasks.prepare.market.dates import latest_date
from tasks.prepare.workload import Workload, fitting, of_decision


@dataclass(frozen=True)
class Checked:
    as_of: date
    assumptions: dict[str, str]
    warnings: tuple[str, ...]
    expectations: Expectations | None = None
    workload: Workload | None = None  # of a rebalance


def check_setup(setup: Setup, workspace: Workspace, as_of: date | None) -> Checked:
    """Raises the error that a flow would. The date defaults to the latest that the data allows."""
    day = as_of or latest_date(setup.data)
    setup = without_stopped_funds(setup, day)
    mandate, terms = setup.mandate, setup.strategy.terms
    recipe = setup.scenarios.recipe(day, mandate.horizon)
    sampler = Sampler(recipe, setup.data.supplied)
    if setup.data.supplied is None:
        check_policies(setup, recipe.paths)
    workload = fitting(setup, recipe, of_decision(setup, recipe))
    scenarios = ScenarioSet.drawn(sampler)
    check_policies(setup, len(scenarios.gains))
    policies = [mandate.policy, *mandate.other_policies]

    leading = {"Assets": ", ".join(terms.assets), "Floor": floor_in_words(setup)}
    leading |= policies_in_words(setup, [mandate.policy])
    own: list[str] = []
    if mandate.start is None or mandate.start <= day:
        opening = find_opening(setup, Record(workspace, mandate.name), day, None)
        state, place = opening.situation, list[str]()
        find_step(setup.timeline, day, place)
        leading |= {"Holdings": f"{state.available:,.2f}, from {opening.source}", "Horizon": " ".join(place)}
        if rest := [note for note in opening.notes if note not in place]:
            leading["Book"] = " ".join(rest)
        own += opening.warnings
    else:
        state = first_state(with_statement(setup), mandate.start)
    own += _goal_doubts(setup, state, day, scenarios)
    warnings = [
        *sampler.notes,
        *cautions(setup, policies, mandate.target_rule, day, Outset(state, sampler)),
        *own,
    ]
    _check_dates(setup)
    warnings += _operating_doubts(mandate)
    context = context_of(setup, recipe, leading, warnings, Origin("", workspace.synthetic))
    return Checked(day, context.assumptions, context.warnings, context.expectations, workload)


def _goal_doubts(setup: Setup, state: PortfolioState, day: date, scenarios: ScenarioSet) -> list[str]:
    """The plan of 1/n needs no solver. Making it also refuses limits that today's trade cannot reach."""
    terms = replace(setup.strategy.terms, floor=None)
    if (periods := terms.horizon.periods(state.step)) < terms.horizon.months:
        scenarios = ScenarioSet.drawn(Sampler(setup.scenarios.recipe(day, periods), setup.data.supplied))
    plan = decide(state, replace(setup.strategy, policy="equal_weight", terms=terms), scenarios).plan
    return on_the_goal(setup, state, plan) if plan else []


def _operating_doubts(mandate: Mandate) -> list[str]:
    doubts = mandate.schedule.slots.doubts
    for channel in channels(mandate.notify):
        try:
            channel.service()
        except InputError as error:
            doubts.append(Notice("channel_unusable", f"No message can be sent: {error}"))
    return doubts


def _check_dates(setup: Setup) -> None:
    mandate = setup.mandate
    for each in mandate.sweep.dates or ():
        try:
            setup.scenarios.recipe(each, mandate.horizon)
        except DataError as error:
            raise DataError(f"{mandate.place}: sweep.dates: {error}") from None
    if not mandate.backtest.starts:
        return
    try:
        for start in (backtest := Backtest.of(setup)).starts:
            if backtest.needs_scenarios:
                setup.scenarios.recipe(start, mandate.horizon)
            setup.data.snapshot.growth(start, add_months(start, backtest.length))
    except DataError as error:
        raise DataError(f"{mandate.place}: backtest.starts: {error}") from None
