import numpy as np
import pytest

from lpm_model import solve
from lpm_model.oracles.matching import Moments, match
from lpm_model.oracles.thinning import pool_size, thinned


def thin(pool, paths, rng):
    return pool[thinned(pool, paths, rng)]


def test_at_the_optimum_an_lpms_slope_is_nearer_the_pools_than_matching_alone_makes_it(random_gains):
    def slope(gains):
        final = gains.prod(axis=1)
        return (final[:, :3] - 1).T @ (final @ best < 1.015) / len(final)

    pool, errors = random_gains(8000, 3, 4), []
    best = solve(pool[:2000], 1.015, policy="open_loop").weights
    for rng in map(np.random.default_rng, range(30)):
        samples = thin(pool, 500, rng), rng.permutation(pool)[:500]
        errors.append([slope(match(each, Moments.of(pool), rng)) - slope(pool) for each in samples])
    thinned, plain = np.sqrt(np.mean(np.square(errors), axis=(0, 2)))
    assert thinned < 0.75 * plain


def test_every_path_is_as_likely_as_any_other_and_none_is_kept_twice(random_gains):
    pool, counts = random_gains(32, 2, 3), np.zeros(32)
    for seed in range(300):
        kept = np.isin(pool[:, 0, 0], thin(pool, 8, np.random.default_rng(seed))[:, 0, 0])
        assert kept.sum() == 8
        counts += kept
    assert counts / 300 == pytest.approx(np.full(32, 0.25), abs=0.09)


def test_rounding_changes_no_choice(random_gains):
    pool = random_gains(1600, 3, 4)
    nudged = pool * (1 + 4e-16 * np.random.default_rng(0).standard_normal(pool.shape))
    assert thin(nudged, 100, np.random.default_rng(1)) == pytest.approx(
        thin(pool, 100, np.random.default_rng(1))
    )


@pytest.mark.parametrize("columns", [[0], [0, 0], [2], [2, 2], [0, 0, 2]])
def test_one_asset_twins_and_constants(random_gains, columns):
    pool = random_gains(64, 2, 3)
    pool[:, :, 2] = 1.001
    assert thin(pool[:, :, columns], 4, np.random.default_rng(0)).shape == (4, 2, len(columns))


def test_a_large_set_gets_a_smaller_pool():
    assert [pool_size(2000, 12, 10), pool_size(2000, 24, 100), pool_size(50_000, 120, 10)] == [
        32_000,
        8000,
        50_000,
    ]
