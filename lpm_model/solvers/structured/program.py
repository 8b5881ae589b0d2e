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

`tail` adds the rows of a cap on CVaR. A limit on tracking error is a penalty on its square in f, whose
weight `tracking` finds.

Cash flows are part of b: they are met in proportion to today's weights, and θ is the self-financing rest.

A lean program has the same optimum and fewer rows. A trade that is the same on every path has one t, and
where θ is small the limit rows are a working set. The full program takes the steps of release 0.1.0.
"""

import numpy as np

from lpm_model.arrays import Array
from lpm_model.problem import Problem
from lpm_model.problem.feasibility import inner_weights, within_turnover
from lpm_model.solvers import Prices
from lpm_model.solvers.features import Features
from lpm_model.solvers.sizing import suits_working_set
from lpm_model.solvers.structured import coupling, kernels
from lpm_model.solvers.structured.iteration import Correctors, Extras
from lpm_model.solvers.structured.magnitudes import Magnitudes
from lpm_model.solvers.structured.newton import Curvature, Layout, make_system
from lpm_model.solvers.structured.parts import Rows, Variables, slices, sparse_rows
from lpm_model.solvers.structured.tail import Response, Tail
from lpm_model.solvers.structured.working import WorkingSet

_NO_TRADES, _NONE = np.empty((0, 0, 0)), np.empty(0)
# A proximal term, per path, that keeps the asset blocks invertible. Refinement takes its effect back out.
_PROXIMAL, _MOST_PROXIMAL = 1e-6, 1e-3
# A row joins the working set when it is this near its bound, as a share of the slack of its limit's nearest.
_NEAR = 0.5


class Program:
    """The operators that `iteration.minimise` asks for."""

    def __init__(
        self, problem: Problem, features: Features, lean: bool = False, penalty: float = 0.0
    ) -> None:
        paths, _, assets = problem.gains.shape
        self._problem, self._features = problem, features
        self._gains = np.ascontiguousarray(problem.gains.transpose(1, 2, 0))
        self._limits = sparse_rows(problem.polytope)
        self._capped = problem.polytope.max_turnover is not None
        self._shared = problem.worst_case
        self._ridge = 2 * paths * problem.ridge * features.reactive
        self._linear = problem.order == 1 and not self._ridge.any()
        self.scale, self._proximal, self._shared_give = float(paths), _PROXIMAL, 0.0
        self._no_holdings, self._paying = np.zeros(assets), np.outer(problem.weights, features.sums)
        self._tail = Tail(problem.tail, paths) if problem.tail else None
        # The penalty is half the square of `active` + θ(0) @ `root`.
        self._root, self._active = np.empty((assets, 0)), np.empty(0)
        if problem.tracking and penalty:
            root = np.sqrt(2 * penalty * paths) * problem.tracking.root
            self._root, self._active = (
                root / problem.invested,
                (problem.weights - problem.tracking.mix) @ root,
            )

        values, first, costly = features.values, features.first, np.flatnonzero(problem.costs)
        alike = (np.diff(first) == 1) & lean
        self._traded = Magnitudes(np.flatnonzero(~alike), costly, problem.costs[costly], values, first)
        self._fixed = Magnitudes(np.flatnonzero(alike), costly, problem.costs[costly], values[:, :1], first)
        self._turned = Magnitudes(
            [0] * self._capped, np.arange(assets), np.ones(assets), values[:, :1], first
        )
        magnitudes = [each.size for each in (self._traded, self._fixed, self._turned)]

        limits, final = np.empty((len(self._limits.starts) - 1, paths)), np.empty(paths)
        self._follow(self._paying, problem.start, limits, final)
        if problem.leeway is not None:
            limits += np.repeat(problem.leeway.T, np.diff(self._limits.stage_rows), axis=0)
        few = lean and suits_working_set(paths, problem.polytope, len(values))
        self._working = WorkingSet(self._gains, features, self._limits, limits) if few else None
        self.reweigh = bool(features.reactive.any()) and not few
        self._correctors = Correctors(3 if few else 4, 2.0, 0.3, blend=True) if lean else Correctors()
        self._most_admitted = len(limits) * few

        has_tail = bool(self._tail)
        self._variable_cuts = slices(
            self._paying.size, 1 if self._shared else paths, *magnitudes, (paths + 1) * has_tail
        )
        positive = paths * (problem.order == 1 and not self._shared)
        doubled = (2 * size for size in magnitudes)
        cuts = slices(
            limits.size * (not few), paths, positive, *doubled, int(self._capped), (2 * paths + 1) * has_tail
        )
        self._row_cuts = [*cuts, slice(cuts[-1].stop, None)]
        self._prepare_system()
        self._fill_offset(limits, final)

    @property
    def extras(self) -> Extras:
        """Not kept, as a cycle of references would hold the program's arrays until the next collection."""
        return Extras(self._correctors, self._admit if self._working else None, self._most_admitted)

    def _prepare_system(self) -> None:
        (periods, assets, paths), features = self._gains.shape, self._features
        self._to_end = np.empty_like(self._gains)  # φ(k + 1, T)
        self._to_end[-1] = self._gains[-1]
        for k in range(periods - 2, -1, -1):
            np.multiply(self._to_end[k + 1], self._gains[k], out=self._to_end[k])
        self._to_final = self._to_end, np.zeros((periods, assets)), features.values, features.first, 0
        compounded = np.broadcast_to(1.0, (assets, periods, paths))  # a working set needs its shape alone
        if not self._working:
            # A total loss would make units infinite. Only the Newton matrix counts in them, and may be off.
            compounded = compounded.copy()
            compounded[:, 1:] = np.cumprod(np.maximum(self._gains[:-1], 1e-8), axis=0).transpose(1, 0, 2)
        separate = len(self._limits.values) == periods * assets
        self._system = make_system(
            Layout(features.values, features.first, compounded, self._limits, separate, self._working)
        )
        # The turnover cap and the penalty's directions are coupling rows of the first trade alone.
        self._row_features, self._loadings = features.values, self._to_end
        if further := int(self._capped) + len(self._active):
            first = np.repeat(np.arange(len(features.values))[:, None] == 0, further, axis=1)
            self._row_features = np.hstack([features.values, first])
        if further or self._traded.size:
            self._loadings = np.pad(self._to_end, ((0, 0), (0, 0), (0, further)))
        self._trade_weights = np.zeros_like(self._to_end) if self._traded.size else None

    def _fill_offset(self, limits: Array, final: Array) -> None:
        problem = self._problem
        self.offset = np.zeros(self._row_cuts[-1].start)
        rows = self._rows(self.offset)
        rows.limits[:] = limits.reshape(-1)[: len(rows.limits)]
        self._final = final if problem.flows is None else final + problem.flows[:, -1] / problem.wealth
        self.aim_at(problem.target)
        if self._tail:
            self._tail.fill_offset(self._final, rows.tail)
        if problem.flows is not None:
            for each, own in ((self._traded, rows.traded), (self._fixed, rows.fixed)):
                each.apply(self._paying, np.zeros(each.size), own)
        rows.cap[:] = 2 * (problem.polytope.max_turnover or 0.0) * problem.invested
        self._reward, self._base_reward = None, 0.0
        if problem.upside:
            # The final gains are the shortfall rows without z and γ, so their sum is linear in the variables.
            prices = np.zeros_like(self.offset)
            self._rows(prices).shortfall[:] = problem.upside
            self._reward = self.adjoint(prices)
            self._variables(self._reward).shortfall[:] = 0.0
            self._base_reward = float(prices @ self.offset) + problem.upside * self.scale * problem.target

    def aim_at(self, target: float) -> None:
        """Start afresh, with another γ."""
        self._rows(self.offset).shortfall[:], self._proximal = self._final - target, _PROXIMAL

    def retargeted(self, point: Array, slack: Array, rise: float) -> tuple[Array, Array]:
        """A point and its slacks, from when γ was lower by `rise`. No slack shrinks."""
        point, slack = point.copy(), slack.copy()
        self._variables(point).shortfall[:] += max(rise, 0.0)
        self._rows(slack).positive[:] += max(rise, 0.0)
        self._rows(slack).shortfall[:] -= min(rise, 0.0)
        return point, slack

    def _variables(self, vector: Array) -> Variables:
        theta, *others = [vector[cut] for cut in self._variable_cuts]
        return Variables(theta.reshape(self._paying.shape), *others)

    def _rows(self, vector: Array) -> Rows:
        *first, tail, working = [vector[cut] for cut in self._row_cuts]
        return Rows._make([*first, working, tail])

    def coefficients(self, point: Array) -> Array:
        return self._variables(point).theta + self._paying

    def prices(self, price: Array) -> Prices:
        """Those of the limits, from those of the rows."""
        rows, paths = self._rows(price / self.scale), len(self._final)
        limits = rows.limits.reshape(-1, paths)
        if working := self._working:
            limits, count = np.zeros((len(self._limits.starts) - 1, paths)), len(rows.working)
            np.add.at(limits, (working.limit[:count], working.path[:count]), rows.working)
        turnover = 2 * self._problem.invested * float(rows.cap.sum())
        cvar = self._tail.price(rows.tail) if self._tail else 0.0
        whole = np.pad(price / self.scale, (0, len(self.offset) - len(price)))
        final = self._rows(whole).shortfall
        final += self._problem.upside / paths
        budget = self._variables(self._free_adjoint(whole)).theta.mean(axis=0)
        final = final + (self._tail.beyond(rows.tail) if self._tail else 0.0)
        if self._working:  # its gradient leaves out the first asset's loading, which all have in common
            loadings = np.repeat(self._to_end[:, 0], np.diff(self._features.first), axis=0)
            budget += (loadings * self._features.values) @ final
        return Prices(limits, turnover, cvar=cvar, final=final, budget=budget)

    def start(self) -> tuple[Array, Array, Array]:
        """A point, its slacks, and each row's product of slack and price.

        The point buys the centre of the limits and holds it, which is strictly feasible when long only.
        """
        problem, polytope = self._problem, self._problem.polytope
        paths, _, assets = problem.gains.shape
        point = np.zeros(self._variable_cuts[-1].stop)
        variables = self._variables(point)
        first = within_turnover(polytope, inner_weights(polytope.faces[0]), problem.weights) - problem.weights
        first *= problem.invested
        variables.theta[:, 0] = first
        if working := self._working:
            joined = [working.add(*working.worst(variables.theta)[:2]), working.add(*working.extremes())]
            self.offset = np.concatenate([self.offset, *joined])
        slack = np.empty_like(self.offset)
        rows, offsets = self._rows(slack), self._rows(self.offset)
        for each, own, paid in (
            (self._traded, variables.traded, offsets.traded),
            (self._fixed, variables.fixed, offsets.fixed),
        ):
            now = np.abs(first[each.asset]) * (each.stage == 0)
            own[:] = np.repeat(1 / assets + now, each.paths) + np.abs(paid[: each.size])
        if self._capped:
            variables.turned[:] = np.abs(first) + 0.1 / assets
        self.apply(point, slack)
        missing = -(rows.shortfall + offsets.shortfall)
        margin = 2 * max(float(np.abs(missing).mean()), 1e-3)
        variables.shortfall[:] = (missing.max() if self._shared else np.maximum(missing, 0)) + margin
        if self._tail:
            self._tail.start(problem.target - missing, margin, variables.tail)
        self.apply(point, slack)
        slack += self.offset
        for part in (rows.limits, rows.working, rows.turned, rows.cap):
            np.maximum(part, 0.3 / assets, out=part)
        np.maximum(rows.tail[-1:], 0.05 * paths * margin, out=rows.tail[-1:])

        share = np.ones_like(slack)
        shares = self._rows(share)
        # Thousands of nearly equal limit rows would bend the central path away from the few shortfall rows.
        crowding = rows.limits.size / variables.theta.size
        shares.shortfall[:] = shares.positive[:] = max(1.0, crowding / (8 if problem.order == 1 else 20))
        shares.turned[:] = shares.cap[:] = paths
        shares.tail[:], shares.tail[-1:] = shares.shortfall[0], 0.1 * paths * shares.shortfall[0]
        # A row that stands for all paths weighs more than one path's, and far less than all of theirs.
        shares.fixed[:] = (0.02 if self._traded.size else 0.0005) * paths * shares.shortfall[0]
        if self._working:
            weight = 0.02 if self._traded.size else 0.006 if self._features.reactive.any() else 0.001
            shares.working[:] = shares.turned[:] = shares.cap[:] = max(1.0, weight * paths)
        level = 0.5 * margin * (1 if problem.order == 1 else 4 * float(variables.shortfall.mean()))
        return point, slack, share * (level / shares.shortfall[0])

    def _admit(self, point: Array, slack: Array) -> Array:
        """Check every limit row at `point`, and append those that should join. Returns slacks for them.

        A new row gets the slack of its limit's nearest. What it lacks of that is a residual like any other.
        """
        working = self._working
        assert working
        limit, path, value = working.worst(self._variables(point).theta)
        nearest = np.full(self._most_admitted, np.inf)
        np.minimum.at(nearest, working.limit, self._rows(slack).working)
        joins = value < _NEAR * nearest[limit]
        self.offset = np.concatenate([self.offset, working.add(limit[joins], path[joins])])
        return nearest[limit[joins]]

    def meets_target(self, point: Array, slack: Array) -> bool:
        """Whether no path falls short at a feasible point."""
        return bool((self._rows(slack).shortfall >= self._variables(point).shortfall).all())

    def objective(self, point: Array) -> tuple[float, Array]:
        """f and its gradient."""
        variables, gradient = self._variables(point), self.curve(point)
        value = 0.0 if self._linear and not len(self._active) else float(gradient @ point) / 2
        if len(self._active):
            pull = self._root @ self._active
            value += float(pull @ variables.theta[:, 0] + self._active @ self._active / 2)
            self._variables(gradient).theta[:, 0] += pull - pull.mean()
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
        if len(self._active):
            pull = self._root @ (self._variables(step).theta[:, 0] @ self._root)
            self._variables(out).theta[:, 0] += pull - pull.mean()
        return out

    def apply(self, step: Array, out: Array) -> None:
        """out ← A step."""
        self._apply(self._variables(step), self._rows(out), _NONE, _NONE, _NONE)

    def _apply(self, own: Variables, rows: Rows, prices: Array, total: Array, cap: Array) -> None:
        """Given prices of the shortfall rows, their total and the cap's, t and τ are first worked out."""
        if self._working:
            self._working.apply(own.theta, rows.working)
            rows.shortfall[:] = coupling.values(*self._to_final, own.theta)
        else:
            self._follow(own.theta, self._no_holdings, rows.limits, rows.shortfall)
        rows.shortfall[:] += own.shortfall
        rows.positive[:] = own.shortfall[: len(rows.positive)]
        if self._traded.size:
            rows.shortfall[:] -= self._traded.apply(own.theta, own.traded, rows.traded, prices)
        if self._fixed.size:
            rows.shortfall[:] -= self._fixed.apply(own.theta, own.fixed, rows.fixed, total)
        if self._capped:
            rows.cap[:] = -self._turned.apply(own.theta, own.turned, rows.turned, cap)
        if self._tail:
            self._tail.apply(rows.shortfall - own.shortfall, own.tail, rows.tail)

    def _follow(self, theta: Array, holdings: Array, limits: Array, final: Array) -> None:
        features = self._features
        kernels.forward(
            theta, holdings, features.values, features.first, self._gains, self._limits,
            limits.reshape(-1, len(final)), final, _NO_TRADES,
        )  # fmt: skip

    def adjoint(self, prices: Array) -> Array:
        """Aᵀ prices, along the directions that keep trades self-financing."""
        theta = self._variables(out := self._free_adjoint(prices)).theta
        theta -= theta.sum(axis=0) / len(theta)
        return out

    def _free_adjoint(self, prices: Array) -> Array:
        out = np.zeros(self._variable_cuts[-1].stop)
        rows, own = self._rows(prices), self._variables(out)
        if self._shared:
            own.shortfall[:] = rows.shortfall.sum()
        else:
            own.shortfall[:] = rows.shortfall + (rows.positive if len(rows.positive) else 0.0)
        final = rows.shortfall
        if self._tail:
            final = final + self._tail.beyond(rows.tail)
            self._tail.adjoint(rows.tail, own.tail)
        self._add_gradient(rows, final, own.theta)
        if self._traded.size:
            self._traded.adjoint(rows.traded, final, own.traded, own.theta)
        if self._fixed.size:
            self._fixed.adjoint(rows.fixed, final.sum(keepdims=True), own.fixed, own.theta)
        if self._capped:
            self._turned.adjoint(rows.turned, rows.cap, own.turned, own.theta)
        return out

    def _add_gradient(self, prices: Rows, final: Array | None, theta: Array) -> None:
        """Add to `theta` what the prices of the limit rows, and any on the `final` wealth, are worth."""
        if self._working:
            self._working.adjoint(prices.working, theta)
            if final is not None:
                coupling.add_gradient(*self._to_final, final, theta)
            return
        features, paths, out = self._features, len(prices.shortfall), np.empty_like(theta)
        kernels.backward(
            prices.limits.reshape(-1, paths), np.zeros(paths) if final is None else final, _NO_TRADES,
            features.values, features.first, self._gains, self._limits, out,
        )  # fmt: skip
        theta += out

    def stiffen(self) -> bool:
        """Make later factorisations better conditioned and less exact. False if they cannot be any more."""
        if self._proximal >= _MOST_PROXIMAL:
            return False
        self._proximal *= 4
        return True

    def factor(self, weights: Array) -> None:
        """Prepare `solve` for the barrier weights W = price / slack, by eliminating z, t and τ."""
        self._weights, rows = weights, self._rows(weights)
        (periods, assets, paths), loadings = self._gains.shape, self._loadings
        self._row_give = 1 / rows.shortfall
        self._shortfall_give = (
            1 / rows.positive if len(rows.positive) else np.full(paths, 0.5 * (not self._shared))
        )
        softness: Array = self._row_give + self._shortfall_give
        softness = self._tail.in_parallel(softness, rows.tail) if self._tail else softness
        diagonal = np.zeros_like(self._paying) + (self._ridge + self._proximal * self.scale)
        shift, stiffness = np.zeros((2, periods, assets, 1))
        if self._fixed.size:
            self._shared_give = float(self._fixed.factor(rows.fixed, shift, stiffness)[0])
            diagonal[:, self._features.first[:-1]] += stiffness[:, :, 0].T
        if self._trade_weights is not None:
            loadings[:, :, :paths] = self._to_end
            softness += self._traded.factor(rows.traded, loadings, self._trade_weights)
        if self._capped:
            tilt = -shift[:1]  # the shift is for the shortfall rows alone
            softness = np.append(softness, 1 / rows.cap + self._turned.factor(rows.turned, tilt, stiffness))
            loadings[0, :, paths] = tilt[0, :, 0]
            diagonal[:, 0] += stiffness[0, :, 0]
        if rank := len(self._active):
            softness, loadings[0, :, -rank:] = np.append(softness, np.ones(rank)), self._root - shift[0]
        limits = rows.working if self._working else rows.limits.reshape(-1, paths)
        self._system.factor(
            Curvature(
                limits,
                self._trade_weights,
                diagonal,
                loadings,
                self._row_features,
                softness,
                shift[:, :, 0] if self._fixed.size else None,
            )
        )
        if self._shared or self._fixed.size:
            # What all shortfall rows share borders the system. θ and the prices do this for a unit of it.
            ones = (np.arange(len(softness)) < paths).astype(np.float64)
            self._border = self._system.solve(np.zeros_like(diagonal), ones)
            self._border_total = float(self._border[1][:paths].sum())
        if self._tail:
            further, still = len(softness) - paths, np.zeros_like(diagonal)
            self._tail.border(lambda side: self._coupled(still.copy(), np.pad(side, (0, further)), _NONE))

    def _coupled(self, gradient: Array, side: Array, worst: Array) -> Response:
        """Solve for θ and the coupling rows' prices, with what all paths share. `worst` is their one z."""
        theta, prices = self._system.solve(gradient, side)
        if not (self._shared or self._fixed.size):
            return theta, prices, _NONE
        total, give = prices[: len(self._final)].sum(keepdims=True), self._shared_give
        if self._shared:
            move, total = (worst + total) / self._border_total, -worst
            worst[:] = move - give * total
        else:
            total /= 1 + give * self._border_total
            move = give * total
        return theta - move * self._border[0], prices - move * self._border[1], total

    def solve(self, gradient: Array, side: Array, row_step: Array, price_step: Array) -> Array:
        """Solve Q dv − Aᵀ dλ = gradient and W A dv + dλ = side. Returns dv, and fills A dv and dλ."""
        step = gradient.copy()
        own, given = self._variables(step), self._rows(side)
        paths = len(given.shortfall)

        # Fold the other rows into the right-hand sides of θ and of the coupling rows.
        if len(given.positive):
            own.shortfall[:] += given.positive
        shortfalls = given.shortfall * self._row_give - own.shortfall * self._shortfall_give
        shortfalls = self._tail.fold(shortfalls, given.tail, own.tail) if self._tail else shortfalls
        self._add_gradient(given, None, own.theta)
        if self._traded.size:
            shortfalls += self._traded.fold(given.traded, own.traded, own.theta)
        if self._fixed.size:
            shortfalls += self._fixed.fold(given.fixed, own.fixed, own.theta)
        if self._capped:
            folded = self._turned.fold(given.turned, own.turned, own.theta)
            shortfalls = np.append(shortfalls, given.cap / self._rows(self._weights).cap + folded)

        if len(self._active):
            shortfalls = np.pad(shortfalls, (0, len(self._active)))

        found, tail_prices = self._coupled(own.theta, shortfalls, own.shortfall), np.zeros(len(given.tail))
        own.theta[:], prices, total = (
            self._tail.unfold(found, given.tail, own.tail, tail_prices) if self._tail else found
        )
        final, cap = prices[:paths], prices[paths : paths + self._capped]
        short = final - self._tail.beyond(tail_prices) if self._tail else final
        if not self._shared:
            own.shortfall[:] = (own.shortfall + short) * self._shortfall_give

        self._apply(own, self._rows(row_step), final, total, cap)
        kernels.less_product(side, self._weights, row_step, price_step)
        # The coupling rows' weights grow without bound, so their prices come from the factorisation itself.
        changes = self._rows(price_step)
        changes.shortfall[:], changes.cap[:] = short, cap
        if self._tail:
            changes.tail[:paths], changes.tail[-1] = tail_prices[:paths], tail_prices[-1]
        return step
