"""Scoring a decision's plan out of sample, beside what one could do instead on the same paths."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InputError, NumericalError
from lpm_model.evaluation.assessment import Assessment, Outlook, Paths, assess
from lpm_model.evaluation.measures import Estimate, Score
from lpm_model.evaluation.noise import Benefit
from lpm_model.notices import Notice
from lpm_model.oracles.sampler import Sampler
from lpm_model.policies.catalogue import is_fitted
from lpm_model.policies.plan import Plan
from lpm_model.portfolio.engine import Trade
from lpm_model.portfolio.explaining import risk_of, risk_warnings
from lpm_model.portfolio.planning import Planner, paths_for
from lpm_model.portfolio.resolving import with_resolving
from lpm_model.problem.limits import Limits
from lpm_model.trading.floor import FloorCost, stressed_wealth
from lpm_model.trading.repair import BREACH

LOOKBACK_PATHS, _DRIFTED = 2000, 0.01
_NEARLY_ALWAYS, _CLEARLY_LESS, _ENOUGH_PATHS = 0.85, 0.05, 100


@dataclass(frozen=True)
class Scoring:
    """How much is measured about a plan.

    Attributes:
        paths: The number of out-of-sample paths.
        in_money: Also give the probability of success, and wealth in today's money.
        compare: Also score the policy portfolio, doing nothing, and 1/n.
        lookbacks: Also measure the gain over doing nothing, and on this many resampled look-backs.
        score_only: Leave out the histogram and the bands.
        resolving: Also forecast what solving again each month comes to.
        explain: Also measure the risk, and spend at most so many solves on the limits' shadow prices.
    """

    paths: int
    in_money: bool = False
    compare: bool = False
    lookbacks: int | None = None
    score_only: bool = False
    resolving: bool = False
    explain: int | None = None


def scored(trade: Trade, scoring: Scoring) -> Assessment:
    """The plan behind a trade, with its evidence. Raises `InputError` if it was made without one."""
    planner, plan, protection = trade.planner, trade.plan, trade.protection
    if planner is None or plan is None:
        raise InputError("This trade has no plan to score. Give `decide` scenarios.")
    scenarios, unseen = planner.scenarios, out_of_sample(planner, scoring)
    matched = scenarios.sampler.recipe.sampling == "matched"
    own = assess(plan, planner.in_sample, unseen, matched, scoring.score_only)
    free, forecasts = None, scoring.resolving and not scoring.score_only and scoring.paths >= _ENOUGH_PATHS
    if protection and not scoring.score_only:
        free = unseen.follow(planner.unfloored).score(plan.target) if planner.unfloored else None
        protection = replace(protection, cost=_floor_cost(own.fresh.score, free))
    doubts = (*(protection.warnings if protection else ()), *_out_of_reach(own, free))
    risk = None
    if scoring.explain is not None:
        risk = risk_of(plan, planner, unseen, scoring.explain, trade.priced_plan)
        doubts += tuple(risk_warnings(risk, planner.limits))
    return replace(
        own,
        risk=risk,
        alternatives=alternatives(own, planner, unseen) if scoring.compare else {},
        protection=protection,
        resolved=with_resolving(plan, planner, scoring.paths) if forecasts else None,
        benefit=None if scoring.lookbacks is None else benefit(plan, planner, unseen, scoring.lookbacks),
        spending=trade.spending,
        warnings=(*scenarios.notes, *own.warnings, *doubts),
    )


def _floor_cost(kept: Score, free: Score | None) -> FloorCost:
    if free is None:
        return FloorCost()
    return FloorCost(kept.lpm1.value - free.lpm1.value, kept.mean_gain.value - free.mean_gain.value)


def _out_of_reach(own: Assessment, free: Score | None) -> list[Notice]:
    """Where the floor or a limit leaves the target all but impossible. `free` is without the floor."""
    score = own.fresh.score
    missed = score.shortfall_chance.value
    if missed < _NEARLY_ALWAYS or score.paths < _ENOUGH_PATHS or not is_fitted(own.plan.policy):
        return []
    opening = f"The target is missed on {missed:.0%} of paths"
    if free and (without := free.shortfall_chance.value) < missed - _CLEARLY_LESS:
        text = f"{opening}, and without the floor on {without:.0%}. Lower the floor or the target."
        return [Notice("floor_blocks_target", text, missed=missed, without=without)]
    # That no weight is below zero is not what a user would call a limit.
    if limits := [label for label in own.binding if not label.endswith("≥ 0")]:
        text = f"{opening}, and these limits bind: {'; '.join(limits[:4])}. Loosen them, or lower the target."
        return [Notice("limits_block_target", text, missed=missed, limits=limits)]
    return []


def out_of_sample(planner: Planner, scoring: Scoring) -> Paths:
    scenarios = planner.scenarios
    paths = paths_for(planner.state.schedule, scenarios, *scenarios.fresh_with_levels(scoring.paths))
    return paths if scoring.in_money else replace(paths, todays_money=None)


def alternatives(own: Assessment, planner: Planner, unseen: Paths) -> dict[str, Outlook]:
    """The policy portfolio, doing nothing, and 1/n. They heed no floor or limit, only bars on trading."""
    terms, mix = replace(planner.strategy.terms, floor=None), planner.strategy.mix

    def plain(weights: Array) -> Outlook:
        state, limits = replace(planner.state, keep=None), Limits(min(0.0, weights.min()))
        strategy = replace(
            planner.strategy, policy="fixed_mix", terms=replace(terms, limits=limits), mix=weights
        )
        free = replace(planner, state=state, strategy=strategy.around(state), limits=limits, floor_limits=())
        return unseen.outlook(free.within_terms()[1])

    return {
        **({} if mix is None else {"plain_mix": plain(mix)}),
        "hold": Outlook.of(unseen.hold(own.plan), planner.target, unseen.todays_money),
        "equal_weight": plain(np.full(len(terms.assets), 1 / len(terms.assets))),
    }


def benefit(plan: Plan, planner: Planner, unseen: Paths, lookbacks: int) -> Benefit:
    """What today's trade gains over doing nothing, and over waiting a month."""
    recipe, own = planner.scenarios.sampler.recipe, unseen.follow(plan).objective(plan)
    required, over_waiting, by_lookback = _must_trade(plan, planner), None, []
    # With longer steps, to leave out the first trade is to wait for longer than the next decision.
    if not required and recipe.periods > 1 and recipe.steps[0] == 1:
        # This only describes the decision. It is left out sooner than wait for a general solver.
        solver = planner.strategy.method.solver
        quick = planner.using(planner.strategy.policy, solver="structured" if solver == "auto" else solver)
        with suppress(NumericalError):
            waiting = quick.starting_with(plan.holdings / plan.wealth, plan)
            over_waiting = Estimate.of(unseen.follow(waiting).objective(plan) - own)
    for number in range(1, lookbacks + 1) if recipe.has_lookback else ():
        with suppress(InputError):
            by_lookback.append(_over_holding(plan, planner, number, min(len(unseen.gains), LOOKBACK_PATHS)))
    held = unseen.hold(plan)
    if recipe.steps[0] > 1:  # nothing then measures waiting, and holding for good may not be allowed
        later = zip(plan.polytope.faces, held.weights, strict=True)
        required = required or any((faces.cone @ weights).min() < -_DRIFTED for faces, weights in later)
    return Benefit(Estimate.of(held.objective(plan) - own), over_waiting, np.array(by_lookback), required)


def _over_holding(plan: Plan, planner: Planner, lookback: int, count: int) -> float:
    """The gain over doing nothing, on so many paths of that resampled look-back."""
    recipe = planner.scenarios.sampler.recipe
    in_money = Sampler(recipe.with_other_lookback(lookback)).fresh_in_money(count)
    gains, levels = recipe.measured(in_money), recipe.levels(in_money)
    other = paths_for(planner.state.schedule, planner.scenarios, gains, levels)
    return float(np.mean(other.hold(plan).objective(plan) - other.follow(plan).objective(plan)))


def _must_trade(plan: Plan, planner: Planner) -> bool:
    current = plan.holdings / plan.wealth
    if (plan.polytope.faces[0].cone @ current).min() < -BREACH:
        return True
    if (tracking := planner.tracking) and tracking.error(current) > tracking.limit + BREACH:
        return True
    if (
        planner.limits.max_cvar is not None
        and planner.tail.cvar(planner.in_sample.hold(plan).final_gains) > planner.tail.limit
    ):
        return True
    if (floor := planner.floor) is None:
        return False
    months, level, multiple = floor
    return stressed_wealth(plan, current, months - 1, multiple) < level
