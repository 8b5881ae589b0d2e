"""Which dates the data can serve."""

from datetime import date, timedelta

from lpm_model.errors import DataError
from storage.mandate import schema
from storage.months import add_months
from storage.readers.cells.spacing import COARSE
from tasks.prepare.market.data import MarketData

# A monthly series that is not held may be this much older than the assets: inflation is published late.
_PUBLISHED_LATE_DAYS = 62
_LAST_DAYS = 24


def latest_date(data: MarketData) -> date:
    """The day after the last one that every asset has."""
    if not data.version or not data.snapshot.chains:
        return date.today()
    return min(data.snapshot.last_dates(date(9999, 1, 1)).values()) + timedelta(days=1)


def recent_starts(data: MarketData, months: int, count: int) -> list[date]:
    """The latest first days of January that have a whole look-back before and `months` of data after."""
    year = add_months(latest_date(data), -months).year
    starts = [date(year - back, 1, 1) for back in reversed(range(count))]
    least = schema.SHORTEST_HISTORY[data.frequency]
    needed = (data.stated_lookback or least) if data.frequency in COARSE else data.lookback
    needed = needed if data.supplied is None else 0
    whole = [day for day in starts if data.snapshot.available(day, data.frequency) >= needed]
    young = (day for day in starts if data.snapshot.can_serve(day, data.frequency, needed, least))
    return whole or list(young) or starts[-1:]


def check_fresh(data: MarketData, as_of: date) -> None:
    """Refuse to decide on data that stops well before the date."""
    snapshot = data.only(*data.stored)
    frequencies = snapshot.frequencies
    for asset, last in sorted(snapshot.last_dates(as_of).items(), key=lambda item: item[1]):
        allowed = data.max_age_days or schema.MAX_AGE_DAYS[frequencies[asset]]
        allowed += _PUBLISHED_LATE_DAYS * (asset in data.columns.series and frequencies[asset] == "monthly")
        if (as_of - last).days > allowed:
            raise DataError(
                f"The data is stale for {as_of}: {asset!r} was last seen on {last}, "
                f"{(as_of - last).days} days before, and {allowed} are allowed. Ingest newer data, "
                f"choose the date {last + timedelta(days=1)}, or raise data.max_age_days. If it has "
                "stopped pricing, list it in book.closed to sell it, or in book.written_off."
            )


def awaited(data: MarketData, as_of: date) -> str | None:
    """In words, a monthly asset that lacks the last whole month, which the default age lets pass."""
    if data.supplied is not None or data.max_age_days:
        return None
    snapshot, month = data.snapshot, add_months(as_of.replace(day=1), -1)
    for asset, last in snapshot.last_dates(as_of).items():
        if snapshot.frequencies[asset] == "monthly" and last < month:
            return f"The return of {asset!r} for {month:%Y-%m} has not come yet."
    return None


def stopped(data: MarketData, names: list[str], as_of: date) -> list[str]:
    """Those of these assets whose prices have stopped."""
    snapshot = data.snapshot.only([name for name in names if name not in data.unstored])
    ages = {name: (as_of - last).days for name, last in snapshot.last_dates(as_of).items()}
    return [name for name, age in ages.items() if age > schema.MAX_AGE_DAYS[snapshot.frequencies[name]]]


def month_start(data: MarketData, day: date) -> date:
    """On monthly data, a month's last days name the same turn as the next month's first."""
    monthly = any(chain.months for chain in data.only(*data.stored).chains)
    return add_months(day.replace(day=1), 1) if monthly and day.day >= _LAST_DAYS else day
