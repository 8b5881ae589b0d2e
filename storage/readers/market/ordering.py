"""Putting a column in order of time: duplicates, its frequency, and the day that each number belongs to."""

from dataclasses import replace

import numpy as np

from lpm_model.errors import DataError
from lpm_model.notices import Notice
from storage.readers.cells.spacing import COARSE, MONTHS_IN, frequency_of, month_ends, trading_day, weekdays
from storage.readers.market.layout import Column, Remarks
from storage.readers.market.options import ReadOptions
from storage.readers.market.series import Series
from storage.readers.phrases import some


def _take(column: Column, at: np.ndarray | slice) -> Column:
    return replace(column, rows=column.rows[at], dates=column.dates[at], values=column.values[at])


def in_order(column: Column, remarks: Remarks) -> Column:
    """The column with ascending, distinct dates. Rows that repeat a date must agree."""
    if (np.diff(column.dates.view(np.int64)) > 0).all():
        return column
    column = _take(column, np.argsort(column.dates, kind="stable"))
    repeats = np.diff(column.dates).astype(int) == 0
    if (clash := repeats & (np.diff(column.values) != 0)).any():
        at = int(clash.argmax())
        raise DataError(
            f"{column.where(at + 1)}: {column.name!r} has two values for {column.dates[at]}, "
            f"{column.values[at + 1]:.10g} here and {column.values[at]:.10g} on row "
            f"{column.grid.lines[column.rows[at]]}. Remove the duplicate that is wrong."
        )
    if repeats.any():
        remarks.note("rows_repeated", "rows that repeat a date with the same numbers were counted once.")
    return _take(column, np.append(True, ~repeats))


def _in_months(dates: np.ndarray) -> bool:
    """Whether the dates are one to a month and mostly in a row, whichever days they fall on."""
    if (dates[-1] - dates[0]).astype(int) < 20 * (len(dates) - 1):
        return False
    steps = np.diff(dates.astype("M8[M]")).astype(int)
    return len(steps) > 1 and bool((steps > 0).all() and (steps == 1).mean() >= 0.5)


def frequencies(columns: list[Column], options: ReadOptions) -> list[str | None]:
    """Each column's frequency. One with few dates has that of the store, or else of the longest column."""
    shown: list[str | None] = []
    for at, each in enumerate(columns):
        if at and np.array_equal(each.dates.view(np.int64), columns[at - 1].dates.view(np.int64)):
            shown.append(shown[-1])
        else:
            shown.append("monthly" if _in_months(each.dates) else frequency_of(each.dates))
    longest = shown[int(np.argmax([len(each.dates) for each in columns]))]
    found = []
    for column, own in zip(columns, shown, strict=True):
        known = options.known.get(options.rename.get(column.name, column.name))
        few = len(column.dates) < 4
        # Dates far apart may also be finer data of which most is missing.
        if own in COARSE and (
            options.frequency in ("daily", "weekly", "monthly") or (few and (known or longest != own))
        ):
            own = None
        if options.frequency and own not in (None, options.frequency) and not few:
            raise DataError(
                f"{column.grid.place}: the dates of {column.name!r} are {own}, not {options.frequency}. "
                "Leave out --frequency: longer periods are compounded when they are needed."
            )
        if not (own or few or options.frequency):
            step = int(np.median(np.diff(column.dates).astype(int)))
            raise DataError(
                f"{column.grid.place}: the dates of {column.name!r} are about {step} days apart, "
                "which is not daily, weekly, "
                "monthly, quarterly or yearly. Give such data, --dates if day and month were swapped, "
                "or --frequency if most dates are missing."
            )
        found.append(options.frequency or own or (known.frequency if known else longest))
    return found


def monthly_returns(column: Column, remarks: Remarks) -> Column:
    """The column dated at month ends, less a last month that is plainly unfinished."""
    ends = month_ends(column.dates)
    early = (ends - column.dates).astype(int) > 6
    if len(ends) > 3 and early[-1] and not early[:-1].any() and column.dates[-1] != ends[-1].astype("M8[M]"):
        remarks.warn(
            "partial_month",
            f"left out the return dated {column.dates[-1]}, which is for part of a month.",
            date=column.dates[-1].item(),
        )
        column, ends = _take(column, slice(-1)), ends[:-1]
    return in_order(replace(column, dates=ends), remarks)


def coarse_returns(column: Column, frequency: str, dated: str | None, remarks: Remarks) -> Column:
    """Quarterly or yearly returns, dated at the ends of their periods. A quarter's first day names it."""
    months = column.dates.astype("M8[M]")
    firsts = bool(((column.dates - months).astype(int) < 6).all())
    if dated == "start" or (not dated and firsts and not (months.astype(int) % 3).any()):
        ends = month_ends(months + (MONTHS_IN[frequency] - 1))
        text = (
            f"the return dated {column.dates[0]} is taken for the period that ends on {ends[0]}. If it is "
            "for the one before, give --dated end."
        )
        (remarks.notes if dated else remarks.warnings).append(
            Notice("dated_at_start", text, frequency=frequency)
        )
    else:
        ends = month_ends(months - int(firsts and dated == "end"))
    if (odd := np.diff(ends.astype("M8[M]")).astype(int) % MONTHS_IN[frequency] != 0).any():
        at = int(odd.argmax()) + 1
        raise DataError(
            f"{column.where(at)}: {column.dates[at]} does not end a whole period after "
            f"{column.dates[at - 1]}, as {frequency} returns do. Correct the date, or remove a return that "
            "is for part of a period."
        )
    return in_order(replace(column, dates=ends), remarks)


def dated_at_end(column: Column, frequency: str | None) -> Column:
    """The column of bars that carry their first day, dated by the day of their close."""
    if frequency in (None, "daily"):
        raise DataError(
            f"{column.grid.place}: --dated start is for weekly or longer periods, and {column.name!r} is "
            "not. Leave it out, or give --frequency."
        )
    ends = (
        month_ends(column.dates.astype("M8[M]") + (MONTHS_IN[frequency] - 1))
        if frequency in MONTHS_IN
        else column.dates + (4 - weekdays(column.dates)) % 7
    )
    # A download often ends with the latest day as a row of its own, inside the last bar.
    last = np.append(np.diff(ends).astype(int) > 0, True)
    if len(ends) > 1 and not last[-2]:
        ends[-1] = column.dates[-1]
    return _take(replace(column, dates=ends), last)


def remark_on_blanks(pairs: list[tuple[Series, Column]], options: ReadOptions, remarks: Remarks) -> None:
    """Warn of daily returns that are missing on trading days, and of bars that may carry their first day."""
    daily = [series for series, _ in pairs if (series.kind, series.frequency) == ("returns", "daily")]
    if daily:
        listed = {id(column.table_dates): column.table_dates for _, column in pairs}
        days = np.unique(np.concatenate(list(listed.values())))
        days = days[trading_day(days - 1, 1) == days]
        holed = []
        for series in daily:
            first, last = np.searchsorted(days, series.dates[[0, -1]])
            inner = days[first:last]
            if (series.dates[np.searchsorted(series.dates, inner)] != inner).any():
                holed.append(series.name)
        if holed:
            remarks.warn(
                "returns_missing",
                f"no return for {some(holed)} on some days that the file lists. Those were taken "
                "as holidays. If a return was lost there, ingest prices instead.",
                series=holed,
            )
    for series, _ in pairs:
        is_bars = series.kind == "prices" and series.frequency != "daily"
        if is_bars and not options.dated and len(series.dates) > 3:
            firsts = series.dates[:-1] == series.dates[:-1].astype("M8[M]")
            starts = np.isin(weekdays(series.dates[:-1]), (0, 6))
            if (firsts if series.frequency in MONTHS_IN else starts).all():
                remarks.warn(
                    "dated_at_start",
                    f"the {series.frequency} prices are dated at the start of their period. If they are "
                    "its closing prices, as some vendors give them, add --dated start, "
                    "or decisions will see them early.",
                    frequency=series.frequency,
                )
