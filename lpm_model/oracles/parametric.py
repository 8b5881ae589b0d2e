"""A multivariate normal or Student-t model of monthly log gains, with the history's moments."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np

from lpm_model.arrays import Array
from lpm_model.errors import InputError
from lpm_model.oracles.history import FromHistory, step_moments
from lpm_model.oracles.matching import Moments
from lpm_model.oracles.protocol import check_request
from lpm_model.threads import one_blas_thread

_MIXING_QUANTILES = 4096


@dataclass(frozen=True, eq=False)
class Parametric(FromHistory):
    """A log-normal or log-Student-t model with the history's mean and covariance.

    Months are independent, with log g = μ + √W · z, where z is normal with covariance S. W is 1 for the
    normal model. For the Student-t it is proportional to 1 / χ², and shared by all assets. The exponential of
    a true t has no mean, so W takes 4,096 equally likely quantiles, which bounds it. μ and S are solved for,
    so that g itself has the mean and covariance of a month of the history.

    Attributes:
        degrees_of_freedom: Of the monthly log gains, above 2. None is the normal model.
    """

    degrees_of_freedom: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        freedom = self.degrees_of_freedom
        if freedom is not None and not (isinstance(freedom, Real) and 2 < float(freedom) < np.inf):
            raise InputError(
                f"degrees_of_freedom is {freedom!r}. Give a number above 2, such as 5, "
                "or leave it out for the normal model."
            )

    def sample(self, paths: int, periods: int, rng: np.random.Generator) -> Array:
        """Draw independent paths of monthly gross gains.

        Args:
            paths: N, the number of paths.
            periods: T, the months in each path.
            rng: The source of all randomness.

        Returns:
            Gross gains g, (paths, periods, assets); 1.02 means +2%.
        """
        assets = self.history.shape[1]
        check_request(paths, periods, assets)
        gains, scales = np.empty((paths, periods, assets)), np.sqrt(self._mixing)
        with one_blas_thread():
            for k, steps in enumerate(self.steps_in(0, periods)):
                location, root = self._months[steps]
                logs = rng.standard_normal((paths, assets)) @ root
                logs *= rng.choice(scales, size=(paths, 1))
                logs += location
                gains[:, k] = np.exp(logs, out=logs)
        return gains

    def moments(self, periods: int) -> Moments:
        """Compute the exact mean and covariance of a path's monthly gains.

        Args:
            periods: The months in a path.

        Returns:
            The moments that matched sampling gives to the paths.
        """
        return self._independent_moments(periods, ddof=1)

    @cached_property
    def _mixing(self) -> Array:
        """The equally likely values of W, with mean 1."""
        if self.degrees_of_freedom is None:
            return np.ones(1)
        from scipy.special import chdtri

        values = 1 / chdtri(self.degrees_of_freedom, (np.arange(_MIXING_QUANTILES) + 0.5) / _MIXING_QUANTILES)
        return values / values.mean()

    @cached_property
    def _months(self) -> dict[int, tuple[Array, Array]]:
        """μ and a square root of S, for each length of month."""
        mean, log_ratio = step_moments(self.history, ddof=1)
        return {
            steps: _match_moments(steps * np.log(mean), steps * log_ratio, self._mixing)
            for steps in set(self.steps_in(0, 12))
        }


def _match_moments(log_mean: Array, log_ratio: Array, mixing: Array) -> tuple[Array, Array]:
    """μ and R, with RᵀR = S, from log E[g] and log(E[gᵢgⱼ] / E[gᵢ]E[gⱼ]).

    With K(s) = log E exp(sW/2), these are μᵢ + K(Sᵢᵢ) and K(Sᵢᵢ + 2Sᵢⱼ + Sⱼⱼ) − K(Sᵢᵢ) − K(Sⱼⱼ).
    K is tabulated, and inverted by interpolation.
    """
    from scipy.special import logsumexp

    # A quarter of a point is a point too, so twin assets come out with a correlation of exactly 1.
    points = np.append(0.0, 5 * max(log_ratio.max(), 1e-6) * 4.0 ** (np.arange(-400, 1) / 40))
    cumulant = logsumexp(np.outer(points, mixing / 2), axis=1) - np.log(len(mixing))
    cumulant[0] = 0.0
    quarters = np.interp(points / 4, points, cumulant)
    variance = np.interp(np.diag(log_ratio), cumulant - 2 * quarters, points) / 4
    own = np.interp(variance, points, cumulant)
    of_sums = np.interp(log_ratio + own + own[:, None], cumulant, points)
    deviation = np.sqrt(variance)
    products = np.outer(deviation, deviation)
    covariance = (of_sums - variance - variance[:, None]) / 2
    correlation = np.divide(covariance, products, out=np.zeros_like(products), where=products > 1e-14)
    np.fill_diagonal(correlation, 1.0)
    # A singular history can leave slightly negative eigenvalues. Dropping them must not change a variance.
    values, vectors = np.linalg.eigh(np.clip(correlation, -1, 1))
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return log_mean - own, root * (deviation / np.linalg.norm(root, axis=0))
