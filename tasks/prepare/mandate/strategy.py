"""The mandate's own strategy: its policy, goal, costs, limits and method."""

import numpy as np

from lpm_model.errors import InputError
from lpm_model.portfolio.goals import GainGoal, Goal, WealthGoal
from lpm_model.portfolio.strategies import Method, Strategy
from lpm_model.portfolio.terms import Floor, Terms
from lpm_model.problem.horizon import Horizon
from storage.mandate import Mandate
from tasks.prepare.mandate.limits import limits_of
from tasks.prepare.market.columns import Columns, check_names

# A plan needs a target above zero, unless it has withdrawals to meet.
_LEAST_TARGET = 0.01


def strategy_of(mandate: Mandate, columns: Columns) -> Strategy:
    assets, rules = columns.assets, mandate.book
    columns.by_asset(mandate.costs_bp, 0.0, "costs_bp")
    mix = None if mandate.mix is None else np.array(columns.by_asset(mandate.mix, 0.0, "mix"))
    mix = None if mix is None else mix / mix.sum()
    funds = [each.asset for each in mandate.commitments]
    check_names(funds, assets, f"{mandate.place}: commitments", "among the mandate's assets")
    if len(funds) == len(assets):
        raise InputError(f"{mandate.place}: commitments: no liquid asset is left to pay the calls. Add one.")
    terms = Terms(
        assets=assets,
        goal=goal_of(mandate),
        costs=np.array([cost_of(mandate, name) for name in assets]),
        limits=limits_of(mandate.limits, columns, mandate.horizon, mix),
        step_months=mandate.step_months,
        floor=Floor(mandate.floor, mandate.floor_multiple, mandate.floor_method) if mandate.floor else None,
        cash=assets.index(mandate.cash) if mandate.cash in assets else None,
        no_sell=tuple(j for j, name in enumerate(assets) if name in (*rules.no_sell, *funds)),
        no_buy=tuple(j for j, name in enumerate(assets) if name in (*rules.no_buy, *funds)),
        exempt_first_funding=mandate.limits.exempt_first_funding,
        illiquid=tuple(map(assets.index, funds)),
    )
    method = Method(
        order=mandate.order,
        upside=mandate.upside,
        solver=mandate.solver,
        ridge=mandate.ridge,
        reacts_to=mandate.reacts_to,
        tie_break=mandate.tie_break,
        turnover_penalty=mandate.reluctance_bp / 1e4,
        auto_prefers=mandate.auto_prefers,
        estimation_risk=mandate.estimation_risk or 0.0,
        chooses_spending=bool(mandate.spending and mandate.spending.settings.is_optimised),
    )
    return Strategy(mandate.policy, terms, method, mix)


def goal_of(mandate: Mandate) -> Goal:
    horizon, least = horizon_of(mandate), 0.0 if mandate.pays else _LEAST_TARGET
    if mandate.target_wealth is None:
        return GainGoal(horizon, least)
    return WealthGoal(horizon, mandate.target_wealth, least)


def horizon_of(mandate: Mandate, mode: str | None = None, target_rule: str | None = None) -> Horizon:
    """With a goal in money, its target is not used."""
    rule = target_rule or mandate.target_rule
    return Horizon(mandate.horizon, mandate.target or 1.0, mode or mandate.mode, rule)


def cost_of(mandate: Mandate, name: str) -> float:
    """As a fraction of the value traded. The cost for all assets is not charged on cash."""
    given = mandate.costs_bp
    return given.get(name, 0.0 if name == mandate.cash else given.get("*", 0.0)) / 1e4
