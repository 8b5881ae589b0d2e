import numpy as np
import pytest

from lpm_model import Limits, solve
from lpm_model.trading.floor import protect

# A risky asset that loses 10% in its worst month, and cash. A far target puts everything in the first.
MONTHS = np.array([[0.9, 1.0], [1.2, 1.0]])


def chasing(**keys):
    return solve(MONTHS[:, None], 1.5, **({"holdings": [0, 100]} | keys))


def test_the_floor_moves_toward_cash_just_far_enough():
    # Three times the worst month is −30%, so a floor of 90 allows a third in the risky asset.
    weights, protection = protect(chasing(), MONTHS, floor=90)
    assert weights == pytest.approx([1 / 3, 2 / 3], abs=1e-6)
    assert protection.met
    assert protection.shift == pytest.approx(2 / 3, abs=1e-5)


def test_the_floor_counts_costs():
    weights, _ = protect(chasing(costs=[0.01, 0]), MONTHS, floor=90)
    assert 100 / (1 + 0.01 * weights[0]) * (1 - 0.3 * weights[0]) == pytest.approx(90)


def test_a_distant_floor_changes_nothing():
    plan = chasing()
    weights, protection = protect(plan, MONTHS, floor=60)
    assert np.array_equal(weights, plan.weights)
    assert protection.shift == 0


@pytest.mark.parametrize(
    "keys", [{"limits": Limits([0.6, 0])}, {"limits": Limits(max_turnover=0.4), "holdings": [100, 0]}]
)
def test_the_floor_never_breaks_a_limit(keys):
    weights, protection = protect(chasing(**keys), MONTHS, floor=90)
    assert weights == pytest.approx([0.6, 0.4], abs=1e-6)
    assert not protection.met
