"""Paths in steps of several months, and the years after the first."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from lpm_model.oracles import Stress
from lpm_model.oracles.assumptions import Assumptions
from lpm_model.oracles.recipe import Recipe
from lpm_model.oracles.sampler import Sampler
from lpm_model.problem.payments import stage_shares

HISTORY = np.exp(np.random.default_rng(0).normal([0.006, 0.003], [0.04, 0.0], (240, 2)))
RECIPE = Recipe(
    date(2020, 1, 1), ("Stock", "Cash"), 400, 360, 1, "bootstrap", 12, HISTORY, "", "", step_months=12
)


def logs(paths=8000, **keys):
    return np.log(Sampler(replace(RECIPE, **keys)).fresh(paths))


@pytest.mark.parametrize("oracle", ["bootstrap", "normal", "stationary"])
@pytest.mark.parametrize(("steps_per_year", "step"), [(12, 12), (52, 12), (52, 2)])
def test_a_step_is_its_months_compounded(oracle, steps_per_year, step):
    keys = {"oracle": oracle, "steps_per_year": steps_per_year, "periods": 17}
    stepped, monthly = (logs(step_months=each, **keys) for each in (step, 1))
    assert stepped.shape[1] == -(-17 // step)
    for own, months in ((stepped[:, 0], monthly[:, : 17 % step]), (stepped.sum(axis=1), monthly)):
        whole = months.sum(axis=1)
        assert own.mean(axis=0) == pytest.approx(whole.mean(axis=0), abs=0.06 * whole.std(axis=0).max())
        assert own.std(axis=0) == pytest.approx(whole.std(axis=0), rel=0.05, abs=1e-9)
        assert own[0, 1] == pytest.approx(whole[0, 1])


def test_matched_steps_have_the_oracles_own_mean_and_a_view_holds_for_good():
    keys = {
        "sampling": "matched",
        "views": {"Stock": 0.05},
        "assumptions": Assumptions(trend=0.5),
        "cash": "Cash",
    }
    assert Sampler(replace(RECIPE, **keys)).training().mean(axis=0)[:, 0] == pytest.approx(np.full(30, 1.05))


@pytest.mark.parametrize(("stated", "long_run"), [(None, np.exp(0.036)), (0.02, 1.02)])
def test_todays_rate_holds_for_a_year_and_then_fades(stated, long_run):
    cash = logs(10, cash="Cash", assumptions=Assumptions(0.08, long_run_rate=stated))[0, :, 1]
    left = (cash - np.log(long_run)) / np.log(1.08 / long_run)
    assert left[0] == pytest.approx(1)
    assert left[[6, 29]] == pytest.approx(0.5 ** (np.array([5.5, 28.5]) / 5), rel=0.01)


def test_trend_and_recent_volatility_fade():
    history = HISTORY.copy()
    history[-12:, 0] = np.exp(0.05 + 0.1 * np.resize([1, -1], 12))
    assumed = Assumptions(trend=0.5, recent_volatility=1.0)
    plain, own = (
        np.exp(logs(history=history, cash="Cash", assumptions=each)[:, :, 0]) for each in (None, assumed)
    )
    assert own[:, 0].mean() > 1.2 * plain[:, 0].mean() and own[:, 0].std() > 1.8 * plain[:, 0].std()
    assert own[:, 5:].mean() == pytest.approx(plain[:, 5:].mean(), abs=0.004)
    assert own[:, 5:].std() == pytest.approx(plain[:, 5:].std(), rel=0.03)


def test_doubt_of_the_mean_widens_the_years_after_the_first():
    sure, unsure = (logs(mean_uncertainty=each)[:, :, 0] for each in (False, True))
    assert (sure[:, 0] == unsure[:, 0]).all()
    error = replace(RECIPE, mean_uncertainty=True).long_run().mean_errors[0]
    assert 1 - 1e-9 <= error / (12 * np.log(HISTORY[:, 0]).std(ddof=1) / np.sqrt(240)) < 1.5
    assert unsure.sum(axis=1).var() == pytest.approx(sure.sum(axis=1).var() + (29 * error) ** 2, rel=0.05)
    assert np.median(unsure.sum(axis=1)) == pytest.approx(np.median(sure.sum(axis=1)), abs=0.05)


def test_a_series_that_stays_high_or_low_for_years_has_the_larger_error():
    slow = 0.003 + 0.002 * np.sin(np.arange(240) / 30)
    errors = [
        replace(RECIPE, history=np.c_[HISTORY[:, 0], 1 + own], mean_uncertainty=True)
        .long_run()
        .mean_errors[1]
        for own in (slow, np.random.default_rng(0).permutation(slow))
    ]
    assert errors[0] > 4 * errors[1]


def test_a_stress_fills_its_own_months_of_a_step():
    crash = Stress("crash", np.full((15, 2), [0.95, 1.0]), 1.0)
    paths = logs(500, stresses=(crash,))
    assert paths[:, 0] == pytest.approx(np.tile([12 * np.log(0.95), 0], (500, 1)))
    assert paths[:, 1, 1] == pytest.approx(9 * 0.003)


def test_a_payment_between_two_stages_is_shared_by_its_distance():
    shares = stage_shares([5, 12])
    assert shares[[0, 2, 5, 8, 17]].tolist() == [[1, 0, 0], [0, 1, 0], [0, 1, 0], [0, 0.75, 0.25], [0, 0, 1]]
