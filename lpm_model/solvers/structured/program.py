"""Problems (17) and (18), with limits and costs, as `minimise f(v) subject to A v + b ≥ 0`.

A is never built: its product is the portfolio's dynamics, and its transpose runs them backward.
The objective is N × the LPM, so that prices are near 1 whatever the number of paths.

    variables                     rows
    θ  the policy                 limits     C_k x⁺(k) ≥ 0, on each path and stage
    z  the shortfalls             shortfall  z + ϱ − Σ c t − γ ≥ 0
    t  ≥ |trade|, where costly    positive   z ≥ 0, for order 1
    τ  ≥ |first trade|, if capped costs      t − u ≥ 0 and t + u ≥ 0
                                  turnover   τ − u(0) ≥ 0 and τ + u(0) ≥ 0
                                  cap        2 × max_turnover − Σ τ ≥ 0

For the worst case, z is one free number that all paths share, and the objective is N z.

Payments are part of b: they are met in proportion to today's weights, and θ is the self-financing rest.
"""

from typing import NamedTuple

import numpy as np

from lpm_model.arrays import Array
from lpm_model.problem import Problem
from lpm_model.problem.feasibility import inner_weights, within_turnover
from lpm_model.problem.limits import Polytope
from lpm_model.solvers.features import Features
from lpm_model.solvers.structured import kernels
from lpm_model.solvers.structured.newton import Curvature, Layout, make_system

_NO_TRADES = np.empty((0, 0, 0))
# A proximal term, per path, that keeps the asset blocks invertible. Refinement takes its effect back out.
_PROXIMAL, _MOST_PROXIMAL = 1e-6, 1e-3


class _Variables(NamedTuple):
    theta: Array  # (assets, features)
    shortfall: Array  # (paths,), or (1,) for the worst case
    traded: Array  # (periods, costly assets, paths)
    turned: Array  # (assets,), or empty


class _Rows(NamedTuple):
    limits: Array  # (limit rows, paths)
    shortfall: Array  # (paths,)
    positive: Array  # (paths,), or empty
    costs: Array  # (2, periods, costly assets, paths)
    turnover: Array  # (2, assets), or empty
    cap: Array  # (1,), or empty


class _Parts:
    """Cuts a flat vector into views of the given shapes."""

    def __init__(self, *shapes: tuple[int, ...]) -> None:
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes]).tolist()
        self._cuts = list(zip([0, *ends], ends, shapes, strict=False))
        self.size: int = ends[-1]

    def __call__(self, vector: Array) -> list[Array]:
        return [vector[begin:end].reshape(shape) for begin, end, shape in self._cuts]


class _Magnitude(NamedTuple):
    """The barrier of t ≥ |u| as a sum of squares: (t + tilt · u)² / give + stiffness · u²."""

    give: Array
    tilt: Array
    stiffness: Array

    @classmethod
    def of(cls, weights: Array) -> "_Magnitude":
        minus, plus = weights
        give = 1 / (minus + plus)
        return cls(give, (plus - minus) * give, 4 * minus * plus * give)


def _sparse_rows(polytope: Polytope) -> kernels.Rows:
    matrix = np.vstack([np.column_stack([faces.normals, -faces.levels]) for faces in polytope.faces])
    row, columns = np.nonzero(matrix)
    return kernels.Rows(
        stage_rows=np.cumsum([0, *(len(faces.levels) for faces in polytope.faces)], dtype=np.int64),
        starts=np.searchsorted(row, np.arange(len(matrix) + 1)).astype(np.int64),
        columns=np.ascontiguousarray(columns, dtype=np.int64),
        values=matrix[row, columns],
    )


class Program:
    """The operators that `iteration.minimise` asks for."""

    def __init__(self, problem: Problem, features: Features) -> None:
        paths, periods, assets = problem.gains.shape
        self._problem, self._features = problem, features
        self._gains = np.ascontiguousarray(problem.gains.transpose(1, 2, 0))
        self._limits = _sparse_rows(problem.polytope)
        self._costly = np.flatnonzero(problem.costs)
        self._costs = problem.costs[self._costly]
        self._capped = problem.polytope.max_turnover is not None
        self._shared = problem.worst_case
        self._ridge = 2 * paths * problem.ridge * features.reactive
        self._linear = problem.order == 1 and not self._ridge.any()
        self.scale, self._proximal = float(paths), _PROXIMAL
        self.reweigh = bool(features.reactive.any())

        # A total loss would make units infinite. Only the Newton matrix counts in units, so it may be off.
        gains = np.maximum(self._gains, 1e-8)
        compounded = np.concatenate([np.ones((1, assets, paths)), np.cumprod(gains[:-1], axis=0)])
        self._to_end = np.cumprod(self._gains[::-1], axis=0)[::-1].astype(
            np.float64, order="C"
        )  # φ(k + 1, T)
        separate = len(self._limits.values) == periods * assets
        by_asset = np.ascontiguousarray(compounded.transpose(1, 0, 2))
        self._system = make_system(Layout(features.values, features.first, by_asset, self._limits, separate))

        traded, turned = (periods, len(self._costly), paths), assets * self._capped
        self._variable_parts = _Parts(
            (assets, len(features.values)), (1 if self._shared else paths,), traded, (turned,)
        )
        self._row_parts = _Parts(
            (len(self._limits.starts) - 1, paths),
            (paths,),
            (paths * (problem.order == 1 and not self._shared),),
            (2, *traded),
            (2, turned),
            (int(self._capped),),
        )
        self._trades = np.zeros_like(self._gains) if len(self._costly) else _NO_TRADES
        self._no_holdings = np.zeros(assets)
        self._row_features = features.values
        if self._capped:
            self._row_features = np.column_stack([features.values, np.arange(len(features.values)) == 0])

        self.offset = np.empty(self._row_parts.size)
        self._paying = np.outer(problem.start, features.sums)
        self._fill_offset()
        self._reward, self._base_reward = None, 0.0
        if problem.upside:
            # The final gains are the shortfall rows without z and γ, so their sum is linear in the variables.
            prices = np.zeros_like(self.offset)
            self._rows(prices).shortfall[:] = problem.upside
            self._reward = self.adjoint(prices)
            self._variables(self._reward).shortfall[:] = 0.0
            self._base_reward = float(prices @ self.offset) + problem.upside * paths * problem.target

    def _fill_offset(self) -> None:
        problem, rows, point = self._problem, self._rows(self.offset), np.zeros(self._variable_parts.size)
        self._variables(point).theta[:] = self._paying
        self._apply(point, problem.start, self.offset)
        rows.shortfall[:] -= problem.target
        rows.turnover[:] = 0.0
        rows.cap[:] = 2 * (problem.polytope.max_turnover or 0.0) * problem.invested
        if problem.flows is not None:
            rows.shortfall[:] += problem.flows[:, -1] / problem.wealth
        if problem.leeway is not None:
            rows.limits[:] += np.repeat(problem.leeway.T, np.diff(self._limits.stage_rows), axis=0)

    def _variables(self, vector: Array) -> _Variables:
        return _Variables(*self._variable_parts(vector))

    def _rows(self, vector: Array) -> _Rows:
        return _Rows(*self._row_parts(vector))

    def coefficients(self, point: Array) -> Array:
        return self._variables(point).theta + self._paying

    def start(self) -> tuple[Array, Array, Array]:
        """A point, its slacks, and each row's product of slack and price.

        The point buys the centre of the limits and holds it, which is strictly feasible when long only.
        """
        problem, polytope = self._problem, self._problem.polytope
        paths, _, assets = problem.gains.shape
        point, slack = np.zeros(self._variable_parts.size), np.empty_like(self.offset)
        variables, rows = self._variables(point), self._rows(slack)
        first = within_turnover(polytope, inner_weights(polytope.faces[0]), problem.start) - problem.start
        first *= problem.invested
        variables.theta[:, 0] = first
        variables.traded[:] = 1 / assets
        variables.traded[0] += np.abs(first[self._costly, None])
        if problem.flows is not None:
            variables.traded[:] += np.abs(self._rows(self.offset).costs[0])
        if self._capped:
            variables.turned[:] = np.abs(first) + 0.1 / assets
        self.apply(point, slack)
        missing = -(rows.shortfall + self._rows(self.offset).shortfall)
        margin = 2 * max(float(np.abs(missing).mean()), 1e-3)
        variables.shortfall[:] = (missing.max() if self._shared else np.maximum(missing, 0)) + margin
        self.apply(point, slack)
        slack += self.offset
        for part in (rows.limits, rows.turnover, rows.cap):
            np.maximum(part, 0.3 / assets, out=part)

        share = np.ones_like(slack)
        shares = self._rows(share)
        # Thousands of nearly equal limit rows would bend the central path away from the few shortfall rows.
        crowding = rows.limits.size / variables.theta.size
        shares.shortfall[:] = shares.positive[:] = max(1.0, crowding / (8 if problem.order == 1 else 20))
        shares.turnover[:] = shares.cap[:] = paths
        level = 0.5 * margin * (1 if problem.order == 1 else 4 * float(variables.shortfall.mean()))
        return point, slack, share * (level / shares.shortfall[0])

    def objective(self, point: Array) -> tuple[float, Array]:
        """f and its gradient."""
        variables, gradient = self._variables(point), self.curve(point)
        value = float(gradient @ point) / 2
        if self._problem.order == 1:
            weight = self.scale if self._shared else 1.0
            self._variables(gradient).shortfall[:] = weight
            value += weight * float(variables.shortfall.sum())
        if self._reward is not None:
            value -= float(self._reward @ point) + self._base_reward
            gradient -= self._reward
        return value, gradient

    def curve(self, step: Array) -> Array:
        """The Hessian of f, times `step`."""
        out = np.zeros_like(step)
        if not self._linear:
            given, result = self._variables(step), self._variables(out)
            np.multiply(given.theta, self._ridge, out=result.theta)
            np.multiply(given.shortfall, 2.0 * (self._problem.order == 2), out=result.shortfall)
        return out

    def apply(self, step: Array, out: Array) -> None:
        """out ← A step."""
        self._apply(step, self._no_holdings, out)

    def _apply(self, step: Array, holdings: Array, out: Array) -> None:
        variables, rows = self._variables(step), self._rows(out)
        self._forward(variables.theta, holdings, rows)
        self._add_slack_variables(variables, rows)

    def _forward(self, theta: Array, holdings: Array, rows: _Rows) -> None:
        features = self._features
        kernels.forward(
            theta, holdings, features.values, features.first, self._gains, self._limits,
            rows.limits, rows.shortfall, self._trades,
        )  # fmt: skip

    def _add_slack_variables(self, variables: _Variables, rows: _Rows) -> None:
        """Finish `apply`, after `_forward` has run on the same θ."""
        rows.shortfall[:] += variables.shortfall
        rows.positive[:] = variables.shortfall[: len(rows.positive)]
        if len(self._costly):
            trades = self._trades[:, self._costly]
            np.subtract(variables.traded, trades, out=rows.costs[0])
            np.add(variables.traded, trades, out=rows.costs[1])
            rows.shortfall[:] -= self._costs @ variables.traded.sum(axis=0)
        if self._capped:
            rows.turnover[:] = (
                variables.turned - variables.theta[:, 0],
                variables.turned + variables.theta[:, 0],
            )
            rows.cap[:] = -variables.turned.sum()

    def adjoint(self, prices: Array) -> Array:
        """Aᵀ prices, along the directions that keep trades self-financing."""
        out = np.empty(self._variable_parts.size)
        rows, variables = self._rows(prices), self._variables(out)
        if self._shared:
            variables.shortfall[:] = rows.shortfall.sum()
        else:
            variables.shortfall[:] = rows.shortfall + (rows.positive if len(rows.positive) else 0.0)
        if len(self._costly):
            variables.traded[:] = rows.costs[0] + rows.costs[1] - self._costs[:, None] * rows.shortfall
            self._trades.fill(0.0)
            self._trades[:, self._costly] = rows.costs[1] - rows.costs[0]
        self._backward(rows.limits, rows.shortfall, variables.theta)
        if self._capped:
            variables.turned[:] = rows.turnover[0] + rows.turnover[1] - rows.cap
            variables.theta[:, 0] += rows.turnover[1] - rows.turnover[0]
        variables.theta[:] -= variables.theta.mean(axis=0)
        return out

    def _backward(self, limits: Array, final: Array, theta: Array) -> None:
        features = self._features
        kernels.backward(
            limits, final, self._trades, features.values, features.first, self._gains, self._limits, theta
        )

    def stiffen(self) -> bool:
        """Make later factorisations better conditioned and less exact. False if they cannot be any more."""
        if self._proximal >= _MOST_PROXIMAL:
            return False
        self._proximal *= 4
        return True

    def factor(self, weights: Array) -> None:
        """Prepare `solve` for the barrier weights W = price / slack, by eliminating z, t and τ."""
        self._weights, rows = weights, self._rows(weights)
        paths = len(rows.shortfall)
        self._shortfall_give = (
            1 / rows.positive if len(rows.positive) else np.full(paths, 0.5 * (not self._shared))
        )
        softness: Array = 1 / rows.shortfall + self._shortfall_give
        loadings: Array = self._to_end
        trade_weights = None
        diagonal = np.tile(self._ridge + self._proximal * self.scale, (len(self._no_holdings), 1))
        if len(self._costly):
            self._traded = _Magnitude.of(rows.costs)
            softness += self._costs**2 @ self._traded.give.sum(axis=0)
            loadings, trade_weights = loadings.copy(), np.zeros_like(loadings)
            loadings[:, self._costly] += self._costs[:, None] * self._traded.tilt
            trade_weights[:, self._costly] = self._traded.stiffness
        if self._capped:
            self._turned = _Magnitude.of(rows.turnover)
            softness = np.append(softness, 1 / rows.cap + self._turned.give.sum())
            loadings = np.pad(loadings, ((0, 0), (0, 0), (0, 1)))
            loadings[0, :, -1] = self._turned.tilt
            diagonal[:, 0] += self._turned.stiffness
        self._system.factor(
            Curvature(rows.limits, trade_weights, diagonal, loadings, self._row_features, softness)
        )
        if self._shared:
            # A shared z borders the system. This is what θ and the prices do for each unit of it.
            self._border = self._system.solve(
                np.zeros_like(diagonal), (np.arange(len(softness)) < paths).astype(np.float64)
            )

    def solve(self, gradient: Array, side: Array, row_step: Array, price_step: Array) -> Array:
        """Solve Q dv − Aᵀ dλ = gradient and W A dv + dλ = side. Returns dv, and fills A dv and dλ."""
        step = gradient.copy()
        own, given, weights = self._variables(step), self._rows(side), self._rows(self._weights)
        paths = len(given.shortfall)

        # Fold the other rows into the right-hand sides of θ and of the coupling rows.
        if len(given.positive):
            own.shortfall[:] += given.positive
        coupling = given.shortfall / weights.shortfall - own.shortfall * self._shortfall_give
        if len(self._costly):
            own.traded[:] += given.costs[0] + given.costs[1]
            coupling += self._costs @ (own.traded * self._traded.give).sum(axis=0)
            self._trades.fill(0.0)
            self._trades[:, self._costly] = given.costs[1] - given.costs[0] - self._traded.tilt * own.traded
        reduced = np.empty_like(own.theta)
        self._backward(given.limits, np.zeros(paths), reduced)
        reduced += own.theta
        if self._capped:
            own.turned[:] += given.turnover[0] + given.turnover[1]
            coupling = np.append(coupling, given.cap / weights.cap + own.turned @ self._turned.give)
            reduced[:, 0] += given.turnover[1] - given.turnover[0] - self._turned.tilt * own.turned

        own.theta[:], prices = self._system.solve(reduced, coupling)
        if self._shared:
            border_theta, border_prices = self._border
            own.shortfall[:] = (own.shortfall + prices[:paths].sum()) / border_prices[:paths].sum()
            own.theta[:] -= own.shortfall * border_theta
            prices = prices - own.shortfall * border_prices
        else:
            own.shortfall[:] = (own.shortfall + prices[:paths]) * self._shortfall_give

        rows = self._rows(row_step)
        self._forward(own.theta, self._no_holdings, rows)
        if len(self._costly):
            own.traded[:] = (own.traded - self._costs[:, None] * prices[:paths]) * self._traded.give
            own.traded[:] -= self._traded.tilt * self._trades[:, self._costly]
        if self._capped:
            own.turned[:] = (own.turned - prices[-1]) * self._turned.give - self._turned.tilt * own.theta[
                :, 0
            ]
        self._add_slack_variables(own, rows)
        np.multiply(self._weights, row_step, out=price_step)
        np.subtract(side, price_step, out=price_step)
        # The coupling rows' weights grow without bound, so their prices come from the factorisation itself.
        self._rows(price_step).shortfall[:] = prices[:paths]
        self._rows(price_step).cap[:] = prices[paths:]
        return step
