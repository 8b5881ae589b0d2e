"""The look-back before a date. What a young fund or a gap lacks is backfilled, with a notice."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from lpm_model.arrays import Array
from lpm_model.errors import DataError
from lpm_model.notices import Notice
from lpm_model.oracles.borrowing import Loan, completed, implied
from lpm_model.oracles.recipe import Borrowed
from storage.mandate.inflation import is_inflation
from storage.mandate.schema import MAX_AGE_DAYS, PERIODS_A_YEAR, SHORTEST_HISTORY
from storage.market import History
from storage.months import add_months
from storage.readers.cells.spacing import COARSE
from storage.readers.market.discount import unconverted
from tasks.prepare.market.data import MarketData

# The share of the look-back's dates that no asset has, and that can be left out.
_MOST_BLANK = 0.1
_MOST_SPELT_OUT = 5
_PERIODS = {"weekly": "weeks", "monthly": "months", "quarterly": "quarters", "yearly": "years"}
_SHORTEST_DAYS = {
    "weekly": 6,
    "monthly": 27,
    "quarterly": 88,
    "yearly": 364,
}  # from a period's first to its last
# A gross gain in one quarter or year that only the collapse of a currency brings; and such a gain of prices.
_COLLAPSE, _COLLAPSE_OF_PRICES = 4.0, 2.0

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Lookback:
    history: History  # of the columns, with no return missing
    borrowed: tuple[Borrowed, ...] = ()
    notes: tuple[str, ...] = ()


def lookback_before(data: MarketData, as_of: date, without_collapses: bool = False) -> Lookback:
    """It sees only returns dated before `as_of`. The long-run model leaves collapses to its prior."""
    columns, frequency, length = data.columns.names, data.frequency, data.lookback_on(as_of)
    seen = data.snapshot.ragged_history(as_of, frequency, length, data.beside)
    if len(seen.dates):
        data.check_rates(seen.dates[0].item() - timedelta(days=_SHORTEST_DAYS[frequency]), as_of)
    own, gains = seen.gains[:, : len(columns)], _with_proxies(data, seen.assets, seen.gains)
    blank = np.isfinite(gains[:, : len(data.columns.assets)]).sum(axis=1) == 0
    if len(gains) < length or blank[0] or blank.mean() > _MOST_BLANK:
        data.snapshot.history(as_of, frequency, length)  # raises, and names the cause
    limits = [_COLLAPSE_OF_PRICES if is_inflation(name) else _COLLAPSE for name in columns]
    collapsed = (gains > limits).sum(axis=1) * (without_collapses and frequency in COARSE) > 0
    dates, own, gains = (each[~blank & ~collapsed] for each in (seen.dates, own, gains))
    _check_enough(data, as_of, gains)
    whole, loans = completed(gains, PERIODS_A_YEAR[frequency], data.columns.cash_column)
    by_column, borrowed = {loan.column: loan for loan in loans}, []
    for j in np.flatnonzero(np.isnan(own).any(axis=0)):
        lacking, unproxied = np.isnan(own[:, j]), np.isnan(gains[:, j])
        note = _loan_in_words(data, columns[j], dates, lacking, unproxied, by_column.get(int(j)))
        borrowed.append(Borrowed(columns[j], tuple(np.flatnonzero(lacking).tolist()), note))
    text = (
        f"No asset has a return for {_spans(seen.dates, blank)}, so the look-back is without "
        f"{blank.sum()} of its {len(blank)} {_PERIODS[frequency]}. Ingest the missing dates."
    )
    left_out = Notice("lookback_gap", text, missing=int(blank.sum()))
    history = History(columns, dates, whole, frequency)
    since = seen.dates[0].item() - timedelta(days=_SHORTEST_DAYS[frequency] + 3 * (frequency != "weekly"))
    doubts = (*data.snapshot.faults, *suspect_notes(data, since, as_of), *_held_back(data, as_of))
    doubts += (*data.exchange.doubts(data.foreign.values(), as_of), *map(unconverted, data.discount_rates))
    if collapsed.any():
        text = (
            f"The look-back is without {_spans(seen.dates, collapsed)}, when prices doubled or a series rose "
            "fourfold. The long-run model takes surges of inflation from its prior."
        )
        doubts += (Notice("lookback_collapse", text, left_out=int(collapsed.sum())),)
    return Lookback(history, tuple(borrowed), (left_out, *doubts) if blank.any() else doubts)


def suspect_notes(data: MarketData, since: date, before: date) -> list[str]:
    found = [each for own in (data.snapshot, data.beside) for each in own.suspects(since, before)]
    # An index of consumer prices does stand still at times.
    found = [each for each in found if each.kind != "frozen" or not is_inflation(each.asset)]
    notes: list[str] = []
    for each in found[:_MOST_SPELT_OUT]:
        text = f"The scenarios rest on a suspect value: {each.in_words} {each.remedy}"
        notes.append(Notice("suspect_value", text, asset=each.asset, date=str(each.first)))
    if rest := found[_MOST_SPELT_OUT:]:
        named = ", ".join(f"{each.asset!r} on {each.first}" for each in rest)
        text = f"Also suspect: {named}. `lpm amend` lists them."
        notes.append(Notice("more_suspect_values", text, count=len(rest)))
    return notes


def _held_back(data: MarketData, as_of: date) -> list[str]:
    ends = data.snapshot.last_dates(as_of)
    oldest, newest = min(ends, key=lambda name: ends[name]), max(ends.values())
    usual = max(MAX_AGE_DAYS["monthly"], MAX_AGE_DAYS[data.snapshot.frequencies[oldest]])
    if (newest - ends[oldest]).days <= usual + MAX_AGE_DAYS["daily"]:
        return []
    text = (
        f"{oldest!r} was last seen on {ends[oldest]}, so every asset's look-back ends there, though others "
        f"run to {newest}. If it has stopped pricing, list it in book.closed or book.written_off."
    )
    return [Notice("lookback_held_back", text, asset=oldest, last_seen=str(ends[oldest]))]


def past_months(data: MarketData, months: list[date], lookback: Lookback | None) -> tuple[Array, list[str]]:
    """The columns' gains in the months that start on these days, and the columns that were backfilled."""
    snapshots = (data.snapshot, data.beside)
    data.check_rates(months[0], add_months(months[-1], 1))
    every = np.hstack([[each.known_growth(day, add_months(day, 1)) for day in months] for each in snapshots])
    gains = _with_proxies(data, data.columns.assets + data.beside.assets, every)
    lacking = np.isnan(gains)
    if lacking.any():
        if lookback is None or lacking[:, : len(data.columns.assets)].all(axis=1).any():
            for month in months:  # raises, and names the cause
                data.snapshot.growth(month, add_months(month, 1))
                data.beside.only(data.columns.series).growth(month, add_months(month, 1))
        assert lookback is not None
        year = PERIODS_A_YEAR[data.frequency]
        gains = implied(gains, lookback.history.gains, year, data.columns.cash_column)
    borrowers = np.isnan(every[:, : len(data.columns.names)]).any(axis=0)
    return gains, [name for name, borrows in zip(data.columns.names, borrowers, strict=True) if borrows]


def _with_proxies(data: MarketData, names: tuple[str, ...], gains: Array) -> Array:
    """The columns of `gains`, where each takes from its proxy what it lacks."""
    filled = gains[:, : len(data.columns.names)].copy()
    for young, proxy in data.proxies.items():
        column = filled[:, names.index(young)]
        np.copyto(column, gains[:, names.index(proxy)], where=np.isnan(column))
    return filled


def _check_enough(data: MarketData, as_of: date, gains: Array) -> None:
    needed = min(SHORTEST_HISTORY[data.frequency], len(gains))
    for name, known in zip(data.columns.names, (~np.isnan(gains)).sum(axis=0), strict=True):
        if known < needed:
            raise DataError(
                f"{name!r} has {known} {data.frequency} returns in the look-back before {as_of}, and "
                f"{needed} are needed to relate it to the others. Name an older series that is like it, as "
                f'"{name}" = "…" under [scenarios.proxies], choose a later date, or leave it out.'
            )


def _loan_in_words(
    data: MarketData, name: str, dates: np.ndarray, lacking: Mask, unproxied: Mask, loan: Loan | None
) -> str:
    sources = []
    if by_proxy := int((lacking & ~unproxied).sum()):
        sources.append(f"{by_proxy} from its proxy {data.proxies[name]!r}")
    if loan is not None:
        order = np.argsort(-np.abs(loan.slopes))[: np.count_nonzero(loan.slopes)]
        terms = " ".join(f"{loan.slopes[j]:+.2f} × {data.columns.names[j]}" for j in order).lstrip("+")
        source = f"its relation to the others ({terms}, which explains {loan.explained:.0%} of its variance)"
        alone = "its own other returns, as no other series explains them"
        sources.append(f"{unproxied.sum()} from {source if terms else alone}")
    text = (
        f"{name!r} has no returns for {_spans(dates, lacking)}. Of the look-back's {len(dates)} "
        f"{_PERIODS[data.frequency]}, it borrows {' and '.join(sources)}."
    )
    return Notice("backfilled", text, asset=name)


def _spans(dates: np.ndarray, marked: Mask, most: int = 3) -> str:
    """The runs of marked dates, in words."""
    edges = np.flatnonzero(np.diff(np.r_[False, marked, False])).reshape(-1, 2)
    spans = [f"{dates[a]} to {dates[b - 1]}" if b > a + 1 else str(dates[a]) for a, b in edges]
    return ", ".join(spans[:most]) + (f" and {len(spans) - most} more spans" if len(spans) > most else "")
