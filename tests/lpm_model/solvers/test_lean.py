"""The working set, the shared costs and the tiles, against the same problem on all its rows."""

from dataclasses import replace

import numpy as np
import pytest

from lpm_model import Group, Limits, solve
from lpm_model.problem import make_problem
from lpm_model.solvers.features import make_features
from lpm_model.solvers.general import solve_general
from lpm_model.solvers.structured import iteration, newton, solve_structured, tiles, warm
from lpm_model.solvers.structured.program import Program

LIMITS = [
    None,
    Limits(max_turnover=0.15),
    Limits(min_weight=-0.1, max_weight=0.5),
    Limits(groups=[Group("risky", [0, 1], 0.2, 0.5)], max_turnover=0.4),
]


def lean_outcome(problem, features):
    """With no full program to fall back on."""
    program = Program(problem, features, lean=True)
    return program, iteration.minimise(program, program.extras)


@pytest.mark.parametrize("seed", range(24))
def test_the_working_set_gives_the_optimum_and_keeps_every_row(random_gains, seed):
    rng, paths = np.random.default_rng(seed), 131
    gains = random_gains(paths, 4, 4, seed)
    flows = [None, [0.02, -0.03, 0, -0.02], np.c_[np.zeros(paths), rng.normal(-0.02, 0.002, (paths, 4))]]
    problem = make_problem(
        gains,
        1.03,
        order=1 + seed // 12,
        limits=LIMITS[seed % 4],
        costs=rng.choice([0, 0.001, 0.004], 4),
        cash_flows=flows[seed % 3],
        upside=0.05 * (seed % 5 == 0),
    )
    problem = replace(problem, worst_case=seed in (1, 7, 8, 11))
    features = make_features(problem, reactive=bool(rng.integers(2)), reference=np.full(4, 0.25))
    program, outcome = lean_outcome(problem, features)
    assert outcome.status == "optimal"
    assert outcome.bound == pytest.approx(solve_general(problem, features, "clarabel").bound, abs=1e-7)

    theta, held = program.coefficients(outcome.point), problem.start
    for k, faces in enumerate(problem.polytope.faces):
        held = held + features.values[features.stage(k)].T @ theta[:, features.stage(k)].T
        assert (held @ faces.cone.T).min() > -1e-7
        held = held * gains[:, k]


def test_few_of_the_rows_are_ever_used(random_gains):
    problem = make_problem(random_gains(1500, 8, 5), 1.04, costs=0.001)
    features = make_features(problem, reactive=False)
    program, outcome = lean_outcome(problem, features)
    assert len(program.offset) < 2 * 1500 + 500 < len(Program(problem, features).offset) / 40
    assert outcome.bound == pytest.approx(
        solve_structured(replace(problem, lean=False), features).bound, abs=1e-8
    )


def test_a_row_that_is_broken_late_still_shows_the_problem_infeasible(random_gains):
    gains = random_gains(200, 4, 3)
    gains[117, 2] = 5.0, 1.0, 1.0
    problem = make_problem(gains, 1.02, limits=Limits(min_weight=0.2, max_weight=0.45))
    assert lean_outcome(problem, make_features(problem, reactive=False))[1].status == "infeasible"


def test_many_assets_on_few_paths_use_the_working_set_with_a_schur_complement(random_gains, monkeypatch):
    problem = make_problem(random_gains(100, 8, 30), 1.08, costs=0.002, limits=Limits(max_turnover=0.5))
    features = make_features(problem, reactive=False)
    expected = solve_structured(replace(problem, lean=False), features).bound
    for most, system in ((800, newton.TiledSystem), (0, newton.SchurSystem)):
        monkeypatch.setattr(newton, "_MOST_TILED", most)
        program, outcome = lean_outcome(problem, features)
        assert isinstance(program._system, system)
        assert (outcome.status, outcome.bound) == ("optimal", pytest.approx(expected, abs=1e-8))


@pytest.mark.parametrize("policy", ["open_loop", "affine"])
def test_the_middle_of_a_tie_is_that_of_the_full_program(random_gains, policy):
    gains, holdings = random_gains(120, 3, 4), np.eye(4)[0]
    plan = solve(gains, 0.96, policy=policy, holdings=holdings, costs=0.001)
    problem = replace(make_problem(gains, 0.96, holdings=holdings, costs=0.001), lean=False)
    theta = solve_structured(problem, make_features(problem, policy == "affine")).coefficients
    assert (plan.lpm, plan.certificate.solver) == (0, "structured")
    assert plan.nominal[0] == pytest.approx(theta[:, 0], abs=1e-9)


@pytest.mark.parametrize(("order", "costs"), [(1, 0.0), (2, 0.002)])
def test_nearby_targets_share_their_first_steps_and_no_answer_depends_on_that(
    random_gains, monkeypatch, order, costs
):
    gains, targets, cold_starts = random_gains(60, 4, 4), np.linspace(1.03, 1.05, 6), []
    monkeypatch.setattr(
        warm, "after_steps", lambda *given: cold_starts.append(1) or iteration.after_steps(*given)
    )

    def answer(target, alone=False, **keys):
        if alone:
            warm._kept.clear()
        plan = solve(gains, target, order, **{"costs": costs} | keys)
        return plan.lpm, plan.certificate.iterations, plan.nominal.tolist(), plan.reaction.tolist()

    alone = [answer(target, alone=True) for target in targets]
    warm._kept.clear()
    cold_starts.clear()
    assert [answer(target) for target in targets[::-1]] == alone[::-1]
    assert len(cold_starts) <= 2
    assert alone[2][0] == pytest.approx(answer(targets[2], solver="clarabel")[0], abs=1e-7)
    for keys in ({"costs": 0.004}, {"limits": Limits(max_weight=0.7)}, {"holdings": [4, 3, 2, 1]}):
        assert answer(targets[2], **keys) == answer(targets[2], alone=True, **keys)
        answer(targets[2])


@pytest.mark.parametrize(("size", "count"), [(1, 1), (7, 16), (16, 5), (37, 43)])
def test_the_tiles_solve_the_newton_system(size, count):
    rng, assets = np.random.default_rng(size), 3
    roots = rng.normal(size=(assets, size, size + 2))
    blocks, rows = roots @ roots.transpose(0, 2, 1), rng.normal(size=(size, assets, count))
    softness, gradient, given = (
        rng.uniform(0.1, 1, count),
        rng.normal(size=(assets, size)),
        rng.normal(size=count),
    )
    side = tiles.padded(size)
    total = tiles.padded(count) + side
    halves, (schur, factor) = (
        tiles.aligned_zeros(assets, side, side + total),
        tiles.aligned_zeros(2, total, total),
    )
    terms = (rows, np.ones((size, count)), np.arange(size + 1), softness, 1, halves, schur, factor)
    assert not tiles.factor_schur(-np.tril(blocks), *terms)
    assert tiles.factor_schur(np.tril(blocks), *terms)
    step = np.empty_like(gradient)
    prices = tiles.solve_schur(halves, factor, 1, gradient, given, step)

    unbalanced = np.einsum("jab,jb->ja", blocks, step) - np.einsum("aji,i->ja", rows, prices) - gradient
    assert np.ptp(unbalanced, axis=0) == pytest.approx(0, abs=1e-9)
    assert np.einsum("aji,ja->i", rows, step) + softness * prices == pytest.approx(given, abs=1e-9)
    assert step.sum(axis=0) == pytest.approx(0, abs=1e-12)
