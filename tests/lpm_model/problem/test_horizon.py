import pytest

from lpm_model.problem.horizon import Horizon


@pytest.mark.parametrize(
    ("mode", "rule", "periods", "target"),
    [
        ("shrinking", "paper", 9, 1.1**0.75),
        ("shrinking", "remaining", 9, 1.1 / 0.95),
        ("receding", "paper", 12, 1.1),
        ("receding", "remaining", 12, 1.1**1.25 / 0.95),
    ],
)
def test_horizons(mode, rule, periods, target):
    horizon = Horizon(12, 1.1, mode, rule)
    assert horizon.periods(3) == periods
    assert horizon.target_at(3, growth=0.95) == pytest.approx(target)
