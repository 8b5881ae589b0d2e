import numpy as np
import pytest

from lpm_model import Group, Limits, Linear, simulate, solve, validate
from lpm_model.assessment import assess
from lpm_model.execution import pay_costs, repair
from lpm_model.measures import score
from lpm_model.simulation import buy_and_hold, first_trade


def test_long_only_repair_clips_and_rescales():
    weights, broke = repair(Limits().polytope(1, "ABC"), 0, np.array([[-0.2, 0.9, 0.3], [0.2, 0.5, 0.3]]))
    assert weights == pytest.approx(np.array([[0, 0.75, 0.25], [0.2, 0.5, 0.3]]))
    assert broke.tolist() == [True, False]


def test_repair_meets_every_limit_and_flags_just_the_breaches():
    limits = Limits(
        -0.1, [0.5, 0.4, 0.6, 1], [Group("g", [0, 1], 0.2, 0.6)], [Linear("d", [0, 0, 5, 0], high=2)]
    )
    raw = np.random.default_rng(0).normal(0.25, 0.2, (2000, 4))
    raw += (1 - raw.sum(axis=1, keepdims=True)) / 4

    def allowed(w, slack):
        group = w[:, :2].sum(axis=1)
        box = ((w >= -0.1 - slack) & (w <= np.array([0.5, 0.4, 0.4, 1]) + slack)).all(axis=1)
        return box & (group >= 0.2 - slack) & (group <= 0.6 + slack)

    weights, broke = repair(limits.polytope(1, "ABCD"), 0, raw)
    assert allowed(weights, 1e-7).all()
    assert weights.sum(axis=1) == pytest.approx(1)
    assert np.array_equal(broke, ~allowed(raw, 1e-6))
    assert np.array_equal(weights[allowed(raw, 0)], raw[allowed(raw, 0)])


def test_costs_come_out_of_the_portfolio():
    # Selling 100 at 2% leaves 98, which buys 98 / 1.01.
    after = pay_costs(np.array([[100.0, 0.0]]), np.array([[0.0, 1.0]]), np.array([0.02, 0.01]))
    assert after[0] == pytest.approx([0, 98 / 1.01])


def test_the_simulator_matches_a_plain_loop(random_gains):
    gains, costs = random_gains(340, 4, 3), np.array([0.003, 0.001, 0.0])
    plan, fresh = solve(gains[:40], 1.04, holdings=[0, 0, 50], costs=costs), gains[40:]
    finals, broke = [], []
    for path in fresh:
        held, short = plan.holdings, False
        for k in range(4):
            wanted = held + plan.nominal[k]
            if k:
                wanted = wanted + plan.reaction[k - 1] @ (path[k - 1] - plan.mean_gains[k - 1])
            short |= wanted.min() < -1e-6 * held.sum()
            weights, left = wanted.clip(0) / wanted.clip(0).sum(), held.sum()
            for _ in range(20):
                left = held.sum() - costs @ np.abs(weights * left - held)
            held = weights * left * path[k]
        finals.append(held.sum() / 50)
        broke.append(short)
    simulation = simulate(plan, fresh)
    assert simulation.final_gains == pytest.approx(finals, abs=1e-10)
    assert simulation.broke_limit.tolist() == broke
    assert 0 < np.mean(broke) == validate(plan, fresh).broke_limit.value < 1


def test_a_ruined_path_stops_trading():
    plan = solve(np.tile([1.1, 1.0], (2, 3, 1)), 1.9, policy="wealth", limits=Limits(min_weight=-1))
    crash = np.tile([0.4, 1.0], (1, 3, 1))
    assert simulate(plan, crash).wealth[0] == pytest.approx([1, -0.2, -0.2, -0.2], abs=1e-5)


def test_doing_nothing():
    gains = np.array([[[2.0, 1.0], [0.5, 1.1]]])
    assert buy_and_hold(np.array([30.0, 70.0]), gains).wealth[0] == pytest.approx([1, 1.3, 1.07])


def test_measures_by_hand():
    result = score(np.linspace(0.9, 1.29, 40), 0.93)
    assert result.lpm1.value == pytest.approx(0.06 / 40)
    assert result.lpm2.value == pytest.approx(0.0014 / 40)
    assert result.shortfall_chance.value == 3 / 40
    assert result.tail_gain.value == pytest.approx(0.905)


@pytest.mark.parametrize("measure", ["lpm1", "lpm2", "shortfall_chance", "mean_gain", "tail_gain"])
def test_standard_errors_match_the_spread_over_samples(measure):
    samples = np.random.default_rng(1).normal(1.05, 0.1, (400, 2000))
    estimates = [getattr(score(sample, 1.03), measure) for sample in samples]
    spread = np.std([each.value for each in estimates])
    assert np.mean([each.error for each in estimates]) == pytest.approx(spread, rel=0.12)


def test_overfitting_is_warned_of_and_a_sound_fit_is_not(random_gains):
    gains = random_gains(9000, 6, 8)
    overfitted = assess(solve(gains[:20], 1.04), gains[:20], gains[3000:])
    assert overfitted.fresh.score.lpm1.value > 2 * overfitted.plan.lpm
    assert any("Raise scenarios.paths" in warning for warning in overfitted.warnings)
    assert assess(solve(gains[:3000], 1.04, policy="open_loop"), gains[:3000], gains[3000:]).warnings == ()


def test_the_first_trade_has_no_dust(random_gains):
    plan = solve(random_gains(100, 3, 8), 1.02, holdings=np.eye(8)[-1], limits=Limits(max_weight=0.6))
    weights, after = first_trade(plan)
    assert ((plan.weights != 0) & (np.abs(plan.weights) < 1e-6)).any()
    assert ((weights == 0) | (weights > 1e-6)).all()
    assert weights == pytest.approx(plan.weights, abs=1e-5)
    assert after.sum() == pytest.approx(1, abs=1e-12)
    assert weights.max() <= 0.6
