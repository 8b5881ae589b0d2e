"""The flat `Request` of both releases.

It also has the `state`, `strategy` and `scoring` of a `SolveRequest`, so today's workers answer it as it is.
"""

import math
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from lpm_model.arrays import Array
from lpm_model.old_paths import replaced_by
from lpm_model.oracles.recipe import Recipe
from lpm_model.policies.catalogue import POLICIES, is_fitted
from lpm_model.portfolio.goals import GainGoal, plan_target
from lpm_model.portfolio.planning import auto_choice
from lpm_model.portfolio.scoring import Scoring
from lpm_model.portfolio.state import PortfolioState
from lpm_model.portfolio.strategies import Method, Strategy
from lpm_model.portfolio.terms import Floor, Terms
from lpm_model.problem.horizon import Horizon
from lpm_model.problem.limits import Limits, Polytope
from lpm_model.problem.payments import Schedule, grown
from storage.provenance import source_fingerprint
from storage.records.codec import fingerprint
from storage.records.scenarios import name_at
from tasks.compat.terms import limits_for
from tasks.compat.universe import Universe
from tasks.solve import sets
from tasks.solve.work import Redraw

REPLACEMENT = "tasks.solve.work.SolveRequest"


@dataclass(frozen=True)
class _StatedGoal(GainGoal):
    """Today's target is the horizon's as it stands, and each cash flow must gain `pace` a month."""

    pace: float | None = None

    def target(self, state: PortfolioState) -> float:
        return self.horizon.target

    def owed_on(self, flows: Array, steps: tuple[int, ...]) -> float:
        return 0.0 if self.pace is None else grown(flows, steps, self.pace)


@dataclass(frozen=True)
class _StatedTerms(Terms):
    """Limits that are already those of the steps ahead.

    Only the scenario set knows the months, the steps and the assets' names. It is read when a solve asks.
    """

    address: str = ""
    recipe: Recipe | None = None

    @cached_property
    def _recipe(self) -> Recipe:
        return self.recipe or sets.scenario_set(self.address).sampler.recipe

    @property
    def horizon(self) -> Horizon:
        return replace(self.goal.horizon, months=self._recipe.periods)

    def limits_over(self, periods: int) -> Limits:
        return self.limits or Limits()

    def polytope(self, periods: int) -> Polytope:
        return self.limits_over(periods).polytope(len(self._recipe.steps), self._recipe.assets)


@dataclass(frozen=True)
class Request:
    address: str  # of the scenario set
    target: float
    order: int
    policy: str
    holdings: Array
    limits: Limits
    costs: Array
    solver: str
    ridge: float
    fresh_paths: int
    floor: float | None = None  # in money
    floor_multiple: float = 3.0
    compare: bool = False
    reacts_to: str | None = None
    tie_break: str = "middle"
    benefit: int | None = None  # `Scoring.lookbacks`
    redraw: Redraw | None = None
    mix: Array | None = None
    first_trade_only: bool = False
    floor_method: str = "shift"
    reluctance: float = 0.0  # `Method.turnover_penalty`
    auto_prefers: str = "affine"
    no_sell: tuple[int, ...] = ()
    no_buy: tuple[int, ...] = ()
    upside: float = 0.0
    schedule: Schedule | None = None
    pace: float | None = None  # the gain a month that each cash flow must earn, on top of `target`
    keep: Array | None = None
    lean: bool = True
    recipe: Recipe | None = None
    score_only: bool = False
    long_term: bool = True  # `Method.long_term`, where there is a schedule

    @property
    def scenario_set(self) -> str:
        return name_at(self.address)

    @cached_property
    def key(self) -> str:
        """A fingerprint of all that the answer depends on."""
        code = source_fingerprint("lpm_model", "tasks.solve", __name__)
        return fingerprint(replace(self, address=self.scenario_set, recipe=None), code)

    @property
    def state(self) -> PortfolioState:
        """Its w(0) is 1, so that the floor's share is the floor in money."""
        holdings = np.asarray(self.holdings, dtype=float)
        return PortfolioState(date.min, 0, 1.0, holdings, schedule=self.schedule, keep=self.keep)

    @property
    def strategy(self) -> Strategy:
        count, least = len(self.holdings), -math.inf if self.schedule is None else 0.0
        terms = _StatedTerms(
            assets=tuple(map(str, range(count))),
            goal=_StatedGoal(Horizon(1, self.target, "receding", "paper"), least, self.pace),
            costs=np.full(count, self.costs) if np.ndim(self.costs) == 0 else np.asarray(self.costs),
            limits=self.limits,
            floor=None if self.floor is None else Floor(self.floor, self.floor_multiple, self.floor_method),
            no_sell=self.no_sell,
            no_buy=self.no_buy,
            address=self.address,
            recipe=self.recipe,
        )
        method = Method(
            order=self.order,
            upside=self.upside,
            solver=self.solver,
            ridge=self.ridge,
            reacts_to=self.reacts_to,
            tie_break=self.tie_break,
            turnover_penalty=self.reluctance,
            auto_prefers=self.auto_prefers,
            long_term=self.long_term and self.schedule is not None,
            lean=self.lean,
            first_trade_only=self.first_trade_only,
        )
        return Strategy(self.policy, terms, method, self.mix)

    @property
    def scoring(self) -> Scoring:
        in_money = self.schedule is not None
        return Scoring(self.fresh_paths, in_money, self.compare, self.benefit, self.score_only)


@replaced_by("tasks.solve.work.SolveRequest, with the strategy of a tasks.prepare.mandate.setup.Setup")
def request_for(
    universe: Universe, address: str, horizon: Horizon, situation: PortfolioState, policy: str
) -> Request:
    """The request behind one decision. `address` is that of the date's scenario set."""
    mandate, own, periods = universe.mandate, universe.setup.strategy, horizon.periods(situation.step)
    # What the cash flows must earn is added by the solve, and only that sum is held to zero or more.
    goal = replace(own.terms.goal, horizon=horizon, least=own.terms.goal.least or -math.inf)
    terms, method, floor = replace(own.terms, goal=goal), own.method, own.terms.floor
    limits, reacts_to = limits_for(universe, horizon.months - periods, periods), method.reacts_to
    if policy == "auto" and terms.bars_trades:
        policy = auto_choice(situation, replace(own, terms=terms)).policy
        reacts_to = (reacts_to or "portfolio") if "reacts_to" in POLICIES[policy].keys else None
    return Request(
        address=address,
        target=plan_target(goal, situation, None, ()),
        order=method.order,
        policy=policy,
        holdings=situation.holdings,
        limits=replace(limits, max_turnover=terms.turnover_cap(situation)),
        costs=terms.costs,
        solver=method.solver,
        ridge=method.ridge,
        fresh_paths=universe.setup.scoring.paths,
        floor=floor.in_money(situation) if floor else None,
        floor_multiple=mandate.floor_multiple,
        reacts_to=reacts_to,
        tie_break=method.tie_break,
        mix=own.mix if policy == "fixed_mix" else None,
        floor_method=mandate.floor_method,
        reluctance=method.turnover_penalty,
        auto_prefers=method.auto_prefers,
        no_sell=terms.no_sell,
        no_buy=terms.no_buy,
        upside=method.upside,
        schedule=released_schedule(universe, situation, periods),
        pace=horizon.target ** (1 / horizon.months) if mandate.cash_flows and mandate.target else None,
        keep=None if is_fitted(policy) else situation.keep,
        long_term=method.long_term or not mandate.plans_ahead,
    )


def released_schedule(universe: Universe, state: PortfolioState, periods: int) -> Schedule | None:
    """The state's. A long-horizon plan has one even if nothing is due, and other mandates only if it is."""
    given = state.schedule
    if universe.mandate.plans_ahead:
        return given or Schedule(np.zeros(periods + 1))
    return given if given and (given.fixed.any() or given.indexed) else None
