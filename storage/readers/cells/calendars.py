"""Dates that only their whole column shows to be dates, written again in the usual way."""

import re
import unicodedata
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

import numpy as np

from storage.readers.cells.dates import full_year

# The year before each era's first: Japan's, and Taiwan's.
_ERAS = {"M": 1867, "T": 1911, "S": 1925, "H": 1988, "R": 2018, "明治": 1867, "大正": 1911, "昭和": 1925}
_ERAS |= {"平成": 1988, "令和": 2018, "民國": 1911, "": 1911}
_ERA = re.compile(
    rf"({'|'.join(_ERAS)}) ?(\d{{1,3}}|元)[./年-](\d\d?)(?:[./月-](\d\d?)日?|月)", re.IGNORECASE
)
_KOREAN = re.compile(r"(\d{4})년 ?(\d\d?)월(?: ?(\d\d?)일)?")
_DECIMAL_MONTH = re.compile(r"(1[7-9]\d\d|20\d\d)[.,](\d\d?)(?:e0)?")
_UNIX = re.compile(r"-?\d{1,13}(\.0+)?")
_YEAR = r"(?:fy ?)?(1[7-9]\d\d|20\d\d)(?:\.0+|年)?"
_QUARTER = rf"{_YEAR}[-/ :]?[qt] ?[1-4]|([qt] ?[1-4]|[1-4] ?[qt])[-/ ']*(\d\d|\d{{4}})"
CALENDAR_YEAR = re.compile(r"(1[7-9]\d\d|20\d\d)(?:\.0+|e0|年)?")
NAMED_QUARTER = re.compile(
    r"(\d{4})[-/ :]?[qt] ?([1-4])|(?:[qt] ?([1-4])|([1-4]) ?[qt])[-/ ']*(\d{4}|\d\d)", re.IGNORECASE
)
_NUMBERED = re.compile(r"(1[7-9]\d\d|20\d\d)([-.,:/ ]?)(0?[1-9]|1[0-2])(?:\.0+|e0)?")
_DAY = 86_400


def _by_era(cells: list[str]) -> dict[str, str]:
    found = {}
    for cell in cells:
        if (match := _ERA.fullmatch(cell)) and (match[1] or re.fullmatch(r"1[0-4]\d", match[2])):
            year = _ERAS[match[1].upper()] + int(match[2].replace("元", "1"))
            found[cell] = "-".join(
                filter(None, [str(year), match[3].zfill(2), match[4] and match[4].zfill(2)])
            )
        elif match := _KOREAN.fullmatch(cell):
            found[cell] = "-".join(part.zfill(2) for part in match.groups() if part)
    return found


def _by_decimal_month(cells: list[str]) -> dict[str, str]:
    """A workbook drops the zero of 2019.10. Beside 2019.09 that is October, and beside 2019.2 January."""
    parts = {cell: match.groups() for cell in cells if (match := _DECIMAL_MONTH.fullmatch(cell))}
    for padded in (True, False):
        months = {
            cell: (int(year), int(month.ljust(1 + padded, "0"))) for cell, (year, month) in parts.items()
        }
        steps = np.diff([12 * year + month for year, month in months.values()])
        in_order = len(steps) > 1 and max((steps == 1).mean(), (steps == -1).mean()) > 0.9
        if in_order and all(1 <= month <= 12 for _, month in months.values()):
            return {cell: f"{year}-{month:02}" for cell, (year, month) in months.items()}
    return {}


def _by_unix_time(cells: list[str]) -> dict[str, str]:
    """Seconds or milliseconds in steps of days, where some are too early to be told by their length."""
    stamps = {cell: int(float(cell)) for cell in cells if _UNIX.fullmatch(cell)}
    numbers = np.array(list(stamps.values()))
    steps = np.abs(np.diff(numbers))
    for unit in (1, 1000):
        daily = (
            len(steps) > 1
            and (steps % (1800 * unit) == 0).all()
            and 0.9 * _DAY <= np.median(steps) / unit <= 32 * _DAY
        )
        if daily and numbers.min() < 10**8 * unit and np.abs(numbers).max() < 7e9 * unit:
            epoch = datetime(1970, 1, 1, tzinfo=UTC)
            return {
                cell: f"{epoch + timedelta(seconds=stamp // unit):%Y-%m-%d %H:%M:%S}Z"
                for cell, stamp in stamps.items()
            }
    return {}


def _in_a_row(counts: list[int]) -> bool:
    steps = np.diff(counts)
    return len(steps) > 1 and bool(max((steps == 1).mean(), (steps == -1).mean()) > 0.8)


def _by_quarter(cells: list[str]) -> dict[str, str]:
    found = {cell: match for cell in cells if (match := NAMED_QUARTER.fullmatch(cell))}
    return {
        cell: f"{full_year(m[1] or m[5])}-{3 * int(m[2] or m[3] or m[4]):02}" for cell, m in found.items()
    }


def _by_number_in_year(cells: list[str]) -> dict[str, str]:
    """19961, 1996.1 or 1996:01, as quarters where each year has four; 19961 to 199612 as months."""
    found = {cell: match for cell in cells if (match := _NUMBERED.fullmatch(cell))}
    if len(found) <= 0.9 * len(cells) - 3:
        return {}
    most = max((int(match[3]) for match in found.values()), default=0)
    count = 4 if most <= 4 else 12
    in_a_row = _in_a_row([count * int(match[1]) + int(match[3]) for match in found.values()])
    # As Excel serials these would be days before 1958, and every last digit would occur.
    digits = [cell for cell in cells if re.fullmatch(r"\d{5}(\.0+)?", cell)]
    like_serials = bool(digits) and all(cell in found for cell in digits)
    if count == 4:
        proved = like_serials or (in_a_row and most == 4 and len(found) > 4)
    else:
        proved = like_serials and in_a_row and len(digits) < len(found)
    return {cell: f"{m[1]}-{int(m[3]) * 12 // count:02}" for cell, m in found.items() if proved}


_FORMS: tuple[Callable[[list[str]], dict[str, str]], ...] = (
    _by_era,
    _by_number_in_year,
    _by_decimal_month,
    _by_unix_time,
)


def as_period_ends(cells: list[str]) -> list[str] | None:
    """A column of calendar years or quarters, each as its last month; None if it is no such column."""
    figures = [cell for cell in cells if any(map(str.isdigit, cell[:4]))]
    years = {cell: match[1] for cell in figures if (match := CALENDAR_YEAR.fullmatch(cell))}
    found = _by_quarter(figures)
    if not found and _in_a_row([int(years[cell]) for cell in figures if cell in years]):
        found = {cell: f"{year}-12" for cell, year in years.items()}
    return (
        [found.get(cell, cell) for cell in cells]
        if 2 * sum(map(found.__contains__, figures)) > len(figures)
        else None
    )


def rewritten(cells: list[str]) -> list[str] | None:
    """The column with its dates as YYYY-MM-DD or YYYY-MM; None if it holds none of these forms."""
    texts = [unicodedata.normalize("NFKC", cell) for cell in cells]
    figures = list(dict.fromkeys(text for text in texts if any(map(str.isdigit, text[:4]))))
    for form in _FORMS:
        if 2 * len(found := form(figures)) > len(figures):
            return [found.get(text, cell) for text, cell in zip(texts, cells, strict=True)]
    return None


def as_digits(cell: str) -> str:
    """A date that was formatted as a number, as it was before: 202401 for 202,401 or 2.02401E+05."""
    text = unicodedata.normalize("NFKC", cell).replace("−", "-")
    if grouped := re.fullmatch(r"-?\d{1,3}([,.' ])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", text):
        return text.replace(grouped[1], "")
    return f"{float(text):.13g}" if re.fullmatch(r"-?\d+(\.\d+)?[eE]\+?\d\d?", text) else text


def coarse_frequency(cells: list[str]) -> tuple[str, str] | None:
    """The frequency that the cells count in, or "" for years that repeat; and an example."""
    figures = [cell for cell in cells if any(map(str.isdigit, cell))]
    quarters = [cell for cell in figures if re.fullmatch(_QUARTER, cell, re.IGNORECASE)]
    years = {int(match[1]): cell for cell in figures if (match := re.fullmatch(_YEAR, cell, re.IGNORECASE))}
    if len(quarters) > max(1, len(figures) / 2):
        return "quarterly", quarters[0]
    if (
        len(years) > 1
        and max(years) - min(years) < 2 * len(years)
        and 2 * sum(cell in years.values() for cell in figures) > len(figures)
    ):
        return "yearly" * (len(years) > 0.75 * len(figures)), next(iter(years.values()))
    return None
