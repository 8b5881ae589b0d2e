"""Planning: a state, a strategy and scenarios become a problem, and its plan is held to the terms."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InfeasibleError, InputError
from lpm_model.evaluation.assessment import Paths, remeasured
from lpm_model.oracles.packed import Gains
from lpm_model.oracles.scenario_set import Levels, ScenarioSet
from lpm_model.policies.auto import Choice, choose, first_need, share_paid_out
from lpm_model.policies.catalogue import POLICIES, is_fitted
from lpm_model.policies.plan import Plan
from lpm_model.policies.shadow_prices import CVAR
from lpm_model.policies.solving import solve_problem
from lpm_model.portfolio.estimation import with_estimation_risk
from lpm_model.portfolio.funding import with_token
from lpm_model.portfolio.goals import plan_target
from lpm_model.portfolio.state import PortfolioState
from lpm_model.portfolio.strategies import Strategy
from lpm_model.portfolio.terms import untraded_weights
from lpm_model.problem import Problem, make_problem
from lpm_model.problem.liabilities import Liabilities
from lpm_model.problem.limits import Limits, Linear
from lpm_model.problem.payments import Schedule
from lpm_model.problem.restrictions import drift_of, held_for_now, restricted
from lpm_model.problem.risk import TailCap, Tracking, invested_in_all
from lpm_model.problem.statement import SUMS_OF_MONEY
from lpm_model.trading.floor import Protection, planned_within, protect, with_first_weights

_CVAR_ROUNDS, _CVAR_NEAR = 2, 1e-4


def auto_choice(state: PortfolioState, strategy: Strategy, flows: Array | None = None) -> Choice:
    """What "auto" chooses for a funded state, by the limits as they are stated.

    `flows` are the cash flows ahead on each path. Without them, the schedule's amounts of today stand in.
    """
    if flows is None and state.schedule is not None:
        flows = state.schedule.in_all[None]
    paid_out = 0.0 if flows is None else share_paid_out(flows.mean(axis=0), state.available)
    periods = strategy.terms.horizon.periods(state.step)
    method, ahead = strategy.method, state.schedule or Schedule(np.zeros(1))
    ruled = bool(ahead.spending and ahead.spending.years.any())
    chooses = bool(ahead.spending and ahead.spending.rule.is_optimised and (ruled or ahead.spending.is_open))
    need = first_need(method.order, ahead.survival is not None, chooses)
    return choose(strategy.terms.polytope(periods), method.auto_prefers, periods, paid_out, need, ruled)


@dataclass(frozen=True)
class Planner:
    """One decision's problem, which can be solved as it stands or with a change."""

    state: PortfolioState  # funded
    strategy: Strategy
    scenarios: ScenarioSet
    limits: Limits  # of each step ahead
    target: float  # γ
    in_sample: Paths
    floor_limits: tuple[Linear, ...] = ()  # where the floor is a limit within the plan
    unfloored: Plan | None = None  # the plan that the floor replaced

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
        state = with_token(state, terms)
        strategy = strategy.around(state)
        terms = strategy.terms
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

    @property
    def fitted_to(self) -> Array:
        """The in-sample gains, with any estimation risk."""
        gains, strategy = self.scenarios.gains, self.strategy
        if not (strategy.method.estimation_risk and is_fitted(strategy.policy)):
            return gains
        terms = self.scenarios.sampler.recipe.steps, strategy.method.estimation_risk, strategy.terms.cash
        return self.scenarios.derived(terms, lambda: with_estimation_risk(gains, *terms))

    def using(self, policy: str, **method: str | None) -> "Planner":
        changed = replace(self.strategy.method, **method)  # type: ignore[arg-type]
        return replace(self, strategy=replace(self.strategy, policy=policy, method=changed))

    def solve(self) -> Plan:
        """The policy's own plan, which knows of the floor only by `floor_limits`."""
        strategy, method, recipe = self.strategy, self.strategy.method, self.scenarios.sampler.recipe
        flows, gains = self.in_sample.flows, self.fitted_to
        problem = make_problem(
            gains,
            self.target,
            method.order,
            self.state.holdings,
            replace(self.limits, linear=[*self.limits.linear, *self.floor_limits]),
            strategy.terms.costs,
            solver=method.solver,
            ridge=method.ridge,
            assets=recipe.assets,
            reacts_to=method.reacts_to,
            tie_break=method.tie_break,
            mix=strategy.mix,
            reluctance=method.turnover_penalty,
            auto_prefers=method.auto_prefers,
            cash_flows=np.zeros(len(recipe.steps)) if flows is None else flows,
            upside=method.upside,
            steps=recipe.steps if method.long_term or recipe.step_months > 1 else None,
        )
        keep, reserves = None if is_fitted(strategy.policy) else self.state.keep, self.in_sample.reserves
        problem = replace(problem, keep=keep, lean=method.lean, reserves=reserves)
        plan = self._within_risk_limits(replace(problem, liabilities=self.in_sample.liabilities))
        terms, unpaid = strategy.terms, self.state.unpaid
        if not (terms.bars_trades or unpaid or reserves or gains is not self.scenarios.gains):
            return plan
        return self._remeasured(replace(plan, no_sell=terms.no_sell, no_buy=terms.no_buy, unpaid=unpaid))

    @property
    def tracking(self) -> Tracking | None:
        """By the first step's in-sample gains. None without a policy portfolio."""
        limit, months = self.limits.max_tracking_error, self.scenarios.sampler.recipe.steps[0]
        mix = self.strategy.mix
        return (
            None if mix is None else Tracking.of(self.scenarios.gains[:, 0], months, mix, limit or math.inf)
        )

    @property
    def tail(self) -> TailCap:
        limit = math.inf if self.limits.max_cvar is None else self.limits.max_cvar
        return TailCap(
            limit, self.limits.cvar_level, invested_in_all(self.in_sample.flows, self.state.available)
        )

    def _within_risk_limits(self, problem: Problem) -> Plan:
        """They hold on the true gains and costs, which estimation risk and the turnover penalty alter."""
        policy = self.strategy.policy
        problem = replace(problem, tracking=self.tracking if problem.tracking else None)
        plan = solve_problem(problem, policy)
        for _ in range(_CVAR_ROUNDS if is_fitted(policy) else 0):
            if problem.tail is None:
                break
            excess = self.tail.cvar(self.in_sample.fitted_gains(plan)) - self.tail.limit
            if excess < _CVAR_NEAR and (excess > -_CVAR_NEAR or CVAR not in plan.shadow_prices):
                break
            with suppress(InfeasibleError):
                problem = replace(problem, tail=replace(problem.tail, limit=problem.tail.limit - excess))
                plan = solve_problem(problem, policy)
        return plan

    def within_terms(self) -> tuple["Planner", Plan, Protection | None]:
        """The plan that protects the floor and trades no barred asset, with the planner that made it.

        Barred assets are held in place by limits. That is exact for the first trade. For later ones the
        limits only steer the policy, and the simulator holds each path to the bars.
        """
        terms, method, policy = self.strategy.terms, self.strategy.method, self.strategy.policy
        if not terms.bars_trades:
            return self.protected()
        if policy == "auto":
            choice = auto_choice(self.state, self.strategy, self.in_sample.flows)
            reacts = "reacts_to" in POLICIES[choice.policy].keys
            reacts_to = (method.reacts_to or "portfolio") if reacts else None
            planner, plan, protection = self.using(choice.policy, reacts_to=reacts_to).within_terms()
            return planner, replace(plan, choice=choice.sentence), protection
        gains, flows = self.scenarios.gains, self.in_sample.flows
        paid_in = 0.0 if flows is None else flows.mean(axis=0)[:-1].cumsum() / self.state.available
        # Sums of money need room for drift on every path. Weights need it only for the cash flows.
        drifting = gains if policy in SUMS_OF_MONEY else np.ones_like(gains[:1])
        drift = drift_of(untraded_weights(self.state), drifting, paid_in)
        held = restricted(self.limits, drift, terms.no_sell, terms.no_buy)
        if is_fitted(policy):
            with suppress(InfeasibleError):
                return replace(self, limits=held).protected()
        return replace(self, limits=held_for_now(self.limits, held)).protected()

    def protected(self) -> tuple["Planner", Plan, Protection | None]:
        """The plan whose first trade protects the floor, if there is one, with the planner that made it."""
        plan = self.solve()
        if (floor := self.floor) is None:
            return self, plan, None
        weights, protection = protect(plan, *floor)
        if not protection.shift:
            return self, plan, protection
        terms, tried, planner = self.strategy.terms, list[Planner](), replace(self, unfloored=plan)
        if terms.floor and terms.floor.method == "limit" and is_fitted(plan.policy) and protection.met:

            def plan_under(rows: Sequence[Linear]) -> Plan:
                tried.append(replace(planner, floor_limits=tuple(rows)))
                return tried[-1]._as_chosen(plan).solve()

            if within := planned_within(plan, *floor, plan_under):
                planner, plan = tried[-1], replace(within, polytope=plan.polytope, choice=plan.choice)
                weights, rest = protect(plan, *floor)
                protection = replace(protection, stressed_wealth=rest.stressed_wealth, planned=True)
                if not rest.shift:
                    return planner, self._remeasured(plan), protection
        return planner, planner.starting_with(weights, plan), protection

    def starting_with(self, weights: Array, plan: Plan) -> Plan:
        """This planner's `plan` with another first trade, and its later ones planned again from there.

        Those keep to the `floor_limits`, as the plan's own do.
        """

        def plan_from(holdings: Array, max_turnover: float) -> Plan:
            if self.strategy.method.first_trade_only:
                return plan
            is_later = np.arange(len(plan.nominal)) > 0
            rows = tuple(replace(row, low=np.where(is_later, row.low, -np.inf)) for row in self.floor_limits)
            state, limits = (
                replace(self.state, holdings=holdings),
                replace(self.limits, max_turnover=max_turnover),
            )
            return replace(self._as_chosen(plan), state=state, limits=limits, floor_limits=rows).solve()

        return self._remeasured(with_first_weights(plan, weights, plan_from))

    def _remeasured(self, plan: Plan) -> Plan:
        return remeasured(plan, self.in_sample)

    def _as_chosen(self, plan: Plan) -> "Planner":
        """Held to what "auto" chose for `plan`."""
        return self.using(plan.policy, reacts_to=None if plan.reference is None else "portfolio")


def paths_for(schedule: Schedule | None, like: ScenarioSet, gains: Gains, levels: Levels) -> Paths:
    """Paths with the steps and the unit of `like`, each with the cash flows that its own indexes give."""
    recipe = like.sampler.recipe
    schedule = schedule or Schedule(np.zeros(recipe.periods + 1))
    liabilities = Liabilities.of(schedule, recipe.steps, levels, recipe.relative_to, len(gains))
    schedule = schedule.projected
    flows = schedule.on_paths(recipe.steps, levels, recipe.relative_to)
    todays_money = schedule.todays_money(levels, recipe.relative_to, len(recipe.steps))
    reserves = schedule.reserves(recipe.steps, levels, recipe.relative_to)
    todays_money = liabilities.at_death(todays_money) if liabilities else todays_money
    return Paths(gains, flows if flows.any() else None, todays_money, reserves, liabilities)
