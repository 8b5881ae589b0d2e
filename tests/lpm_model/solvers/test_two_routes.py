from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from lpm_model import Group, InfeasibleError, Limits, Linear, NumericalError, solve
from lpm_model.solvers import structured
from lpm_model.solvers.structured import iteration


def as_the_paper_states_it(gains, target, order, policy, holdings, limits, costs, ridge):
    """Problem (16) path by path, with raw Θ and no code of the product. None if it is infeasible."""
    paths, periods, assets = gains.shape
    nominal = cp.Variable((periods, assets))
    reactions = [cp.Variable((assets, assets)) for _ in range(periods - 1)]
    surprises = gains - gains.mean(axis=0)
    constraints = [cp.sum(nominal, axis=1) == 0, *(cp.sum(theta, axis=0) == 0 for theta in reactions)]
    if limits.max_turnover is not None:
        constraints.append(cp.norm1(nominal[0]) <= 2 * limits.max_turnover)
    low = np.broadcast_to(limits.min_weight, (periods, assets))
    high = np.broadcast_to(limits.max_weight, (periods, assets))
    shortfalls, penalty = [], 0
    for i in range(paths):
        x, paid = holdings / holdings.sum(), 0
        for k in range(periods):
            u = nominal[k]
            if k and policy == "affine":
                reaction = reactions[k - 1] @ (surprises[i, k - 1] / surprises[:, k - 1].std(axis=0))
                u, penalty = u + reaction, penalty + cp.sum_squares(reaction) / paths
            x = x + u
            w = cp.sum(x)
            constraints += [x >= low[k] * w, x <= high[k] * w]
            constraints += [cp.sum(x[list(group.assets)]) <= group.max_weight * w for group in limits.groups]
            constraints += [row.coefficients @ x >= row.low * w for row in limits.linear]
            paid = paid + costs @ cp.abs(u)
            x = cp.multiply(gains[i, k], x)
        shortfalls.append(cp.pos(target - cp.sum(x) + paid))
    lpm = cp.sum(cp.power(cp.hstack(shortfalls), order)) / paths
    problem = cp.Problem(cp.Minimize(1000 * (lpm + ridge * penalty)), constraints)
    problem.solve(solver="CLARABEL")
    return None if problem.status == cp.INFEASIBLE else problem.value / 1000


def random_problem(random_gains, seed, paths, longest):
    rng = np.random.default_rng(seed)
    periods, assets = int(rng.integers(1, longest + 1)), int(rng.integers(2, 6))
    limits = Limits(
        min_weight=rng.choice([0.0, 0.0, 0.03, -0.2]),
        max_weight=rng.uniform(1.4 / assets, 1, (periods, assets)) if rng.random() < 0.5 else 9.0,
        groups=[Group("first", range(assets // 2), max_weight=0.6)] * int(rng.random() < 0.3),
        linear=[Linear("duration", np.linspace(8, 0, assets), low=2.0)] * int(rng.random() < 0.3),
        max_turnover=rng.uniform(0.1, 0.8) if rng.random() < 0.3 else None,
    )
    return {
        "gains": random_gains(paths, periods, assets, seed),
        "target": rng.uniform(1.0, 1.015) ** periods,
        "order": int(rng.integers(1, 3)),
        "policy": str(rng.choice(["open_loop", "affine"])),
        "holdings": rng.dirichlet(np.full(assets, 3.0)) * 10 ** rng.uniform(0, 9),
        "limits": limits,
        "costs": rng.choice([0, 0.001, 0.004], assets) * (rng.random() < 0.5),
        "ridge": rng.choice([0.0, 0.0, 0.05]),
    }


def objective(problem, solver):
    try:
        plan = solve(**problem, solver=solver)
    except InfeasibleError:
        return None
    surprises = (problem["gains"] - plan.mean_gains)[:, :-1]
    reactive = np.einsum("kjl,ikl->ikj", plan.reaction, surprises) / plan.wealth
    return plan.lpm + problem["ridge"] * (reactive**2).sum() / len(surprises)


@pytest.mark.filterwarnings("ignore:.*too many subexpressions")
@pytest.mark.parametrize("seed", range(24))
def test_the_solver_agrees_with_the_paper_in_bare_cvxpy(random_gains, seed):
    problem = random_problem(random_gains, seed, paths=14, longest=3)
    assert objective(problem, "structured") == pytest.approx(
        as_the_paper_states_it(**problem), abs=1e-7, rel=1e-5
    )


@pytest.mark.parametrize("seed", range(100, 140))
def test_the_two_routes_agree(random_gains, seed):
    problem = random_problem(random_gains, seed, paths=[12, 45][seed % 2], longest=5)
    general = "highs" if problem["order"] == 1 and not problem["ridge"] else "clarabel"
    assert objective(problem, "structured") == pytest.approx(objective(problem, general), abs=1e-7, rel=1e-5)


@pytest.mark.parametrize("seed", range(200, 212))
def test_the_two_routes_agree_on_the_worst_case(random_gains, seed):
    problem = random_problem(random_gains, seed, paths=30, longest=4) | {"target": 0.7, "tie_break": "safest"}
    problem["limits"] = replace(problem["limits"], max_turnover=None if seed % 2 else 0.9)
    ours, theirs = (solve(**problem, solver=solver).margin for solver in ("structured", "clarabel"))
    assert ours == pytest.approx(theirs, abs=5e-6)
    assert ours > 0


def test_the_gap_brackets_the_optimum(random_gains):
    gains = random_gains(40, 4, 4)
    plan, exact = solve(gains, 1.03), solve(gains, 1.03, solver="highs")
    assert 0 < plan.certificate.gap < 1e-7
    assert plan.lpm - plan.certificate.gap - 1e-9 <= exact.lpm <= plan.lpm + 1e-9


def test_a_stalled_solve_falls_back_and_says_so(random_gains, monkeypatch):
    gains = random_gains(30, 3, 4)
    expected = solve(gains, 1.03).lpm
    monkeypatch.setattr(iteration, "_MAX_ITERATIONS", 3)
    plan = solve(gains, 1.03)
    assert plan.lpm == pytest.approx(expected, abs=1e-7)
    assert plan.certificate.solver == "highs"
    assert "stalled" in plan.certificate.fallback
    with pytest.raises(NumericalError, match="stalled"):
        solve(gains, 1.03, solver="structured")


@pytest.mark.parametrize(
    ("change", "complaint"),
    [([2, -2, 0, 0], "breaks a limit"), ([1e-3, 0, 0, 0], "finance themselves"), (None, "when replayed")],
)
def test_a_wrong_answer_is_never_returned(random_gains, monkeypatch, change, complaint):
    honest = structured.solve_structured

    def spoiled(problem, features):
        solution = honest(problem, features)
        if change is None:
            solution.coefficients[:] *= 0.9
        else:
            solution.coefficients[:, 0] += change
        return solution

    monkeypatch.setattr(structured, "solve_structured", spoiled)
    with pytest.raises(NumericalError, match=complaint):
        solve(random_gains(30, 3, 4), 1.03, solver="structured")
