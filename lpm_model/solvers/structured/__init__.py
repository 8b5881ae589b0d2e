"""A primal-dual interior-point method whose Newton system uses the shape of problems (8) and (16).

- `iteration`: the predictor-corrector steps, which know nothing of portfolios;
- `program`: the problem's rows as operators, and the elimination of its slack variables;
- `newton`: the linear algebra that is left, in the policy's coefficients θ;
- `kernels` and `blas`: the compiled loops and the matrix routines under them.
"""

from lpm_model.errors import NumericalError
from lpm_model.policies.plan import Certificate
from lpm_model.problem import Problem
from lpm_model.solvers import NoFeasiblePlan, Solution
from lpm_model.solvers.features import Features
from lpm_model.solvers.structured.iteration import minimise
from lpm_model.solvers.structured.program import Program


def solve_structured(problem: Problem, features: Features) -> Solution:
    program = Program(problem, features)
    outcome = minimise(program)
    if outcome.status == "infeasible":
        raise NoFeasiblePlan
    if outcome.status != "optimal":
        raise NumericalError(
            f"it stalled after {outcome.iterations} iterations, with error {outcome.error:.1e}"
        )
    certificate = Certificate("structured", iterations=outcome.iterations)
    return Solution(program.coefficients(outcome.point), outcome.bound, True, certificate)
