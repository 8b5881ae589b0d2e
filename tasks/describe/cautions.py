"""Warnings that follow from the mandate, before anything is solved."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from lpm_model.errors import InfeasibleError
from lpm_model.notices import Notice
from lpm_model.oracles.sampler import Sampler
from lpm_model.policies.catalogue import POLICIES, is_fitted
from lpm_model.portfolio.reach import highest_floor
from lpm_model.portfolio.state import PortfolioState
from lpm_model.spending.lives import anyone_alive
from storage.mandate.schema import DECADES
from storage.months import months_between
from storage.readers.phrases import some
from tasks.prepare.mandate.limits import broken_by
from tasks.prepare.mandate.setup import Setup

_USUAL_FLOOR, _LEAST_FLOOR = 0.9, 0.25
_MOST_UPSIDE = 0.05  # over decades
_OUTLIVED = 0.02


@dataclass(frozen=True)
class Outset:
    """Where a run starts, for advice that must be possible there."""

    state: PortfolioState  # funded
    sampler: Sampler | None


def cautions(
    setup: Setup, policies: Sequence[str], target_rule: str, first_date: date, outset: Outset | None = None
) -> list[str]:
    found: list[str] = [
        *_chasing(setup, policies, target_rule, outset),
        *_roles(setup),
        *_benchmarks(setup, policies),
        *_plans(setup, first_date),
        *_household(setup),
    ]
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


def dates_moved(setup: Setup, days: Iterable[date], table: str) -> list[str]:
    """For a sweep or a backtest, whose own `table` may keep the mandate's dates."""
    mandate, start = setup.mandate, setup.mandate.start
    # A sweep of today's position also loses what amounts have grown by, and the months that have passed.
    dated = mandate.is_dated or (table == "sweep" and setup.long_term)
    if not (start and dated) or getattr(mandate, table).keep_dates or all(day == start for day in days):
        return []
    text = (
        f"Each run takes its own first day for the mandate's start, {start}. The horizon and the cash flows' "
        "dates move with it, and sums are in that day's money. To keep the dates, set "
        f"{table}.keep_dates = true."
    )
    return [Notice("dates_moved", text, start=start)]


def _floor_advice(setup: Setup, outset: Outset | None) -> str:
    """A floor is named only if the safest allowed portfolio would keep it."""
    if (
        outset is None
        or outset.sampler is None
        or min(outset.state.available, outset.state.start_wealth) <= 0
    ):
        return "Set a floor that the limits leave room for."
    months, multiple = outset.sampler.seen_months(), setup.mandate.floor_multiple
    try:
        highest = highest_floor(outset.state, setup.strategy.terms, months, multiple)
    except InfeasibleError:
        return "Set a floor that the limits leave room for."
    if (floor := min(_USUAL_FLOOR, math.floor(20 * highest) / 20)) < _LEAST_FLOOR:
        return "No allowed portfolio would keep a floor. Loosen the limits, or add a cash asset."
    why = f" The safest allowed portfolio keeps no more than {highest:.0%}." if floor < _USUAL_FLOOR else ""
    return f"Set a floor, such as floor = {floor:g}.{why}"


def _chasing(
    setup: Setup, policies: Sequence[str], target_rule: str, outset: Outset | None
) -> Iterator[Notice]:
    mandate, used = setup.mandate, (POLICIES[setup.expected_policy(each)] for each in policies)
    chasers = [each.phrase.capitalize() for each in used if each.chases]
    if target_rule == "remaining" and (setup.is_monthly or any(map(is_fitted, policies))):
        chasers.append('target_rule = "remaining"')
    decades = mandate.horizon > DECADES
    capped = mandate.limits.band or (decades and (mandate.limits.max_weight or mandate.limits.groups))
    is_empty = outset is not None and outset.state.available <= 0
    if chasers and mandate.floor is None and not (capped or is_empty):
        remedy = "Cap the risky assets under [limits]." if decades else _floor_advice(setup, outset)
        yield Notice(
            "risk_rises_when_behind",
            f"{chasers[0]} takes more risk when it falls behind, and a real crash can be worse than "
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
    if mandate.horizon > DECADES and mandate.upside > _MOST_UPSIDE:
        text = (
            f"Over {years:g} years the mean gain is large, so upside = {mandate.upside:g} outweighs any "
            "shortfall, and the plan seeks the highest return. Try 0.002 to 0.02."
        )
        yield Notice("upside_large", text, upside=mandate.upside)
    if mandate.start:
        months = max(0, months_between(mandate.start, day)) + mandate.horizon
        streams = setup.calendar.over(mandate.start, months).streams
        text = "This cash flow is before the start or beyond the horizon, and plays no part"
        for flow, own in zip(mandate.cash_flows, streams, strict=False):
            if not len(own.times):
                yield Notice("cash_flow_idle", f"{text}: {flow.in_words}.", cash_flow=flow.in_words)
    if (mandate.pays or mandate.target_wealth) and not (mandate.holdings or mandate.holdings_file):
        what = "The cash flows are sums" if mandate.pays else "The goal is a sum"
        text = f"{what} of money. Give [holdings] in the same money, or the figures mean nothing."
        yield Notice("cash_flows_without_holdings", text)


def _household(setup: Setup) -> Iterator[Notice]:
    if not (setup.mandate.spending or setup.mandate.lives):
        return
    mandate = setup.mandate
    cash_flows = setup.calendar.over(mandate.start or date.today(), mandate.horizon)
    if survival := [life.survival(0, mandate.horizon) for life in cash_flows.lives if math.isinf(life.died)]:
        chance = float(anyone_alive(np.array(survival))[-1])
        text = (
            f"The horizon ends with a chance of {chance:.0%} that someone is still alive, and nothing is "
            "planned for the years after it. Lengthen horizon, or leave it out to plan for life."
        )
        yield from [Notice("horizon_before_death", text, chance=chance)] if chance > _OUTLIVED else ()
    if (
        mandate.spending
        and not cash_flows.streams[-1].amounts[cash_flows.streams[-1].times < mandate.horizon].any()
    ):
        text = (
            "The spending begins after the horizon, and plays no part. Lengthen horizon, or begin it sooner."
        )
        yield Notice("spending_idle", text)


def _benchmarks(setup: Setup, policies: Sequence[str]) -> Iterator[Notice]:
    if broken := setup.limits_against_the_mix:
        text = (
            f"mix breaks the mandate's own limits: {'; '.join(broken[:6])}. As the benchmark it is taken as "
            'it stands, and the policy "fixed_mix" holds the nearest weights within them.'
        )
        yield Notice("mix_breaks_limit", text, limits=broken)
    columns = setup.data.columns
    even = np.full(len(columns.assets), 1 / len(columns.assets))
    if "equal_weight" in policies and (broken := broken_by(even, setup.mandate, columns)):
        text = (
            f'The policy "equal_weight" is not plain 1/n here, as it keeps to {"; ".join(broken[:6])}. The '
            "benchmark 1/n heeds no limit."
        )
        yield Notice("equal_weight_clipped", text, limits=broken)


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
