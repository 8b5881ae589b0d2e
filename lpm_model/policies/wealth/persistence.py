"""Gains whose steps, taken as independent, are as risky over the years as the paths are.

An induction takes each step as independent of the last. But inflation persists, so ten years of bills are
about twice as risky in real terms as ten separate years, and equities a little less so. A plan that missed
that would hold too much cash, and lose to a fixed mix on its own paths.
"""

import numpy as np

from lpm_model.arrays import Array, Indices, covariance_root

_MOST_MONTHS, _LEAST_GAIN, _FLAT = 120, 0.02, 1e-10
# A variance ratio counts if its log is beyond both this, and so many of its standard errors.
_LEAST_EFFECT, _ERRORS = 0.15, 5.0


def with_persistence(gains: Array, months: Indices) -> Array:
    """`gains`, (paths, steps, assets), with the covariance of long runs of steps spread evenly over them.

    The runs are as long as the horizon, up to ten years. Mean log gains stay. Paths that show no
    persistence are left as they are. `months` are those from today to each stage and the end.
    """
    paths, periods, assets = gains.shape
    length = int(min(periods, max(1, _MOST_MONTHS // np.diff(months).max())))
    logs = np.log(np.maximum(gains, _LEAST_GAIN))
    shocks = logs - logs.mean(axis=0)
    sums = np.pad(shocks, ((0, 0), (1, 0), (0, 0))).cumsum(axis=1)
    starts = np.unique(np.linspace(0, periods - length, -(-periods // length)).astype(int))
    runs = (sums[:, starts + length] - sums[:, starts]).reshape(-1, assets)
    within = np.concatenate([shocks[:, start : start + length] for start in starts]).reshape(-1, assets)
    long, short = runs.T @ runs / len(within), within.T @ within / len(within)
    ratios = np.log((long.diagonal() + _FLAT) / (short.diagonal() + _FLAT))
    if np.abs(ratios).max() <= max(_LEAST_EFFECT, _ERRORS * np.sqrt(2 / paths)):
        return gains
    # Of the linear maps from one covariance to the other, this one moves the outcomes least.
    root = covariance_root(short)
    inverse = np.linalg.pinv(root, 1e-6, hermitian=True)
    return np.exp(logs - shocks + shocks @ (inverse @ covariance_root(root @ long @ root) @ inverse))
