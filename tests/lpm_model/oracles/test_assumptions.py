import numpy as np
import pytest

from lpm_model.oracles.assumptions import Assumptions, latest_rates, restated

STEADY = Assumptions(rate=0.05, shrinkage=0.5, prior_sharpe=0.3, trend=0.25, recent_volatility=0.5)


@pytest.fixture
def history():
    """Ten years of stocks, bonds and cash, whose rate rises, and whose last year is wild."""
    rng = np.random.default_rng(3)
    cash = 1 + np.linspace(0.0, 0.004, 120)
    shocks = rng.standard_normal((120, 2)) * [0.04, 0.015] * np.r_[np.ones(108), np.full(12, 2.0)][:, None]
    return np.column_stack([cash[:, None] * (1 + shocks + [0.008, 0.001]), cash])


def test_the_restated_look_back_has_the_formulas_mean_and_volatility_and_its_own_correlation(history):
    new = restated(history, 12, STEADY, cash=2)
    assert new[:, 2] ** 12 == pytest.approx(np.full(120, 1.05))
    for j in range(2):
        excess = [history[t, j] / history[t, 2] - 1 for t in range(120)]
        mean, deviation = sum(excess) / 120, np.std(excess)
        premium = 0.75 * (mean + 0.3 * deviation / 12**0.5) / 2 + 0.25 * sum(excess[-12:]) / 12
        weights = [2 ** (-(119 - t) / 6) for t in range(120)]
        recent = (
            sum(w * (e - mean) ** 2 for w, e in zip(weights, excess, strict=True)) / sum(weights)
        ) ** 0.5
        assert (new[:, j] / new[:, 2]).mean() == pytest.approx(1 + premium, abs=1e-12)
        assert (new[:, j] / new[:, 2]).std() == pytest.approx((deviation + recent) / 2)
        assert np.corrcoef(new[:, j], excess)[0, 1] == pytest.approx(1)


@pytest.mark.parametrize("cash", [2, None])
def test_the_defaults_change_nothing(history, cash):
    assert restated(history, 12, Assumptions(), cash) == pytest.approx(history, abs=1e-14)


@pytest.mark.parametrize("steps", [48, 52])
def test_a_year_of_weeks_earns_the_rate_that_the_last_quarter_paid(steps):
    cash = np.r_[np.ones(200), np.full(13, 1.05 ** (1 / 52))]
    assert latest_rates(cash, steps) == pytest.approx((0.05, 0.05))
    assert restated(cash[:, None], steps, Assumptions(0.05), 0)[0, 0] ** steps == pytest.approx(1.05)


def test_the_rate_of_a_fund_whose_price_drops_by_each_payout_is_what_it_accrues():
    cash = np.full(13, 1.05 ** (1 / 52))
    cash[[2, 6, 11]] /= 1.05 ** (1 / 12)
    assert latest_rates(cash, 52) == pytest.approx((0.05, 0.0), abs=1e-9)


@pytest.mark.parametrize("cash", [2, None])
def test_a_stated_rate_is_not_added_to_returns_that_no_cash_was_taken_from(history, cash):
    history[:, 2] = 1.0
    new = restated(history if cash else history[:, :2], 12, Assumptions(rate=0.04), cash)
    assert new[:, :2] == pytest.approx(history[:, :2])
    assert cash is None or new[0, 2] ** 12 == pytest.approx(1.04)


def test_without_cash_the_calmest_asset_keeps_its_mean_and_the_prior_passes_through_it(history):
    new = restated(history, 12, Assumptions(shrinkage=1.0))
    line = history[:, 2].mean() + 0.3 / 12**0.5 * (history.std(axis=0) - history[:, 2].std())
    assert new.mean(axis=0) == pytest.approx(line)


def test_an_index_of_the_assets_stays_that_index(history):
    mix = np.array([0.6, 0.3, 0.1])
    new = restated(np.column_stack([history, history @ mix]), 12, STEADY, cash=2, followers=[3])
    assert new[:, 3] == pytest.approx(new[:, :3] @ mix, abs=1e-12)


def test_inflation_keeps_its_own_level_whatever_cash_pays(history):
    prices = 1.002 + 0.003 * np.random.default_rng(1).standard_normal(120)
    new = restated(np.column_stack([history, prices]), 12, STEADY, cash=2, followers=[3])
    assert new[:, 3].mean() == pytest.approx(0.75 * prices.mean() + 0.25 * prices[-12:].mean())


def test_a_crash_that_is_scaled_up_never_loses_more_than_everything(history):
    history[-1, 0] = 0.2
    assert restated(history, 12, Assumptions(recent_volatility=1.0), cash=2).min() > 0
