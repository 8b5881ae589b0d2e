"""The reaction of rank one, and the breaking of ties, against bare statements of them."""

import cvxpy as cp
import numpy as np
import pytest

from lpm_model import Group, InputError, Limits, solve, validate
from lpm_model.evaluation.assessment import assess

HOLDINGS = np.array([2e5, 1e5, 3e5, 4e5])
LIMITS = Limits(0.02, 0.6, [Group("risky", [0, 1], max_weight=0.5)], max_turnover=0.3)
COSTS = np.array([0.002, 0.001, 0.001, 0])


def final_gains_in_cvxpy(gains, reference, limited, costs):
    """u(k) = ū(k) + a(k) rᵀ(g(k) − ḡ(k)), with no code of the product. Returns them, and the constraints."""
    paths, periods, assets = gains.shape
    nominal, slopes = cp.Variable((periods, assets)), cp.Variable((periods, assets))
    surprises = 100 * (gains - gains.mean(axis=0)) @ reference
    constraints = [cp.sum(nominal, axis=1) == 0, cp.sum(slopes, axis=1) == 0]
    x, paid = np.tile(HOLDINGS / HOLDINGS.sum(), (paths, 1)), 0
    for k in range(periods):
        u = cp.outer(np.ones(paths), nominal[k]) + cp.outer(surprises[:, k - 1] * (k > 0), slopes[k])
        x = x + u
        w = cp.sum(x, axis=1)
        constraints.append(x >= 0)
        if limited:
            constraints += [
                bound for j in range(assets) for bound in (x[:, j] >= 0.02 * w, x[:, j] <= 0.6 * w)
            ]
            constraints += [x[:, 0] + x[:, 1] <= 0.5 * w, cp.norm1(nominal[0]) <= 0.6]
        paid = paid + cp.abs(u) @ costs
        x = cp.multiply(gains[:, k], x)
    return cp.sum(x, axis=1) - paid, constraints


def optimum(objective, constraints):
    return cp.Problem(cp.Minimize(1000 * objective), constraints).solve(solver="CLARABEL") / 1000


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("limited", "costly"), [(False, False), (True, False), (False, True), (True, True)])
def test_rank_one_is_the_optimum_of_its_bare_statement(random_gains, order, limited, costly):
    gains, costs = random_gains(50, 4, 4, seed=3), COSTS * costly
    given = {"order": order, "holdings": HOLDINGS, "limits": LIMITS if limited else None, "costs": costs}
    open_loop = solve(gains, 1.02, policy="open_loop", **given)
    final_gains, constraints = final_gains_in_cvxpy(gains, open_loop.weights, limited, costs)
    expected = optimum(cp.sum(cp.pos(1.02 - final_gains) ** order) / 50, constraints)
    for solver in ("structured", "clarabel"):
        plan = solve(gains, 1.02, solver=solver, reacts_to="portfolio", **given)
        assert plan.lpm == pytest.approx(expected, abs=1e-7, rel=1e-4 if solver == "clarabel" else 1e-5)
        assert plan.reference == pytest.approx(open_loop.weights, abs=1e-3)
        assert plan.reaction == pytest.approx(
            plan.wealth * plan.response[:, :, None] * plan.reference, abs=1e-3
        )
    assert solve(gains, 1.02, **given).lpm < expected < open_loop.lpm - 1e-6


def test_rank_one_where_there_is_nothing_to_react_to(random_gains):
    gains = random_gains(40, 3, 3)
    assert solve(gains[:, :1], 1.01, reacts_to="portfolio").lpm == pytest.approx(
        solve(gains[:, :1], 1.01).lpm
    )
    certain = np.tile([1.01, 1.0], (5, 3, 1))
    plan = solve(certain, 1.05, reacts_to="portfolio")
    assert (plan.lpm, plan.reaction.any()) == (pytest.approx(1.05 - 1.01**3), False)


@pytest.mark.parametrize("solver", ["structured", "clarabel"])
@pytest.mark.parametrize(("policy", "limited"), [("open_loop", False), ("open_loop", True), ("affine", True)])
def test_a_tie_goes_to_the_plan_whose_worst_path_ends_highest(random_gains, solver, policy, limited):
    gains, limits = random_gains(50, 3, 4, seed=3), LIMITS if limited else None
    plan = solve(
        gains, 0.9, 2, policy, HOLDINGS, limits, COSTS, solver, reacts_to="portfolio", tie_break="safest"
    )
    reference = np.zeros(4) if plan.reference is None else plan.reference
    final_gains, constraints = final_gains_in_cvxpy(gains, reference, limited, COSTS)
    best = -optimum(-cp.min(final_gains), constraints)
    assert (plan.lpm, plan.order) == (0, 2)
    assert best - 2e-5 <= 0.9 + plan.margin <= best + 1e-7
    assert np.array_equal(plan.costs, COSTS)


def test_the_safest_plan_does_not_miss_where_cash_never_does(random_gains):
    gains = random_gains(5100, 6, 5)
    fitted, fresh = gains[:100], gains[100:]
    assert fresh[:, :, -1].prod(axis=1).min() > 1
    middle, safest = (solve(fitted, 1.0, policy="open_loop", tie_break=each) for each in ("middle", "safest"))
    assert validate(middle, fresh).shortfall_chance.value > 0.02
    assert validate(safest, fresh).shortfall_chance.value == 0
    assert 'tie_break = "safest"' in assess(middle, fitted, fresh).warnings[-1]
    assert assess(safest, fitted, fresh).warnings == ()


@pytest.mark.parametrize("ridge", [0, 0.1])
def test_of_equally_safe_plans_it_trades_least(random_gains, ridge):
    gains = random_gains(60, 3, 3)
    gains[:, :, 0], gains[:, :, 1:] = np.where(np.arange(60) % 2, 0.9, 1.1)[:, None], 1.002
    plan = solve(
        gains,
        1.0,
        holdings=[0, 90, 10],
        tie_break="safest",
        ridge=ridge,
        policy="affine" if ridge else "open_loop",
    )
    assert np.abs(plan.nominal).max() < 0.05
    assert plan.margin == pytest.approx(1.002**3 - 1, abs=1e-7)


def test_where_there_is_no_tie_nothing_changes(random_gains):
    gains = random_gains(60, 3, 3)
    plan = solve(gains, 1.03, tie_break="safest")
    assert np.array_equal(plan.nominal, solve(gains, 1.03).nominal) and plan.margin is None


@pytest.mark.parametrize(
    ("key", "typed", "meant"), [("reacts_to", "portfolo", "portfolio"), ("tie_break", "safe", "safest")]
)
def test_a_misspelt_argument(random_gains, key, typed, meant):
    with pytest.raises(InputError, match=f"{key} is '{typed}'.*Did you mean '{meant}'"):
        solve(random_gains(5, 2, 2), 1.02, **{key: typed})
