import numpy as np
import pytest

from lpm_model import Group, InfeasibleError, Limits, Linear, solve
from lpm_model.policies.auto import choose

STRATEGIC = np.array([0.4, 0.3, 0.2, 0.1])


@pytest.mark.parametrize(
    ("limits", "months", "policy", "words"),
    [
        (Limits(), 12, "affine", "leave room"),
        (Limits(max_weight=0.6, max_turnover=0.05), 12, "affine", "leave room"),
        (Limits(max_weight=[0.05, 0, 1, 1]), 120, "affine", "leave room"),
        (Limits(-0.2, groups=[Group("equity", "AB", 0.2, 0.7)]), 12, "affine", "leave room"),
        (
            Limits(groups=[Group("equity", "AB", 0.2, 0.7)]),
            60,
            "wealth",
            "equity can drift out of its band of 20% to 70%",
        ),
        (Limits(STRATEGIC - 0.03, STRATEGIC + 0.03), 12, "wealth", "bands of at most 20 points"),
        (Limits(STRATEGIC - 0.03, STRATEGIC + 0.03), 2, "wealth", "bands of at most 20 points"),
        (Limits(STRATEGIC - 0.1, STRATEGIC + 0.1), 12, "wealth", "bands of at most 20 points"),
        (Limits([0.04, 0, 0, 0], [0.06, 1, 1, 1]), 12, "wealth", "A can drift out of its band of 4% to 6%"),
        (
            Limits(groups=[Group("g", "AB", max_weight=0.45), Group("h", "CD", max_weight=0.6)]),
            12,
            "wealth",
            "40% to 45%",
        ),
        (
            Limits(linear=[Linear("duration", [0, 9, 5, 0], 4, 5)]),
            12,
            "wealth",
            "duration can drift out of its band of 4 to 5",
        ),
        (Limits([[0] * 4, [0.24] * 4]), 2, "wealth", "bands"),
    ],
)
def test_the_choice_rests_on_the_limits_and_the_horizon(limits, months, policy, words):
    choice = choose(limits.polytope(months, "ABCD"))
    assert choice.policy == policy
    assert words in choice.sentence


def test_it_is_the_plan_of_the_policy_that_it_chose(random_gains):
    gains, narrow = random_gains(60, 6, 4), Limits(STRATEGIC - 0.01, STRATEGIC + 0.01)
    free = solve(gains, 1.03, policy="auto")
    assert np.array_equal(free.reaction, solve(gains, 1.03, reacts_to="portfolio").reaction)
    assert solve(gains, 1.03, policy="auto", reacts_to="assets").reference is None
    banded = solve(gains, 1.03, policy="auto", limits=narrow)
    assert (free.policy, banded.policy) == ("affine", "wealth")
    assert banded.lpm == solve(gains, 1.03, policy="wealth", limits=narrow).lpm
    assert banded.choice.startswith('"auto" chose the wealth policy, because')


def test_assets_too_wild_for_a_wide_band_still_get_a_plan():
    gains, limits = np.exp(np.random.default_rng(0).normal(0, [1.0, 0.001], (100, 6, 2))), Limits(0.2, 0.8)
    with pytest.raises(InfeasibleError):
        solve(gains, 1.03, limits=limits, reacts_to="portfolio")
    assert "move too much" in solve(gains, 1.03, policy="auto", limits=limits).choice
