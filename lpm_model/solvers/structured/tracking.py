"""The limit τ on tracking error, by a search for its multiplier λ.

The program with λ × (tracking error)² added is a QP like any other. Its optimum less λτ² bounds the limited
problem's from below. An answer inside the limit and one outside it mix to one that is on it, and whose
objective is no worse than the same mix of theirs. The search ends when that is as near the bound as the check
of any answer asks.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import NumericalError
from lpm_model.problem import Problem
from lpm_model.solvers import Solution, tolerance

_MOST_SOLVES, _FIRST_PRICE, _WITHIN, _PRICED = 40, 0.1, 0.5, 0.98


@dataclass(frozen=True)
class _Try:
    penalty: float
    solution: Solution
    weights: Array
    error: float

    @property
    def objective(self) -> float:
        return self.solution.bound - self.penalty * self.error**2


def within_tracking(problem: Problem, solve: Callable[[float], Solution]) -> Solution:
    """`solve` gives the optimum for a λ. The limit must be possible."""
    tracking, tries = problem.tracking, list[_Try]()
    assert tracking is not None
    limit, penalty = tracking.limit, 0.0
    for _ in range(_MOST_SOLVES):
        solution = solve(penalty)
        weights = (problem.start + solution.coefficients[:, 0]) / problem.invested
        tries.append(latest := _Try(penalty, solution, weights, float(tracking.error(weights))))
        inside = min(
            (each for each in tries if each.error <= limit + 1e-7),
            key=lambda each: each.penalty,
            default=None,
        )
        outside = max(
            (each for each in tries if each.error > limit + 1e-7), key=lambda each: each.penalty, default=None
        )
        if outside is None:
            return solution
        if inside:
            moved = tracking.within(outside.weights, inside.weights) - inside.weights
            share = float(np.abs(moved).sum() / np.abs(outside.weights - inside.weights).sum())
            best = max(tries, key=lambda each: each.solution.bound - each.penalty * limit**2)
            bound = best.solution.bound - best.penalty * limit**2
            gap = inside.objective + share * (outside.objective - inside.objective) - bound
            # Where the objective is flat, the gap closes before λ, which is the shadow price, is known.
            is_priced = outside.penalty >= _PRICED * inside.penalty or len(tries) > _MOST_SOLVES // 2
            if gap <= _WITHIN * tolerance(bound) and is_priced:
                return _mixed(inside, outside, share, replace(best.solution, bound=bound), tries, limit)
            if gap <= _WITHIN * tolerance(bound) and outside.penalty:
                penalty = _closing(inside, outside, share, len(tries))
                continue
        penalty = (
            _next_penalty(tries, inside, outside, limit) if latest.penalty else _first_penalty(latest, limit)
        )
    raise NumericalError("the multiplier of the tracking error did not settle")


def _first_penalty(free: _Try, limit: float) -> float:
    """The limit's price is of the order of the objective over the tracking error that it has without it."""
    return _FIRST_PRICE * max(abs(free.objective), 1e-5) / free.error / limit


def _next_penalty(tries: list[_Try], inside: _Try | None, outside: _Try, limit: float) -> float:
    """Between kinks, the squared error is linear in 1 / λ². A step that would leave the bracket halves it."""
    one, other = _nearest(tries, limit)
    slope = (
        (one.error**2 - other.error**2) / (one.penalty**-2 - other.penalty**-2)
        if one is not other
        else (one.error * one.penalty) ** 2
    )
    # It aims a little past the limit, so as to land on the side that has no near answer yet.
    aim = limit * (1 - 2e-4 * np.sign(one.error - limit))
    inverse = one.penalty**-2 + (aim**2 - one.error**2) / slope if slope > 0 else 0.0
    guess = inverse**-0.5 if inverse > 0 else np.inf
    if inside is None:
        return float(np.clip(guess, 1.0002 * outside.penalty, 8 * outside.penalty))
    low = max(outside.penalty, inside.penalty / 30)
    return (
        float(guess)
        if low < guess < inside.penalty and len(tries) % 6
        else float(np.sqrt(low * inside.penalty))
    )


def _closing(inside: _Try, outside: _Try, share: float, count: int) -> float:
    """A λ just past the likeliest one, toward the far end of the bracket; or every other time, its middle."""
    likeliest = inside.penalty + share * (outside.penalty - inside.penalty)
    if count % 2:
        return float(np.sqrt(inside.penalty * outside.penalty))
    return likeliest * (0.99 if share < 0.5 else 1.01)


def _nearest(tries: list[_Try], limit: float) -> tuple[_Try, _Try]:
    near = sorted((each for each in tries if each.penalty), key=lambda each: abs(each.error - limit))
    return near[0], near[min(1, len(near) - 1)]


def _mixed(
    inside: _Try, outside: _Try, share: float, best: Solution, tries: list[_Try], limit: float
) -> Solution:
    one, other = inside.solution, outside.solution
    penalty = inside.penalty + share * (outside.penalty - inside.penalty)
    steps = sum(each.solution.certificate.iterations or 0 for each in tries)
    return replace(
        best,
        coefficients=one.coefficients + share * (other.coefficients - one.coefficients),
        certificate=replace(best.certificate, iterations=steps),
        prices=best.prices and replace(best.prices, tracking_error=2 * penalty * limit),
    )
