"""What makes large scenario sets quick and small changes none of their numbers."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from lpm_model import simulate, solve
from lpm_model.evaluation.simulator import buy_and_hold
from lpm_model.oracles import Bootstrap, Stress, packed, sampler
from lpm_model.oracles.assumptions import Assumptions
from lpm_model.oracles.matching import ByMonth, match
from lpm_model.oracles.recipe import Recipe
from lpm_model.oracles.scenario_set import ScenarioSet

HISTORY = np.exp(np.random.default_rng(0).normal(0.001, [0.02, 0.01, 0.001, 0.002], (150, 4)))
RECIPE = Recipe(
    date(2011, 1, 1), ("A", "B", "C"), 60, 20, 1, "bootstrap", 52, HISTORY, "", "", series=("CPI",)
)


@pytest.fixture
def small_limits(monkeypatch):
    monkeypatch.setattr(sampler, "MOST_UNPACKED", 1000)
    monkeypatch.setattr(packed, "_VALUES_AT_ONCE", 5000)


def test_the_bootstrap_compounds_one_draw_of_dates_for_each_week():
    rng, months = np.random.default_rng(5), []
    for weeks in (4, 4, 5) * 3:
        months.append(np.prod([HISTORY[rng.integers(len(HISTORY), size=7)] for _ in range(weeks)], axis=0))
    assert np.array_equal(Bootstrap(HISTORY, 52).sample(7, 9, np.random.default_rng(5)), np.stack(months, 1))


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"oracle": "stationary", "views": {"A": 0.02}},
        {
            "relative_to": "CPI",
            "indexes": ("CPI",),
            "stresses": (Stress("crash", np.full((2, 4), 0.9), 0.1),),
        },
        {"assumptions": Assumptions(trend=0.3, recent_volatility=0.5), "mean_uncertainty": True},
    ],
)
def test_packed_paths_are_the_same_paths(small_limits, keys):
    own = sampler.Sampler(recipe := replace(RECIPE, **keys))
    gains, levels = ScenarioSet.drawn(own).fresh_with_levels(300)
    assert isinstance(gains, packed.Packed)
    np.testing.assert_allclose(gains[:], own.fresh(300), rtol=0, atol=3e-8)
    for name, each in recipe.levels(own.fresh_in_money(300)).items():
        np.testing.assert_allclose(levels[name], each, rtol=1e-8)


@pytest.mark.parametrize("policy", ["affine", "wealth"])
@pytest.mark.parametrize("flows", [None, np.full(21, -0.05)])
def test_packed_paths_are_followed_like_any_others(small_limits, policy, flows):
    paths = ScenarioSet.drawn(sampler.Sampler(RECIPE))
    plan = solve(
        paths.gains, 0.05 if flows is not None else 1.1, policy=policy, costs=0.002, cash_flows=flows
    )
    gains, due = paths.fresh_with_levels(300)[0], None if flows is None else flows[None]
    for follow in (lambda each: simulate(plan, each), lambda each: buy_and_hold(plan.holdings, each, due)):
        one, other = follow(gains), follow(gains[:])
        np.testing.assert_allclose(one.wealth, other.wealth, atol=1e-12)
        np.testing.assert_allclose(one.weights, other.weights, atol=1e-12)
        assert np.array_equal(one.run_out, other.run_out) and one.run_out.any() == (flows is not None)


def test_matching_month_by_month_is_the_nearest_sample_with_the_whole_covariance():
    oracle = Bootstrap(HISTORY, 52)
    gains, wanted = oracle.sample(200, 5, np.random.default_rng(1)), oracle.moments(5)
    found = match(gains, ByMonth.repeating(oracle.moments(3), 5), np.random.default_rng(2))
    root = np.linalg.cholesky(wanted.covariance)
    white = np.linalg.solve(root, (gains - gains.mean(axis=0)).reshape(200, -1).T).T
    left, _, right = np.linalg.svd(white, full_matrices=False)
    nearest = wanted.mean + (200**0.5 * left @ right @ root.T).reshape(gains.shape)
    np.testing.assert_allclose(found, nearest, rtol=0, atol=1e-8)


def test_most_matched_bounds_the_months_that_are_matched_together():
    own = sampler.Sampler(replace(RECIPE, sampling="matched", paths=200, periods=6, most_matched=12))
    error = np.cov(own.training_in_money().reshape(200, -1).T, ddof=0) - own.moments(6).covariance
    assert np.abs(error[:12, :12]).max() < 1e-15 < 1e-6 < np.abs(error[:12, 12:]).max()
    assert not own.notes
