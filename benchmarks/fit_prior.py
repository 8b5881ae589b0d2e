"""Fits the long-run model's prior to yearly returns of many countries, and prints its coefficients.

The file has the columns country, year, Stocks, WorldStocks, Bonds, Bills and Inflation, in decimals. The
output is a `[scenarios.prior]` table. `lpm_model/oracles/economy/prior.py` holds the one for all ten
countries.

    python -m benchmarks.fit_prior [COUNTRY TO LEAVE OUT ...]
"""

import sys
import warnings
from collections.abc import Collection

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats

from benchmarks.common import shared
from lpm_model.oracles.economy.prior import FELT_INFLATION, LONG_DURATION, REVERSION_MEMORY

FIRST_YEAR = 1900  # earlier price indexes are of a few goods, under the gold standard
_COLUMNS = ["Stocks", "WorldStocks", "Bonds", "Bills", "Inflation"]
# In logs. Beyond these a year is one of a currency's collapse, and would decide every fit by itself.
_MOST_INFLATION, _MOST_RETURN = 0.7, 1.0
_SETTLING_YEARS = 10  # at the file's end, where the yields that are backed out still rest on the guess


def world() -> pd.DataFrame:
    return pd.read_csv(shared("data", "yearly", "world.csv"))


def yields_behind(bonds: pd.Series, last: float) -> pd.Series:
    """The yield at each year's start, if a bond returns its yield less its duration times the rise in it."""
    found, level = {}, last
    for year, earned in bonds[::-1].items():
        level = level if np.isnan(earned) else (earned + LONG_DURATION * level) / (1 + LONG_DURATION)
        found[year] = np.nan if np.isnan(earned) else level
    return pd.Series(found).sort_index()


def _country(rows: pd.DataFrame) -> pd.DataFrame:
    """Log returns, with each state at the year's start and at its end."""
    with np.errstate(divide="ignore"):
        own = np.log1p(rows.set_index("year")[_COLUMNS]).loc[FIRST_YEAR:]
    own[own.Inflation > 5 * _MOST_INFLATION] = np.nan
    own = own.clip(-_MOST_RETURN, _MOST_RETURN).assign(Inflation=own.Inflation.clip(upper=_MOST_INFLATION))
    own["Yield"] = yields_behind(own.Bonds, own.Bills.iloc[-1] + 0.01).iloc[:-_SETTLING_YEARS]
    return own.assign(
        Before=own.Inflation.shift(),
        NextYield=own.Yield.shift(-1),
        NextBills=own.Bills.shift(-1),
        Equity=(own.Stocks + own.WorldStocks) / 2 - own.Bills,
    )


def _inflation(panel: pd.DataFrame) -> tuple[dict[str, float], pd.Series]:
    """Two regimes, each an autoregression; and the probability that each year was calm."""
    known = panel[["Inflation", "Before"]].dropna()
    model = sm.tsa.MarkovRegression(
        known.Inflation.to_numpy(), 2, exog=known.Before.to_numpy(), switching_variance=True
    )
    with warnings.catch_warnings(action="ignore"):
        fitted = model.fit(start_params=[0.95, 0.2, 0.01, 0.04, 0.6, 0.6, 0.02**2, 0.1**2])
    stays, ends, calm, surge, calm_slope, surge_slope, calm_variance, surge_variance = fitted.params
    return {
        "calm_inflation": calm / (1 - calm_slope),
        "calm_persistence": calm_slope,
        "calm_shock": np.sqrt(calm_variance),
        "surge_inflation": surge / (1 - surge_slope),
        "surge_persistence": surge_slope,
        "surge_shock": np.sqrt(surge_variance),
        "surge_begins": 1 - stays,
        "surge_ends": ends,
    }, pd.Series(fitted.smoothed_marginal_probabilities[:, 0], known.index)


def _fit(outcome: pd.Series, **causes: pd.Series) -> sm.regression.linear_model.RegressionResults:
    return sm.OLS(outcome, sm.add_constant(pd.DataFrame(causes)), missing="drop").fit()


def _rates(panel: pd.DataFrame, calm_inflation: float) -> tuple[dict[str, float], pd.Series]:
    """And each year's change in the yield."""
    felt = (panel.Inflation - calm_inflation).clip(-FELT_INFLATION, FELT_INFLATION)
    rise, spread = panel.NextYield - panel.Yield, panel.Yield - panel.Bills
    long = _fit(rise, level=panel.Yield, felt=felt)
    short = _fit(panel.NextBills - panel.Bills, spread=spread, rise=rise)
    return {
        "long_yield": -long.params.const / long.params.level,
        "yield_persistence": 1 + long.params.level,
        "yield_per_inflation": long.params.felt,
        "yield_shock": long.resid.std(),
        "yield_per_rate": _fit(panel.Yield, rate=panel.Bills).params.rate,
        "term_spread": spread.mean(),
        "rate_pull": short.params.spread,
        "rate_per_yield": short.params.rise,
        "rate_shock": short.resid.std(),
    }, rise


def _equities(panel: pd.DataFrame, rise: pd.Series, real_rate: float) -> dict[str, float]:
    eroded = panel.Inflation - panel.Bills + real_rate
    plain = _fit(panel.Equity, eroded=eroded, rise=rise)
    surprises = (panel.Equity - plain.params.const - eroded).fillna(0.0)  # in real terms
    weighed = surprises.groupby("country").transform(
        lambda own: own.ewm(alpha=1 - REVERSION_MEMORY, adjust=False).mean().shift() / (1 - REVERSION_MEMORY)
    )
    whole = _fit(panel.Equity, eroded=eroded, rise=rise, run_up=weighed)
    return {
        "equity_premium": np.expm1(whole.params.const + (whole.resid + whole.params.rise * rise).var() / 2),
        "equity_shock": whole.resid.std(),
        "equity_tails": max(4.0, stats.t.fit(whole.resid, floc=0)[0]),
        "equity_per_yield": whole.params.rise,
        "equity_per_inflation": whole.params.eroded,
        "equity_reversion": -whole.params.run_up,
    }


def fit(table: pd.DataFrame, without: Collection[str] = ()) -> dict[str, float]:
    """The fields of `Prior`. The errors are how far the countries' own means lie apart."""
    kept = table[~table.country.isin(without)].groupby("country")
    panel = pd.concat({name: _country(rows) for name, rows in kept}, names=["country"])
    found, is_calm = _inflation(panel)
    rates, rise = _rates(panel, found["calm_inflation"])
    real_rate = rates["long_yield"] - rates["term_spread"] - found["calm_inflation"]
    calm = panel.loc[is_calm.index[is_calm > 0.5]].groupby("country").mean()
    errors = {
        "inflation_error": calm.Inflation.std(),
        "real_rate_error": (calm.Bills - calm.Inflation).std(),
        "premium_error": (panel.Stocks - panel.Bills).groupby("country").mean().std(),
    }
    found |= rates | _equities(panel, rise, real_rate) | errors
    return {name: float(f"{value:.3g}") for name, value in found.items()}


def main() -> None:
    print("[scenarios.prior]")
    for name, value in fit(world(), sys.argv[1:]).items():
        print(f"{name} = {value}")


if __name__ == "__main__":
    main()
