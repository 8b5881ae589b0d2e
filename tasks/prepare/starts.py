"""Preparing a backtest: from each start, every month's recipe and the real gains that followed."""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from lpm_model.arrays import Array
from lpm_model.errors import DataError
from lpm_model.oracles.recipe import Recipe
from lpm_model.problem.horizon import Horizon
from storage.months import add_months
from tasks.prepare.dates import month_start, recent_starts
from tasks.prepare.horizon import horizon_of
from tasks.prepare.recipe import recipe_or_failure
from tasks.prepare.relative import series_gain
from tasks.prepare.universe import Universe
from tasks.solve.request import Failure
from tasks.step import step

_DEFAULT_STARTS = 3


@step
def prepare_starts(universe: Universe) -> "Trial":
    mandate, given = universe.mandate, universe.mandate.backtest
    horizon = horizon_of(mandate, given.mode, given.target_rule)
    length = given.months or mandate.horizon
    starts = given.starts or recent_starts(universe, length, _DEFAULT_STARTS)
    starts = [month_start(universe, start) for start in starts]
    policies = list(dict.fromkeys([*(given.policies or [mandate.policy]), "equal_weight"]))
    months = {start: _months(universe, horizon, start, length) for start in starts}
    return Trial(universe, horizon, length, policies, months)


@dataclass(frozen=True)
class PastMonth:
    """One step from one start, the same for every policy."""

    as_of: date
    step: int  # months since the horizon's start
    recipe: Recipe | Failure
    real: Array  # the gains in money that followed, (columns,)
    series_gain: float  # of the target's series, from the horizon's start to this day


@dataclass(frozen=True)
class Trial:
    """What a backtest runs: every policy, 1/n among them, for `length` months from every start."""

    universe: Universe
    horizon: Horizon
    length: int
    policies: list[str]
    months: dict[date, list[PastMonth]]  # by start

    @property
    def starts(self) -> list[date]:
        return list(self.months)

    @property
    def target(self) -> float:
        """Over a whole run."""
        return float(self.horizon.target ** (self.length / self.horizon.months))

    @property
    def steps(self) -> int:
        return len(self.months) * len(self.policies) * self.length


def _months(universe: Universe, horizon: Horizon, start: date, length: int) -> list[PastMonth]:
    months = []
    try:
        for k, (day, end) in enumerate(pairwise(add_months(start, k) for k in range(length + 1))):
            step, real = k % horizon.months, universe.only(*universe.columns).growth(day, end)
            recipe = recipe_or_failure(universe, day, horizon.periods(step))
            so_far = series_gain(universe, add_months(start, k - step), day, [])
            months.append(PastMonth(day, step, recipe, real, so_far))
        if isinstance(first := months[0].recipe, Failure):
            raise DataError(first.reason)
    except DataError as error:
        raise DataError(f"The backtest from {start} cannot run. {error}") from None
    return months
