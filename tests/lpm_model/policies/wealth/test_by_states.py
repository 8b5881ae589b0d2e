"""The induction over states, against plain ones that try every weight and every spending."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from examples.published import CASES
from lpm_model import InputError, simulate, solve, validate
from lpm_model.evaluation.spending import SpendingOutlook
from lpm_model.policies.wealth.persistence import with_persistence
from lpm_model.portfolio import Stream
from lpm_model.spending.lives import Life
from lpm_model.spending.rules import SpendingRule
from tests.support.spenders import YEARS, drawn, followed, planned

GAINS = np.outer(np.linspace(0, 1, 11), YEARS[:, 0] - YEARS[:, 1]) + YEARS[:, 1]  # (mixes, outcomes)
WEALTH = np.append(0, np.geomspace(0.5, 3000, 240))
HYBRID = SpendingRule("hybrid", 5.0, 0.05, weight=0.8)
MORTAL = Life(80.0, np.full(120, 0.08))


def in_money(trade, simulation):
    return simulation.losses.mean() * trade.plan.wealth


def best_hybrid(years, goal):
    """The least Σ 5 (1 − paid / 5)² + goal (1 − wealth / goal)², from the second year on."""
    levels = np.geomspace(0.5, 40, 60)
    wealth, due = np.meshgrid(WEALTH, levels, indexing="ij")
    value = goal * np.maximum(1 - wealth / goal, 0) ** 2

    def ahead(left, due):
        later = RegularGridInterpolator((WEALTH, levels), value)
        grown = np.minimum(np.multiply.outer(left, GAINS), WEALTH[-1])
        return later((grown, np.clip(due, 0.5, 40)[..., None, None])).mean(axis=-1).min(axis=-1)

    for _ in range(years - 1):
        paid, following = (
            np.minimum(due, wealth),
            np.clip(0.8 * due + 0.01 * wealth, 0.0375 * wealth, 0.0625 * wealth),
        )
        value = 5 * np.maximum(1 - paid / 5, 0) ** 2 + ahead(wealth - paid, following)
    return float(ahead(np.array([95.0]), np.array([5.0]))[0])


def best_spending(years, wealth, stays=1.0):
    """The least Σ 5 (d² + 0.1 d) for cuts d, and the first spending, for one who `stays` alive each year."""
    spending, value = np.linspace(0, 5, 101), np.zeros(len(WEALTH))
    loss = 5 * (1 - spending / 5) * (1.1 - spending / 5)
    for _ in range(years):
        kept = stays * np.interp(np.multiply.outer(WEALTH, GAINS), WEALTH, value).mean(axis=-1).min(axis=-1)
        left = np.append(WEALTH, wealth)[:, None] - spending
        totals = np.where(left < 0, np.inf, loss + np.interp(left, WEALTH, kept))
        value = totals[:-1].min(axis=1)
    return totals[-1].min(), spending[totals[-1].argmin()]


def test_the_hybrid_rules_allocation_is_the_best_and_beats_every_constant_mix():
    trade = planned(HYBRID, 10, goal=90.0)
    own = in_money(trade, followed(trade))
    assert own == pytest.approx(best_hybrid(10, 90.0), rel=0.03)
    mixes = [
        planned(HYBRID, 10, goal=90.0, mix=np.array([share, 1 - share])) for share in (0.3, 0.45, 0.6, 0.8)
    ]
    assert own < 0.97 * min(in_money(each, followed(each)) for each in mixes)


@pytest.mark.parametrize("lives", [(), (MORTAL,)])
def test_optimised_spending_is_the_best(lives):
    trade = planned(SpendingRule("optimised", 5.0), 20, wealth=60.0, lives=lives)
    least, first = best_spending(20, 60.0, 0.92 if lives else 1.0)
    assert trade.spending == pytest.approx(first, abs=0.08) and trade.spending < 4.9
    assert trade.holdings.sum() == pytest.approx(60 - trade.spending)
    today = 5 * (1 - trade.spending / 5) * (1.1 - trade.spending / 5)
    assert today + in_money(trade, followed(trade)) == pytest.approx(least, rel=0.03)


def test_a_plan_that_is_plainly_ahead_makes_no_cut_and_raises_only_up_to_a_maximum():
    assert planned(SpendingRule("optimised", 3.0), 20).spending == 3.0
    assert planned(SpendingRule("optimised", 1.0, maximum=1.5), 20).spending == 1.5
    assert planned(SpendingRule("optimised", 5.0, maximum=8.0), 20).spending <= 5.0


def test_no_cut_is_made_while_the_amount_would_last_nine_times_in_ten():
    rule, lasts = SpendingRule("optimised", 5.0, minimum=4.0, essential_weight=100), {}
    for wealth in (85.0, 100.0):
        success = (
            1 - followed(planned(SpendingRule("constant", 5.0), 20, wealth, order=0)).run_out[:, -1].mean()
        )
        lasts[success > 0.9] = planned(rule, 20, wealth).spending
    assert lasts[True] == 5.0 and lasts[False] < 4.5


def test_persistent_gains_count_with_their_risk_over_the_years():
    rng = np.random.default_rng(0)
    independent = 0.1 * rng.standard_normal((4000, 10, 2))
    lasting = independent + np.array([0, 0.05]) * rng.standard_normal((4000, 1, 1))
    months = 12 * np.arange(11)
    assert with_persistence(gains := np.exp(independent), months) is gains
    widened = np.log(with_persistence(np.exp(lasting), months))
    assert widened.var(axis=(0, 1)) == pytest.approx([0.01, 0.01 + 10 * 0.05**2], rel=0.07)
    assert widened.mean(axis=0) == pytest.approx(lasting.mean(axis=0))


def test_the_essential_level_is_kept_far_more_often():
    def below(rule):
        return (followed(planned(rule, 25, wealth=75.0), 4000).spent.paid < 2.49).any(axis=1).mean()

    assert below(SpendingRule("optimised", 5.0, minimum=2.5)) < 0.4 * below(SpendingRule("optimised", 5.0))


def test_the_yearly_change_keeps_to_its_caps_while_there_is_money():
    rule = SpendingRule("optimised", 5.0, minimum=2.0, maximum=7.0, max_cut=0.05, max_raise=0.02)
    simulation = followed(planned(rule, 20, wealth=80.0), 2000)
    paid = simulation.spent.paid[~simulation.run_out[:, -1]]
    changes = paid[:, 1:] / paid[:, :-1] - 1
    assert (changes.min(), changes.max()) == pytest.approx((-0.05, 0.02))


def test_a_pension_counts_toward_the_years_spending_before_it_has_come():
    pension = Stream("pension", np.arange(120.0), np.full(120, 1.0))
    assert (
        planned(SpendingRule("optimised", 12.0), 10, wealth=3.0, streams=(pension,), every=1).spending == 12.0
    )


def test_a_late_inheritance_pays_for_nothing_before_it():
    legacy = Stream("legacy", np.array([10.0]), np.array([500.0]))
    trade = planned(SpendingRule("optimised", 12.0), 10, wealth=5.0, streams=(legacy,), every=1)
    assert 5.4 < trade.spending <= 6.0  # what ten months of it can be


def test_a_survivor_is_paid_their_share_and_loses_the_others_pension():
    lives, flat = (MORTAL, Life(80.0, np.zeros(120))), np.ones((4000, 10, 2))
    pension = Stream("his", 12.0 * np.arange(10), np.full(10, 2.0), lives=lives, until_death=0)
    trade = planned(SpendingRule("constant", 5.0), 10, lives=lives, streams=(pension,), survivor=0.7)
    simulation, alive = followed(trade, gains=flat), 0.92 ** np.arange(10)
    expected = 100 - (3 * alive + 3.5 * (1 - alive)).sum()
    assert simulation.wealth[:, -1].mean() * trade.plan.wealth == pytest.approx(expected, abs=0.01)
    assert SpendingOutlook.of(simulation.spent).cut_chance.value == 0


def test_the_goal_is_for_the_wealth_at_the_last_death():
    trade = planned(SpendingRule("constant", 5.0), 10, goal=72.0, order=0, lives=(MORTAL,))
    missed = followed(trade, gains=np.ones((4000, 10, 2))).score(trade.plan.target).shortfall_chance.value
    assert missed == pytest.approx(0.92**5, abs=0.001)  # the sixth payment leaves 70


@pytest.mark.parametrize("case", [CASES[i] for i in (0, 3, 8, 9, 12, 14, 17)], ids=lambda case: case.name)
def test_published_optima(case):
    found, weights = case.measured(40_000)
    assert abs(found.value - case.expected) <= case.tolerance + 3 * found.error
    assert case is not CASES[0] or weights[0] == pytest.approx(0.368, abs=0.01)


def test_order_0_misses_less_often_than_order_1_and_by_more():
    gains = drawn(400, 5, 0)
    rarely, little = (validate(solve(gains, 1.2, order, "wealth"), drawn(8000, 5, 1)) for order in (0, 1))
    assert rarely.lpm(0).value < little.lpm(0).value - 0.03 and rarely.lpm1.value > little.lpm1.value


def test_order_0_over_one_period_takes_the_weights_that_reach_the_target_most_often():
    gains = np.random.default_rng(0).normal([1.07, 1.02], [0.18, 0.05], (4000, 1, 2))
    for target in (0.97, 1.03):
        best = min((gains[:, 0] @ [share, 1 - share] < target).mean() for share in np.linspace(0, 1, 101))
        assert solve(gains, target, 0, "wealth").lpm < best + 0.004


@pytest.mark.parametrize("policy", ["affine", "open_loop"])
def test_sums_of_money_refuse_order_0_and_lives_with_the_reason(policy):
    with pytest.raises(InputError, match=r"not convex.*wealth"):
        solve(drawn(40, 2, 0), 1.1, 0, policy)
    with pytest.raises(InputError, match=r"a death changes.*wealth"):
        solve(drawn(40, 2, 0), 1.1, 1, policy, survival=[1, 0.9, 0.8])
    assert solve(drawn(40, 2, 0), 1.1, 0, "auto").policy == "wealth"


@pytest.mark.parametrize("survival", [[1, 0.9], [0.9, 0.8, 0.7], [1, 0.8, 0.9], np.ones((3, 3))])
def test_survival_must_be_a_falling_chance_for_each_stage(survival):
    with pytest.raises(InputError, match="survival"):
        solve(drawn(40, 2, 0), 1.1, 1, "wealth", survival=survival)


def test_a_plan_for_a_rule_is_not_simulated_without_it():
    with pytest.raises(InputError, match="liabilities"):
        simulate(planned(HYBRID, 3).plan, drawn(40, 3, 1))
