"""Which dates the data can serve."""

from datetime import date, timedelta

from lpm_model.errors import DataError
from storage.mandate import schema
from storage.months import add_months
from tasks.prepare.universe import Universe

# A monthly series that is not held may be this much older than the assets: inflation is published late.
_PUBLISHED_LATE_DAYS = 62
_LAST_DAYS = 24


def latest_date(universe: Universe) -> date:
    """The day after the last one that every asset has."""
    if not universe.data_version:
        return date.today()
    return min(universe.snapshot.last_dates(date(9999, 1, 1)).values()) + timedelta(days=1)


def recent_starts(universe: Universe, months: int, count: int) -> list[date]:
    """The latest first days of January that have a whole look-back before and `months` of data after."""
    year = add_months(latest_date(universe), -months).year
    starts = [date(year - back, 1, 1) for back in reversed(range(count))]
    needed = universe.lookback if universe.supplied is None else 0
    whole = [day for day in starts if universe.snapshot.available(day, universe.frequency) >= needed]
    least = schema.SHORTEST_HISTORY[universe.frequency]
    young = (day for day in starts if universe.snapshot.can_serve(day, universe.frequency, needed, least))
    return whole or list(young) or starts[-1:]


def check_fresh(universe: Universe, as_of: date) -> None:
    """Refuse to decide on data that stops well before the date."""
    snapshot = universe.only(*universe.columns)
    frequencies = snapshot.frequencies
    for asset, last in sorted(snapshot.last_dates(as_of).items(), key=lambda item: item[1]):
        allowed = universe.mandate.data.max_age_days or schema.MAX_AGE_DAYS[frequencies[asset]]
        allowed += _PUBLISHED_LATE_DAYS * (asset in universe.series and frequencies[asset] == "monthly")
        if (as_of - last).days > allowed:
            raise DataError(
                f"The data is stale for {as_of}: {asset!r} was last seen on {last}, "
                f"{(as_of - last).days} days before, and {allowed} are allowed. Ingest newer data, "
                f"choose the date {last + timedelta(days=1)}, or raise data.max_age_days. If it has "
                "stopped pricing, list it in book.closed to sell it, or in book.written_off."
            )


def awaited(universe: Universe, as_of: date) -> str | None:
    """In words, a monthly asset that lacks the last whole month, which the default age lets pass."""
    if universe.supplied is not None or universe.mandate.data.max_age_days:
        return None
    snapshot, month = universe.only(*universe.assets), add_months(as_of.replace(day=1), -1)
    for asset, last in snapshot.last_dates(as_of).items():
        if snapshot.frequencies[asset] == "monthly" and last < month:
            return f"The return of {asset!r} for {month:%Y-%m} has not come yet."
    return None


def stopped_funds(universe: Universe, as_of: date) -> list[str]:
    """The assets that may not be held, and whose prices have stopped. They need no look-back to be sold."""
    caps = universe.by_asset(universe.mandate.limits.max_weight, None, "limits.max_weight")
    barred = [name for name, cap in zip(universe.assets, caps, strict=True) if cap == 0]
    barred = [
        name for name in barred if name not in universe.mandate.book.no_sell and name != universe.mandate.cash
    ]
    snapshot = universe.snapshot.only(barred)
    ages = {name: (as_of - last).days for name, last in snapshot.last_dates(as_of).items()}
    return [name for name, age in ages.items() if age > schema.MAX_AGE_DAYS[snapshot.frequencies[name]]]


def month_start(universe: Universe, day: date) -> date:
    """On monthly data, a month's last days name the same turn as the next month's first."""
    monthly = "monthly" in universe.only(*universe.columns).frequencies.values()
    return add_months(day.replace(day=1), 1) if monthly and day.day >= _LAST_DAYS else day
