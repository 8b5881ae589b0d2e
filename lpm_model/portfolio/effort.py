"""The time and memory that drawing, solving and scoring will take, known before any of them starts.

Times are on one core of the machine in docs/benchmarks.md, whose table of growth they were fitted to. How
hard a problem is shows only when it is solved, so they can be out by a factor of two or three.
"""

from dataclasses import dataclass

from lpm_model.oracles.matching import months_at_once, pool_size
from lpm_model.oracles.packed import MOST_UNPACKED
from lpm_model.oracles.recipe import Recipe
from lpm_model.policies.catalogue import is_fitted
from lpm_model.portfolio.scoring import LOOKBACK_PATHS, Scoring
from lpm_model.portfolio.strategies import Strategy
from lpm_model.problem.statement import SUMS_OF_MONEY
from lpm_model.solvers.sizing import (
    MANY_ASSETS,
    features_of,
    memory_needed,
    newton_operations,
    suits_working_set,
)

_NANO, _OPERATIONS_A_SECOND = 1e-9, 30e9
_TO_FOLLOW = 13 * _NANO  # one asset through one period of one path


@dataclass(frozen=True)
class Effort:
    """Work done in turn. Its `kept` bytes stay taken, and its `working` bytes are given back."""

    seconds: float = 0.0
    kept: float = 0.0
    working: float = 0.0

    def __add__(self, other: "Effort") -> "Effort":
        return Effort(self.seconds + other.seconds, self.kept + other.kept, max(self.working, other.working))

    def repeated(self, times: float) -> "Effort":
        return Effort(times * self.seconds, self.kept, self.working)


def drawing(recipe: Recipe) -> Effort:
    """The in-sample paths."""
    paths, periods, columns = recipe.paths, len(recipe.steps), len(recipe.columns)
    size = 8.0 * paths * periods * columns
    if recipe.sampling != "matched":
        return Effort(_drawn(recipe, paths), size, 2 * size)
    run = max(1, months_at_once(paths, periods, columns, recipe.most_matched))
    runs = -(-periods // run)
    side, pool = (
        periods * columns / runs,
        pool_size(paths, periods, columns) if recipe.step_months == 1 else paths,
    )
    seconds = runs * side**2 * (0.2 * side + 0.12 * paths) + pool * columns * (6 * periods + 120)
    working = max(size * pool / paths + 50.0 * pool * columns, 32 * side * (side + paths)) + 2 * size
    return Effort(_drawn(recipe, paths) + _NANO * (seconds + 5 * size), size, working)


def _drawn(recipe: Recipe, paths: int) -> float:
    steps, columns = paths * len(recipe.steps), len(recipe.columns)
    later = 300 + 15 * columns if recipe.economy else 12 * columns * (recipe.periods > 12)
    return _NANO * steps * (30 + 5 * columns + later)


def solving(recipe: Recipe, strategy: Strategy, policy: str) -> Effort:
    """One plan. `policy` is what the strategy's comes to."""
    terms, method, paths = strategy.terms, strategy.method, recipe.paths
    periods, assets = len(recipe.steps), len(recipe.assets)
    polytope, costs = terms.polytope(recipe.periods), terms.costs + method.turnover_penalty
    reacts_to = method.reacts_to or ("portfolio" if strategy.policy == "auto" else None)
    memory, checking = (
        memory_needed(paths, polytope, costs, policy, reacts_to),
        3 * _TO_FOLLOW * paths * periods * assets,
    )
    if not is_fitted(policy):
        return Effort(checking, 0.0, memory)
    if method.estimation_risk:
        checking += assets**2 * _NANO * (0.6 * assets + 0.1 * paths * periods)
    if policy not in SUMS_OF_MONEY:
        return Effort(
            checking + 0.05 + 0.003 * (1 + costs.any()) * periods * max(1, assets / 10), 0.0, memory
        )
    features, rounds = features_of(paths, periods, assets, policy, reacts_to), 1.0
    if features == periods and assets >= MANY_ASSETS:
        assets, rounds = round(4 * assets**0.5), 1.3
    passes = 8.0 if suits_working_set(paths, polytope, features) else 12
    passes += 45 * bool(costs.any() and features > periods) * periods / features
    iteration = newton_operations(paths, assets, features) / _OPERATIONS_A_SECOND
    iteration += 0.002 + passes * _NANO * paths * assets * max(features, 2 * periods)
    rounds *= 8 if terms.limits_over(recipe.periods).max_tracking_error else 1
    return Effort(checking + rounds * (14 if features == periods else 22) * iteration, 0.0, memory)


def scoring_paths(recipe: Recipe, paths: int) -> Effort:
    """Drawing the out-of-sample paths."""
    values = paths * len(recipe.steps) * len(recipe.columns)
    is_packed = values > MOST_UNPACKED and recipe.step_months == 1
    indexes = 24.0 * paths * len(recipe.steps) * len(recipe.indexes)
    return Effort(
        _drawn(recipe, paths), indexes + values * (4.0 if is_packed else 8.0), 8.0 * values * (not is_packed)
    )


def scoring_plan(recipe: Recipe, scoring: Scoring) -> Effort:
    """Following one plan, and whatever it is set beside."""
    periods, assets = len(recipe.steps), len(recipe.assets)
    runs = 1 + 2 * scoring.compare + 3 * (scoring.lookbacks is not None) + (scoring.explain is not None)
    few, lookbacks = min(scoring.paths, LOOKBACK_PATHS), scoring.lookbacks or 0
    seconds = (runs * scoring.paths + 2 * lookbacks * few) * periods * (assets + 2) * _TO_FOLLOW
    working = 32.0 * scoring.paths * periods + 24.0 * bool(lookbacks) * few * periods * assets
    return Effort(seconds + lookbacks * _drawn(recipe, few), 0.0, working)
