import numpy as np
import pytest

from lpm_model import InputError, Limits, solve


def test_a_fixed_mix_trades_back_to_its_weights_each_month(random_gains):
    gains, mix = random_gains(50, 4, 3), np.array([0.6, 0.4, 0.0])
    plan = solve(gains, 1.03, policy="fixed_mix", mix=mix)
    assert plan.weights == pytest.approx(mix)
    assert plan.lpm == pytest.approx(np.maximum(0, 1.03 - (gains @ mix).prod(axis=1)).mean())


def test_as_a_policy_it_keeps_to_the_limits(random_gains):
    plan = solve(
        random_gains(50, 2, 2), 1.03, policy="fixed_mix", mix=[0.6, 0.4], limits=Limits(max_weight=0.55)
    )
    assert plan.weights == pytest.approx([0.55, 0.45], abs=1e-6)


@pytest.mark.parametrize("mix", [None, [0.6, 0.3], [1.0], [np.nan, 1.0]])
def test_its_weights_are_checked(random_gains, mix):
    with pytest.raises(InputError, match="mix"):
        solve(random_gains(5, 1, 2), 1.03, policy="fixed_mix", mix=mix)
