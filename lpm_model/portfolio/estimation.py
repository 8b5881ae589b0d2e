"""Estimation risk: fitting a plan to paths on which more of each asset's risk is all its own.

Another look-back would have given each asset another expected return. A plan that is fitted to one of them
puts all in whichever asset that one favours. Averaging over such errors comes to more variance for each asset
by itself, so the plan spreads its weights, and they move less when the look-back does.
"""

from collections.abc import Sequence

import numpy as np

from lpm_model.arrays import Array, covariance_root

_MOST_TIMES = 2.0  # an asset's own volatility, so that what is nearly cash stays so
_MOST_APART = 100  # assets. The work grows with their cube, so with more, all steps share one correlation
_FLAT, _NULL_VARIANCE, _LEAST_GAIN = 1e-9, 1e-8, 0.01


def with_estimation_risk(gains: Array, steps: Sequence[int], risk: float, cash: int | None) -> Array:
    """`gains`, (paths, steps, assets), with that much more volatility a year for each asset but cash.

    All their shocks are then scaled down, until the mix with the best Sharpe ratio is as risky as it was. So
    this changes what a plan holds, and hardly how much risk it takes. The means stay, and nothing random is
    added. Over more than a year the variance is shared out over the horizon, as the errors that matter most
    are those in short-term signals.
    """
    means, deviations = gains.mean(axis=0), gains.std(axis=0)
    risky = (deviations > _FLAT).all(axis=0) & (np.arange(gains.shape[2]) != cash)
    if not risky.any():
        return gains
    own, years = deviations[:, risky], np.array(steps)[:, None] / max(12, sum(steps))
    added = np.minimum(risk * np.sqrt(years) / own, _MOST_TIMES) ** 2

    def standard(k: int) -> Array:
        shocks: Array = gains[:, k].compress(risky, axis=1)
        shocks -= means[k, risky]
        shocks /= own[k]
        return shocks

    maps, covariance = dict[int, Array](), np.zeros((risky.sum(), risky.sum()))
    every = list(range(len(steps)))
    for group in [every] if risky.sum() > _MOST_APART else [[k] for k in every]:
        products = np.zeros_like(covariance)
        for shocks in map(standard, group):
            products += shocks.T @ shocks
        widening, wider = _widening(products / (len(group) * len(gains)), added[group].mean(axis=0))
        maps |= dict.fromkeys(group, widening)
        covariance += wider * (own[group].T @ own[group]) / len(steps)
    premia = (means[:, risky] - (1.0 if cash is None else means[:, [cash]])).mean(axis=0)
    best = np.zeros(gains.shape[2])
    best[risky] = own_best = _best_mix(covariance, premia)
    scale = (gains @ best - means @ best).std() / max(np.sqrt(own_best @ covariance @ own_best), _FLAT)
    widened = gains.copy()
    for k, widening in maps.items():
        wider = standard(k) @ (widening * (scale * own[k]))
        wider += means[k, risky]
        widened[:, k, risky] = np.maximum(wider, _LEAST_GAIN, out=wider)
    return widened


def _widening(correlation: Array, added: Array) -> tuple[Array, Array]:
    """The map that gives standard shocks these `added` variances, and the covariance that they then have."""
    variances, directions = np.linalg.eigh(correlation)
    kept = variances > _NULL_VARIANCE * variances[-1]
    colour = directions[:, kept].T @ covariance_root(correlation + np.diag(added))
    return directions[:, kept] / np.sqrt(variances[kept]) @ colour, colour.T @ colour


def _best_mix(covariance: Array, premia: Array) -> Array:
    """Long-only weights, of any sum, with the best Sharpe ratio; or the best asset, if none has a premium."""
    from scipy.optimize import nnls

    root = covariance_root(covariance)
    weights = nnls(root, np.linalg.pinv(root, 1e-8, hermitian=True) @ premia, maxiter=100 * len(premia))[0]
    return (
        weights / weights.sum()
        if weights.any()
        else np.eye(len(premia))[np.argmax(premia / np.sqrt(covariance.diagonal()))]
    )
