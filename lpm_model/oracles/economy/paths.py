"""The economy's paths, laid over those of a scenario model.

That model draws every period as if it were this one, at today's cash rate. Here each path gets its own
inflation, cash rate and long yield, which persist and revert, and its own errors in the long-run means. An
asset's log return over Δ years then changes by

    Δ × (cash rate − today's)  +  Δ × term share × (yield − cash rate − usual spread)
    −  duration × the yield's drift  +  inflation exposure × (inflation − cash rate + usual real rate)
    +  beta × (the equity premium's error − reversion)

Its shocks keep what is its own. The part that comes from equities and from yields is mixed with the prior's.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array
from lpm_model.oracles.economy.model import Beliefs, term_share
from lpm_model.oracles.economy.prior import FELT_INFLATION, REVERSION_MEMORY
from lpm_model.oracles.packed import SameGains, overwritable

_LOWEST_RATE, _LOWEST_YIELD = -0.01, -0.005
# Rates move less when they are low: in proportion to the rate plus this, within the bounds.
_RATE_CUSHION, _RATE_SCALES = 0.02, (0.25, 2.5)
# Prices fall slowly. The prior's worst year is near this, in logs.
_MOST_DEFLATION = -0.2
_LEAST_GAIN = 1e-6


@lru_cache(8)
def _quantiles(count: int, tails: float | None) -> Array:
    """Equally likely values with mean 0 and variance 1: normal, or Student's t."""
    from scipy.special import ndtri, stdtrit

    levels = (np.arange(count) + 0.5) / count
    values = ndtri(levels) if tails is None else stdtrit(tails, levels)
    return values / max(float(values.std()), 1e-12)


@dataclass(frozen=True)
class _Dice:
    """One draw for each path. `even` draws take every quantile once, so that no seed moves their moments."""

    rng: np.random.Generator
    paths: int
    even: bool

    def shock(self, tails: float | None = None) -> Array:
        if self.even:
            return self.rng.permutation(_quantiles(self.paths, tails))
        return _quantiles(4096, tails)[self.rng.integers(4096, size=self.paths)]

    def happens(self, chance: Array | float) -> NDArray[np.bool_]:
        return (self.rng.permutation(self.paths) + self.rng.random()) / self.paths < chance


class _World:
    """Every path's state. Each attribute is (paths,)."""

    def __init__(self, beliefs: Beliefs, dice: _Dice) -> None:
        self.beliefs, self.dice, self.prior = beliefs, dice, beliefs.economy.prior
        prior, doubt, near = self.prior, np.sqrt(1 - beliefs.own_weight), beliefs.economy.nearness
        self.calm_level = beliefs.long_inflation + doubt * prior.inflation_error * dice.shock()
        self.yield_level = beliefs.long_rate + prior.term_spread + self.calm_level - beliefs.long_inflation
        self.yield_level += doubt * prior.real_rate_error * dice.shock()
        self.premium_error = doubt * prior.premium_error * dice.shock()
        self.rate = np.full(dice.paths, beliefs.rate)
        self.bond_yield = np.full(dice.paths, beliefs.bond_yield)
        # How far inflation lies from the calm level. Whether a surge has begun is not known.
        self.gap = beliefs.inflation - self.calm_level
        self.surging = dice.happens((1 - near) * prior.surge_share)
        self.run_up = np.zeros(dice.paths)

    def inflate(self, years: float) -> Array:
        """The log gain of prices. A surprise lifts them at once, and lifts later inflation too."""
        prior, dice = self.prior, self.dice
        self.surging ^= dice.happens(years * np.where(self.surging, prior.surge_ends, prior.surge_begins))
        level = np.where(self.surging, prior.surge_inflation - prior.calm_inflation, 0.0)
        stays = np.where(self.surging, prior.surge_persistence, prior.calm_persistence)
        left = np.where(self.surging, prior.surge_persistence**years, prior.calm_persistence**years)
        shock = np.where(self.surging, prior.surge_shock, prior.calm_shock) * np.sqrt(years) * dice.shock()
        expected = level + left * (self.gap - level)
        shock = np.maximum(shock, _MOST_DEFLATION * np.sqrt(years) - years * (self.calm_level + expected))
        self.gap = expected + shock * stays * (1 - left) / (years * np.maximum(left, 1e-12) * (1 - stays))
        return years * (self.calm_level + expected) + shock

    def move_rates(self, years: float, inflation: Array, surprise: Array) -> tuple[Array, Array, Array]:
        """Given the yield's `surprise`: what cash earns, what the yield earns over it, and its drift."""
        prior, beliefs, before = self.prior, self.beliefs, self.rate
        felt = np.clip(inflation / years - self.calm_level, -FELT_INFLATION, FELT_INFLATION)
        drift = (1 - prior.yield_persistence**years) * (self.yield_level - self.bond_yield)
        drift += years * prior.yield_per_inflation * felt
        lowest = min(_LOWEST_YIELD, beliefs.bond_yield) - self.bond_yield - surprise
        drift, carried = np.maximum(drift, lowest), self.bond_yield
        scale = np.clip((before + _RATE_CUSHION) / (prior.long_rate + _RATE_CUSHION), *_RATE_SCALES)
        change = (1 - (1 - prior.rate_pull) ** years) * (carried - prior.term_spread - before)
        change += prior.rate_per_yield * drift
        change += scale * (
            prior.rate_per_yield * surprise + prior.rate_shock * np.sqrt(years) * self.dice.shock()
        )
        self.rate = np.maximum(before + change, min(_LOWEST_RATE, beliefs.rate))
        self.bond_yield = carried + drift + surprise
        # Cash is rolled over monthly, so its first month is known.
        earned = years * (before + (self.rate - before) * max(0.0, 0.5 - 1 / (24 * years)))
        return earned, years * (carried - prior.term_spread) - earned, drift

    def move_equities(self, years: float, surprise: Array, eroded: Array) -> Array:
        """What the error in their premium and their reversion add. They also regain what inflation took."""
        reverted = years * self.prior.equity_reversion * self.run_up
        self.run_up = REVERSION_MEMORY**years * self.run_up + surprise
        self.run_up += (self.prior.equity_per_inflation - 1) * eroded - reverted
        return years * self.premium_error - reverted


@dataclass(frozen=True)
class Overlay:
    """The long-run model for one scenario model.

    Attributes:
        mean: That of its log gains in a year, (columns,).
        covariance: Likewise, (columns, columns).
        followers: For each index that is not held, its slopes on the columns' returns over cash.
        viewed: The columns whose expected return the user has fixed.
    """

    beliefs: Beliefs
    mean: Array
    covariance: Array
    followers: dict[int, Array]
    viewed: tuple[int, ...] = ()

    def apply(
        self, gains: SameGains, steps: Sequence[int], rng: np.random.Generator, even: bool
    ) -> SameGains:
        """`gains`, (paths, steps, columns), in this economy. `steps` are in months."""
        from lpm_model.logarithms import gains_of, logs_of

        dice, beliefs = _Dice(rng, len(gains), even), self.beliefs
        world, adjusted = _World(beliefs, dice), overwritable(gains)
        errors = np.column_stack([error * dice.shock() for error in beliefs.premium_errors])
        loadings, steadying = self._loadings()
        steady = {months: months / 12 * (errors + steadying) for months in set(steps)}
        factors = beliefs.exposures.factors
        for k, months in enumerate(steps):
            before = np.ascontiguousarray(gains[:, k])
            logs = logs_of(before, _LEAST_GAIN)
            own = logs @ factors - months / 12 * self.mean @ factors
            causes, inflation = self._causes(world, months, own)
            change = np.vstack([causes.T, own.T]).T @ loadings
            change += steady[months]
            for j, slopes in self.followers.items():
                change[:, j] = causes[:, 0] + (change - causes[:, :1]) @ slopes
            for j in beliefs.price_columns:
                change[:, j] = inflation - logs[:, beliefs.price_columns[0]]
            after = gains_of(change)
            after *= before
            for j in self.viewed:
                after[:, j] *= before[:, j].mean() / after[:, j].mean()
            adjusted[:, k] = after
        return adjusted

    @property
    def _kept(self) -> Array:
        """The share of the look-back's own in each factor's variance, (2,)."""
        beliefs = self.beliefs
        share = beliefs.own_weight + beliefs.economy.nearness * (1 - beliefs.own_weight)
        return np.where(beliefs.exposures.factors.any(axis=0), share, 0.0)

    def _causes(self, world: _World, months: int, own: Array) -> tuple[Array, Array]:
        """What a step adds to cash, carry, drift, erosion, equities and the yield; and its inflation."""
        prior, beliefs, dice, kept = world.prior, self.beliefs, world.dice, self._kept
        causes, inflation = np.zeros((6, dice.paths)), np.zeros(dice.paths)
        for years in _pieces(months):
            rise = prior.yield_shock * dice.shock()
            stocks = prior.equity_shock * dice.shock(prior.equity_tails) + prior.equity_per_yield * rise
            drawn = np.sqrt(years * (1 - kept))[:, None] * (stocks, rise)
            stocks, rise = drawn + (12 * years / months * np.sqrt(kept) * own).T
            prices = world.inflate(years)
            earned, carry, drift = world.move_rates(years, prices, rise)
            eroded = prices - earned + years * (beliefs.long_rate - beliefs.long_inflation)
            stocks = stocks + world.move_equities(years, stocks, eroded)
            causes += (earned - years * beliefs.rate, carry, drift, eroded, stocks, rise)
            inflation += prices
        return causes.T, inflation

    def _loadings(self) -> tuple[Array, Array]:
        """Each column's on the causes and on its own two factors, (8, columns).

        And what keeps its expected return, as the mixing changes its variance, (columns,).
        """
        exposures, prior, kept = self.beliefs.exposures, self.beliefs.economy.prior, self._kept
        _, duration, linked = exposures.used.T
        rows = [np.ones_like(linked), term_share(duration), -duration, linked]
        replaced = np.sqrt(kept) * exposures.slopes - exposures.measured
        mixed = np.eye(len(linked)) + exposures.factors @ replaced.T
        stocks, rise = (np.sqrt(1 - kept) * exposures.slopes).T
        variance = (mixed * (self.covariance @ mixed)).sum(axis=0) + (prior.equity_shock * stocks) ** 2
        variance += (prior.yield_shock * (prior.equity_per_yield * stocks + rise)) ** 2
        steadying = (self.covariance.diagonal() - variance) / 2
        return np.vstack([*rows, exposures.slopes.T, -exposures.measured.T]), steadying


def _pieces(months: int) -> Iterator[float]:
    """A step in years, at most one at a time."""
    whole, rest = divmod(months, 12)
    yield from [1.0] * whole + [rest / 12] * bool(rest)
