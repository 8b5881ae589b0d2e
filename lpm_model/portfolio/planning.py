"""Planning: a state, a strategy and scenarios become a problem, and its plan is held to the terms."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InfeasibleError, InputError
from lpm_model.evaluation.assessment import Paths, remeasured
from lpm_model.oracles.scenario_set import Levels, ScenarioSet
from lpm_model.policies.auto import Choice, choose, share_paid_out
from lpm_model.policies.catalogue import POLICIES, is_fitted
from lpm_model.policies.plan import Plan
from lpm_model.policies.solving import solve_problem
from lpm_model.portfolio.goals import plan_target
from lpm_model.portfolio.state import PortfolioState
from lpm_model.portfolio.strategies import Strategy
from lpm_model.problem import make_problem
from lpm_model.problem.limits import Limits, Linear
from lpm_model.problem.payments import Schedule
from lpm_model.problem.restrictions import drift_of, held_for_now, restricted
from lpm_model.problem.statement import SUMS_OF_MONEY
from lpm_model.trading.floor import Protection, planned_within, protect, with_first_weights


def auto_choice(state: PortfolioState, strategy: Strategy, flows: Array | None = None) -> Choice:
    """What "auto" chooses for a funded state, by the limits as they are stated.

    `flows` are the cash flows ahead on each path. Without them, the schedule's amounts of today stand in.
    """
    if flows is None and state.schedule is not None:
        flows = np.sum([state.schedule.fixed, *state.schedule.indexed.values()], axis=0)[None]
    paid_out = 0.0 if flows is None else share_paid_out(flows.mean(axis=0), state.available)
    periods = strategy.terms.horizon.periods(state.step)
    return choose(strategy.terms.polytope(periods), strategy.method.auto_prefers, periods, paid_out)


@dataclass(frozen=True)
class Planner:
    """One decision's problem, which can be solved as it stands or with a change."""

    state: PortfolioState  # funded
    strategy: Strategy
    scenarios: ScenarioSet
    limits: Limits  # of each step ahead
    target: float  # γ
    in_sample: Paths

    @classmethod
    def of(cls, state: PortfolioState, strategy: Strategy, scenarios: ScenarioSet) -> "Planner":
        """`state` is funded, and `scenarios` cover the months that it has ahead."""
        terms, recipe = strategy.terms, scenarios.sampler.recipe
        months, count = terms.horizon.periods(state.step), len(terms.assets)
        if (recipe.periods, len(recipe.assets)) != (months, count):
            raise InputError(
                f"The scenarios have {recipe.periods} months of {len(recipe.assets)} assets, and the state "
                f"has {months} months ahead of {count}. Draw scenarios of that size."
            )
        paths = paths_for(state.schedule, scenarios, scenarios.gains, scenarios.levels)
        limits = replace(terms.limits_over(recipe.periods), max_turnover=terms.turnover_cap(state))
        target = plan_target(terms.goal, state, paths.flows, recipe.steps)
        return cls(state, strategy, scenarios, limits, target, paths)

    @property
    def floor(self) -> tuple[Array, float, float] | None:
        """The months that it is protected against, its level in money, and the multiple."""
        floor = self.strategy.terms.floor
        if floor is None or (level := floor.in_money(self.state)) is None:
            return None
        return self.scenarios.sampler.seen_months(), level, floor.multiple

    def using(self, policy: str, **method: str | None) -> "Planner":
        changed = replace(self.strategy.method, **method)  # type: ignore[arg-type]
        return replace(self, strategy=replace(self.strategy, policy=policy, method=changed))

    def solve(self) -> Plan:
        """The policy's own plan, without the floor."""
        strategy, method, recipe = self.strategy, self.strategy.method, self.scenarios.sampler.recipe
        flows = self.in_sample.flows
        problem = make_problem(
            self.scenarios.gains,
            self.target,
            method.order,
            self.state.holdings,
            self.limits,
            strategy.terms.costs,
            solver=method.solver,
            ridge=method.ridge,
            assets=recipe.assets,
            reacts_to=method.reacts_to,
            tie_break=method.tie_break,
            mix=strategy.mix if strategy.policy == "fixed_mix" else None,
            reluctance=method.turnover_penalty,
            auto_prefers=method.auto_prefers,
            cash_flows=np.zeros(len(recipe.steps)) if flows is None else flows,
            upside=method.upside,
            steps=recipe.steps if method.long_term or recipe.step_months > 1 else None,
        )
        keep = None if is_fitted(strategy.policy) else self.state.keep
        return solve_problem(replace(problem, keep=keep, lean=method.lean), strategy.policy)

    def within_terms(self) -> tuple["Planner", Plan, Protection | None]:
        """The plan that protects the floor and trades no barred asset, with the planner that made it.

        Barred assets are held in place by limits. That is exact for the first trade. Later trades may use
        the room that drift needs, or are left free where sums of money cannot keep even to that.
        """
        terms, method = self.strategy.terms, self.strategy.method
        if not terms.bars_trades:
            return self, *self.protected()
        if self.strategy.policy == "auto":
            choice = auto_choice(self.state, self.strategy, self.in_sample.flows)
            reacts = "reacts_to" in POLICIES[choice.policy].keys
            reacts_to = (method.reacts_to or "portfolio") if reacts else None
            chosen = self.using(choice.policy, reacts_to=reacts_to)
            planner, plan, protection = chosen.within_terms()
            return planner, replace(plan, choice=choice.sentence), protection
        least, most = drift_of(self.state.holdings / self.state.available, self.scenarios.gains)
        if self.strategy.policy not in SUMS_OF_MONEY:
            least, most = (np.tile(each[0], (len(each), 1)) for each in (least, most))
        held = replace(self, limits=restricted(self.limits, (least, most), terms.no_sell, terms.no_buy))
        with suppress(InfeasibleError):
            return held, *held.protected()
        held = replace(self, limits=held_for_now(self.limits, held.limits))
        return held, *held.protected()

    def protected(self) -> tuple[Plan, Protection | None]:
        """The plan whose first trade protects the floor, if there is one."""
        plan = self.solve()
        if (floor := self.floor) is None:
            return plan, None
        weights, protection = protect(plan, *floor)
        if not protection.shift:
            return plan, protection
        terms = self.strategy.terms
        if terms.floor and terms.floor.method == "limit" and is_fitted(plan.policy) and protection.met:

            def plan_under(rows: Sequence[Linear]) -> Plan:
                limits = replace(self.limits, linear=[*self.limits.linear, *rows])
                return replace(self._as_chosen(plan), limits=limits).solve()

            if within := planned_within(plan, *floor, plan_under):
                plan = replace(within, polytope=plan.polytope, choice=plan.choice)
                weights, rest = protect(plan, *floor)
                protection = replace(protection, stressed_wealth=rest.stressed_wealth, planned=True)
                if not rest.shift:
                    return remeasured(plan, self.scenarios.gains, self.in_sample.flows), protection
        return self.starting_with(weights, plan), protection

    def starting_with(self, weights: Array, plan: Plan) -> Plan:
        """This planner's `plan` with another first trade, and its later ones planned again from there."""

        def plan_from(holdings: Array, max_turnover: float) -> Plan:
            if self.strategy.method.first_trade_only:
                return plan
            state = replace(self.state, holdings=holdings)
            limits = replace(self.limits, max_turnover=max_turnover)
            return replace(self._as_chosen(plan), state=state, limits=limits).solve()

        moved = with_first_weights(plan, weights, plan_from)
        return remeasured(moved, self.scenarios.gains, self.in_sample.flows)

    def _as_chosen(self, plan: Plan) -> "Planner":
        """Held to what "auto" chose for `plan`."""
        return self.using(plan.policy, reacts_to=None if plan.reference is None else "portfolio")


def paths_for(schedule: Schedule | None, like: ScenarioSet, gains: Array, levels: Levels) -> Paths:
    """Paths with the steps and the unit of `like`, each with the cash flows that its own indexes give."""
    recipe = like.sampler.recipe
    schedule = schedule or Schedule(np.zeros(recipe.periods + 1))
    flows = schedule.on_paths(recipe.steps, levels, recipe.relative_to)
    todays_money = schedule.todays_money(levels, recipe.relative_to, len(recipe.steps))
    return Paths(gains, flows if flows.any() else None, todays_money)
