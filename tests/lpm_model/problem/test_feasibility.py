import pytest

from lpm_model import Group, InfeasibleError, Limits, Linear, solve


def test_only_the_limits_that_conflict_are_named(random_gains):
    limits = Limits(
        min_weight=[0.3, 0.3, 0, 0],
        max_weight=[1, 1, 0.35, 1],
        groups=[Group("equity", ["A", "B"], max_weight=0.5)],
        linear=[Linear("duration", [0, 0, 7, 0], high=2)],
    )
    with pytest.raises(InfeasibleError) as raised:
        solve(random_gains(5, 2, 4), 1.02, limits=limits, assets="ABCD")
    assert "A ≥ 0.3; B ≥ 0.3; equity ≤ 0.5." in str(raised.value)
    assert "duration" not in str(raised.value)


def test_a_conflict_in_a_later_month_names_it(random_gains):
    with pytest.raises(InfeasibleError, match="in month 2"):
        solve(random_gains(5, 2, 2), 1.02, limits=Limits(max_weight=[[1, 1], [0.4, 0.4]]))


def test_a_turnover_cap_that_keeps_the_limits_out_of_reach(random_gains):
    with pytest.raises(InfeasibleError, match=r"asset 2 ≤ 0.5.*turnover of 0.5000"):
        solve(
            random_gains(5, 2, 3), 1.02, holdings=[0, 0, 1], limits=Limits(max_weight=0.5, max_turnover=0.2)
        )
