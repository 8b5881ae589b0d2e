"""`lpm check`: all that can be said of a mandate without solving, fetching or starting anything."""

from dataclasses import dataclass
from datetime import date

from lpm_model.errors import DataError, InputError
from lpm_model.evaluation.expectations import Expectations
from lpm_model.oracles.sampler import Sampler
from lpm_model.problem.feasibility import check_limits
from lpm_model.problem.horizon import steps_of
from storage.mandate import Mandate
from storage.messages.channels import channels
from storage.months import add_months
from storage.records.decisions import Record
from storage.workspace import Workspace
from tasks.prepare.binding import without_stopped_funds
from tasks.prepare.cautions import cautions
from tasks.prepare.dates import latest_date, month_start
from tasks.prepare.horizon import find_step, horizon_of
from tasks.prepare.opening import find_opening
from tasks.prepare.policies import check_policies
from tasks.prepare.recipe import recipe_for
from tasks.prepare.request import request_for
from tasks.prepare.starts import is_solved
from tasks.prepare.universe import Universe
from tasks.record.context import Origin, context_of, floor_in_words, policies_in_words


@dataclass(frozen=True)
class Checked:
    as_of: date
    assumptions: dict[str, str]
    warnings: tuple[str, ...]
    expectations: Expectations | None = None


def check_mandate(universe: Universe, workspace: Workspace, as_of: date | None) -> Checked:
    """Raises the error that a flow would. The date defaults to the latest that the data allows."""
    day = as_of or latest_date(universe)
    universe = without_stopped_funds(universe, day)
    mandate = universe.mandate
    recipe = recipe_for(universe, day, mandate.horizon)
    sampler = Sampler(recipe, universe.supplied)
    check_policies(universe, len(sampler.training()))
    policies = [mandate.policy, *mandate.other_policies]

    warnings = [*sampler.notes, *cautions(universe, policies, mandate.target_rule, day)]
    leading = {"Assets": ", ".join(universe.assets), "Floor": floor_in_words(universe)}
    leading |= policies_in_words(universe, [mandate.policy])
    if mandate.start is None or mandate.start <= day:
        opening = find_opening(universe, Record(workspace, mandate.name), day, None)
        holdings, step = opening.situation.holdings, opening.situation.step
        periods = len(steps_of(horizon_of(mandate).periods(step), mandate.step_months))
        limits = request_for(universe, "", horizon_of(mandate), opening.situation, mandate.policy).limits
        if not (mandate.book.no_sell or mandate.book.no_buy):
            check_limits(limits.polytope(periods, universe.assets), holdings / holdings.sum())
        place: list[str] = []
        find_step(mandate, day, place)
        leading |= {
            "Holdings": f"{holdings.sum():,.2f}, from {opening.source}",
            "Horizon": " ".join(place),
        }
        if rest := [note for note in opening.notes if note not in place]:
            leading["Book"] = " ".join(rest)
        warnings += opening.warnings
    _check_dates(universe)
    warnings += _operating_doubts(mandate)
    context = context_of(universe, recipe, leading, warnings, Origin("", workspace.synthetic))
    return Checked(day, context.assumptions, context.warnings, context.expectations)


def _operating_doubts(mandate: Mandate) -> list[str]:
    doubts = mandate.schedule.slots.doubts
    for channel in channels(mandate.notify):
        try:
            channel.service()
        except InputError as error:
            doubts.append(f"No message can be sent: {error}")
    return doubts


def _check_dates(universe: Universe) -> None:
    mandate = universe.mandate
    for each in mandate.sweep.dates or ():
        try:
            recipe_for(universe, each, mandate.horizon)
        except DataError as error:
            raise DataError(f"{mandate.place}: sweep.dates: {error}") from None
    solves = any(is_solved(mandate, each) for each in mandate.backtest.policies or [mandate.policy])
    for start in (month_start(universe, each) for each in mandate.backtest.starts or ()):
        try:
            if solves:
                recipe_for(universe, start, mandate.horizon)
            universe.snapshot.growth(start, add_months(start, mandate.backtest.months or mandate.horizon))
        except DataError as error:
            raise DataError(f"{mandate.place}: backtest.starts: {error}") from None
