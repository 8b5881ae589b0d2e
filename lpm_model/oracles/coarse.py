"""Quarterly and yearly history: drawing its observations as months, and unsmoothing appraisals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpm_model.arrays import Array, covariance_root
from lpm_model.oracles.history import step_moments
from lpm_model.oracles.matching import Moments
from lpm_model.oracles.protocol import Oracle, check_request, draw

MOST_SMOOTHING = 0.9
_LEAST_GAIN = 1e-9


@dataclass(frozen=True, eq=False)
class InMonths:
    """`oracle`, each of whose periods is an observation of `months` months in `history`.

    Each observation is split into months that compound to exactly it. They scatter about their mean just so
    far that none foretells another, so a policy learns nothing of the year from its first month.
    """

    oracle: Oracle
    history: Array
    months: int

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes of the scenario model beneath."""
        return tuple(getattr(self.oracle, "notes", ()))

    def sample(self, paths: int, periods: int, rng: np.random.Generator) -> Array:
        """Monthly gross gains, (paths, periods, assets)."""
        check_request(paths, periods, count := self.history.shape[1])
        whole = np.log(np.maximum(draw(self.oracle, paths, -(-periods // self.months), rng), _LEAST_GAIN))
        logs = rng.standard_normal((*whole.shape[:2], self.months, count)) @ self._root
        logs += whole[:, :, None] / self.months - logs.mean(axis=2, keepdims=True)
        return np.exp(logs.reshape(paths, -1, count)[:, :periods])

    def expected_growth(self, first: int, stop: int) -> Array:
        """E[g(first + 1) ⋯ g(stop)], (assets,), if the observations are independent."""
        return self.history.mean(axis=0) ** ((stop - first) / self.months)

    def moments(self, periods: int) -> Moments:
        """Those of independent months that compound to an observation's."""
        month, ratio = self.expected_growth(0, 1), step_moments(self.history)[1] / self.months
        return Moments.of_independent([(month, np.outer(month, month) * np.expm1(ratio))] * periods)

    @cached_property
    def _root(self) -> Array:
        logs = np.log(np.maximum(self.history, 0.01))
        centred = logs - logs.mean(axis=0)
        return covariance_root(centred.T @ centred / (len(logs) * self.months))


def unsmoothed(gains: Array) -> tuple[Array, float]:
    """One series' gross gains without the lag of appraisals, after Geltner (1993); and the lag's weight.

    A reported log return is taken to be (1 − φ) of the true one and φ of the last reported one, where φ is
    the first autocorrelation. The compound return stays as it was.
    """
    logs = np.log(np.maximum(gains, _LEAST_GAIN))
    centred = logs - logs.mean()
    weight = float(np.clip(centred[1:] @ centred[:-1] / max(centred @ centred, 1e-24), 0.0, MOST_SMOOTHING))
    true = (centred - weight * np.append(weight * centred[0], centred[:-1])) / (1 - weight)
    return np.exp(logs.mean() + true - true.mean()), weight
