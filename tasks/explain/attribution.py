"""The record's return against the policy portfolio, from each decision to the next.

    allocation   the weights' difference from the mix × each series' return over the mix's
    selection    what a holding made beyond its series. It includes Brinson and Fachler's interaction
    costs        those of the trade that opens the period, with the return that they would have earned

A cash flow is neither gain nor loss. One that a statement already shows counts on the statement's day.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np

from lpm_model.analytics.attribution import brinson_fachler, linking, money_weighted
from lpm_model.arrays import Array
from lpm_model.errors import DataError, InputError
from lpm_model.notices import Notice
from storage.market import Market
from storage.months import parse_date
from storage.readers.phrases import some
from storage.records.book import Balance
from storage.records.decisions import Decision, Record
from tasks.describe.context import Origin, mix_in_words
from tasks.prepare.accounting.drift import Drift
from tasks.prepare.recorded import setup_behind
from tasks.results import AttributedPeriod, AttributionResult, Context

_UNSPENT = "(cash left over)"
Mix = Mapping[str, float]


def decisions_between(record: Record, first: str | date | None, last: str | date | None) -> list[Decision]:
    """The latest revisions from one month to another, by default from the first to the last."""
    if not (recorded := record.months()):
        raise InputError(
            f"{record.name!r} has no recorded decision in {record.workspace.root}, so it has no return to "
            "attribute. Record two months with `lpm rebalance`, or see `lpm backtest` for a simulated record."
        )
    low = f"{parse_date(first, '--from'):%Y-%m}" if first else recorded[0]
    high = f"{parse_date(last, '--to'):%Y-%m}" if last else recorded[-1]
    if len(months := [each for each in recorded if low <= each <= high]) < 2:
        remedy = f"Choose two months from {recorded[0]} to {recorded[-1]}."
        raise InputError(
            f"A return runs from one decision to another, and {record.name!r} has {len(months)} from {low} "
            f"to {high}. {remedy if recorded[1:] else 'Record the next month first.'}"
        )
    return [decision for month in months if (decision := record.load(month))]


def attribution_of(
    record: Record, decisions: Sequence[Decision], todays_mix: Mix | None, origin: Origin
) -> AttributionResult:
    """Each period is against the mix of its own decision; or where that had none, against `todays_mix`."""
    mixes = [_mix_of(each, todays_mix) for each in decisions[:-1]]
    balances = [own for each in decisions for own in (each.ledger.opening, each.ledger.closing)]
    named = [name for own in (*(each.values for each in balances), *mixes) for name in own]
    names = tuple(dict.fromkeys(named + [_UNSPENT] * any(each.unspent for each in balances)))
    data = setup_behind(record, decisions[-1], Market(record.workspace.market).version()).data
    drift, periods, unpriced = Drift(data, record, decisions[-1].as_of), [], set[str]()
    for (one, following), mix in zip(pairwise(decisions), mixes, strict=True):
        series = _values(
            drift.grown(Balance(dict.fromkeys(names, 1.0), 1.0), one.as_of, following.as_of), names
        )
        periods.append(
            _period(one, following, names, np.array([mix.get(each, 0.0) for each in names]), series)
        )
        is_held = (periods[-1].weights != 0) | (periods[-1].mix != 0)
        unpriced |= {names[j] for j in np.flatnonzero(np.isnan(series) & is_held)}
    returns = np.array([(each.portfolio_return, each.benchmark_return) for each in periods]).T
    periods = [
        replace(each, effects={name: factor * own for name, own in each.effects.items()})
        for each, factor in zip(periods, linking(*returns), strict=True)
    ]
    stated = sum(each.is_from_statement for each in decisions[1:])
    assumptions = {
        "Policy portfolio": "; then ".join(dict.fromkeys(map(mix_in_words, mixes)))
        + ". It is rebalanced at each decision, at no cost",
        "Holdings": f"{stated} of the {len(periods)} periods end on a statement. The others end on the last "
        "orders, filled and drifted with the series",
        "Data": f"data version {data.version}",
    }
    warnings = _notices(sorted(unpriced), [each for each in decisions[:-1] if not each.mandate.get("mix")])
    context = Context(record.name, names, assumptions, warnings, origin.command, origin.synthetic)
    by_money = [_money_weighted(decisions, own) for own in returns]
    return AttributionResult(context, tuple(periods), by_money[0], by_money[1])


def _mix_of(decision: Decision, todays: Mix | None) -> Mix:
    if not (mix := decision.mandate.get("mix") or todays):
        raise InputError(
            f"Returns are attributed against the policy portfolio, and {decision.name!r} had none in "
            f"{decision.month}. Add mix = {{ Stocks = 0.6, Bonds = 0.4 }} to its file, and name that file."
        )
    return {name: weight / sum(mix.values()) for name, weight in mix.items()}


def _values(balance: Balance, names: Sequence[str]) -> Array:
    return np.array(
        [balance.unspent if each == _UNSPENT else balance.values.get(each, 0.0) for each in names]
    )


def _period(
    one: Decision, following: Decision, names: Sequence[str], mix: Array, series: Array
) -> AttributedPeriod:
    """Its effects are not yet linked. `series` are gross gains, and NaN where an asset has no prices."""
    book, days = one.ledger, (one.as_of, following.as_of)
    held, later = _values(book.closing, names), _values(following.ledger.opening, names)
    # A statement does not say which holding took a cash flow. It is cash, or else all in proportion.
    took = np.array(names) == following.mandate.get("cash")
    took = took if took.any() else later if later.sum() > 0 else held
    later = later - following.ledger.payments.paid * took / (took.sum() or 1.0)
    wealth, invested = book.opening.total + book.payments.cash_flow, float(held.sum())
    if invested <= 0:  # an empty account earns nothing, and nor does its benchmark
        nothing = np.zeros(len(names))
        effects = dict.fromkeys(("allocation", "selection", "costs"), nothing)
        return AttributedPeriod(*days, wealth, 0.0, 0.0, nothing, mix, effects)
    if later.sum() <= 0:
        raise DataError(
            f"By the record, {one.name!r} lost everything from {one.month} to {following.month}. If that "
            f"was a withdrawal, revise {following.month} with --paid. Otherwise end the span before it."
        )
    series = np.where(
        np.isnan(series), np.divide(later, held, out=np.ones(len(held)), where=held != 0), series
    )
    paid = np.array([sum(o.cost for o in one.orders.orders if o.asset == name) for name in names])
    paid = paid if paid.any() else np.abs(held)
    effects = {
        "allocation": brinson_fachler(held[None] / invested, mix[None], series[None], series[None])[0, 0],
        "selection": (later - held * series) / invested,
        "costs": later.sum() * (1 / wealth - 1 / invested) * paid / paid.sum(),
    }
    returns = float(later.sum() / wealth - 1), float(mix @ series - 1)
    return AttributedPeriod(*days, wealth, *returns, held / invested, mix, effects)


def _money_weighted(decisions: Sequence[Decision], returns: Array) -> float | None:
    """Of the record's cash flows, had they earned these returns."""
    first, *between, _ = (each.ledger for each in decisions)
    paid_in = [first.opening.total + first.payments.cash_flow, *(each.payments.total for each in between)]
    wealth = float(np.dot(paid_in, np.cumprod(1 + returns[::-1])[::-1]))
    days = np.array([(each.as_of - decisions[0].as_of).days for each in decisions], dtype=float)
    return money_weighted(days, np.array([*(-each for each in paid_in), wealth]))


def _notices(unpriced: list[str], without_mix: Sequence[Decision]) -> tuple[str, ...]:
    found = []
    if unpriced:
        text = (
            f"The market data lacks returns of {some(unpriced)}, so the holding's own stand in, in the "
            "policy portfolio too. Ingest its series to see its selection."
        )
        found.append(Notice("attribution_without_series", text, assets=list(unpriced)))
    if months := [each.month for each in without_mix]:
        text = f"The mandate had no mix in {some(months)}, so those months are set against today's."
        found.append(Notice("attribution_todays_mix", text, months=months))
    return tuple(found)
