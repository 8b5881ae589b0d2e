"""Plans with a spending rule, on the engine alone: two assets whose real years are independent."""

from datetime import date

import numpy as np
from scipy.special import ndtri

from lpm_model import Limits
from lpm_model.oracles.recipe import Recipe
from lpm_model.oracles.sampler import Sampler
from lpm_model.portfolio import (
    CashFlows,
    Horizon,
    Method,
    ScenarioSet,
    SpendingStream,
    Strategy,
    Terms,
    WealthGoal,
    decide,
    looking_ahead,
    opening_state,
)
from lpm_model.portfolio.planning import paths_for

DAY, ASSETS = date(2025, 1, 1), ("Stocks", "Bonds")
# Forty equally likely years.
YEARS = np.exp(
    [0.05, 0.015]
    + np.stack(np.meshgrid(*(ndtri((np.arange(n) + 0.5) / n) for n in (10, 4))), -1).reshape(-1, 2)
    * [0.19, 0.07]
)


def drawn(paths, years, seed):
    """Each stage has every outcome equally often."""
    rng = np.random.default_rng(seed)
    return YEARS[np.stack([rng.permutation(paths) % len(YEARS) for _ in range(years)], axis=1)]


def planned(rule, years, wealth=100.0, goal=0.0, order=2, upside=0.0, mix=None, lives=(), streams=(), **more):
    """The first trade of a plan in yearly steps."""
    terms = Terms(
        ASSETS, WealthGoal(Horizon(12 * years, 1.0, "shrinking", "paper"), goal), np.zeros(2), Limits(), 12
    )
    own = (SpendingStream.over(rule, 12 * years, lives=lives, **more),) if rule else ()
    cash_flows = CashFlows((*streams, *own), lives=lives)
    state = looking_ahead(opening_state(DAY, np.full(2, wealth / 2), cash_flows, terms), cash_flows, terms)
    recipe = Recipe(
        DAY, ASSETS, 400, 12 * years, 0, "bootstrap", 12, YEARS ** (1 / 12), "", "", step_months=12
    )
    method = Method(order, upside, long_term=True, chooses_spending=bool(rule and rule.is_optimised))
    strategy = Strategy("wealth" if mix is None else "fixed_mix", terms, method, mix)
    return decide(state, strategy, ScenarioSet("", drawn(400, years, 0), Sampler(recipe), ()))


def followed(trade, paths=20_000, plan=None, gains=None):
    """Its plan on other paths."""
    planner = trade.planner
    gains = drawn(paths, len(trade.plan.nominal), 1) if gains is None else gains
    return paths_for(planner.state.schedule, planner.scenarios, gains, {}).follow(plan or trade.plan)
