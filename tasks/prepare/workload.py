"""How long a command will take and how much memory, and the refusal of what cannot fit."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

from lpm_model.errors import InputError
from lpm_model.oracles.recipe import Recipe
from lpm_model.policies.catalogue import is_fitted
from lpm_model.portfolio import effort
from lpm_model.portfolio.effort import Effort
from lpm_model.portfolio.scoring import Scoring
from tasks.prepare.mandate.setup import Setup
from tasks.solve.memory import free_memory

# The interpreter with its libraries, and a report.
_BASE_SECONDS, _BASE_BYTES = 2.5, 0.4e9
# Scoring a plan on a resampled look-back costs far less than solving on one.
_SCORED_FOR_EACH_SOLVED = 4
_SOLVES_FOR_PRICES = 2  # where a policy has no multipliers; `lpm explain` prices all the limits


@dataclass(frozen=True)
class Workload:
    """What a command is expected to take. `least_bytes` is with one solve at a time."""

    seconds: float
    peak_bytes: float
    least_bytes: float

    @classmethod
    def of(cls, setup: Setup, first: Effort, rest: Effort, solves: int) -> "Workload":
        """`first` is done alone, and then `rest` is shared among the workers."""
        workers, whole = max(1, min(solves, setup.mandate.compute.workers or cores())), first + rest
        least = _BASE_BYTES + whole.kept + whole.working
        seconds = _BASE_SECONDS + first.seconds + rest.seconds / workers**0.8
        return cls(seconds, least + (workers - 1) * rest.working, least)

    @property
    def in_words(self) -> str:
        unit, name = next(
            each for each in ((3600, "hours"), (60, "minutes"), (1, "seconds")) if self.seconds >= 2 * each[0]
        )
        return (
            f"about {float(f'{round(self.seconds / unit):.2g}'):g} {name} and {self.peak_bytes / 1e9:.1f} GB"
        )


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def decision_scoring(setup: Setup, recipe: Recipe) -> Scoring:
    """All that is measured about a month's own plan."""
    lookbacks = _SCORED_FOR_EACH_SOLVED * other_samples(setup, recipe, fitted=False)["lookback"]
    return replace(setup.scoring, compare=True, lookbacks=lookbacks, explain=_SOLVES_FOR_PRICES)


def other_samples(setup: Setup, recipe: Recipe, fitted: bool = True) -> dict[str, int]:
    """How many of each kind measure a decision's noise. With `fitted`, only a fitted policy has any."""
    given, counts = setup.mandate.validation, not fitted or is_fitted(setup.strategy.policy)
    return {"seed": given.seeds * counts, "lookback": given.lookbacks * counts * recipe.has_lookback}


def of_decision(setup: Setup, recipe: Recipe) -> Workload:
    """A rebalance, without the start of Prefect and MLflow."""
    recipe = _as_drawn(setup, recipe)
    solve, others = _solving(setup, recipe, setup.strategy.policy), other_samples(setup, recipe)
    rest = solve.repeated(2) + effort.scoring_paths(recipe, setup.scoring.paths)
    rest += effort.scoring_plan(recipe, decision_scoring(setup, recipe))
    for own, count in ((recipe, others["seed"]), (recipe.for_another_lookback(), others["lookback"])):
        one = effort.drawing(own) + _solving(setup, own, setup.strategy.policy)
        rest += Effort(count * one.seconds, 0.0, bool(count) * (one.kept + one.working))
    return Workload.of(setup, effort.drawing(recipe), rest, 1 + sum(others.values()))


def of_solves(
    setup: Setup, recipe: Recipe, policies: Sequence[str], each: float, sets: float, alone: bool = False
) -> Workload:
    """`each` solves of every policy, over so many scenario `sets` like this one; `alone` if one at a time."""
    recipe = _as_drawn(setup, recipe)
    rest = (effort.drawing(recipe) + effort.scoring_paths(recipe, setup.scoring.paths)).repeated(sets)
    for policy in policies:
        rest += (_solving(setup, recipe, policy) + effort.scoring_plan(recipe, setup.scoring)).repeated(each)
    return Workload.of(setup, Effort(), rest, 1 if alone else round(each * len(policies)))


def _solving(setup: Setup, recipe: Recipe, policy: str) -> Effort:
    return effort.solving(recipe, replace(setup.strategy, policy=policy), setup.expected_policy(policy))


def _as_drawn(setup: Setup, recipe: Recipe) -> Recipe:
    supplied = setup.data.supplied
    return recipe if supplied is None else replace(recipe, paths=min(recipe.paths, len(supplied)))


def fitting(setup: Setup, recipe: Recipe, work: Workload) -> Workload:
    """`work`, unless even one solve at a time needs more memory than is free."""
    if setup.data.supplied is None and work.least_bytes - _BASE_BYTES > (free := free_memory()):
        raise InputError(
            f"{setup.mandate.place}: {len(recipe.assets)} assets over {len(recipe.steps)} steps, with "
            f"{recipe.paths:,} paths in sample and {setup.scoring.paths:,} out of sample, need about "
            f"{(work.least_bytes - _BASE_BYTES) / 1e9:.1f} GB more memory, and {free / 1e9:.1f} GB is free. "
            "Lower validation.paths or scenarios.paths, raise step_months, hold fewer assets, or free some "
            "memory."
        )
    return work


def here(setup: Setup, recipe: Recipe, policies: Sequence[str], each: float, sets: float) -> Workload | None:
    """`of_solves`, once it is known to fit. None if a cluster does the work."""
    return (
        None
        if setup.mandate.compute.dask
        else fitting(setup, recipe, of_solves(setup, recipe, policies, each, sets))
    )
