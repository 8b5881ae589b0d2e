"""`lpm check`: all that can be said of a mandate without solving, fetching or starting anything."""

from dataclasses import dataclass
from datetime import date

from flows import describing
from flows.mandate.values import add_months
from flows.setting import Setting
from flows.standing import find_standing
from lpm_model.errors import DataError
from lpm_model.feasibility import check_limits
from lpm_model.oracles.recipe import Sampler
from lpm_model.solvers.sizing import check_memory
from storage.decisions import Record
from storage.workspace import Workspace


@dataclass(frozen=True)
class Checked:
    as_of: date
    assumptions: dict[str, str]
    warnings: tuple[str, ...]


def check(setting: Setting, workspace: Workspace, as_of: date | None) -> Checked:
    """Raises the error that a flow would. The date defaults to the latest that the data allows."""
    mandate = setting.mandate
    day = as_of or setting.latest_date()
    recipe = setting.recipe(day, mandate.horizon)
    sampler = Sampler(recipe, setting.supplied)
    paths = len(sampler.training())
    polytope = setting.limits(0, mandate.horizon).polytope(mandate.horizon, setting.assets)
    policies = [mandate.policy, *(mandate.sweep.policies or ()), *(mandate.backtest.policies or ())]
    for policy in policies:
        check_memory(paths, polytope, setting.costs, policy)

    warnings = [*sampler.notes, *describing.cautions(setting, policies, mandate.target_rule, day)]
    extra = {"Assets": ", ".join(setting.assets), "Floor": describing.floor_in_words(setting)}
    if mandate.start is None or mandate.start <= day:
        standing = find_standing(setting, Record(workspace, mandate.name), day, None)
        holdings, step = standing.situation.holdings, standing.situation.step
        periods = setting.horizon().periods(step)
        now = setting.limits(mandate.horizon - periods, periods).polytope(periods, setting.assets)
        check_limits(now, holdings / holdings.sum())
        extra |= {
            "Holdings": f"{holdings.sum():,.2f}, from {standing.source}",
            "Horizon": " ".join(standing.notes),
        }
        warnings += standing.warnings
    for each in mandate.sweep.dates or ():
        try:
            setting.recipe(each, mandate.horizon)
        except DataError as error:
            raise DataError(f"{mandate.place}: sweep.dates: {error}") from None
    for start in mandate.backtest.starts or ():
        try:
            setting.recipe(start, mandate.horizon)
            setting.snapshot.growth(start, add_months(start, mandate.backtest.months or mandate.horizon))
        except DataError as error:
            raise DataError(f"{mandate.place}: backtest.starts: {error}") from None
    context = describing.context(setting, workspace, recipe, extra, warnings, "")
    return Checked(day, context.assumptions, context.warnings)
