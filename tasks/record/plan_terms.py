"""The terms of a mandate that plans ahead, in words: goal, payments, long run and currencies."""

import numpy as np

from lpm_model.oracles.long_run import RATE_HALF_LIFE, TREND_HALF_LIFE
from lpm_model.oracles.recipe import Recipe
from storage.mandate import Mandate
from tasks.prepare.universe import Universe

_MOST_LISTED = 12


def _listed(parts: list[str], joint: str) -> str:
    more = len(parts) - _MOST_LISTED
    return joint.join(parts[:_MOST_LISTED]) + f", and {more} more" * (more > 0)


def plan_in_words(mandate: Mandate) -> dict[str, str]:
    if not mandate.plans_ahead:
        return {}
    over = f" over {mandate.relative_to}" * bool(mandate.relative_to)
    if mandate.target is not None:
        rate = mandate.target ** (12 / mandate.horizon) - 1
        goal = (
            f"the opening wealth{' and each payment' * bool(mandate.cash_flows)} must earn {rate:.2%} a "
            f"year{over}"
        )
    elif mandate.target_wealth:
        goal = (
            f"{mandate.target_wealth:,.0f} at the end"
            + f", grown by {mandate.relative_to} from the start" * bool(over)
        )
    else:
        goal = "that the money lasts"
    found = {"Goal": goal}
    if mandate.step_months > 1:
        found["Steps"] = f"the plan trades every {mandate.step_months} months, and a fixed mix only then"
    if mandate.cash_flows:
        found["Payments"] = _listed([flow.in_words for flow in mandate.cash_flows], "; ")
    return found


def moved_dates(mandate: Mandate) -> dict[str, str]:
    """For a sweep or a backtest, whose runs begin on days of their own."""
    dated = any(flow.date or flow.since or flow.until for flow in mandate.cash_flows)
    if not (mandate.start and dated):
        return {}
    return {
        "Dates": f"each run takes its first day for {mandate.start}, and the payments' dates move with it"
    }


def long_run_in_words(recipe: Recipe | None) -> dict[str, str]:
    if recipe is None or (long_run := recipe.long_run()) is None:
        return {}
    parts, assumed = [], recipe.assumptions
    if assumed and assumed.rate is not None:
        parts.append(
            f"the cash rate goes halfway to {recipe.long_run_rate:.2%} every {RATE_HALF_LIFE // 12} years"
        )
    if assumed and (assumed.trend or assumed.recent_volatility):
        parts.append(f"trend and recent volatility halve every {TREND_HALF_LIFE} months")
    typical = np.expm1(12 * long_run.typical)
    errors = [f" ± {100 * each:.1f}" * recipe.mean_uncertainty for each in long_run.mean_errors]
    returns = [
        f"{name} {own:.1%}{error}" for name, own, error in zip(recipe.columns, typical, errors, strict=True)
    ]
    parts.append(f"in the end a year compounds at {_listed(returns, ', ')}")
    parts += ["each path draws its own error in those means"] * recipe.mean_uncertainty
    return {"Long run": f"after the first year, {'; '.join(parts)}"}


def currencies_in_words(universe: Universe) -> dict[str, str]:
    if (own := universe.mandate.currency) is None:
        return {}
    parts = [f"money and returns are in {own}"]
    for code, rate in universe.rates.items():
        names = [name for name, each in universe.foreign.items() if each == code]
        parts.append(f"{_listed(names, ', ')} in {code}, converted by {rate.in_words}, with no hedge")
    return {"Currency": "; ".join(parts)}
