import numpy as np
import pytest
from scipy.signal import lfilter

from lpm_model import InputError, solve, validate
from lpm_model.oracles import BlockBootstrap, Bootstrap

DATED = 1 + np.arange(200)[:, None] * np.array([1e-4, -1e-4])  # a gain tells its date


def dates_of(oracle):
    gains = oracle.sample(4000, 12, np.random.default_rng(0))
    dates = np.rint((gains[:, :, 0] - 1) * 1e4).astype(int)
    assert np.array_equal(gains, DATED[dates])
    counts = np.bincount(dates.ravel(), minlength=200)
    assert np.abs(counts / 240 - 1).max() < 0.3
    return dates


def trending(observations, memory, volatility):
    shocks = np.random.default_rng(5).standard_normal(observations)
    series = lfilter([1], [1, -memory], shocks)
    return volatility * (series - series.mean()) / series.std()


@pytest.mark.parametrize(
    ("oracle", "continued"),
    [(Bootstrap(DATED), 0.0), (BlockBootstrap(DATED), 2 / 3), (BlockBootstrap(DATED, 12, 5, False), 0.8)],
)
def test_whole_dates_come_evenly_in_runs_of_the_stated_length(oracle, continued):
    follows = np.diff(dates_of(oracle), axis=1) % 200 == 1
    np.testing.assert_allclose(follows.mean(axis=0), continued, atol=0.03)


def test_fixed_blocks_break_at_fixed_intervals():
    breaks = np.diff(dates_of(BlockBootstrap(DATED, block=4, stationary=False)), axis=1) % 200 != 1
    assert (breaks[:, 4:] == breaks[:, :-4]).mean() > 0.99


def test_weekly_months_have_the_moments_of_four_independent_weeks():
    history = 1.003 + trending(300, 0.5, 0.02)[:, None]
    gains = Bootstrap(history, 48).sample(20_000, 6, np.random.default_rng(0))
    assert gains.mean() == pytest.approx(history.mean() ** 4, abs=4e-4)
    assert gains.var() == pytest.approx((history**2).mean() ** 4 - history.mean() ** 8, rel=0.02)


@pytest.mark.parametrize("stationary", [True, False])
def test_dependence_carries_across_month_ends(stationary):
    series = trending(2000, 0.8, 0.01)
    oracle = BlockBootstrap(np.exp(series)[:, None], 48, 12, stationary)
    logs = np.log(oracle.sample(30_000, 2, np.random.default_rng(0)))[:, :, 0]
    lags = [later - earlier for earlier in range(4) for later in range(4, 8)]
    unbroken = [(11 / 12) ** lag if stationary else 1 - lag / 12 for lag in lags]
    expected = np.dot(unbroken, [np.mean(series * np.roll(series, lag)) for lag in lags])
    assert np.cov(logs.T)[0, 1] == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("stationary", [True, False])
def test_the_stated_growth_counts_dependence(stationary):
    oracle = BlockBootstrap(1.005 + trending(150, 0.7, 0.05)[:, None], 12, 5, stationary)
    years = oracle.sample(100_000, 12, np.random.default_rng(0)).prod(axis=1)
    assert years.mean() > 1.005**12 + 0.02
    assert oracle.expected_growth(0, 12)[0] == pytest.approx(years.mean(), abs=0.004)


@pytest.mark.parametrize("arguments", [{"block": 0}, {"block": 201}, {"block": 2.5, "stationary": False}])
def test_impossible_blocks_are_refused(arguments):
    with pytest.raises(InputError, match="block is"):
        BlockBootstrap(DATED, **arguments)


def test_with_serial_dependence_the_affine_policy_beats_open_loop_on_fresh_paths():
    """The conjecture of §5.3."""
    history = np.column_stack([1.006 + trending(600, 0.6, 0.04), np.full(600, 1.002)])
    oracle, rng = BlockBootstrap(history, block=12), np.random.default_rng(0)
    training, fresh = oracle.sample(200, 4, rng), oracle.sample(20_000, 4, rng)
    open_loop, affine = (
        validate(solve(training, 1.03, policy=policy, solver="highs"), fresh).lpm1
        for policy in ("open_loop", "affine")
    )
    assert affine.value < 0.95 * open_loop.value
    assert open_loop.value - affine.value > 4 * (open_loop.error + affine.error)
