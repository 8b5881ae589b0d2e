"""Dates in any usual spelling. The order of day and month is decided over the whole column."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lpm_model.errors import DataError
from lpm_model.notices import Notice
from storage.readers.cells.spacing import frequency_of, gaps_in, month_ends
from storage.readers.cells.words import fold, month_of
from storage.readers.cells.zones import local_days
from storage.readers.formats.grid import matches

_TAIL = r"([ T,_]+\d{1,2}[:.]\d\d.*| ?Z| ?[+-]\d\d:\d\d)?$"
_WEEKDAY = r"([a-zà-ž]{2,10}\.?,? )?"
_NAME = r"[a-zà-ž]{3,12}\.?"
# Shapes that a date alone has; a number of one of the numeric shapes may be a date too.
WRITTEN = (
    rf"^'?{_WEEKDAY}(\d{{1,4}}([-/]\d{{1,2}}[-/]|\. ?\d{{1,2}}\. ?| \d{{1,2}} )\d{{1,4}}\.?"
    rf"|\d{{1,2}}(st|nd|rd|th|er)?[-/. ]*(de )?{_NAME}[-/., ]*(de )?(\d{{4}}|\d\d)"
    rf"|{_NAME}[-/ ]?\d{{1,2}}(st|nd|rd|th)?[-/, ]+(\d{{4}}|\d\d)"
    rf"|{_NAME}[-/ ']*(\d{{4}}|\d\d)|\d{{4}}[-/ ]?{_NAME}([-/ ]?\d{{1,2}})?"
    rf"|\d{{4}}(-|/|[- ]?M|:)\d{{1,2}}|\d{{1,2}}[-/]\d{{4}}|\d{{4}}年\d{{1,2}}月(\d{{1,2}}日)?"
    rf"|(19|20)\d{{6}}[ T]\d\d:?\d\d.*){_TAIL}"
)
NUMERIC = (
    r"^((1[89]|2[01])\d\d(0[1-9]|1[0-2])([0-3]\d)?(\.0+)?|[1-7]\d{4}([.,]\d+(e0)?)?|\d{9,10}(000)?"
    r"|(0[1-9]|1[0-2])\.(19|20)\d\d)$"
)
_TIME = re.compile(
    r"(?<=\d)[ T,_]+\d{1,2}:\d\d.*|(?<=\d{8})[ T]\d.*|(?<=\d)(Z| ?[+-]\d\d:\d\d)$", re.IGNORECASE
)
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}
_SAID = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

# Year, month and day, with day 0 for a whole month; or three numbers whose order is still open.
Parts = tuple[int, int, int]


@dataclass(frozen=True, eq=False)
class Dates:
    """One datetime64[D] per cell, and what was decided about them."""

    days: np.ndarray
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()


def _distinct(cells: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """The different cells, in plain digits and spaces, and each cell's place among them."""
    coded = cells.dictionary_encode()
    distinct = coded.dictionary
    if pc.all(pc.string_is_ascii(distinct)).as_py() is False:
        distinct = pa.array([unicodedata.normalize("NFKC", text) for text in distinct.to_pylist()])
    return distinct, np.asarray(coded.indices)


def looks_like_date(cells: pa.Array, numeric: bool) -> np.ndarray:
    """Which cells have the shape of a date."""
    distinct, codes = _distinct(cells)
    found = matches(distinct, WRITTEN)
    lettered = np.flatnonzero(found & ~matches(distinct, r"^\d{4}[-/ ]?M?\d|^[\d./ -]+($|[ T]\d+:)"))
    found = found.copy()
    for at, text in zip(lettered, distinct.take(pa.array(lettered)).to_pylist(), strict=True):
        found[at] = _parts(text) is not None
    if numeric:
        found |= matches(distinct, NUMERIC)
    return found[codes]


def full_year(digits: str | int) -> int:
    year = int(digits)
    return year if year >= 100 else year + (2000 if 2000 + year <= date.today().year + 1 else 1900)


def _from_number(text: str) -> Parts | None:
    whole, _, fraction = text.removesuffix("e0").replace(",", ".").partition(".")
    if len(whole) == 2 and len(fraction) == 4:
        return int(fraction), int(whole), 0
    if len(whole) in (6, 8):
        return (int(whole[:4]), int(whole[4:6]), int(whole[6:] or 0)) if whole[6:] != "00" else None
    if len(whole) == 5:
        day = date(1899, 12, 30) + timedelta(int(whole))
    elif len(whole) in (9, 10, 12, 13):
        day = date(1970, 1, 1) + timedelta(seconds=int(whole) // (1000 if len(whole) > 10 else 1))
    else:
        return None
    return day.year, day.month, day.day


def _parts(text: str) -> tuple[Parts, bool] | None:
    """The parts of a date, and whether their order is still open."""
    text = _TIME.sub("", text)
    if re.fullmatch(r"\d+([.,]\d+(e0)?)?", text):
        return (parts, False) if (parts := _from_number(text)) else None
    numbers = re.findall(r"\d+", text)
    words = re.findall(r"[^\W\d_]{3,}", text)
    months = [month for word in words if (month := month_of(fold(word)))]
    if any(len(number) > 4 for number in numbers[:3]):
        return None
    if len(numbers) >= 3:
        first, second, third = map(int, numbers[:3])
        if len(numbers[0]) == 3 or (len(numbers[0]) < 4 and len(numbers[2]) not in (2, 4)) or not first:
            return ((first, second, third), True) if numbers[0] == "00" else None
        return ((first, second, third), len(numbers[0]) < 4) if third or len(numbers[0]) < 4 else None
    if months and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return ((full_year(year), months[-1], int(day)), False) if int(day) else None
    if months and numbers:
        return (full_year(numbers[0]), months[-1], 0), False
    if len(numbers) == 2 and not words:
        year, month = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return (int(year), int(month), 0), False
    return None


def _assemble(parts: np.ndarray, open_order: np.ndarray, order: str) -> np.ndarray:
    """Dates from rows of parts, with NaT for those that no calendar has."""
    year, month, day = np.where(open_order[:, None], parts[:, _ORDERS[order]], parts).T
    year = np.array([full_year(each) for each in year])
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = np.where(day == 0, month_ends(months), months.astype("M8[D]") + (day - 1))
    valid = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months) & (year > 1600) & (year < 2200)
    return np.where(valid & ~(open_order & (day == 0)), days, np.datetime64("NaT"))


def _is_regular(days: np.ndarray, order: str) -> bool:
    """A month of days, read year first, looks like years. That is no evidence."""
    days = np.unique(days)
    frequency = frequency_of(days)
    return frequency is not None and (frequency, order) != ("yearly", "ymd") and not gaps_in(days, frequency)


def _decide(
    texts: list[str], order: str | None, where: Callable[[int], str]
) -> tuple[np.ndarray, tuple[str, ...]]:
    found = [_parts(text) or ((0, 0, 0), False) for text in texts]
    parts = np.array([each[0] for each in found])
    open_order = np.array([each[1] for each in found])
    short_years = open_order.any() and bool((parts[open_order, 2] < 100).all())
    orders = [order] if order else ["dmy", "mdy", "ymd"] if short_years else ["dmy", "mdy"]
    readings = {each: _assemble(parts, open_order, each) for each in orders}
    valid = {each: days for each, days in readings.items() if not np.isnat(days).any()}
    if "ymd" in valid and not order and not _is_regular(valid["ymd"], "ymd"):
        del valid["ymd"]
    if not valid:
        best = min(readings, key=lambda each: np.isnat(readings[each]).sum())
        at = int(np.isnat(readings[best]).argmax())
        how = f" when read {_SAID[best]}, as {'--dates says' if order else 'the others are'}"
        raise DataError(f"{where(at)}: {texts[at]!r} is not a date{how * bool(open_order[at])}. Correct it.")
    # A spreadsheet set to the other order converts days 1 to 12, wrongly, and leaves the rest as text.
    fixed = parts[~open_order, 2]
    if len(fixed) > 1 and open_order.any() and fixed.max() <= 12 < parts[open_order, :2].max(axis=1).min():
        at = int(open_order.argmax())
        raise DataError(
            f"{where(at)}: {texts[at]!r} is written unlike the dates up to the 12th of a month, "
            "whose day and "
            "month a spreadsheet has probably swapped. Use the file as it was downloaded."
        )
    first, *others = valid.values()
    if any((first != other).any() for other in others):
        regular = [each for each, days in valid.items() if _is_regular(days, each)]
        if len(regular) != 1 or len(texts) <= 12:
            at = int(np.argmax(np.any([first != other for other in others], axis=0)))
            either = " or ".join(dict.fromkeys(str(days[at]) for days in valid.values()))
            raise DataError(
                f"{where(at)}: {texts[at]!r} may be {either}, and no other date settles it. "
                f"Give {' or '.join(f'--dates {each}' for each in valid)}."
            )
        valid = {regular[0]: valid[regular[0]]}
    chosen, days = next(iter(valid.items()))
    example = int(open_order.argmax())
    how = f" {_SAID[chosen]}" * bool(open_order.any())
    return days, (
        Notice(
            "dates_read",
            f"dates read{how} so that {texts[example].removesuffix('e0')!r} is {days[example]}.",
            order=chosen,
        ),
    )


def _iso(distinct: pa.Array) -> np.ndarray | None:
    if matches(distinct, r"^(1[7-9]|2[01])\d\d-\d\d-\d\d($|[ T])").all():
        with suppress(pa.ArrowInvalid):
            return np.asarray(pc.utf8_slice_codeunits(distinct, 0, 10).cast(pa.date32())).astype("M8[D]")
    return None


def parse_dates(cells: pa.Array, order: str | None, where: Callable[[int], str]) -> Dates:
    """Each cell's date. A time is dropped, and a month with no day is its last day."""
    distinct, codes = _distinct(cells)
    notes: tuple[str, ...] = ()
    if (days := _iso(distinct)) is None:
        days, notes = _decide(distinct.to_pylist(), order, lambda at: where(int(np.argmax(codes == at))))
    days, said, warnings = local_days(distinct, days)
    return Dates(days[codes], notes + said, warnings)
