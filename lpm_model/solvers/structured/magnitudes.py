"""Variables t ≥ |u| for some of the trades, whose weighted sum Σ c t is taken off a coupling row.

They serve the costs, on the shortfall rows, and the turnover cap. Their barrier is a sum of squares,
(t + tilt · u)² / give + stiffness · u², so each t can be eliminated by itself. Where the trades are the same
on every path, one path stands for them all.
"""

import numpy as np
from numpy.typing import ArrayLike

from lpm_model.arrays import Array, Indices
from lpm_model.solvers.structured.kernels import kernel

_NONE = np.empty(0)


class Magnitudes:
    """Of each of `stages` × `assets`, on as many paths as `features` has. `costs` are the assets' c.

    Variables are (trades × paths,), and rows twice that: t − u, and then t + u.
    """

    def __init__(
        self, stages: ArrayLike, assets: Indices, costs: Array, features: Array, first: Indices
    ) -> None:
        stages = np.array(stages, dtype=np.int64)
        stage = np.repeat(stages, len(assets))
        self.stage, self.asset = stage, np.tile(assets, len(stages))
        self.paths = features.shape[1]
        self.size = len(stage) * self.paths
        self._places = np.column_stack([self.asset, first[stage], first[stage + 1], stage])
        self._costs, self._features = np.tile(costs, len(stages)), np.ascontiguousarray(features)
        self._barrier = np.empty((2, self.size))  # give and tilt

    def apply(self, theta: Array, own: Array, rows: Array, prices: Array = _NONE) -> Array:
        """Fill the `rows`, and return Σ c t on each path.

        Given the coupling rows' `prices`, `own` is what `fold` left, and becomes t.
        """
        return _apply(self._places, self._costs, self._features, self._barrier, theta, own, rows, prices)

    def adjoint(self, rows: Array, prices: Array, own: Array, theta: Array) -> None:
        """From the prices of the `rows` and of the coupling rows, fill `own` and add to `theta`."""
        _adjoint(self._places, self._costs, self._features, rows, prices, own, theta)

    def factor(self, weights: Array, loadings: Array, stiffness: Array) -> Array:
        """Eliminate t: add c × tilt to `loadings`, and set `stiffness`, both (periods, assets, paths).

        Returns what that adds to the softness of each path's coupling row.
        """
        return _factor(self._places, self._costs, weights, self._barrier, loadings, stiffness)

    def fold(self, side: Array, own: Array, theta: Array) -> Array:
        """Move the right-hand sides of the rows and of t into that of θ. Returns the coupling rows' part."""
        return _fold(self._places, self._costs, self._features, self._barrier, side, own, theta)


@kernel
def _apply(
    places: Indices, costs: Array, features: Array, barrier: Array,
    theta: Array, own: Array, rows: Array, prices: Array,
) -> Array:  # fmt: skip
    paths = features.shape[1]
    trade, charged = np.empty(paths), np.zeros(paths)
    for p in range(len(places)):
        j, begin, end, at, cost = places[p, 0], places[p, 1], places[p, 2], p * paths, costs[p]
        size, minus, plus = own[at:], rows[at:], rows[len(own) + at :]
        trade.fill(theta[j, begin])
        for a in range(begin + 1, end):
            coefficient = theta[j, a]
            for i in range(paths):
                trade[i] += coefficient * features[a, i]
        give, tilt = barrier[0, at:], barrier[1, at:]
        for i in range(len(prices)):
            size[i] = (size[i] - cost * prices[i]) * give[i] - tilt[i] * trade[i]
        for i in range(paths):
            minus[i], plus[i] = size[i] - trade[i], size[i] + trade[i]
            charged[i] += cost * size[i]
    return charged


@kernel
def _add_gradient(pull: Array, features: Array, begin: int, end: int, theta: Array) -> None:
    for a in range(begin, end):
        inner = 0.0
        for i in range(len(pull)):
            inner += pull[i] * features[a, i]
        theta[a] += inner


@kernel
def _adjoint(
    places: Indices, costs: Array, features: Array, rows: Array, prices: Array, own: Array, theta: Array
) -> None:
    paths = features.shape[1]
    pull = np.empty(paths)
    for p in range(len(places)):
        size, minus, plus, cost = own[p * paths :], rows[p * paths :], rows[len(own) + p * paths :], costs[p]
        for i in range(paths):
            size[i] = minus[i] + plus[i] - cost * prices[i]
            pull[i] = plus[i] - minus[i]
        _add_gradient(pull, features, places[p, 1], places[p, 2], theta[places[p, 0]])


@kernel
def _factor(
    places: Indices, costs: Array, weights: Array, barrier: Array, loadings: Array, stiffness: Array
) -> Array:
    paths = stiffness.shape[2]
    softness = np.zeros(paths)
    for p in range(len(places)):
        j, k, at, cost = places[p, 0], places[p, 3], p * paths, costs[p]
        minus, plus = weights[at:], weights[barrier.shape[1] + at :]
        give, tilt, loading, stiff = barrier[0, at:], barrier[1, at:], loadings[k, j], stiffness[k, j]
        for i in range(paths):
            give[i] = 1 / (minus[i] + plus[i])
            tilt[i] = (plus[i] - minus[i]) * give[i]
        for i in range(paths):
            stiff[i] = 4 * minus[i] * plus[i] * give[i]
        for i in range(paths):
            loading[i] += cost * tilt[i]
            softness[i] += cost * cost * give[i]
    return softness


@kernel
def _fold(
    places: Indices, costs: Array, features: Array, barrier: Array, side: Array, own: Array, theta: Array
) -> Array:
    paths = features.shape[1]
    pull, coupling = np.empty(paths), np.zeros(paths)
    for p in range(len(places)):
        at, cost = p * paths, costs[p]
        size, minus, plus = own[at:], side[at:], side[len(own) + at :]
        give, tilt = barrier[0, at:], barrier[1, at:]
        for i in range(paths):
            size[i] += minus[i] + plus[i]
            pull[i] = plus[i] - minus[i] - tilt[i] * size[i]
        for i in range(paths):
            coupling[i] += cost * size[i] * give[i]
        _add_gradient(pull, features, places[p, 1], places[p, 2], theta[places[p, 0]])
    return coupling
