"""Assumptions about returns, laid over any scenario model that learns from history.

Ten years of returns say little about the next year's mean. So the look-back is restated before any model
learns from it: each date keeps its shocks, and with them the tails and the correlations, while the level
and the size of the returns become the assumed ones. With e an asset's return over cash, and σ its volatility:

    gain    = today's cash gain × (1 + premium + scale × (e − mean e))
    premium = (1 − trend) × ((1 − shrinkage) × mean e + shrinkage × prior_sharpe × σ) + trend × last year's e
    scale   = (1 − recent_volatility) + recent_volatility × recent σ / σ

The long-run model brings its own premia, and bounds what the trend adds to them.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from lpm_model.arrays import Array
from lpm_model.oracles.relations import relate

RATE_MONTHS = 3  # of the cash asset's latest returns, which give today's rate
# Of a premium a year under the long-run model, with its trend. A committee could sign no more, and no less.
LEAST_PREMIUM, MOST_PREMIUM = -0.04, 0.10
_HALF_LIFE_YEARS, _HALF_LIFE_OBSERVATIONS = 0.5, 6  # whichever is longer
_LEAST_GAIN = 0.01
_FLAT = 1e-12
# A series that is this calm, and that no asset explains, is a rate of its own, as inflation is.
_CALM, _UNEXPLAINED = 0.04, 0.5


@dataclass(frozen=True)
class Assumptions:
    """The defaults leave a look-back as it is."""

    rate: float | None = None  # today's cash rate, a year; None keeps the look-back's own
    shrinkage: float = 0.0  # the weight of the prior in a premium
    prior_sharpe: float = 0.3  # the prior's premium for each unit of volatility, a year
    trend: float = 0.0  # the weight of the last twelve months in a premium
    recent_volatility: float = 0.0  # the weight of the recent volatility
    long_run_rate: float | None = None  # what `rate` fades to over the years; None is the look-back's own
    trend_limit: float | None = None  # the last year counts up to this many σ from the premium


def observations_a_year(steps_per_year: int) -> int:
    """History has 52 weeks in a year, however many a scenario model draws for one."""
    return steps_per_year if steps_per_year <= 12 else 52


def _latest(cash: Array, year: int) -> Array:
    return cash[-max(1, year * RATE_MONTHS // 12) :]


def latest_rates(cash: Array, steps_per_year: int) -> tuple[float, float]:
    """The rate a year of the cash asset's latest gains, (observations,): the typical one, and compounded.

    A bill fund's price drops each month by its payout, and many files do not add that back in the same week.
    The typical gain is Hodges and Lehmann's, the median of the means of all pairs, which those weeks hardly
    move. On clean data the two rates agree.
    """
    year = observations_a_year(steps_per_year)
    latest = _latest(cash, year)
    typical = np.median((latest[:, None] + latest) / 2)
    return float(typical**year - 1), float(latest.prod() ** (year / len(latest)) - 1)


def rate_between_payouts(cash: Array, steps_per_year: int) -> float | None:
    """The rate a year of the latest gains, (observations,), without those on which the price fell.

    None unless it fell on some, and rose on most. Four payouts in 13 weeks are too many for `latest_rates`.
    """
    year = observations_a_year(steps_per_year)
    latest = _latest(cash, year)
    return float(np.median(latest[latest >= 1]) ** year - 1) if latest.min() < 1 < np.median(latest) else None


def earns_nothing(cash: Array) -> bool:
    """Whether these gains are those of a constant price, which tells nothing about interest."""
    return bool(np.abs(cash - 1).max() < _FLAT)


def restated(
    history: Array,
    steps_per_year: int,
    assumed: Assumptions,
    cash: int | None = None,
    followers: Collection[int] = (),
    premia: Array | None = None,
) -> Array:
    """The look-back's gross gains, (observations, series), as the assumptions would have them.

    Args:
        cash: The cash asset's column. Without one, cash is taken to have earned today's rate all along; and
            without a rate, the prior is the line that passes through the calmest asset.
        followers: Columns that cannot be held, such as an index. Each keeps its relation to the assets, so
            the assumptions never let a portfolio beat its own index.
        premia: A year, (series,), in place of those that `shrinkage` gives.
    """
    year = observations_a_year(steps_per_year)
    assets = [j for j in range(history.shape[1]) if j not in followers]
    today = None if assumed.rate is None else (1 + assumed.rate) ** (1 / steps_per_year)
    past = past_cash(history, steps_per_year, assumed, cash, assets)
    excess = history / past[:, None] - 1
    if cash is not None:
        excess[:, cash] = 0.0
    prior = assumed.prior_sharpe / np.sqrt(year) * excess.std(axis=0)
    means = (1 - assumed.shrinkage) * excess.mean(axis=0) + assumed.shrinkage * prior
    moved = _moved(excess, means if premia is None else (1 + premia) ** (1 / year) - 1, assumed, year)
    if premia is not None:
        least, most = (np.array([LEAST_PREMIUM, MOST_PREMIUM]) + 1) ** (1 / year) - 1
        moved += np.clip(own := moved.mean(axis=0), least, most) - own
    ahead = np.full(len(history), today) if today else past
    gains = ahead[:, None] * (1 + moved)
    for j in followers:
        own = history[:, j]
        if is_a_rate(own, history[:, assets], year):
            gains[:, j] = _moved(own, own.mean(), assumed, year)
        else:
            relation = relate(excess[:, j], excess[:, assets])
            rest = relation.intercept + relation.residuals
            rest = _moved(rest, (1 - assumed.shrinkage) * relation.intercept, assumed, year)
            gains[:, j] = ahead * (1 + moved[:, assets] @ relation.slopes + rest)
    return np.maximum(gains, _LEAST_GAIN)


def is_a_rate(gains: Array, assets: Array, year: int) -> bool:
    """Whether a series that is not held moves by itself, as inflation does, and is no index of the assets."""
    return bool(gains.std() * np.sqrt(year) < _CALM and relate(gains, assets).explained < _UNEXPLAINED)


def past_cash(
    history: Array, steps_per_year: int, assumed: Assumptions, cash: int | None, assets: Sequence[int]
) -> Array:
    """What cash is taken to have gained on each date of the look-back."""
    today = None if assumed.rate is None else (1 + assumed.rate) ** (1 / steps_per_year)
    if cash is not None and not (today and earns_nothing(history[:, cash])):
        return history[:, cash]
    year = observations_a_year(steps_per_year)
    return np.full(len(history), today or _implied_cash(history[:, assets], assumed, year))


def _implied_cash(history: Array, assumed: Assumptions, year: int) -> float:
    """The cash gain at which the calmest asset's mean is just what the prior expects."""
    calmest = history[:, history.std(axis=0).argmin()]
    return float(calmest.mean() - assumed.prior_sharpe / np.sqrt(year) * calmest.std())


def _moved(returns: Array, long_run: Array | float, assumed: Assumptions, year: int) -> Array:
    """`returns` about a mean between `long_run` and the last year's, at the assumed volatility."""
    shocks, last_year = returns - returns.mean(axis=0), returns[-year:].mean(axis=0)
    if assumed.trend_limit is not None:
        most = assumed.trend_limit * shocks.std(axis=0) / np.sqrt(year)
        last_year = np.clip(last_year, long_run - most, long_run + most)
    mean = (1 - assumed.trend) * long_run + assumed.trend * last_year
    weights = 0.5 ** (np.arange(len(returns))[::-1] / max(_HALF_LIFE_YEARS * year, _HALF_LIFE_OBSERVATIONS))
    recent, usual = np.sqrt(np.average(shocks**2, axis=0, weights=weights)), shocks.std(axis=0)
    ratio = np.where(usual > _FLAT, recent / np.maximum(usual, _FLAT), 1.0)
    return mean + (1 + assumed.recent_volatility * (ratio - 1)) * shocks
