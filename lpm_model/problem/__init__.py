"""§2.3 and §4.3: a problem's `statement`, `limits` and their `feasibility`, `payments` and `horizon`."""

from lpm_model.problem.statement import MAX_COST, Problem, make_problem

__all__ = ["MAX_COST", "Problem", "make_problem"]
