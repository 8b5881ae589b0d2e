"""§2.3 and §4.3: the `statement` of a problem, its `limits`, their `feasibility`, `payments`, the `horizon`."""

from lpm_model.problem.statement import MAX_COST, Problem, make_problem

__all__ = ["MAX_COST", "Problem", "make_problem"]
