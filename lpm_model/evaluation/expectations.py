"""What a recipe's scenarios assume of each series, beside its look-back, and which targets are in reach."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from lpm_model.arrays import Array
from lpm_model.oracles.assumptions import observations_a_year
from lpm_model.oracles.matching import Moments
from lpm_model.oracles.protocol import draw, expected_growth
from lpm_model.oracles.sampler import Sampler
from lpm_model.oracles.steps import QUARTER
from lpm_model.problem.feasibility import reach, safest_weights
from lpm_model.problem.limits import Polytope
from lpm_model.threads import one_blas_thread

SAFE_CHANCE = 0.95
_MOST_PATHS, _FEWEST_PATHS, _MOST_VALUES = 4000, 200, 4_000_000
_LONG_PATHS = 2000
_NO_VOLATILITY = 1e-7


@dataclass(frozen=True)
class Expectation:
    """One series' return and volatility a year, in money."""

    name: str
    held: bool  # False for a series that is only drawn with the assets
    assumed_return: float
    assumed_volatility: float
    lookback_return: float | None  # from its own returns alone; None where paths are supplied
    lookback_volatility: float | None
    borrowed: int  # observations of the look-back that are backfilled
    # Its exposures, under the long-run model.
    equity: float | None = None
    duration: float | None = None
    inflation: float | None = None
    # Compounded a year, over a horizon of more than one. `assumed_return` is then the first year's.
    horizon_return: float | None = None


@dataclass(frozen=True)
class Expectations:
    """With the assumptions and the views, and before any stress or cost."""

    as_of: date
    series: tuple[Expectation, ...]
    correlations: Array  # of monthly gains; NaN for a series that does not vary, (series, series)
    periods: int
    # Gross gains over `periods`, as the target counts them, of allowed portfolios that are bought and held.
    safe_target: float  # the safest reaches it with chance SAFE_CHANCE
    highest_target: float  # the highest mean of any


def expectations(sampler: Sampler, polytope: Polytope) -> Expectations:
    """No seed has a say in them."""
    recipe, oracle, own_paths = sampler.recipe, sampler.oracle, sampler.supplied
    year = 12 if own_paths is None else recipe.periods
    changes = recipe.long_run() is not None or sampler.overlay is not None
    months = year if changes else max(year, recipe.periods)
    count = int(np.clip(_MOST_VALUES // (months * len(recipe.columns)), _FEWEST_PATHS, _MOST_PATHS))
    with one_blas_thread():
        gains = draw(oracle, count if own_paths is None else len(own_paths), months, np.random.default_rng(0))
        stated = own_paths is None and sampler.states_moments
        covariance = _monthly_covariance(sampler.moments(QUARTER)) if stated else _sampled(gains[:, :year])
        returns = expected_growth(oracle, 0, year) ** (12 / year) - 1
        if sampler.overlay:
            gains = gains * ((1 + returns) / gains.prod(axis=1).mean(axis=0)) ** (1 / year)
            moved = sampler.overlay.apply(gains, (1,) * year, np.random.default_rng(1), even=True)
            returns = moved.prod(axis=1).mean(axis=0) - 1
            covariance = covariance + _sampled(moved) - _sampled(gains)
        if sampler.overlay and recipe.periods <= year:
            final = moved[:, : recipe.periods].prod(axis=1)
        elif changes:
            final = Sampler(replace(recipe, seed=0, stresses=())).fresh_in_money(_LONG_PATHS).prod(axis=1)
        else:
            final = gains[:, : recipe.periods].prod(axis=1)
            final *= expected_growth(oracle, 0, recipe.periods) / np.maximum(final.mean(axis=0), 1e-300)
    deviation = np.sqrt(np.maximum(covariance.diagonal(), 0.0))
    varying = np.where(deviation > _NO_VOLATILITY, deviation, np.nan)
    spreads = np.sqrt(12) * np.nan_to_num(varying)
    if recipe.stated:  # a table's volatility is that of a whole year's return
        spreads = (1 + returns) * np.sqrt((1 + spreads**2 / 12 / (1 + returns) ** (1 / 6)) ** 12 - 1)
    series = tuple(
        Expectation(
            name,
            name in recipe.assets,
            float(mean),
            float(spread),
            *_own(sampler, name),
            *_exposed(sampler, j),
        )
        for j, (name, mean, spread) in enumerate(zip(recipe.columns, returns, spreads, strict=True))
    )
    if recipe.periods > 12:
        compound = np.expm1(np.log(np.maximum(final, 1e-12)).mean(axis=0) * 12 / recipe.periods).tolist()
        series = tuple(replace(each, horizon_return=own) for each, own in zip(series, compound, strict=True))
    correlations = np.clip(covariance / np.outer(varying, varying), -1, 1)
    safe, highest = _reach(recipe.measured(final), polytope)
    return Expectations(recipe.as_of, series, correlations, recipe.periods, safe, highest)


def _monthly_covariance(moments: Moments) -> Array:
    months, count = moments.mean.shape
    return np.einsum("kikj->ij", moments.covariance.reshape(months, count, months, count)) / months


def _sampled(gains: Array) -> Array:
    centred = (gains - gains.mean(axis=0)).reshape(-1, gains.shape[2])
    return centred.T @ centred / len(centred)


def _own(sampler: Sampler, name: str) -> tuple[float | None, float | None, int]:
    recipe = sampler.recipe
    if recipe.history is None:
        return None, None, 0
    borrowed = [position for each in recipe.borrowed if each.series == name for position in each.positions]
    own = np.delete(recipe.history[:, recipe.columns.index(name)], borrowed)
    if len(own) < 2 or np.isnan(own).any():
        return None, None, len(borrowed)
    year = observations_a_year(recipe.steps_per_year)
    return float(own.mean() ** year - 1), float(own.std() * np.sqrt(year)), len(borrowed)


def _exposed(sampler: Sampler, column: int) -> list[float]:
    beliefs = sampler.overlay.beliefs if sampler.overlay else None
    return (
        [] if beliefs is None or column in beliefs.price_columns else beliefs.exposures.used[column].tolist()
    )


def _reach(final: Array, polytope: Polytope) -> tuple[float, float]:
    anywhere = np.full(final.shape[1], 1 / final.shape[1])
    safest = safest_weights(replace(polytope, max_turnover=None), anywhere, final - 1)
    highest = reach(polytope.faces[0], final.mean(axis=0))[1]
    return min(float(np.quantile(final @ safest, 1 - SAFE_CHANCE)), highest), highest
