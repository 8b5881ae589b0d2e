"""Mehrotra's predictor-corrector method with Gondzio's centrality correctors, on any program

    minimise f(v)  subject to  A v + b = slack ≥ 0,

with f linear or convex quadratic. The multipliers of the rows are called prices.

The central path is weighted: row i aims at slack × price = level × share[i]. With equal shares, the count
of iterations grows with the count of rows, nearly all of which never bind. Giving each row a share that
grows with its leverage, as the volumetric barrier does, keeps that count nearly flat.
"""

from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import NumericalError
from lpm_model.solvers import tolerance
from lpm_model.solvers.structured import kernels

_MAX_ITERATIONS = 200
_PATIENCE = 5  # iterations without progress, once an acceptable point is in hand
_CORRECTORS = 2
_REFINEMENTS = 4
_MAX_CENTRING = 0.2
_TO_BOUNDARY = 0.995
_LEVERAGE_MEMORY = 0.6
# Errors are measured in units of what the replay check allows.
_GOAL, _ACCEPTABLE = 0.03, 0.7
_FEASIBLE = 3e-8


class Operators(Protocol):
    offset: Array  # b
    scale: float  # f / scale is the objective that the user sees
    reweigh: bool  # whether a factorisation is dear enough to pay for one more solve to save iterations

    def start(self) -> tuple[Array, Array, Array]: ...
    def objective(self, point: Array) -> tuple[float, Array]: ...
    def curve(self, step: Array) -> Array: ...
    def apply(self, step: Array, out: Array) -> None: ...
    def adjoint(self, prices: Array) -> Array: ...
    def factor(self, weights: Array) -> None: ...
    def stiffen(self) -> bool: ...
    def solve(self, gradient: Array, side: Array, row_step: Array, price_step: Array) -> Array: ...


@dataclass(frozen=True)
class Outcome:
    status: Literal["optimal", "infeasible", "stalled"]
    point: Array
    bound: float  # the dual objective
    error: float
    iterations: int


class _Step:
    """A direction, in buffers that are used again, and how far it can go."""

    def __init__(self, rows: int) -> None:
        self.point = np.empty(0)
        self.slack, self.price, self.wanted = np.empty((3, rows))
        self.primal = self.dual = 0.0


class _Iterate:
    """The current point, and the work of one iteration."""

    def __init__(self, program: Operators) -> None:
        self.program = program
        self.point, self.slack, self.base_share = program.start()
        rows = len(self.slack)
        self.price = self.base_share / self.slack
        self.share = self.base_share.copy()
        self.residual, self.weights, self.side, self.leverage = np.zeros((4, rows))
        self.step, self.trial = _Step(rows), _Step(rows)
        if program.reweigh:
            self.signs = np.random.default_rng(0).integers(0, 2, rows + _MAX_ITERATIONS) * 2.0 - 1.0

    def measure(self) -> tuple[float, float]:
        """Update the residuals. Returns the dual objective and the error."""
        program = self.program
        program.apply(self.point, self.residual)
        self.residual += program.offset
        priced = float(self.price @ self.residual)
        self.residual -= self.slack
        value, gradient = program.objective(self.point)
        self.pull = program.adjoint(self.price)
        self.imbalance = self.pull - gradient
        self.gap = float(self.slack @ self.price)
        # The bound is exact when the prices balance. Otherwise it is off by imbalance · (optimum − point).
        self.reach = np.abs(self.point) + 0.01
        self.doubt = doubt = float(np.abs(self.imbalance) @ self.reach)
        self.allowed = tolerance(value / program.scale) * program.scale
        self.breach = max(0.0, -float(self.residual.min()))
        error = (self.gap + abs(priced - self.gap) + doubt) / self.allowed
        return (value - priced - doubt) / program.scale, max(error, self.breach / _FEASIBLE)

    def proves_infeasible(self) -> bool:
        """Farkas: prices that value b below zero, and that no move of the variables can make up for."""
        if self.breach <= _FEASIBLE:
            return False
        return -float(self.price @ self.program.offset) > 1e3 * float(np.abs(self.pull) @ (self.reach + 1))

    def advance(self, count: int) -> None:
        slack, price, step = self.slack, self.price, self.step
        self.program.factor(np.divide(price, slack, out=self.weights))
        if self.program.reweigh:
            self._reweigh(count)

        np.multiply(slack, price, out=step.wanted)
        np.negative(step.wanted, out=step.wanted)
        self._direct(step)
        predicted = kernels.product_after(slack, step.slack, step.primal, price, step.price, step.dual)
        aim = max(min(_MAX_CENTRING, (predicted / self.gap) ** 3) * self.gap, 0.2 * _GOAL * self.allowed)
        level = aim / float(self.share.sum())
        kernels.corrector_target(step.slack, step.price, self.share, level, step.wanted)
        self._direct(step)
        self._lengthen(level)
        # Near the optimum the factorisation can lose all accuracy. Such a step is dropped and made again.
        if not self._refine() <= max(self.gap, self.doubt, _GOAL * self.allowed) and self.program.stiffen():
            return

        step = self.step
        self.point = self.point + _TO_BOUNDARY * step.primal * step.point
        slack += np.multiply(step.slack, _TO_BOUNDARY * step.primal, out=step.slack)
        price += np.multiply(step.price, _TO_BOUNDARY * step.dual, out=step.price)

    def _reweigh(self, count: int) -> None:
        """One solve on random signs estimates every row's leverage w aᵀ(AᵀWA)⁻¹a at once."""
        kernels.probe_side(self.weights, self.signs, count, self.side)
        self.program.solve(np.zeros_like(self.point), self.side, self.trial.slack, self.trial.price)
        mean = kernels.add_leverage(self.weights, self.trial.slack, _LEVERAGE_MEMORY, self.leverage)
        np.multiply(self.leverage, self.base_share[0] / mean, out=self.share)
        self.share += self.base_share

    def _direct(self, step: _Step) -> None:
        """Newton's direction for changing each slack × price by `step.wanted`."""
        kernels.newton_side(self.slack, self.price, self.residual, step.wanted, self.side)
        step.point = self.program.solve(self.imbalance, self.side, step.slack, step.price)
        step.slack += self.residual
        self._limit(step)

    def _limit(self, step: _Step) -> None:
        step.primal = kernels.largest_step(self.slack, step.slack)
        step.dual = kernels.largest_step(self.price, step.price)

    def _lengthen(self, level: float) -> None:
        """Aim at a longer step, and correct the products that would block it, for as long as that helps."""
        for _ in range(_CORRECTORS):
            step, trial = self.step, self.trial
            if min(step.primal, step.dual) > 0.9:
                return
            primal, dual = (min(1.0, 1.5 * length + 0.1) for length in (step.primal, step.dual))
            kernels.recentre(
                self.slack, step.slack, primal, self.price, step.price, dual,
                self.share, level, step.wanted, trial.wanted,
            )  # fmt: skip
            self._direct(trial)
            if not trial.primal + trial.dual > 1.01 * (step.primal + step.dual):
                return
            self.step, self.trial = trial, step

    def _refine(self) -> float:
        """Iterative refinement while the step would leave the prices out of balance. Returns by how much."""
        program, step, extra = self.program, self.step, self.trial
        left = self.imbalance + program.adjoint(step.price) - program.curve(step.point)
        size = float(np.abs(left) @ self.reach)
        for _ in range(_REFINEMENTS):
            if size < 0.1 * max(self.gap, _GOAL * self.allowed):
                break
            self.side.fill(0.0)
            extra.point = program.solve(left, self.side, extra.slack, extra.price)
            left = left + program.adjoint(extra.price) - program.curve(extra.point)
            before, size = size, float(np.abs(left) @ self.reach)
            if not size < 0.9 * before:
                return before
            step.point += extra.point
            step.slack += extra.slack
            step.price += extra.price
            self._limit(step)
        return size


def minimise(program: Operators) -> Outcome:
    """Iterate until the error is far below what the replay check allows, and return the best point seen."""
    iterate = _Iterate(program)
    best = Outcome("stalled", iterate.point, -np.inf, np.inf, 0)
    count = 0
    with np.errstate(all="ignore"):  # an overflow ends the loop through the error, which is then not finite
        for count in range(_MAX_ITERATIONS):
            bound, error = iterate.measure()
            if error < best.error:
                best = Outcome(
                    "optimal" if error <= _ACCEPTABLE else "stalled", iterate.point, bound, error, count
                )
            if iterate.proves_infeasible():
                return Outcome("infeasible", iterate.point, np.inf, error, count)
            if not _GOAL < error < np.inf or (
                best.status == "optimal" and count > best.iterations + _PATIENCE
            ):
                break
            try:
                iterate.advance(count)
            except (NumericalError, ArithmeticError):
                break
    return replace(best, iterations=count)
