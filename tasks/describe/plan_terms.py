"""In words: the goal, the cash flows, the assumptions about returns, and the currencies."""

import numpy as np

from lpm_model.oracles.assumptions import RATE_MONTHS, Assumptions
from lpm_model.oracles.economy.model import Beliefs
from lpm_model.oracles.economy.prior import Prior
from lpm_model.oracles.long_run import FIRST_MONTHS, RATE_HALF_LIFE, TREND_HALF_LIFE
from lpm_model.oracles.recipe import Recipe
from storage.mandate import Mandate
from tasks.prepare.market.data import MarketData

_MOST_LISTED = 12


def _listed(parts: list[str], joint: str) -> str:
    more = len(parts) - _MOST_LISTED
    return joint.join(parts[:_MOST_LISTED]) + (f", and {more} more" if more > 0 else "")


def plan_in_words(mandate: Mandate, target_rule: str | None = None) -> dict[str, str]:
    if not mandate.plans_ahead:
        return {}
    over = f" over {mandate.relative_to}" if mandate.relative_to else ""
    if mandate.target is not None:
        rate = mandate.target ** (12 / mandate.horizon) - 1
        looks_back = (target_rule or mandate.target_rule) == "remaining"
        what = "the opening wealth" if looks_back else "each decision's wealth"
        what += f" and each {'' if looks_back else 'later '}cash flow" if mandate.pays else ""
        goal = f"{what} must earn {rate:.2%} a year{over}"
        goal += "" if looks_back else '; under the "paper" target rule, a loss so far is not made up'
    elif mandate.target_wealth:
        grown = f", grown by {mandate.relative_to} from {'the start' if mandate.start else 'today'}"
        when = "the last death" if mandate.lives else "the end"
        goal = f"{mandate.target_wealth:,.0f} at {when}{grown if over else ''}"
    else:
        goal = "that the money lasts"
    found = {"Goal": goal}
    if mandate.step_months > 1:
        found["Steps"] = f"the plan trades every {mandate.step_months} months, and a fixed mix only then"
    if mandate.spending:
        found["Spending"] = mandate.spending.in_words
    if mandate.lives:
        found["Lives"] = "; ".join(life.in_words for life in mandate.lives)
    if mandate.retirement_age is not None:
        found["Retirement"] = f"at age {mandate.retirement_age:g}"
    if mandate.cash_flows:
        found["Payments"] = _listed([flow.in_words for flow in mandate.cash_flows], "; ")
    return found


def moved_dates(mandate: Mandate, kept: bool = False) -> dict[str, str]:
    """For a sweep or a backtest, whose runs begin on days of their own."""
    if kept:
        return {"Dates": f"as in the mandate, with sums in the money of {mandate.start}"}
    if not (mandate.start and mandate.is_dated):
        return {}
    return {"Dates": f"each run takes its first day for {mandate.start}, and dated cash flows move with it"}


def assumptions_in_words(mandate: Mandate, assumed: Assumptions, steps_per_year: int = 12) -> str:
    parts = []
    if assumed.rate is not None:
        read = f"from {mandate.cash}'s last {'year' if steps_per_year == 1 else f'{RATE_MONTHS} months'}"
        read = read if mandate.cash_rate is None else "as stated"
        held = "held fixed for the first year" if mandate.horizon > FIRST_MONTHS else "held fixed"
        held = "and free to move" if mandate.scenarios.long_run_model else f"and {held}"
        parts.append(f"today's cash rate of {assumed.rate:.2%} a year ({read}, {held}) plus a premium")
    elif mandate.cash is None:
        parts.append("no cash asset is named, so returns keep the look-back's level, not today's cash rate")
    if assumed.shrinkage:
        parts.append(f"premia are {assumed.shrinkage:.0%} a prior Sharpe ratio of {assumed.prior_sharpe:g}")
    if assumed.trend:
        bound = f", up to {assumed.trend_limit:g} times the volatility" if assumed.trend_limit else ""
        parts.append(f"the last year's trend has {assumed.trend:.0%} of the weight{bound}")
    if assumed.recent_volatility:
        parts.append(f"volatility is {assumed.recent_volatility:.0%} the recent one")
    return "; ".join(parts)


def _model_in_words(beliefs: Beliefs) -> str:
    economy = beliefs.economy
    rate, level, prices, bonds = np.expm1(
        [beliefs.rate, beliefs.long_rate, beliefs.long_inflation, beliefs.bond_yield]
    )
    source = "inferred from the cash rate" if economy.bond_yield is None else "as stated"
    parts = [
        f"means are {1 - beliefs.own_weight:.0%} a prior from "
        f"{'ten countries' if economy.prior == Prior() else 'the mandate'}, and each path draws its own "
        "error in them",
        f"in calm times the cash rate goes from {rate:.2%} toward {level:.2%}",
        f"the long yield starts at {bonds:.2%} ({source})",
    ]
    if economy.inflation is not None:
        parts.append(f"inflation goes from {economy.inflation:.1%} toward {prices:.1%}")
    return f"{'; '.join(parts)}; inflation surges in {economy.prior.surge_share:.0%} of years in the long run"


def long_run_in_words(recipe: Recipe | None) -> dict[str, str]:
    if recipe and recipe.beliefs:
        return {"Long run": _model_in_words(recipe.beliefs)}
    if recipe is None or (long_run := recipe.long_run()) is None:
        return {}
    parts, assumed = [], recipe.assumptions
    if assumed and assumed.rate is not None:
        years = RATE_HALF_LIFE // 12
        parts.append(f"the cash rate goes halfway to {recipe.long_run_rate:.2%} every {years} years")
    if assumed and (assumed.trend or assumed.recent_volatility):
        parts.append(f"trend and recent volatility halve every {TREND_HALF_LIFE} months")
    typical = np.expm1(12 * long_run.typical)
    errors = [f" ± {100 * each:.1f}" if recipe.mean_uncertainty else "" for each in long_run.mean_errors]
    returns = [f"{name} {typical[j]:.1%}{errors[j]}" for j, name in enumerate(recipe.columns)]
    parts.append(f"in the end a year compounds at {_listed(returns, ', ')}")
    if recipe.mean_uncertainty:
        parts.append("each path draws its own error in those means")
    return {"Long run": f"after the first year, {'; '.join(parts)}"}


def currencies_in_words(data: MarketData) -> dict[str, str]:
    if (own := data.exchange.currency) is None:
        return {}
    parts = [f"money and returns are in {own}"]
    for code, rate in data.rates.items():
        names = [name for name, each in data.foreign.items() if each == code]
        parts.append(f"{_listed(names, ', ')} in {code}, converted by {rate.in_words}, with no hedge")
    return {"Currency": "; ".join(parts)}
