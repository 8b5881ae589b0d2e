"""Propositions 1–4 in cvxpy, as the paper states them, for SCS, HiGHS or Clarabel."""

import signal
import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from lpm_model.errors import NumericalError
from lpm_model.policies.plan import Certificate
from lpm_model.problem import Problem
from lpm_model.solvers import NoFeasiblePlan, Prices, Solution
from lpm_model.solvers.features import Features

# Above this many nonzeros, building the model alone takes gigabytes.
_MAX_NONZEROS = 30_000_000
_SCS_INTERRUPTED = -5


def _options(name: str, order: int) -> dict[str, Any]:
    if name == "scs":
        return {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 200_000}
    if name == "highs":
        return {"highs_options": {"solver": "ipm", "run_crossover": "off"} if order == 1 else {}}
    # With its default of 1e-8, Clarabel stops short of its tolerance on about one problem in 25.
    return {"max_threads": 1, "static_regularization_constant": 1e-7}


def _solve_with_scs(model: cp.Problem, options: dict[str, Any]) -> None:
    """SCS catches Ctrl-C for the whole process, and returns it as a status that cvxpy calls a failure."""
    data, chain, inverse = model.get_problem_data(cp.SCS, solver_opts=options)
    found = chain.solve_via_data(model, data, solver_opts=options)
    if found["info"]["status_val"] == _SCS_INTERRUPTED:
        signal.raise_signal(signal.SIGINT)  # for the main thread, which may be waiting for this one
        raise KeyboardInterrupt
    model.unpack_results(found, chain, inverse)


def solve_general(
    problem: Problem, features: Features, name: str, lift: bool | None = None, **options: Any
) -> Solution:
    """Solve with w(0) = 1. `options` go to the solver, over the defaults.

    `lift` makes the holdings variables of their own, which keeps an affine policy's rows sparse.
    """
    lift = bool(features.reactive.any()) if lift is None else lift
    paths, periods, assets = problem.gains.shape
    if features.values.size * assets > _MAX_NONZEROS:
        raise NumericalError("the problem is too large for cvxpy")
    polytope, costly = problem.polytope, np.flatnonzero(problem.costs)

    theta = cp.Variable((assets, len(features.values)))  # ū(k) and the whitened Θ(k), side by side
    constraints = [cp.sum(theta, axis=0) == features.sums]  # 1ᵀū(k) = the cash flow, and 1ᵀΘ(k) = 0
    x: Any = problem.start[None]  # one row serves every path until the first gains arrive
    paid: Any = 0.0
    faces: list[Any] = []
    caps: dict[str, tuple[Any, float]] = {}  # each with what its bound is multiplied by
    for k in range(periods):
        stage = features.stage(k)
        same_on_all_paths = stage.stop - stage.start == 1
        u = features.values[stage, : 1 if same_on_all_paths else paths].T @ theta[:, stage].T  # (11)
        x_plus = x + (np.ones((paths, 1)) @ u if k and same_on_all_paths else u)  # (12)
        if lift:
            held = cp.Variable(x_plus.shape)
            constraints.append(held == x_plus)
            x_plus = held
        leeway = problem.leeway[:, [k]] if k and problem.leeway is not None else 0.0
        constraints.append(x_plus @ polytope.faces[k].cone.T >= -leeway)  # x⁺(k) ∈ 𝒳(k)
        faces.append(constraints[-1])
        x = cp.multiply(problem.gains[:, k], x_plus if k else np.ones((paths, 1)) @ x_plus)  # (13)
        if len(costly):
            paid = paid + cp.abs(u[:, costly]) @ problem.costs[costly]
    if polytope.max_turnover is not None:
        moved = theta[:, 0] - features.sums[0] * problem.weights
        caps["turnover"] = cp.norm1(moved) / 2 <= polytope.max_turnover * problem.invested, problem.invested
    if (tracking := problem.tracking) and tracking.root.size:
        active = (problem.start + theta[:, 0]) / problem.invested - tracking.mix
        caps["tracking_error"] = cp.norm2(active @ tracking.root) <= tracking.limit, 1.0

    z = cp.Variable() if problem.worst_case else cp.Variable(paths, nonneg=True)
    final = cp.sum(x, axis=1) - paid  # ϱ, from (15)
    if problem.flows is not None:
        final = final + problem.flows[:, -1] / problem.wealth
    if tail := problem.tail:
        edge, beyond = cp.Variable(), cp.Variable(paths, nonneg=True)  # Rockafellar and Uryasev's
        constraints.append(beyond >= edge - final)
        caps["cvar"] = edge - cp.sum(beyond) / ((1 - tail.level) * paths) >= tail.floor, 1.0
    constraints += [*(row for row, _ in caps.values()), z >= problem.target - final]
    total = cp.sum(z) if problem.order == 1 else cp.sum_squares(z)  # N × the LPM of (17) or (18)
    if problem.worst_case:
        total = paths * z
    if problem.upside:
        total = total - problem.upside * cp.sum(final)
    if problem.ridge and features.reactive.any():
        total = total + paths * problem.ridge * cp.sum_squares(theta[:, np.flatnonzero(features.reactive)])
    model = cp.Problem(cp.Minimize(total), constraints)

    quadratic = problem.order == 2 or problem.ridge > 0
    try:
        with (
            warnings.catch_warnings(),
            np.errstate(invalid="ignore"),
        ):  # cvxpy multiplies infinite bounds by 0
            # An inaccurate status is refused below, so cvxpy's warning would only repeat it.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            options = _options(name, 2 if quadratic else 1) | options
            if name == "scs":
                _solve_with_scs(model, options)
            else:
                model.solve(solver=name.upper(), **options)
    except (cp.SolverError, ValueError) as error:
        raise NumericalError(f"it stopped with an error ({error})") from error
    if model.status == cp.INFEASIBLE:
        raise NoFeasiblePlan
    if model.status != cp.OPTIMAL or theta.value is None:
        raise NumericalError(f"it stopped with the status {model.status}")
    certificate = Certificate(name, model.status, iterations=model.solver_stats.num_iters)
    financed = theta.value - theta.value.mean(axis=0) + features.sums / assets
    duals = [np.reshape(each.dual_value, each.shape).T for each in faces]
    rows = np.vstack([np.broadcast_to(each * each.shape[1] / paths, (len(each), paths)) for each in duals])
    prices = Prices(
        rows / paths, **{name: float(row.dual_value) * by / paths for name, (row, by) in caps.items()}
    )
    return Solution(financed, float(model.value) / paths, False, certificate, prices)
