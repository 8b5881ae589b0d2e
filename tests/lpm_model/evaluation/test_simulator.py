import numpy as np
import pytest

from lpm_model import Limits, simulate, solve, validate
from lpm_model.evaluation.simulator import buy_and_hold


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
