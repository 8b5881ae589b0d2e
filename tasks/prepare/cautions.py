"""Warnings that follow from the mandate alone."""

from collections.abc import Sequence
from datetime import date

from lpm_model.policies.catalogue import POLICIES, is_fitted
from storage.mandate.schema import DECADES
from storage.months import months_between
from storage.readers.phrases import some
from tasks.prepare.policies import chosen
from tasks.prepare.recipe import stresses_ahead
from tasks.prepare.schedule import Calendar
from tasks.prepare.universe import Universe


def cautions(universe: Universe, policies: Sequence[str], target_rule: str, first_date: date) -> list[str]:
    found = []
    used = (POLICIES[chosen(universe, each)] for each in policies)
    chasers = [each.phrase.capitalize() for each in used if each.chases]
    if any(is_fitted(each) for each in policies) or not universe.mandate.plans_ahead:
        chasers += ['target_rule = "remaining"'] * (target_rule == "remaining")
    if universe.mandate.floor is None and chasers:
        decades = universe.mandate.horizon > DECADES
        found += [
            f"{chasers[0]} takes more risk when it is behind its target, and a real crash can be worse than "
            "any month in the look-back. "
            + ("Cap the risky assets under [limits]." if decades else "Set a floor, such as floor = 0.9.")
        ] * (not (decades and (universe.mandate.limits.max_weight or universe.mandate.limits.groups)))
    found += _roles(universe) + _plans(universe, first_date)
    found += [
        f"The stress {stress.name!r} ({stress.period}) is left out of decisions made before it was over."
        for stress in stresses_ahead(universe, first_date)
    ]
    return found


def left_out(universe: Universe) -> list[str]:
    """For a sweep or a backtest, which has no book."""
    aside = universe.mandate.book.set_aside
    return (
        [f"What [book] sets aside plays no part here, and is not counted as wealth: {some(aside)}."]
        if aside
        else []
    )


def _plans(universe: Universe, day: date) -> list[str]:
    mandate, found = universe.mandate, []
    if not mandate.plans_ahead:
        return []
    years = mandate.horizon / 12
    if mandate.target is not None and years >= 5 and 1 < mandate.target < 1.01**years:
        found.append(
            f"target = {mandate.target:g} is over all {years:g} years, which is "
            f"{mandate.target ** (1 / years) - 1:.2%} a year. For {mandate.target - 1:.1%} a year, write "
            f"{mandate.target**years:.4g}."
        )
    begins = mandate.start or day
    months = max(0, months_between(begins, day)) + mandate.horizon
    idle = Calendar(universe, begins, months).idle if mandate.start else []
    found += [
        f"This payment is before the start or beyond the horizon, and plays no part: {flow.in_words}."
        for flow in idle
    ]
    if mandate.cash_flows and not (mandate.holdings or mandate.holdings_file):
        found.append(
            "The payments are sums of money. Give [holdings] in the same money, or they mean nothing."
        )
    return found


def _roles(universe: Universe) -> list[str]:
    mandate, found = universe.mandate, []
    if mandate.scenarios.todays_rate and mandate.cash is None and mandate.cash_rate is None:
        found.append(
            "No cash asset is named, so returns keep the look-back's level and do not start from today's "
            'cash rate. Name one, as cash = "Bills", or state the rate, as cash_rate = 0.04.'
        )
    others = dict.fromkeys([mandate.relative_to, *mandate.scenarios.proxies.values()])
    found += [
        f"{name!r} may be bought, as the mandate lists no assets. If it is only a series to measure by or to "
        "borrow from, list the assets without it."
        for name in others
        if mandate.assets is None and name in universe.assets and name != mandate.cash
    ]
    return found
