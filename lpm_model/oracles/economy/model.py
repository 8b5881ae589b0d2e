"""The long-run model on one date: today's state, and what the prior and the look-back say together."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lpm_model.arrays import Array
from lpm_model.oracles.assumptions import Assumptions
from lpm_model.oracles.economy.exposures import Exposures, exposures_of
from lpm_model.oracles.economy.prior import Prior

FULL_DURATION = 7.0  # from this duration on, a bond earns the whole of the long yield
# The months that a floor is also set against: what equities lose, and how far the yield rises.
CRASHES = ((-0.25, 0.0), (-0.20, 0.005), (-0.08, 0.02))
OWN_CRASH = 4.0  # and each asset's own, in standard deviations of a month
_LEAST_GAIN = 0.01


@dataclass(frozen=True)
class Economy:
    """All that the long-run model needs beside the look-back, as plain data. Rates are a year.

    Attributes:
        prior_years: How many years of the look-back the prior counts for.
        nearness: 1 for a plan of a year, and toward 0 for one of decades. It is the weight of today's
            conditions: the trend, the recent volatility, the look-back's own risks, and calm inflation.
        prices: The columns that are price indexes. The first is the model's inflation.
        inflation: That of the last twelve months, if there is such a column.
        bond_yield: Today's, of long government bonds. None infers it from the cash rate.
        exposures: The user's own, by column and kind.
    """

    prior: Prior = field(default_factory=Prior)
    prior_years: float = 100.0
    nearness: float = 1.0
    prices: tuple[str, ...] = ()
    inflation: float | None = None
    bond_yield: float | None = None
    exposures: dict[str, dict[str, float]] = field(default_factory=dict)


def nearness_of(months: int) -> float:
    """A signal that lasts a year has that year's share of the say."""
    return min(1.0, 12 / months)


@dataclass(frozen=True)
class Beliefs:
    """The prior, moved toward one look-back. Rates are logarithms a year, and arrays are by column.

    Attributes:
        own_weight: That of the look-back in every mean.
        premia: Arithmetic, over cash, in calm times and without a trend.
        premium_errors: The standard errors of their parts that no factor explains.
        volatility: Of the log return over cash.
        price_columns: Those of `Economy.prices`.
    """

    economy: Economy
    exposures: Exposures
    own_weight: float
    premia: Array
    premium_errors: Array
    volatility: Array
    rate: float
    bond_yield: float
    inflation: float
    long_rate: float
    long_inflation: float
    price_columns: tuple[int, ...]

    @classmethod
    def of(
        cls,
        economy: Economy,
        assumed: Assumptions,
        history: Array,
        cash: Array,
        names: Sequence[str],
        held: int,
        year: int,
    ) -> "Beliefs":
        """From gross gains, (observations, columns), with `year` observations in a year.

        The first `held` columns are assets, and `cash` is what cash gained on those dates.
        """
        prior, years = economy.prior, len(history) / year
        rate, long_rate = assumed.rate, assumed.long_run_rate
        weight = years / (years + economy.prior_years)
        prices = tuple(names.index(name) for name in economy.prices)
        over_cash = np.maximum(history / cash[:, None], _LEAST_GAIN)
        over_cash[:, prices] = 1.0
        logs, is_asset = np.log(over_cash), np.arange(len(names)) < held
        exposures = exposures_of(logs, names, year, is_asset, prior, economy.exposures)
        volatility, duration = logs.std(axis=0) * np.sqrt(year), exposures.used[:, 1]
        expected = exposures.rewarded * prior.equity_premium + term_share(duration) * prior.term_spread
        expected += assumed.prior_sharpe * volatility * exposures.unexplained

        def blended(usual: float, gains: Array) -> float:
            return usual + weight * (year * float(np.median(np.log(gains))) - usual)

        level = blended(prior.long_rate, cash) if long_rate is None else float(np.log1p(long_rate))
        today = year * float(np.log(cash).mean()) if rate is None else float(np.log1p(rate))
        calm = level - prior.long_rate + prior.calm_inflation
        calm = blended(prior.calm_inflation, history[:, prices[0]]) if prices else calm
        inferred = level + prior.term_spread + prior.yield_per_rate * (today - level)
        return cls(
            economy=economy,
            exposures=exposures,
            own_weight=weight,
            premia=expected + weight * (over_cash.mean(axis=0) ** year - 1 - expected),
            premium_errors=volatility * np.sqrt(exposures.unexplained / (years + economy.prior_years)),
            volatility=volatility,
            rate=today,
            bond_yield=inferred if economy.bond_yield is None else float(np.log1p(economy.bond_yield)),
            inflation=calm + today - level
            if economy.inflation is None
            else float(np.log1p(economy.inflation)),
            long_rate=level,
            long_inflation=calm,
            price_columns=prices,
        )

    def crashes(self, held: int) -> Array:
        """Months that a calm look-back may lack, as the first `held` columns' gross gains."""
        common = np.array(CRASHES) @ self.exposures.slopes[:held].T
        own = np.expm1(-OWN_CRASH * self.volatility[:held] / np.sqrt(12))
        return np.maximum(1 + np.vstack([common, np.diag(own)]), _LEAST_GAIN)


def term_share(duration: Array) -> Array:
    """The share that each duration earns of the gap between the long yield and the cash rate."""
    return np.clip(duration / FULL_DURATION, -1.0, 1.0)
