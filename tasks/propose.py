"""What `lpm init` proposes: a floor that can be kept, and a target that is reached about as often as not."""

import math
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from lpm_model.notices import Notice
from lpm_model.oracles.sampler import Sampler
from lpm_model.oracles.scenario_set import ScenarioSet
from lpm_model.portfolio.engine import decide
from lpm_model.portfolio.reach import highest_floor
from lpm_model.portfolio.scoring import Scoring, scored
from lpm_model.portfolio.state import PortfolioState
from lpm_model.portfolio.strategies import Strategy
from lpm_model.portfolio.terms import Floor, Terms
from lpm_model.threads import one_blas_thread
from tasks.prepare.accounting.starting import first_state, with_statement
from tasks.prepare.mandate.setup import Setup

LEAST_CHANCE, MOST_OF_EQUAL_WEIGHTS = 0.46, 1.08
_MARGINS = (
    0.03,
    0.025,
    0.02,
    0.015,
    0.01,
    0.005,
    0.0025,
    0.0,
    -0.005,
    -0.01,
    -0.02,
    -0.04,
)  # over the cash rate
_ROUND_TO, _THIN = 0.0025, 0.01
_FEWEST_PATHS, _SCORED_PATHS = 600, 4000
_FLOOR_ROOM, _LEAST_FLOOR = 0.05, 0.25


@dataclass(frozen=True)
class Proposal:
    target: float
    floor: float
    notes: tuple[str, ...]


def propose(setup: Setup, as_of: date) -> Proposal | None:
    """The highest of a few round targets that is in reach under the floor, and that 1/n serves no better.

    Each is tried on few paths, and then as a rebalance would solve it. None if none will do.

    Raises:
        InputError: The mandate, which has a floor, cannot be solved on that day.
    """
    setup, months = with_statement(setup), setup.mandate.horizon
    recipe, state = setup.scenarios.recipe(as_of, months), first_state(setup, as_of)
    few = min(recipe.paths, max(_FEWEST_PATHS, 2 * months * len(recipe.columns)))
    rate = float(np.expm1(recipe.beliefs.rate)) if recipe.beliefs else 0.0
    with one_blas_thread():
        rough, whole = (
            ScenarioSet.drawn(Sampler(replace(recipe, paths=each))) for each in (few, recipe.paths)
        )
        floor, notes = _floor_in_reach(setup.strategy.terms, state, whole.sampler)
        for margin in _MARGINS:
            target = round(1 + _ROUND_TO * math.floor((rate + margin) / _ROUND_TO + 0.5), 4)
            terms = replace(setup.strategy.terms.with_horizon(target=target), floor=floor)
            strategy = replace(setup.strategy, terms=terms)
            if _chance(state, strategy, rough, _SCORED_PATHS) and (
                chance := _chance(state, strategy, whole, setup.scoring.paths)
            ):
                return Proposal(target, floor.share, (*notes, _note(target, chance, rate, margin)))
    return None


def _floor_in_reach(terms: Terms, state: PortfolioState, sampler: Sampler) -> tuple[Floor, list[str]]:
    assert terms.floor is not None
    highest = highest_floor(state, terms, sampler.seen_months(), terms.floor.multiple)
    if (share := max(_LEAST_FLOOR, math.floor(20 * (highest - _FLOOR_ROOM)) / 20)) >= terms.floor.share:
        return terms.floor, []
    text = (
        f"floor = {share:g} is proposed, as even the safest mix of these assets keeps only {highest:.0%} in "
        "a crash. For a higher floor, add a cash asset."
    )
    return replace(terms.floor, share=share), [Notice("draft_floor", text, floor=share)]


def _chance(state: PortfolioState, strategy: Strategy, scenarios: ScenarioSet, paths: int) -> float | None:
    """That of reaching the target, if the plan will do."""
    found = scored(decide(state, strategy, scenarios), Scoring(paths, compare=True))
    own, even = found.fresh.score, found.alternatives["equal_weight"].score
    chance = 1 - own.shortfall_chance.value
    return (
        chance
        if chance >= LEAST_CHANCE and own.lpm1.value <= MOST_OF_EQUAL_WEIGHTS * even.lpm1.value
        else None
    )


def _note(target: float, chance: float, rate: float, margin: float) -> Notice:
    text = (
        f"target = {target:g} is proposed: the cash rate is {rate:.1%}, and under its floor the mandate "
        f"reaches that target on {chance:.0%} of paths."
    )
    if margin < _THIN:
        text += (
            " Risk is expected to earn little just now, so a higher target would be missed more often than "
            "not. To aim higher, raise upside too."
        )
    return Notice("draft_target", text, target=target, chance=chance)
