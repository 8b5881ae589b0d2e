"""How each asset moves with equities, with the long yield and with inflation, read from its look-back.

No outside index is needed. The look-back's own stock funds make the equity factor, and its bond funds the
yield's. They are found by name, or else by how they move.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array
from lpm_model.oracles.economy.prior import Prior

KINDS = ("equity", "duration", "inflation")

_BOND = re.compile(
    r"bond|govt|gov\b|treas|gilt|bund|corp|credit|fixed.?inc|tips|link|oblig|rente|anleih", re.I
)
_LOW_GRADE = re.compile(r"high.?yield|junk|emerg|convert|loan", re.I)
_STOCK = re.compile(r"stock|equit|share|aktie|action|s&p|sp.?500|msci|eafe|stoxx|nasdaq|russell|topix", re.I)
_REAL = re.compile(r"gold|silver|commod|\bgld\b|\biau\b|\bdbc\b|\bgsg\b", re.I)
_LINKED = re.compile(r"tips|\btip\b|link|inflation", re.I)
# Volatilities a year.
_LEAST_FOR_STOCKS, _LEAST_IF_NAMED, _LEAST_FOR_BONDS = 0.10, 0.04, 0.015
# Correlations: of a stock fund with the others' common part, and of a bond fund with equities.
_TOGETHER, _APART = 0.7, 0.45
_DOUBT = 4.0  # a slope of two standard errors counts half

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Exposures:
    """Arrays have a row for each column of the look-back.

    Attributes:
        used: Beta to equities, duration in years, and the share that the asset makes up of the inflation that
            cash does not; with the user's own where given. (columns, 3).
        measured: The slopes that the look-back's own shocks have on the two factors, (columns, 2).
        factors: Turns log shocks into the equity factor's and the yield's, (columns, 2). A factor that the
            look-back lacks is all zero.
        unexplained: The share of each variance that the factors leave, (columns,).
        rewarded: The share of the equity premium that the prior gives each, (columns,). It is the beta, but
            for stock funds halfway from that to 1: among stocks, more beta has earned little more.
    """

    used: Array
    measured: Array
    factors: Array
    unexplained: Array
    rewarded: Array

    @property
    def slopes(self) -> Array:
        """`used`, in the form of `measured`."""
        return self.used[:, :2] * (1.0, -1.0)


def exposures_of(
    excess: Array,
    names: Sequence[str],
    year: int,
    held: Mask,
    prior: Prior,
    stated: Mapping[str, Mapping[str, float]],
) -> Exposures:
    """`excess` is log returns over cash, (observations, columns), with `year` of them in a year.

    Only the columns that are `held` make the factors.
    """
    centred = excess - excess.mean(axis=0)
    deviation = centred.std(axis=0)
    scaled, volatility = centred / np.maximum(deviation, 1e-12), deviation * np.sqrt(year)
    real, linked = _named(_REAL, names), _named(_LINKED, names)
    stocks, bonds = _stocks_and_bonds(scaled, volatility, names, held & ~real)
    factors = np.column_stack([_mean_of(stocks, deviation), _mean_of(bonds, deviation)])
    if stocks.any():
        factors[:, 0] *= np.mean(_slopes(centred[:, stocks], centred @ factors[:, :1])[0])
    if bonds.any():
        factors[:, 1] *= -prior.yield_shock / np.sqrt(year) / max((centred @ factors[:, 1]).std(), 1e-12)
    moves = centred @ factors
    slopes, errors = _slopes(centred, moves)
    slopes *= slopes**2 / np.maximum(slopes**2 + _DOUBT * errors**2, 1e-300)
    # What yields do to equities is in the equity factor, and so is not a duration of stock funds as well.
    slopes[stocks] = _slopes(centred[:, stocks], moves * (1.0, 0.0))[0]
    slopes[bonds] = _slopes(centred[:, bonds], moves)[0]
    used = np.column_stack(
        [slopes[:, 0], -slopes[:, 1], prior.equity_per_inflation * slopes[:, 0].clip(0, 1)]
    )
    used[real | linked, 2] = 1.0
    for name, own in stated.items():
        used[names.index(name)] = [own.get(kind, used[names.index(name), k]) for k, kind in enumerate(KINDS)]
    left = (centred - moves @ slopes.T).var(axis=0) / np.maximum(deviation**2, 1e-24)
    estimated = stocks & (used[:, 0] == slopes[:, 0])
    rewarded = np.where(estimated, (used[:, 0] + 1) / 2, used[:, 0])
    return Exposures(used + 0.0, slopes, factors, np.minimum(left, 1.0), rewarded)


def _named(pattern: re.Pattern[str], names: Sequence[str]) -> Mask:
    return np.array([bool(pattern.search(name)) for name in names])


def _stocks_and_bonds(
    scaled: Array, volatility: Array, names: Sequence[str], free: Mask
) -> tuple[Mask, Mask]:
    debts = _named(_BOND, names)
    stocks = free & ~debts & _named(_STOCK, names) & (volatility > _LEAST_IF_NAMED)
    if not stocks.any():
        stocks = _moving_together(scaled, free & ~debts & (volatility > _LEAST_FOR_STOCKS))
    free = free & ~stocks & (volatility > _LEAST_FOR_BONDS * np.where(debts, 0.1, 1.0))
    bonds = free & debts & ~_named(_LOW_GRADE, names)
    if not bonds.any():
        market = scaled[:, stocks].sum(axis=1)
        with_stocks = market @ scaled / (len(scaled) * max(market.std(), 1e-12))
        bonds = _moving_together(scaled, free & (volatility < _LEAST_FOR_STOCKS) & (with_stocks < _APART))
    return stocks, bonds


def _moving_together(scaled: Array, among: Mask) -> Mask:
    """Those that follow the first principal component of them all."""
    if not among.any():
        return among
    sizes, directions = np.linalg.eigh(scaled[:, among].T @ scaled[:, among] / len(scaled))
    loadings = directions[:, -1] * np.sqrt(sizes[-1])
    loadings *= np.sign(loadings.sum()) or 1.0
    found = among.copy()
    found[among] = loadings >= min(_TOGETHER, loadings.max())
    return found


def _mean_of(members: Mask, deviation: Array) -> Array:
    """Weights that give each member the same risk."""
    return members / np.maximum(deviation, 1e-12) / max(1, members.sum())


def _slopes(centred: Array, moves: Array) -> tuple[Array, Array]:
    """Least squares, with standard errors; each is (columns, factors)."""
    inverse = np.linalg.pinv(moves.T @ moves, rcond=1e-10)
    slopes = centred.T @ moves @ inverse
    variance = ((centred - moves @ slopes.T) ** 2).sum(axis=0) / max(1, len(moves) - 1 - moves.shape[1])
    return slopes, np.sqrt(np.outer(variance, inverse.diagonal()))
