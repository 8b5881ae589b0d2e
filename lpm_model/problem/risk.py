"""Risk limits: on today's tracking error against the policy portfolio, and on the CVaR of the horizon."""

import math
from dataclasses import dataclass

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InfeasibleError
from lpm_model.problem.feasibility import nearest_weights, turnover
from lpm_model.problem.limits import Polytope

_FLAT, _SLACK = 1e-7, 1e-7


class RiskLimitError(InfeasibleError):
    """A risk limit is below the least value that is possible."""

    @classmethod
    def of(cls, key: str, limit: float, least: float, given: str) -> "RiskLimitError":
        return cls(
            f"{key} = {limit:g} cannot be met: {given}, the least that is possible is "
            f"{math.ceil(1e4 * least + 0.1) / 1e4:.4f}. Raise it, or loosen the other limits."
        )


@dataclass(frozen=True)
class Tracking:
    """The tracking error of weights w is |(w − mix) @ root|: the deviation of their active return, a year."""

    mix: Array  # (assets,)
    root: Array  # (assets, rank)
    limit: float = math.inf

    @classmethod
    def of(cls, gains: Array, months: int, mix: Array, limit: float = math.inf) -> "Tracking":
        """From the gains, (paths, assets), of a step of so many months."""
        variances, directions = np.linalg.eigh(np.atleast_2d(np.cov(gains.T, ddof=0)) * 12 / months)
        deviations = np.sqrt(variances.clip(0))
        return cls(mix, (directions * deviations)[:, deviations > _FLAT], limit)

    def error(self, weights: Array) -> Array:
        """Of each row."""
        return np.asarray(np.linalg.norm((weights - self.mix) @ self.root, axis=-1))

    def closest(self, polytope: Polytope, k: int, current: Array) -> Array:
        """The weights of stage k that have the least. The first stage keeps to the turnover cap.

        Raises:
            RiskLimitError: Even they are past the limit.
        """
        faces, cap, count = polytope.faces[k], None if k else polytope.max_turnover, len(current)
        if (faces.cone @ self.mix).min() >= -1e-9 and (cap is None or turnover(self.mix, current) <= cap):
            return self.mix
        from scipy.optimize import LinearConstraint, minimize

        # The variables are the amounts bought and sold.
        moves, start = np.hstack([np.eye(count), -np.eye(count)]), nearest_weights(faces, current) - current
        covariance = self.root @ self.root.T
        covariance /= covariance.trace() / count or 1.0

        def variance(trades: Array) -> tuple[float, Array]:
            active = current + moves @ trades - self.mix
            return float(active @ covariance @ active), 2 * (active @ covariance) @ moves

        rows = [
            LinearConstraint(faces.normals @ moves, faces.levels - faces.normals @ current, np.inf),
            LinearConstraint(moves.sum(axis=0)[None], 0, 0),
            *([] if cap is None else [LinearConstraint(np.full((1, 2 * count), 0.5), -np.inf, cap)]),
        ]
        guess, bounds = np.append(start, -start).clip(0), [(0, None)] * (2 * count)
        options = {"ftol": 1e-14, "maxiter": 500}
        found = minimize(
            variance, guess, jac=True, method="SLSQP", bounds=bounds, constraints=rows, options=options
        )
        weights: Array = current + moves @ found.x
        if (least := float(self.error(weights))) > self.limit + _SLACK:
            given = "within the other limits" + ("" if cap is None else " and today's turnover cap")
            raise RiskLimitError.of("max_tracking_error", self.limit, least, given)
        return weights

    def within(self, weights: Array, anchor: Array) -> Array:
        """Each row, moved toward the allowed `anchor` just as far as the limit requires."""
        base, away = (anchor - self.mix) @ self.root, (weights - anchor) @ self.root
        along, length = away @ base, np.maximum((away**2).sum(axis=-1), 1e-300)
        room = max(0.0, self.limit**2 - base @ base)
        share = np.where(
            self.error(weights) <= self.limit, 1.0, (np.sqrt(along**2 + length * room) - along) / length
        )
        return anchor + share.clip(0, 1)[..., None] * (weights - anchor)


@dataclass(frozen=True)
class TailCap:
    """The mean of `base` − the final gain, on the worst 1 − `level` of paths, is at most `limit`."""

    limit: float
    level: float = 0.95
    base: float = 1.0  # w(0) and the cash flows, which are neither gain nor loss

    @property
    def floor(self) -> float:
        """The least that the tail's mean gain may be."""
        return self.base - self.limit

    def value_at_risk(self, final_gains: Array) -> float:
        """As a gain: α of Rockafellar and Uryasev."""
        return float(np.quantile(final_gains, 1 - self.level, method="inverted_cdf"))

    def losses(self, final_gains: Array) -> Array:
        """A term for each path, whose mean is the CVaR."""
        edge = self.value_at_risk(final_gains)
        return self.base - edge + np.maximum(edge - final_gains, 0.0) / (1 - self.level)

    def cvar(self, final_gains: Array) -> float:
        return float(self.losses(final_gains).mean())


def invested_in_all(flows: Array | None, wealth: float) -> float:
    """`TailCap.base`, from cash flows in money, (1 or paths, stages + 1)."""
    return 1.0 if flows is None else 1 + float(flows.mean(axis=0).sum()) / wealth
