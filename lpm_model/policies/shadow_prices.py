"""A solver's multipliers, gathered into one price for each limit as it was stated."""

from collections import defaultdict

from lpm_model.arrays import Array
from lpm_model.problem import Problem
from lpm_model.solvers import Prices

TRACKING_ERROR, CVAR = "max_tracking_error", "max_cvar"
# An interior point leaves a trace of a price on every limit.
_TRACE, _LEAST = 1e-4, 1e-7


def turnover_label(cap: float) -> str:
    return f"turnover ≤ {cap:g}"


def by_limit(problem: Problem, prices: Prices, wealth: Array, objective: float) -> dict[str, float]:
    """A bound on a weight is loosened in every month at once, and has the label of the first that has it.

    `wealth` is each path's after each stage's trade, (paths, periods). A minimum of zero is left out.
    """
    totals, labels, row = defaultdict[str, float](float), dict[str, str](), 0
    for k, faces in enumerate(problem.polytope.faces):
        own, row = prices.rows[row : row + len(faces.levels)] @ wealth[:, k], row + len(faces.levels)
        for label, size, price in zip(faces.labels, faces.sizes, own.tolist(), strict=True):
            if not (label.endswith("≥ 0") and label.removesuffix(" ≥ 0") in problem.polytope.assets):
                totals[labels.setdefault(label.rpartition(" ")[0], label)] += price / size
    totals[turnover_label(problem.polytope.max_turnover or 0.0)] = prices.turnover
    totals[TRACKING_ERROR], totals[CVAR] = prices.tracking_error, prices.cvar
    return {label: price for label, price in totals.items() if price > _LEAST + _TRACE * abs(objective)}
