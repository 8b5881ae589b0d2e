"""The probability of success, beside a plain loop over months that shares no code or draws with it."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lpm_model import Limits
from lpm_model.oracles.recipe import Recipe
from lpm_model.oracles.sampler import Sampler
from lpm_model.portfolio import (
    CashFlows,
    Horizon,
    ScenarioSet,
    Strategy,
    Stream,
    Terms,
    WealthGoal,
    decide,
    looking_ahead,
    opening_state,
)
from lpm_model.portfolio.scoring import Scoring, scored

ASSETS, PATHS = ("Stock", "Bond"), 2000
# Monthly gains of the assets, and of prices.
HISTORY = np.random.default_rng(0).lognormal([0.006, 0.003, 0.002], [0.045, 0.015, 0.003], (240, 3))


@dataclass(frozen=True)
class Household:
    """It spends from today, and may have a pension from a later month, and a bequest in one."""

    wealth: float
    stocks: float
    months: int
    step: int
    spending: float
    pension: tuple[int, float]
    bequest: tuple[int, float]
    is_indexed: bool

    @classmethod
    def random(cls, seed):
        rng = np.random.default_rng(seed)
        months = 12 * int(rng.integers(4, 16))
        pension, bequest = rng.integers(months // 2, months, 2)
        has_pension = rng.random() < 0.5
        spending = 1000 * rng.uniform(0.95, 1.15) * (1.0015 ** (n := pension if has_pension else months)) / n
        inflows = (pension, has_pension * 2 * spending), (bequest, rng.choice([0, 0, 300]))
        return cls(
            1000, rng.uniform(0.2, 1), months, rng.choice([1, 1, 12]), spending, *inflows, rng.random() < 0.5
        )

    @property
    def flows(self):
        """For each month: the sums that may follow prices, and those that do not."""
        month = np.arange(self.months)
        regular = self.pension[1] * (month >= self.pension[0]) - self.spending
        return regular, self.bequest[1] * (month == self.bequest[0])

    def projected(self, policy="fixed_mix"):
        horizon, index = Horizon(self.months, 1.0, "shrinking", "paper"), "CPI" if self.is_indexed else None
        terms = Terms(ASSETS, WealthGoal(horizon, 0.0), np.zeros(2), Limits(), int(self.step))
        times, mix = np.arange(float(self.months)), np.array([self.stocks, 1 - self.stocks])
        cash_flows = CashFlows((Stream("a", times, self.flows[0], index), Stream("b", times, self.flows[1])))
        recipe = Recipe(date.min, ASSETS, 60, self.months, 1, "bootstrap", 12, HISTORY, "", "")
        recipe = replace(recipe, series=("CPI",), indexes=("CPI",), step_months=int(self.step))
        state = looking_ahead(
            opening_state(date.min, self.wealth * mix, cash_flows, terms), cash_flows, terms
        )
        trade = decide(state, Strategy(policy, terms, mix=mix), ScenarioSet.drawn(Sampler(recipe)))
        return scored(trade, Scoring(PATHS, in_money=True)).fresh.lasting.chance

    def by_plain_loop(self, rng):
        mix, (regular, single) = np.array([self.stocks, 1 - self.stocks]), self.flows
        held, prices, paid = np.tile(self.wealth * mix, (PATHS, 1)), np.ones(PATHS), np.ones(PATHS, bool)
        for month in range(self.months):
            before = held.sum(axis=1)
            after = before + regular[month] * (prices if self.is_indexed else 1) + single[month]
            paid &= after >= 0
            weights = mix if month % self.step == 0 else held / np.maximum(before, 1e-9)[:, None]
            gains = HISTORY[rng.integers(len(HISTORY), size=PATHS)]
            held, prices = np.maximum(after, 0)[:, None] * weights * gains[:, :2], prices * gains[:, 2]
        return paid.mean()


def test_a_fixed_mix_has_the_plain_loops_probability_on_fifty_random_plans():
    plans, rng = [Household.random(seed) for seed in range(50)], np.random.default_rng(1)
    ours, plain = np.array([(each.projected().value, each.by_plain_loop(rng)) for each in plans]).T
    middle = (ours + plain) / 2
    errors = (ours - plain) / np.sqrt((2 * middle * (1 - middle) + 1 / PATHS) / PATHS)
    assert ((middle > 0.1) & (middle < 0.9)).sum() > 30, "most plans must be in doubt"
    assert np.abs(errors).max() < 3.5 and abs(errors.mean()) < 3 / np.sqrt(len(plans))


@settings(max_examples=12)
@given(
    seed=st.integers(0, 999),
    more=st.sampled_from([1.01, 1.1, 2]),
    policy=st.sampled_from(["fixed_mix", "wealth"]),
)
def test_more_wealth_or_less_spending_never_lowers_it(seed, more, policy):
    plan = Household.random(seed)
    plan = replace(plan, step=12) if policy == "wealth" else plan
    before = plan.projected(policy)
    for easier in (replace(plan, wealth=more * plan.wealth), replace(plan, spending=plan.spending / more)):
        margin = 0.0 if policy == "fixed_mix" else 3 * before.error  # the paths are the same
        assert easier.projected(policy).value >= before.value - margin


@pytest.mark.parametrize("policy", ["fixed_mix", "wealth", "open_loop", "affine"])
@pytest.mark.parametrize("year", [0, 1, 3])
def test_a_long_step_nets_no_withdrawal_against_a_later_inflow(policy, year):
    """Two months' spending is twice the wealth, and the bequest of the same year comes too late for it."""

    @dataclass(frozen=True)
    class Short(Household):
        @property
        def flows(self):
            month = np.arange(self.months) - 12 * year
            return -self.spending * np.isin(month, [2, 3]), 9000.0 * (month == self.bequest[0])

    late = Short(1000, 0.1, 48, 12, 2000, (0, 0), (10, 0), False)
    assert late.projected(policy).value < 0.01
    assert replace(late, bequest=(1, 0)).projected(policy).value > 0.99
