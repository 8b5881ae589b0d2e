"""Warnings that follow from the mandate alone."""

from collections.abc import Iterator, Sequence
from datetime import date

from lpm_model.notices import Notice
from lpm_model.policies.catalogue import POLICIES, is_fitted
from storage.mandate.schema import DECADES
from storage.months import months_between
from storage.readers.phrases import some
from tasks.prepare.mandate.setup import Setup


def cautions(setup: Setup, policies: Sequence[str], target_rule: str, first_date: date) -> list[str]:
    found: list[str] = [*_chasing(setup, policies, target_rule), *_roles(setup), *_plans(setup, first_date)]
    for stress in setup.scenarios.stresses_ahead(first_date):
        text = f"The stress {stress.name!r} ({stress.period}) is left out of decisions made before its end."
        found.append(Notice("stress_left_out", text, stress=stress.name))
    return found


def left_out(setup: Setup) -> list[str]:
    """For a sweep or a backtest, which keeps no accounts."""
    if not (aside := list(setup.data.columns.set_aside)):
        return []
    text = f"What [book] sets aside plays no part here, and is not counted as wealth: {some(aside)}."
    return [Notice("set_aside_left_out", text, assets=aside)]


def _chasing(setup: Setup, policies: Sequence[str], target_rule: str) -> Iterator[Notice]:
    mandate, used = setup.mandate, (POLICIES[setup.expected_policy(each)] for each in policies)
    chasers = [each.phrase.capitalize() for each in used if each.chases]
    if target_rule == "remaining" and (setup.is_monthly or any(map(is_fitted, policies))):
        chasers.append('target_rule = "remaining"')
    decades = mandate.horizon > DECADES
    capped = decades and (mandate.limits.max_weight or mandate.limits.groups)
    if chasers and mandate.floor is None and not capped:
        remedy = "Cap the risky assets under [limits]." if decades else "Set a floor, such as floor = 0.9."
        yield Notice(
            "risk_rises_when_behind",
            f"{chasers[0]} takes more risk when it is behind its target, and a real crash can be worse than "
            f"any month in the look-back. {remedy}",
        )


def _plans(setup: Setup, day: date) -> Iterator[Notice]:
    mandate, years = setup.mandate, setup.mandate.horizon / 12
    if (target := mandate.target) is not None and years >= 5 and 1 < target < 1.01**years:
        text = (
            f"target = {target:g} is over all {years:g} years, which is {target ** (1 / years) - 1:.2%} a "
            f"year. For {target - 1:.1%} a year, write {target**years:.4g}."
        )
        yield Notice("target_looks_yearly", text, target=target)
    if mandate.start:
        months = max(0, months_between(mandate.start, day)) + mandate.horizon
        streams = setup.calendar.over(mandate.start, months).streams
        text = "This cash flow is before the start or beyond the horizon, and plays no part"
        for flow, own in zip(mandate.cash_flows, streams, strict=True):
            if not len(own.times):
                yield Notice("cash_flow_idle", f"{text}: {flow.in_words}.", cash_flow=flow.in_words)
    if mandate.cash_flows and not (mandate.holdings or mandate.holdings_file):
        text = "The cash flows are sums of money. Give [holdings] in the same money, or they mean nothing."
        yield Notice("cash_flows_without_holdings", text)


def _roles(setup: Setup) -> Iterator[Notice]:
    mandate = setup.mandate
    if mandate.scenarios.todays_rate and mandate.cash is None and mandate.cash_rate is None:
        yield Notice(
            "no_cash_asset",
            "No cash asset is named, so returns keep the look-back's level and do not start from today's "
            'cash rate. Name one, as cash = "Bills", or state the rate, as cash_rate = 0.04.',
        )
    for name in dict.fromkeys([mandate.relative_to, *mandate.scenarios.proxies.values()]):
        if mandate.assets is None and name in setup.data.columns.assets and name != mandate.cash:
            text = (
                f"{name!r} may be bought, as the mandate lists no assets. If it is only a series to measure "
                "by or to backfill from, list the assets without it."
            )
            yield Notice("series_may_be_bought", text, asset=name)
