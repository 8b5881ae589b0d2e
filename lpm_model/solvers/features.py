"""The regressors of an affine policy: a constant and the whitened surprise of each stage.

Cash barely moves, so its raw column of Θ is huge and general solvers go wrong on it without saying so.
Every solver therefore works on surprises with unit covariance, and Θ is mapped back at the end.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array, Indices
from lpm_model.problem import Problem

# A direction in which gains vary less than this is rounding, not information.
_NULL_DEVIATION = 1e-8


@dataclass(frozen=True)
class Features:
    """Asset j's trade at stage k is `θ[j, stage(k)] @ values[stage(k)]`, one number for each path.

    A stage's rows are a one, the surprises in the gains, and last the surprise in its cash flow, if any.
    """

    values: Array  # (features, paths)
    first: Indices  # where each stage's rows start, (periods + 1,)
    whiteners: tuple[Array, ...]  # for k ≥ 1, the map from g(k) − ḡ(k) to that stage's surprises
    # Of each row's θ over the assets: what makes a stage's trades sum to its cash flow.
    sums: Array = field(default_factory=lambda: np.zeros(1))

    def stage(self, k: int) -> slice:
        return slice(int(self.first[k]), int(self.first[k + 1]))

    def _surprises(self, k: int) -> slice:
        return slice(int(self.first[k]) + 1, int(self.first[k]) + 1 + len(self.whiteners[k - 1]))

    @property
    def reactive(self) -> NDArray[np.bool_]:
        """Which rows are surprises in the gains."""
        marked = np.zeros(len(self.values), dtype=bool)
        for k in range(1, len(self.first) - 1):
            marked[self._surprises(k)] = True
        return marked

    def to_policy(self, coefficients: Array) -> tuple[Array, Array]:
        """ū and Θ of equation (11), from θ."""
        assets = len(coefficients)
        reaction = np.zeros((len(self.whiteners), assets, assets))
        for k, whitener in enumerate(self.whiteners, start=1):
            reaction[k - 1] = coefficients[:, self._surprises(k)] @ whitener
        return coefficients[:, self.first[:-1]].T.copy(), reaction

    def to_funding(self, coefficients: Array) -> Array:
        """The shares in which the assets meet a surprise in each stage's cash flow, (periods, assets)."""
        funding = np.full((len(self.first) - 1, len(coefficients)), 1 / len(coefficients))
        for k in range(1, len(funding)):
            if (row := self._surprises(k).stop) < self.first[k + 1]:
                funding[k] = coefficients[:, row] / self.sums[row]
        return funding


def make_features(problem: Problem, reactive: bool, reference: Array | None = None) -> Features:
    """With `reference` weights r, a stage's one surprise is that portfolio's, so Θ(k) = a(k)rᵀ."""
    paths, periods, assets = problem.gains.shape
    flows = np.zeros((1, periods)) if problem.flows is None else problem.flows / problem.wealth
    blocks, whiteners, sums = [np.ones((1, paths))], [], [flows[0, 0]]
    for k in range(1, periods):
        surprise = (problem.gains[:, k - 1] - problem.mean_gains[k - 1]).T
        whitener = np.zeros((0, assets))
        if reactive and reference is not None:
            if (deviation := (reference @ surprise).std()) > _NULL_DEVIATION:
                whitener = reference[None] / deviation
        elif reactive:
            directions, deviations, _ = np.linalg.svd(surprise / np.sqrt(paths), full_matrices=False)
            kept = deviations > _NULL_DEVIATION
            whitener = (directions[:, kept] / deviations[kept]).T
        whiteners.append(whitener)
        rows, payment = [np.ones(paths), *(whitener @ surprise)], flows[:, k]
        sums += [payment.mean(), *np.zeros(len(whitener))]
        if np.ptp(payment) > 0:
            rows.append((payment - payment.mean()) / payment.std())
            sums.append(payment.std())
        blocks.append(np.array(rows))
    first = np.cumsum([0, *(len(block) for block in blocks)], dtype=np.int64)
    return Features(np.ascontiguousarray(np.vstack(blocks)), first, tuple(whiteners), np.array(sums))
