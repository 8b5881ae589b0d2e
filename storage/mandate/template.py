"""The commented mandate that `lpm init` writes, fitted to the data at hand so that it runs as it is."""

import json
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from lpm_model.errors import DataError
from lpm_model.notices import Notice
from storage.mandate.from_statement import Stated, holdings_terms
from storage.mandate.inflation import is_inflation
from storage.mandate.naming import quoted, toml_key
from storage.mandate.roles import likely_cash
from storage.mandate.schema import (
    DEFAULT_LOOKBACK,
    MAX_AGE_DAYS,
    PERIODS_A_YEAR,
    SHORTEST_HISTORY,
    shared_frequency,
)
from storage.market import AssetSpan, Market, Snapshot
from storage.months import add_months

# Beyond this many assets, a plan that reacts takes minutes where open loop takes seconds.
_MOST_TO_REACT = 30


@dataclass(frozen=True)
class Draft:
    text: str
    as_of: date  # the latest date that the data can decide for
    notes: tuple[str, ...]


def _latest_day(spans: list[AssetSpan]) -> date:
    return min(span.last for span in spans) + timedelta(days=1)


def _frequency(spans: list[AssetSpan]) -> str:
    return shared_frequency(span.frequency for span in spans)


def _usable(everything: Snapshot, spans: list[AssetSpan]) -> tuple[list[AssetSpan], date, int]:
    """The assets to include, the date to decide for, and how many returns half of them have before it."""
    ends = sorted({span.last for span in spans}, reverse=True)[:12]
    found: Counter[date] = Counter()
    choices = {}
    for end in ends:
        live = [span for span in spans if span.last >= end]
        day, frequency = _latest_day(live), _frequency(live)
        enough = [
            s
            for s in live
            if everything.only([s.name]).available(day, frequency) >= SHORTEST_HISTORY[frequency]
        ]
        choices[end], found[end] = (enough, day), len(enough)
    kept, day = choices[found.most_common(1)[0][0]]
    lengths = sorted(everything.only([span.name]).available(day, _frequency(kept)) for span in kept)
    shared = lengths[len(lengths) // 2] if kept else 0
    if shared < SHORTEST_HISTORY[_frequency(kept)]:
        raise DataError(
            "No asset has 26 weeks, 12 months, or 8 quarters or years of unbroken history. `lpm data` shows "
            "their spans and gaps. Ingest a longer history."
        )
    return kept, day, shared


def draft_mandate(
    market: Market, name: str, stated: Stated | None = None, target: float | None = None, floor: float = 0.9
) -> Draft:
    """Without a `target`, it is near the look-back's mean return."""
    spans, everything = market.assets(), market.snapshot(None)
    indices = [span.name for span in spans if is_inflation(span.name) and len(spans) > 1]
    rates = {quote.series for quote in market.quotes({})}
    spans = [span for span in spans if span.name not in (*indices, *rates)]
    if not spans:
        raise DataError("The market data holds only exchange rates. Ingest your assets' prices too.")
    kept, as_of, shared = _usable(everything, spans)
    assets, frequency = [span.name for span in kept], _frequency(kept)
    per_year = PERIODS_A_YEAR[frequency]
    # Where history is short, a year of it is kept back so that a backtest can run.
    spare = shared - per_year - min(6, 2 * per_year)
    lookback = min(
        DEFAULT_LOOKBACK[frequency],
        shared if shared < 3 * per_year or spare < SHORTEST_HISTORY[frequency] else spare,
    )
    snapshot = everything.only(assets)
    seen = snapshot.ragged_history(as_of, frequency, lookback, snapshot.only([]))
    cash = likely_cash(seen)
    calmest = cash or assets[int(np.argmin(np.nanstd(seen.gains, axis=0)))]
    target = target or 1 + min(0.08, max(0.02, round(float(np.nanmean(seen.gains)) ** per_year - 1, 2)))
    year = add_months(as_of, -12).year
    starts = [date(year - back, 1, 1) for back in (2, 1, 0)] + [add_months(as_of, -12)]
    starts = [
        day for day in starts if snapshot.can_serve(day, frequency, lookback, SHORTEST_HISTORY[frequency])
    ][:3]
    if len(starts) > 1 and starts[-1].year == starts[-2].year:
        starts.pop()

    notes: list[str] = [
        Notice(
            "draft_index_left_out",
            f"{name} is left out of the assets, as a price index. See relative_to.",
            series=name,
        )
        for name in indices
    ]
    if rates:
        notes.append(
            Notice(
                "draft_rates_left_out",
                f"{len(rates)} exchange rate(s) are left out of the assets. If any asset is in another "
                "currency than yours, set currency and [currencies]: until then, nothing is converted.",
                count=len(rates),
            )
        )
    if left_out := [span.name for span in spans if span not in kept]:
        notes.append(
            Notice(
                "draft_short_history",
                f"Left out, as their history is too short or does not reach {as_of}: {', '.join(left_out)}.",
                series=left_out,
            )
        )
    if (date.today() - as_of).days >= min(MAX_AGE_DAYS[span.frequency] for span in kept):
        notes.append(
            Notice(
                "draft_data_old",
                f"The data ends on {as_of - timedelta(days=1)}, so a decision for today would be refused.",
                last=as_of - timedelta(days=1),
            )
        )
    if young := [name for name, own in zip(assets, seen.gains.T, strict=True) if np.isnan(own).any()]:
        notes.append(
            Notice(
                "draft_backfill",
                f"These lack part of the look-back, and are backfilled from their relation to the others: "
                f"{', '.join(young)}. To choose the source, name an older series under [scenarios.proxies].",
                series=young,
            )
        )
    notes.append(
        Notice(
            "draft_cash",
            f"{cash} is proposed as the cash asset. Check that: expected returns start from its latest rate.",
            asset=cash,
        )
        if cash
        else Notice(
            "draft_no_cash",
            "No asset is as calm as cash. State today's rate as cash_rate, or ingest bills to name as cash.",
        )
    )
    holdings = _HOLDINGS.format(calmest=toml_key(calmest))
    if stated:
        holdings = holdings_terms(stated, assets, cash, notes)
    many = len(assets) > _MOST_TO_REACT
    text = _TEMPLATE.format(
        name=quoted(name),
        assets="".join(f"    {quoted(asset)},\n" for asset in assets),
        target=f"{target:.4f}".rstrip("0").ljust(4, "0"),
        cash=f"cash = {quoted(cash)}" if cash else '# cash = "Bills"',
        series=quoted(next(iter(indices), cash or "Bills")),
        steady=STEADY_TERMS.format(start=min(as_of, date.today()), costs="10").replace(
            "floor = 0.9", f"floor = {floor:g}"
        ),
        policies=json.dumps(["auto", *["affine"] * (not many)]),
        calmest=toml_key(calmest),
        holdings=holdings,
        group=", ".join(map(quoted, assets[:2])),
        frequency=frequency,
        lookback=lookback,
        as_of=as_of,
        starts=f"starts = {json.dumps([str(day) for day in starts])}"
        if starts
        else "# The history is too short.",
    )
    return Draft(text, as_of, tuple(notes))


STEADY_TERMS = """\
# The method. "steady-2" starts returns from today's cash rate, leans on a prior from ten countries, and
# gives a trade that hardly depends on the seed. "paper" is the paper's method.
preset = "steady-2"
# The weight of the mean return beside the shortfall. More of it earns more, and falls short by more.
upside = 0.15
# The horizon runs from this date, and each month plans for what is left of it.
start = {start}
# Basis points of the value traded. Without costs, a trade is made for any gain, however small.
costs_bp = {costs}
# Each month aims at what is still missing of the target. "paper" ignores what has happened so far.
target_rule = "remaining"
# That rule takes more risk when it is behind. So each trade keeps this share of the starting wealth safe
# from a month worse than the look-back's worst, and from a crash of stocks or of bonds.
floor = 0.9"""

_HOLDINGS = """\
# holdings_file = "custodian.csv"  # in place of [holdings]

[holdings]  # in money. Replace this example with what you hold.
{calmest} = 1_000_000"""

_TEMPLATE = """\
# `lpm check` validates this file. Every key is described in docs/mandate.md.
name = {name}
assets = [
{assets}]
target = {target}  # the gross gain wanted over the horizon: 1.05 is +5%
# relative_to = {series}  # the target is then on top of what this series gains
# The asset that earns the short rate. Expected returns are its rate today plus a premium.
{cash}
# cash_rate = 0.04  # a year; without it, the rate is read from that asset's last three months
horizon = 12  # months
order = 1  # 1: the mean shortfall below the target; 2: its square, which fears large misses more
{steady}
# mix = {{ Stocks = 0.6, Bonds = 0.4 }}  # your own benchmark, which backtests show beside 1/n and cash
# currency = "EUR"  # your own; name each other one as [currencies] Fund = "USD"
{holdings}

[scenarios]
oracle = "bootstrap"  # or "stationary", "block", "filtered", "normal", "student_t", "file"
frequency = "{frequency}"
lookback = {lookback}  # observations
seed = 1
# assumptions = "cma.csv"  # your own returns, volatilities and correlations; see docs/assumptions.md
# returns_are = "geometric"

# [scenarios.proxies]  # an older series for each young fund to be backfilled from
# NewFund = "OldIndex"

# [[cash_flows]]  # a contribution or withdrawal; see docs/planning.md
# amount = -10_000
# every = "quarter"

# [limits]  # the default is long only
# max_weight = {{ "*" = 0.4, {calmest} = 1 }}
# max_turnover = 0.2
# groups = [{{ name = "example", assets = [{group}], max_weight = 0.6 }}]

# [data]  # what `lpm rebalance` ingests before it decides
# sources = ["prices/*.csv"]

[sweep]  # by default: the latest date, and a grid of targets
policies = {policies}  # any of "auto", "open_loop", "affine", "wealth", "equal_weight", "fixed_mix"
# upsides = [0, 0.1, 0.2, 0.4]  # the price of safety: shortfall against mean return

[backtest]
{starts}
"""
