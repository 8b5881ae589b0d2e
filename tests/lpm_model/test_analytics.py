"""Contributions, attribution and private funds, against published examples and their own sums."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lpm_model.analytics.attribution import brinson_fachler, linking, money_weighted
from lpm_model.analytics.episodes import worst_episodes
from lpm_model.analytics.risk import Contributions
from lpm_model.problem.commitments import Commitment


def linked(weights, mix, returns, index):
    totals = (weights * returns).sum(axis=1), (mix * index).sum(axis=1)
    effects = brinson_fachler(weights, mix, returns, index).sum(axis=2) @ linking(*totals)
    return effects, np.prod(1 + totals[0]) - np.prod(1 + totals[1])


def test_brinson_and_fachlers_effects_linked_as_carino_does():
    table = np.array([[[70, 30], [50, 50]], [[60, 40]] * 2, [[12, 1], [-4, 3]], [[10, 2], [-5, 4]]]) / 100
    effects, whole = linked(*table)
    assert 100 * np.append(effects, whole) == pytest.approx([1.7621, 1.0079, 0.0817, 2.8517], abs=5e-5)


@given(st.integers(0, 999), st.integers(1, 30), st.integers(1, 6), st.booleans())
def test_effects_sum_to_the_difference(seed, periods, assets, the_same):
    rng = np.random.default_rng(seed)
    weights, mix = rng.dirichlet(np.ones(assets), (2, periods))
    returns, index = rng.uniform(-0.3, 0.3, (2, periods, assets))
    effects, whole = linked(*((mix, mix, index, index) if the_same else (weights, mix, returns, index)))
    assert effects.sum() == pytest.approx(whole, abs=1e-12)


def test_the_money_weighted_return_is_the_internal_rate():
    flows = np.array([-100, -50, 100 * 1.1**2 + 50 * 1.1])
    assert money_weighted(np.arange(3.0), flows) == pytest.approx(0.21)
    assert money_weighted(np.arange(2.0), np.array([-100.0, 0.0])) is None


@given(st.integers(0, 999), st.integers(1, 6), st.sampled_from([1, 2]), st.sampled_from([0.9, 0.95]))
def test_contributions_sum_to_each_measure(seed, assets, order, level):
    rng = np.random.default_rng(seed)
    gains, weights = rng.lognormal(0.03, 0.1, (200, assets)), rng.dirichlet(np.ones(assets)) * 2 - 1 / assets
    parts, final = Contributions.of(weights, gains, 12, 1.04, order, level), gains @ weights
    worst = np.sort(1 - final)[::-1][: round(200 * (1 - level))]
    measures = [np.mean(np.maximum(1.04 - final, 0) ** order), worst.mean(), final.std()]
    assert [each.sum() for each in (parts.lpm, parts.cvar, parts.volatility)] == pytest.approx(measures)
    assert parts.shares.sum() == pytest.approx(1)


def test_a_contribution_is_the_weight_times_the_slope():
    gains, weights = np.random.default_rng(0).lognormal(0.03, [0.2, 0.05], (500, 2)), np.array([0.3, 0.7])

    def lpm(first):
        return np.mean(np.maximum((1.04 - gains) @ [first, 0.7], 0) ** 2)

    slope = (lpm(0.3 + 1e-6) - lpm(0.3 - 1e-6)) / 2e-6
    assert Contributions.of(weights, gains, 12, 1.04, 2, 0.95).lpm[0] == pytest.approx(0.3 * slope / 2)


def test_the_worst_episodes_do_not_overlap_and_pass_over_gaps():
    gains = np.array([1.1, 0.9, 1.01, 0.8, 1.3, 0.95, np.nan, 0.97])[:, None]
    assert worst_episodes(gains, np.ones(1), 4, 5) == [slice(1, 4), slice(5, 6), slice(7, 8)]


def test_takahashi_and_alexanders_fund():
    fund, holdings, unfunded, years = Commitment(0, 100.0), np.array([[0.0], [1000.0]]), np.array([100.0]), []
    for year in range(1, 13):
        holdings[0] *= 1.13
        call, paid, out = fund.settle(year, holdings, unfunded, np.array([False, True]))
        unfunded -= paid
        years.append((call[0], out[0], holdings[0, 0]))
    published = [
        [25, 25, 25, 6.25, 0.78, 0.05],
        [0, 0.32, 1.87, 12.69, 35.78, 4.01],
        [25, 52.93, 82.94, 106.8, 63.61, 0.05],
    ]
    calls, paid_out, _ = table = np.array(years).T
    assert table[:, [0, 1, 2, 4, 7, 11]] == pytest.approx(np.array(published), abs=0.005)
    assert paid_out.sum() == pytest.approx(187.99, abs=0.005)
    assert holdings[1, 0] == pytest.approx(1000 + paid_out.sum() - calls.sum())
