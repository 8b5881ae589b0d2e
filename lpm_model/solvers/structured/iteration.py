"""Mehrotra's predictor-corrector method with Gondzio's centrality correctors, on any program

    minimise f(v)  subject to  A v + b = slack ≥ 0,

with f linear or convex quadratic. The multipliers of the rows are called prices.

The central path is weighted: row i aims at slack × price = level × share[i]. With equal shares, the count
of iterations grows with the count of rows, nearly all of which never bind. Giving each row a share that
grows with its leverage, as the volumetric barrier does, keeps that count nearly flat.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Protocol

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import NumericalError
from lpm_model.solvers import tolerance
from lpm_model.solvers.structured import kernels

_MAX_ITERATIONS = 200
_PATIENCE = 5  # iterations without progress, once an acceptable point is in hand
_BLENDS = np.array([0.25, 0.5, 0.75])
_REFINEMENTS = 4
_MAX_CENTRING = 0.2
_TO_BOUNDARY = 0.995
_LEVERAGE_MEMORY = 0.6
_NEW_PRICE = 0.3  # of the central one, for a row that joins late
# Errors are measured in units of what the replay check allows.
_GOAL, _ACCEPTABLE = 0.03, 0.7
_FEASIBLE = 3e-8
_TELLING = 4e3  # the gap from which the prices are about right, after a third of the iterations


@dataclass(frozen=True)
class Correctors:
    """Each aims at `growth` times the step's length so far, plus `extra`."""

    most: int = 2
    growth: float = 1.5
    extra: float = 0.1
    blend: bool = False


class Start(NamedTuple):
    """An iterate, after so many steps."""

    steps: int
    point: Array
    slack: Array
    price: Array
    base_share: Array
    leverage: Array


@dataclass(frozen=True)
class Extras:
    """What a program may ask of the iteration beyond its operators."""

    correctors: Correctors = field(default_factory=Correctors)
    # From a point and its slacks: appends rows to the program after each step, and returns slacks for them.
    admit: Callable[[Array, Array], Array] | None = None
    most_admitted: int = 0  # at a time
    # From a feasible point and its slacks: whether to stop there, as "stalled".
    give_up: Callable[[Array, Array], bool] | None = None
    start: Start | None = None  # in place of the program's own
    progress: float = 1.0  # the share of the last error that the next must be under, to count as progress
    # Is shown the prices and the gap once, as soon as they are about right. It may raise, to end the solve.
    preview: Callable[[Array, float], None] | None = None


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
    price: Array = field(default_factory=lambda: np.empty(0))  # of the rows that there were at that point


class _Step:
    """A direction, in buffers that are used again, and how far it can go."""

    def __init__(self, buffers: Array) -> None:
        self.point = np.empty(0)
        self.slack, self.price, self.wanted = buffers
        self.primal = self.dual = 0.0


class _Iterate:
    """The current point, and the work of one iteration."""

    def __init__(self, program: Operators, extras: Extras) -> None:
        self.program = program
        self._extras = extras
        start = extras.start
        self.point, slack, share = (start.point, start.slack, start.base_share) if start else program.start()
        most = len(slack) + _MAX_ITERATIONS * self._extras.most_admitted
        self._buffers = np.zeros((14, most))
        self._view(len(slack))
        self.slack[:], self.base_share[:], self.share[:], self.price[:] = slack, share, share, share / slack
        if start:
            self.price[:], self.leverage[:] = start.price, start.leverage
        if program.reweigh:
            self.signs = np.random.default_rng(0).integers(0, 2, most + _MAX_ITERATIONS) * 2.0 - 1.0

    def _view(self, rows: int) -> None:
        buffers = self._buffers[:, :rows]
        self.slack, self.price, self.base_share, self.share = buffers[:4]
        self.residual, self.weights, self.side, self.leverage = buffers[4:8]
        self.step, self.trial = _Step(buffers[8:11]), _Step(buffers[11:])

    def admit(self) -> None:
        """New rows start near the central path, with the share of the last row before them."""
        rows = len(self.slack)
        if not self._extras.admit or not len(slack := self._extras.admit(self.point, self.slack)):
            return
        level = float(self.slack @ self.price) / float(self.share.sum())
        self._view(rows + len(slack))
        self.base_share[rows:] = self.share[rows:] = self.base_share[rows - 1]
        self.slack[rows:], self.price[rows:] = slack, _NEW_PRICE * level * self.share[rows:] / slack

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

    def gives_up(self) -> bool:
        give_up = self._extras.give_up
        return bool(give_up and self.breach <= _FEASIBLE and give_up(self.point, self.slack))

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
        kernels.add_scaled(slack, _TO_BOUNDARY * step.primal, step.slack)
        kernels.add_scaled(price, _TO_BOUNDARY * step.dual, step.price)
        self.admit()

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
        correctors = self._extras.correctors
        for _ in range(correctors.most):
            step, trial = self.step, self.trial
            if min(step.primal, step.dual) > 0.9:
                return
            primal, dual = (
                min(1.0, correctors.growth * length + correctors.extra) for length in (step.primal, step.dual)
            )
            kernels.recentre(
                self.slack, step.slack, primal, self.price, step.price, dual,
                self.share, level, step.wanted, trial.wanted,
            )  # fmt: skip
            self._direct(trial)
            if correctors.blend:
                self._blend(step, trial)
            if not trial.primal + trial.dual > 1.01 * (step.primal + step.dual):
                return
            self.step, self.trial = trial, step

    def _blend(self, step: _Step, trial: _Step) -> None:
        """Take only as much of a correction as gives the longest step, as Colombo and Gondzio do."""
        primal = kernels.largest_blended(self.slack, step.slack, trial.slack, _BLENDS)
        dual = kernels.largest_blended(self.price, step.price, trial.price, _BLENDS)
        best = int(np.argmax(primal + dual))
        if primal[best] + dual[best] > trial.primal + trial.dual:
            trial.primal, trial.dual = float(primal[best]), float(dual[best])
            for name in ("point", "slack", "price", "wanted"):
                kernels.blend(getattr(step, name), _BLENDS[best], getattr(trial, name))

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


def after_steps(program: Operators, extras: Extras, steps: int) -> Start | None:
    """None if they fail."""
    iterate = _Iterate(program, extras)
    with np.errstate(all="ignore"), suppress(NumericalError, ArithmeticError):
        for count in range(steps):
            iterate.measure()
            iterate.advance(count)
        if np.isfinite(iterate.measure()[1]):
            parts = iterate.point, iterate.slack, iterate.price, iterate.base_share, iterate.leverage
            return Start(steps, *(part.copy() for part in parts))
    return None


def minimise(program: Operators, extras: Extras | None = None) -> Outcome:
    """Iterate until the error is far below what the replay check allows, and return the best point seen."""
    iterate = _Iterate(program, extras or Extras())
    best = Outcome("stalled", iterate.point, -np.inf, np.inf, 0)
    count, marked, mark, preview = 0, 0, np.inf, extras.preview if extras else None
    with np.errstate(all="ignore"):  # an overflow ends the loop through the error, which is then not finite
        for count in range(extras.start.steps if extras and extras.start else 0, _MAX_ITERATIONS):
            bound, error = iterate.measure()
            if error < (extras.progress if extras else 1.0) * mark:
                marked, mark = count, error
            if error < best.error:
                best = Outcome("stalled", iterate.point, bound, error, count)
                if error <= _ACCEPTABLE:
                    best = replace(best, status="optimal", price=iterate.price.copy())
            if iterate.proves_infeasible():
                return Outcome("infeasible", iterate.point, np.inf, error, count)
            if iterate.gives_up():
                return Outcome("stalled", iterate.point, bound, error, count)
            if not _GOAL < error < np.inf or (best.status == "optimal" and count > marked + _PATIENCE):
                break
            if preview and iterate.gap < _TELLING * iterate.allowed:
                preview(iterate.price, iterate.gap / program.scale)
                preview = None
            try:
                iterate.advance(count)
            except (NumericalError, ArithmeticError):
                break
    return replace(best, iterations=count)
