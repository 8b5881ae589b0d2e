"""Midnight east of Greenwich, written in UTC, falls on the evening before. So does a close in New York."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lpm_model.notices import Notice
from storage.readers.cells.spacing import frequency_of, month_ends, trading_day, weekdays
from storage.readers.formats.grid import matches

_CLOCK = r"[ T](?P<hour>\d\d?):(?P<minute>\d\d)(?::00(?:\.0+)?)? ?(?P<zone>Z|UTC|GMT|\+00(?::?00)?|)$"
_UNIX = r"^\d{9,13}$"
_EARLIEST, _NEW_YORK, _EUROPE = 10 * 60, {20 * 60, 21 * 60}, {22 * 60, 23 * 60}
_THURSDAY, _FRIDAY, _SUNDAY = 3, 4, 6


def _clock(cells: pa.Array) -> tuple[np.ndarray, bool] | None:
    """Minutes since midnight, and whether the cells say that they are in UTC."""
    if matches(cells, _UNIX).all():
        stamps = np.asarray(cells.cast(pa.int64()))
        return np.where(stamps >= 10**10, stamps // 1000, stamps) % 86_400 / 60, True
    if not matches(cells[:1], _CLOCK)[0] or not matches(cells, _CLOCK).all():
        return None
    parts = pc.extract_regex(cells, _CLOCK)
    hours, minutes = (np.asarray(parts.field(name).cast(pa.int64())) for name in ("hour", "minute"))
    return 60 * hours + minutes, bool(parts.field("zone")[0].as_py())


def local_days(cells: pa.Array, days: np.ndarray) -> tuple[np.ndarray, tuple[str, ...], tuple[str, ...]]:
    """The days that these distinct cells stand for, with notes and warnings."""
    if not len(cells) or (clock := _clock(cells)) is None:
        return days, (), ()
    minutes, in_utc = clock
    late = minutes >= _EARLIEST
    times = set(minutes[late].tolist())
    if not times or max(times) - min(times) > 120 or (minutes % 15).any() or (minutes[~late] > 60).any():
        return days, (), ()
    verdict = _are_midnights(np.sort(days[late]), times, in_utc, not late.all())
    if verdict:
        return (
            days + late,
            (
                Notice(
                    "dates_shifted",
                    "the times are local midnights written in UTC, so each counts for the next day.",
                ),
            ),
            (),
        )
    doubt = Notice(
        "dates_maybe_early",
        f"{cells[0].as_py()!r} was taken as a time on {days[0]}. If it is a local midnight written in UTC, "
        "every date is a day early: save the file with local dates.",
        date=days[0].item(),
    )
    return days, (), (doubt,) if verdict is None and in_utc else ()


def _are_midnights(days: np.ndarray, times: set[float], in_utc: bool, beside_midnights: bool) -> bool | None:
    """None where the dates do not show it."""
    counts = np.bincount(weekdays(days), minlength=7)
    if beside_midnights:
        return times == {23 * 60}  # London's summer
    if in_utc and times <= _EUROPE and 23 * 60 in times:
        return True
    if frequency_of(days) == "monthly":
        if (days == month_ends(days)).all():
            return times != _NEW_YORK if in_utc and counts[_FRIDAY + 1 :].any() else None
        following = days + 1
        last_weekdays = np.busday_offset(month_ends(following), 0, "backward")
        if in_utc and ((following == month_ends(following)).all() or (following == last_weekdays).all()):
            return True
        return (counts[_SUNDAY] > 0 and in_utc) if counts[_SUNDAY] or len(days) > 12 else None
    if counts[_SUNDAY] and not counts[_FRIDAY:_SUNDAY].any():
        return True if in_utc or times <= _EUROPE else None
    if counts[_FRIDAY] or (trading_day(days, 1) != days + 1).all():
        return False
    return True if in_utc and len(days) > 3 and counts[_THURSDAY] > 0.8 * len(days) else None
