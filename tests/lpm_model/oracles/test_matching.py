from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from lpm_model.oracles import Bootstrap, Stress
from lpm_model.oracles.catalogue import ORACLES
from lpm_model.oracles.matching import match, moments
from lpm_model.oracles.recipe import Recipe
from lpm_model.oracles.sampler import Sampler


def history(weeks=120):
    """Two correlated assets, the first of them with momentum, and cash."""
    shocks = np.random.default_rng(0).standard_t(5, (weeks + 7, 3))
    trending = np.convolve(shocks[:, 0], np.ones(8) / 8**0.5, "valid")
    return 1.001 + np.column_stack(
        [0.015 * trending, 0.01 * (trending + shocks[7:, 1]), 1e-4 * shocks[7:, 2]]
    )


RECIPE = Recipe(
    date(2011, 1, 1), ("A", "B", "C"), 200, 3, 1, "bootstrap", 52, history(), "", "", sampling="matched"
)


def errors(sample, population):
    """The largest error of a mean in deviations, and of a covariance in units of correlation."""
    own, true = sample.reshape(len(sample), -1), population.reshape(len(population), -1)
    deviation = true.std(axis=0)
    covariances = np.cov(own.T, ddof=0) - np.cov(true.T, ddof=0)
    return np.abs((own.mean(0) - true.mean(0)) / deviation).max(), np.abs(
        covariances / np.outer(*[deviation] * 2)
    ).max()


@pytest.mark.parametrize(
    "oracle", [*(name for name in ORACLES if name != "file"), "lpm_model.oracles:BlockBootstrap"]
)
def test_every_oracles_paths_get_its_means_and_covariances(oracle):
    options = {"degrees_of_freedom": 8} if oracle == "student_t" else {}
    recipe = replace(RECIPE, oracle=oracle, options=options, views={"B": 0.2})
    matched, plain = Sampler(recipe), Sampler(replace(recipe, sampling="random"))
    fitted, population = matched.training(), matched.fresh(100_000)
    assert np.less(errors(fitted, population), (0.015, 0.04)).all()
    assert np.greater(errors(plain.training(), population), (0.05, 0.1)).all()
    assert np.array_equal(matched.fresh(50), plain.fresh(50))
    assert (
        abs(np.corrcoef(fitted[:, 1, 0], Sampler(recipe.with_other_seed(1)).training()[:, 1, 0])[0, 1]) < 0.3
    )


def test_matching_moves_each_path_but_little():
    oracle, rng = Bootstrap(history(), 52), np.random.default_rng(0)
    gains = oracle.sample(500, 3, rng)
    moves = match(gains, moments(oracle, 3), rng) - gains
    assert (moves.std(axis=0) < 0.15 * gains.std(axis=0)).all()


def test_the_bootstraps_moments_are_exact():
    weeks = history(6)
    months = np.einsum("aj,bj,cj,dj->abcdj", *[weeks] * 4).reshape(-1, 3)
    fitted = Sampler(replace(RECIPE, history=weeks, steps_per_year=48)).training()
    assert fitted.mean(axis=0) == pytest.approx(np.tile(months.mean(axis=0), (3, 1)), abs=1e-13)
    assert np.cov(fitted.reshape(200, 9).T, ddof=0) == pytest.approx(
        np.kron(np.eye(3), np.cov(months.T, ddof=0)), abs=1e-13
    )


def test_dependence_over_time_is_kept():
    fitted = Sampler(replace(RECIPE, oracle="stationary", options={"block": 30})).training()
    assert np.corrcoef(fitted[:, 0, 0], fitted[:, 1, 0])[0, 1] > 0.4


def test_stress_paths_stay_as_they_are_and_the_rest_are_matched():
    recipe = replace(RECIPE, stresses=(Stress("crash", np.array([[0.5, 0.6, 1.0]]), 0.1),))
    fitted, plain = Sampler(recipe).training(), Sampler(replace(recipe, sampling="random")).training()
    crashed = plain[:, 0, 0] == 0.5
    assert crashed.sum() == 20
    assert np.array_equal(fitted[crashed], plain[crashed])
    assert np.less(errors(fitted[~crashed], Sampler(RECIPE).training()), 1e-9).all()


@pytest.mark.parametrize("seed", range(8))
def test_wild_assets_stay_positive(seed):
    months = np.exp(np.random.default_rng(seed).normal(0, [0.9, 0.5, 0.02], (60, 3)))
    months[3, 1] = 0
    fitted = Sampler(replace(RECIPE, history=months, steps_per_year=12, paths=60, seed=seed)).training()
    assert fitted.min() > 0
    assert fitted.mean(axis=0) == pytest.approx(np.tile(months.mean(axis=0), (3, 1)), rel=0.02)


def test_constants_twins_and_an_event_that_the_sample_lacks():
    months = np.column_stack([history(400)[:, [0, 0]], np.full(400, 1.002), np.append(np.ones(399), 0.9)])
    recipe = replace(RECIPE, assets=tuple("ABCD"), history=months, steps_per_year=12, paths=30)
    plain = Sampler(replace(recipe, sampling="random")).training()
    assert (plain[:, :, 3] == 1).all()
    assert Sampler(recipe).training().mean(axis=0)[0] == pytest.approx(months.mean(axis=0))
    fitted = match(plain, moments(Bootstrap(months), 3), np.random.default_rng(0))
    assert fitted[:, :, 0] == pytest.approx(fitted[:, :, 1], abs=1e-12)
    assert fitted[:, :, 2] == pytest.approx(1.002, abs=1e-13)
    assert np.cov(fitted[:, 1].T, ddof=0) == pytest.approx(np.cov(months.T, ddof=0), abs=1e-10)


def test_the_users_own_paths_are_matched_to_their_whole_set():
    supplied = np.random.default_rng(0).uniform(0.9, 1.12, (500, 4, 3))
    sampler = Sampler(replace(RECIPE, oracle="file", history=None, steps_per_year=12), supplied)
    assert np.less(errors(sampler.training(), supplied[:, :3]), 1e-9).all()
    assert {path.tobytes() for path in sampler.fresh(1000)} < {path[:3].tobytes() for path in supplied}


@pytest.mark.parametrize(
    ("paths", "words"), [(9, "runs of up to 2 months"), (5, "month by month"), (3, "means alone")]
)
def test_too_few_paths_match_what_they_can_and_say_so(paths, words):
    sampler, whole = Sampler(replace(RECIPE, paths=paths)), Sampler(RECIPE)
    assert words in sampler.notes[0] and "well above 9" in sampler.notes[0]
    assert whole.notes == Sampler(replace(RECIPE, paths=10)).notes == ()
    mean_error, covariance_error = errors(sampler.training()[:, :1], whole.training()[:, :1])
    assert mean_error < 1e-9 and (covariance_error < 1e-9) == (paths > 3)


def test_no_seed_has_a_say_in_the_floors_months_or_in_a_resampled_look_back():
    other = RECIPE.with_other_seed(1)
    assert np.array_equal(Sampler(RECIPE).seen_months(), Sampler(other).seen_months())
    first, second = RECIPE.with_other_lookback(1).history, RECIPE.with_other_lookback(2).history
    assert np.array_equal(first, other.with_other_lookback(1).history)
    assert not np.array_equal(first, second)
    dates = [RECIPE.history[:, 0].tolist().index(gain) for gain in first[:, 0]]
    assert len(dates) == 120 and (np.diff(dates[:13]) % 120 == 1).all()
