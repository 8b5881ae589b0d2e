import numpy as np
import pytest

from lpm_model import Group, Limits, simulate, solve, validate
from lpm_model.evaluation.simulator import buy_and_hold
from lpm_model.trading.costs import pay_costs
from lpm_model.trading.repair import repair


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


@pytest.mark.parametrize("policy", ["open_loop", "affine", "wealth", "equal_weight"])
def test_the_compiled_loop_trades_as_the_plan_says(random_gains, policy):
    """With limits, costs, and payments that differ by path and that some paths cannot meet."""
    gains, costs = random_gains(300, 4, 3), np.array([0.003, 0.001, 0.0])
    flows = [0.05, -0.1, -0.1, 0.1, -0.1] * np.c_[
        np.ones(300), np.random.default_rng(0).uniform(0.9, 1.1, (300, 4))
    ]
    limits = Limits(max_weight=0.8, groups=[Group("risky", [0, 1], 0.2, 0.7)])
    plan = solve(gains[:40], 0.8, policy=policy, limits=limits, costs=costs, cash_flows=flows[:40])
    flows[::7, 2] = -0.98
    held, unpaid, broke = np.tile(plan.holdings, (300, 1)), np.zeros(300), np.zeros(300, dtype=bool)
    for k in range(4):
        due = flows[:, k]
        left = held.sum(axis=1) + due - np.abs(held) @ costs
        raw = held + plan.trade(k, held, gains[:, k - 1] if k else None, due)
        weights, breached = repair(plan.polytope, k, raw / raw.sum(axis=1, keepdims=True))
        held = np.where(left[:, None] > 0, pay_costs(held, weights, costs, due) * gains[:, k], 0.0)
        unpaid, broke = unpaid + np.maximum(-left, 0), broke | (breached & (left > 0))
    simulation = simulate(plan, gains, flows)
    final = held.sum(axis=1) + flows[:, 4]
    final = np.where(unpaid > 0, np.minimum(final, 0.8) - unpaid, final)
    assert simulation.final_gains == pytest.approx(final, abs=1e-12)
    assert simulation.weights[3] == pytest.approx(weights[left > 0].mean(axis=0), abs=1e-12)
    assert simulation.broke_limit.tolist() == broke.tolist()
    assert 0 < simulation.run_out[:, 2].mean() < 0.15
