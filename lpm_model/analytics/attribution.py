"""Returns against a benchmark, by cause: Brinson and Fachler's effects, linked as in Cariño (1999)."""

import numpy as np

from lpm_model.arrays import Array


def brinson_fachler(weights: Array, mix: Array, returns: Array, index_returns: Array) -> Array:
    """Allocation, selection and interaction, as (3, periods, assets). The arguments are (periods, assets)."""
    benchmark, active = (mix * index_returns).sum(axis=1, keepdims=True), weights - mix
    return np.array(
        [
            active * (index_returns - benchmark),
            mix * (returns - index_returns),
            active * (returns - index_returns),
        ]
    )


def linking(portfolio: Array, benchmark: Array) -> Array:
    """Each period's factor on its effects, so that they sum to the difference of the compounded returns."""

    def factor(own: Array, other: Array) -> Array:
        relative = (own - other) / (1 + other)
        is_small = np.abs(relative) < 1e-9
        return np.where(is_small, 1.0, np.log1p(relative) / np.where(is_small, 1.0, relative)) / (1 + other)

    return factor(portfolio, benchmark) / factor(
        *(np.prod(1 + each, keepdims=True) - 1 for each in (portfolio, benchmark))
    )


def money_weighted(years: Array, flows: Array) -> float | None:
    """The return over the whole span at which the `flows` are worth nothing. None if no one rate does that.

    They are the investor's, so the opening wealth is negative and the closing one positive.
    """
    from scipy.optimize import brentq

    left = 1 - years / years[-1]

    def worth(log_gain: float) -> float:
        return float(flows @ np.exp(log_gain * left))

    return float(np.expm1(brentq(worth, -20, 20, xtol=1e-14))) if worth(-20) * worth(20) < 0 else None
