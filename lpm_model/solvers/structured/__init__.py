"""A primal-dual interior-point method whose Newton system uses the shape of problems (8) and (16).

- `iteration`: the predictor-corrector steps, which know nothing of portfolios;
- `warm`: first steps that nearby targets share;
- `columns`: of many assets, only those that may be held;
- `program` and `parts`: the problem's rows as operators, and the elimination of its slack variables;
- `newton`: the linear algebra that is left, in the policy's coefficients θ;
- `working`, `magnitudes` and `coupling`: the limit rows that matter, the costs, and the shortfall rows;
- `tail` and `tracking`: the limits on CVaR and on tracking error;
- `kernels`, `tiles` and `blas`: the compiled loops and the matrix routines under them.
"""

from dataclasses import replace
from functools import partial

from lpm_model.arrays import Array
from lpm_model.errors import NumericalError
from lpm_model.policies.plan import Certificate
from lpm_model.problem import Problem
from lpm_model.solvers import NoFeasiblePlan, Solution
from lpm_model.solvers.features import Features
from lpm_model.solvers.sizing import check_memory
from lpm_model.solvers.structured.columns import Preview, by_columns, suits_columns
from lpm_model.solvers.structured.iteration import minimise
from lpm_model.solvers.structured.program import Program
from lpm_model.solvers.structured.tracking import within_tracking
from lpm_model.solvers.structured.warm import warm_start

# Below this bound the target may be met on every path.
_TIE = 1e-7


def solve_structured(problem: Problem, features: Features) -> Solution:
    if problem.tracking:
        return within_tracking(problem, lambda penalty: _solved(problem, features, penalty=penalty))
    found = by_columns(problem, features, _solved) if suits_columns(problem, features) else None
    if found and not (_takes_the_middle(problem) and found.bound < _TIE):
        return found
    return _solved(problem, features)


def _takes_the_middle(problem: Problem) -> bool:
    return problem.tie_break == "middle" and not (problem.upside or problem.worst_case)


def _solved(
    problem: Problem, features: Features, preview: Preview | None = None, penalty: float = 0.0
) -> Solution:
    """The lean program is tried first, and the full one if that stalls.

    Which of many tied plans comes out depends on the steps taken. So "middle" is always the full program's.
    """
    iterations, middle = 0, _takes_the_middle(problem) and not penalty
    for lean in (True, False) if problem.lean else (False,):
        if not (lean or features.reactive.any()):  # a reacting policy's two programs are alike in size
            check_memory(len(problem.gains), problem.polytope, problem.costs, "open_loop", lean=False)
        program = Program(problem, features, lean, penalty)
        give_up = program.meets_target if lean and middle else None
        start = warm_start(program, problem, features) if lean else None
        # Under a cap on CVaR the last digits of feasibility can creep for a hundred iterations.
        progress = 0.5 if problem.tail else 1.0
        shown = partial(_show, preview, program) if preview else None
        extras = replace(program.extras, give_up=give_up, start=start, progress=progress, preview=shown)
        outcome = minimise(program, extras)
        iterations += outcome.iterations
        tied = middle and outcome.bound < _TIE
        if outcome.status == "infeasible" or (outcome.status == "optimal" and not tied):
            break
    if outcome.status == "infeasible":
        raise NoFeasiblePlan
    if outcome.status != "optimal":
        raise NumericalError(
            f"it stalled after {outcome.iterations} iterations, with error {outcome.error:.1e}"
        )
    certificate = Certificate("structured", iterations=iterations)
    return Solution(
        program.coefficients(outcome.point), outcome.bound, True, certificate, program.prices(outcome.price)
    )


def _show(preview: Preview, program: Program, price: Array, gap: float) -> None:
    preview(program.prices(price), gap)
