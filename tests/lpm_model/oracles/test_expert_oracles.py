import numpy as np
import pytest

from lpm_model import InputError
from lpm_model.oracles import (
    BlockBootstrap,
    Bootstrap,
    FilteredBootstrap,
    FixedPaths,
    Parametric,
    Stress,
    WithStress,
    WithViews,
)

HISTORY = 1.002 + 0.02 * np.random.default_rng(0).standard_normal((150, 2))
CRASH = Stress("crash", np.array([[0.8, 1.01], [0.85, 1.02]]), 0.025)
SLUMP = Stress("slump", np.full((9, 2), 0.9), 0.1)


class Coin:
    """A user's oracle, which says nothing of its mean."""

    def sample(self, paths, periods, rng):
        return rng.choice([0.98, 1.04], size=(paths, periods, 2))


def test_stresses_take_their_share_and_only_their_months():
    oracle, rng = WithStress(Bootstrap(HISTORY), [CRASH, SLUMP]), np.random.default_rng(0)
    samples = np.array([oracle.sample(100, 4, rng) for _ in range(400)])
    crashed = (samples[:, :, :2] == CRASH.gains).all(axis=(2, 3))
    slumped = (samples == 0.9).all(axis=(2, 3))
    assert set(crashed.sum(axis=1)) == {2, 3} and set(slumped.sum(axis=1)) == {10}
    assert crashed.mean() == pytest.approx(0.025, abs=0.001)
    assert crashed[:, :50].mean() == pytest.approx(crashed[:, 50:].mean(), abs=0.006)
    assert np.isin(samples[crashed][:, 2:], HISTORY).all()
    assert np.isin(samples[~crashed & ~slumped], HISTORY).all()


def test_applying_a_stress_leaves_the_given_paths_alone():
    gains = np.ones((40, 3, 2))
    mixed = WithStress(FixedPaths(gains), [SLUMP]).apply(gains, np.random.default_rng(0))
    assert (mixed[:, 0, 0] == 0.9).sum() == 4 and (gains == 1).all()


@pytest.mark.parametrize(
    "oracle",
    [
        Bootstrap(HISTORY, 52),
        BlockBootstrap(np.sort(HISTORY, axis=0), 12, 6),
        FilteredBootstrap(HISTORY, 48),
        Parametric(HISTORY, 52, 4),
        FixedPaths(Coin().sample(30_000, 14, np.random.default_rng(1))),
        WithStress(Bootstrap(HISTORY), [CRASH, SLUMP]),
        WithViews(Bootstrap(HISTORY), {0: -0.1}),
        Coin(),
    ],
    ids=lambda oracle: type(oracle).__name__,
)
def test_a_view_sets_the_yearly_mean_by_one_factor_for_every_sample(oracle):
    viewed = WithViews(oracle, {0: 0.05})
    gains = viewed.sample(30_000, 12, np.random.default_rng(0))
    assert gains[:, :, 0].prod(axis=1).mean() == pytest.approx(1.05, abs=0.004)
    ratios = gains / oracle.sample(30_000, 12, np.random.default_rng(0))
    few = viewed.sample(7, 2, np.random.default_rng(1)) / oracle.sample(7, 2, np.random.default_rng(1))
    np.testing.assert_allclose(np.append(ratios[:, :, 0], few[:, :, 0]), ratios[0, 0, 0], rtol=1e-12)
    assert (ratios[:, :, 1] == 1).all()


def test_a_view_on_paths_shorter_than_a_year_is_annualised():
    viewed = WithViews(FixedPaths(np.full((5, 3, 1), 1.02)), {0: 0.05})
    np.testing.assert_allclose(viewed.sample(5, 3, np.random.default_rng(0)), 1.05 ** (1 / 12))


def test_notes_pass_through_expert_knowledge():
    short = FilteredBootstrap(HISTORY[:20])
    assert len(WithStress(WithViews(short, {0: 0.05}), [CRASH]).notes) == 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Stress("typo", CRASH.gains - 1, 0.1), "'typo'.*add 1"),
        (lambda: Stress("typo", CRASH.gains, 2), "0.02 means"),
        (lambda: WithStress(Coin(), [SLUMP] * 11), "sum to 1.1"),
        (lambda: WithStress(Coin(), [Stress("narrow", np.ones((2, 1)), 0.1)]), "'narrow' has 1 assets"),
        (lambda: WithViews(Coin(), {0: 5}), "0.05 means"),
        (lambda: WithViews(Coin(), {"Cash": 0.05}), "position"),
        (lambda: WithViews(Bootstrap(HISTORY), {2: 0.05}), "from 0 to 1"),
    ],
)
def test_mistakes_are_explained(make, message):
    with pytest.raises(InputError, match=message):
        make().sample(10, 3, np.random.default_rng(0))
