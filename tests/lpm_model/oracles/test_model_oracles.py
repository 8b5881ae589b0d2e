import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lpm_model import InputError
from lpm_model.oracles import FilteredBootstrap, Parametric


def awkward_history():
    """Two correlated assets, a twin of the first, a constant and a wild one."""
    z = np.random.default_rng(0).standard_normal((200, 3))
    first, second = 1.01 + 0.06 * z[:, 0], 1.002 + 0.01 * (0.8 * z[:, 1] - 0.6 * z[:, 0])
    return np.column_stack([first, second, first, np.full(200, 1.001), np.exp(0.12 * z[:, 2])])


def garch_gains(last_shocks=()):
    """Gains with ω = 2e-5, α = 0.12 and β = 0.83, and the true σ of the next step."""
    variance, gains = 4e-4, []
    for shock in [*np.random.default_rng(3).standard_normal(2000), *last_shocks]:
        gains.append(1.001 + np.sqrt(variance) * shock)
        variance = 2e-5 + (0.12 * shock**2 + 0.83) * variance
    return np.array(gains), np.sqrt(variance)


@pytest.mark.parametrize("freedom", [None, 5])
def test_parametric_gains_are_positive_with_the_moments_of_history(freedom):
    history = awkward_history()
    gains = Parametric(history, 12, freedom).sample(100_000, 6, np.random.default_rng(0)).reshape(-1, 5)
    assert gains.min() > 0
    np.testing.assert_allclose(gains.mean(axis=0), history.mean(axis=0), atol=5e-4)
    np.testing.assert_allclose(gains.std(axis=0), history.std(axis=0, ddof=1), rtol=0.015, atol=1e-9)
    moving = [0, 1, 4]
    np.testing.assert_allclose(np.corrcoef(gains.T[moving]), np.corrcoef(history.T[moving]), atol=0.01)
    np.testing.assert_allclose(gains[:, 0], gains[:, 2], atol=1e-5)


@pytest.mark.parametrize(("freedom", "law"), [(None, stats.norm), (3, stats.t(3))])
def test_parametric_tails_follow_the_named_law(freedom, law):
    logs = np.log(Parametric(awkward_history(), 12, freedom).sample(200_000, 1, np.random.default_rng(0)))
    tail, quartile, median = np.quantile(logs[:, 0, 0], [0.005, 0.25, 0.5])
    assert (tail - median) / (quartile - median) == pytest.approx(law.ppf(0.005) / law.ppf(0.25), rel=0.05)


def test_parametric_months_compound_weekly_variance():
    history = awkward_history()[:, 1:2]
    gains = Parametric(history, 52).sample(50_000, 3, np.random.default_rng(0))
    np.testing.assert_allclose(gains.var(axis=0)[:, 0] / history.var(), [4, 4, 5], rtol=0.05)


def test_a_t_without_a_variance_is_refused():
    with pytest.raises(InputError, match="above 2"):
        Parametric(awkward_history(), degrees_of_freedom=2)


@pytest.mark.parametrize("last_shocks", [(2.5, -2.5, 2.5, -2.5), (0.2, -0.2) * 10])
def test_filtered_paths_start_from_todays_volatility_and_revert(last_shocks):
    history, today = garch_gains(last_shocks)
    oracle = FilteredBootstrap(history[:, None])
    gains = oracle.sample(20_000, 80, np.random.default_rng(0))[:, :, 0]
    assert oracle.notes == ()
    assert abs(today / history.std() - 1) > 0.3
    assert gains[:, 0].std() == pytest.approx(today, rel=0.12)
    assert gains[:, 0].std() == pytest.approx(oracle.volatility[0], rel=0.02)
    assert gains[:, -1].std() == pytest.approx(history.std(), rel=0.1)
    assert gains.mean() == pytest.approx(history.mean(), abs=1e-4)


def test_filtered_assets_move_together():
    history, _ = garch_gains()
    gains = FilteredBootstrap(np.column_stack([history, 2 - history])).sample(
        500, 3, np.random.default_rng(0)
    )
    np.testing.assert_allclose(gains.sum(axis=2), 2, atol=1e-4)


def test_every_fit_that_is_changed_or_set_aside_is_named():
    fine = garch_gains()[0][:400]
    columns = {
        "never moves": np.full(400, 1.001),
        "stale": np.append(fine[:380], np.ones(20)),
        "trends": np.linspace(1.001, 1.0001, 400),
        "does not settle": 1 + np.geomspace(0.001, 0.05, 400) * np.random.default_rng(0).standard_normal(400),
    }
    history = np.column_stack([*columns.values(), fine])
    oracle = FilteredBootstrap(history, 48, list("ABCDE"))
    for name, cause, note in zip("ABCD", columns, oracle.notes, strict=True):
        assert note.startswith(name) and cause in note
    np.testing.assert_allclose(oracle.volatility[:3], history.std(axis=0)[:3], atol=1e-12)
    assert "needs 60" in FilteredBootstrap(fine[:30, None]).notes[0]


@pytest.mark.parametrize("date", ["2007-01-01", "2008-11-01", "2020-04-01"])
def test_filtered_paths_stay_sane_on_real_prices(shared, date):
    prices = pd.read_csv(shared / "data/universes/asset_classes10_weekly_prices.csv", index_col=0)
    history = (prices / prices.shift()).loc[:date].to_numpy()[-250:]
    oracle = FilteredBootstrap(history, 48, list(prices))
    years = oracle.sample(10_000, 12, np.random.default_rng(0)).prod(axis=1)
    assert years.min() > 0
    np.testing.assert_allclose(years.mean(axis=0), history.mean(axis=0) ** 48, atol=0.03)
    assert any(note.startswith("Cash") for note in oracle.notes)
    assert (oracle.volatility[0] > 1.5 * history[:, 0].std()) == (date != "2007-01-01")
