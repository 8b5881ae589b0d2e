"""The kinds of value in a mandate, each with a check for the way that it is most often mistyped."""

import re
from collections.abc import Callable, Collection
from datetime import date
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from lpm_model.errors import suggest
from lpm_model.problem.statement import ORDERS
from storage.months import add_months, months_between, parse_date

MAX_POINTS = 100_000
_MIX_ROUNDING = 0.0011  # 0.333 three times is a third each


def _items(value: Any) -> list[Any]:
    """A list, one value, or text with commas, as a flat list."""
    items = value if isinstance(value, list | tuple) else [value]
    return [part for item in items for part in (_split(item) if isinstance(item, str) else [item])]


def _split(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def _range_parts(item: Any) -> tuple[str, str, str | None] | None:
    match = re.fullmatch(r"(.+?)\s*\.\.\s*(.+?)(?:\s*/\s*(.+))?", item) if isinstance(item, str) else None
    return (match[1], match[2], match[3]) if match else None


def _dates(value: Any) -> list[date]:
    days = []
    for item in _items(value):
        if (parts := _range_parts(item)) is None:
            days.append(parse_date(item))
            continue
        first, last, step = parse_date(parts[0]), parse_date(parts[1]), parts[2] or "1"
        if last < first or not step.isdecimal() or int(step) < 1:
            raise ValueError(f"{item!r} is not a range. Write FIRST..LAST/MONTHS: 2009-01-01..2011-01-01/12.")
        span = (add_months(first, k) for k in range(0, months_between(first, last) + 1, int(step)))
        days += [day for day in span if day <= last]
    return sorted(set(days))


def _targets(value: Any) -> list[float]:
    targets: list[float] = []
    for item in _items(value):
        parts = _range_parts(item)
        try:
            if parts is None:
                targets.append(float(item))
                continue
            first, last = float(parts[0]), float(parts[1])
            step = float(parts[2]) if parts[2] else (last - first) / 10
            if not (step > 0 and 0 <= (last - first) / step < MAX_POINTS):
                raise ValueError
        except (TypeError, ValueError):
            raise ValueError(f"{item!r} is no number or range. Write 1.08, or 1.0..1.2/0.02.") from None
        targets += [round(first + k * step, 12) for k in range(int((last - first) / step + 1e-9) + 1)]
    return sorted(set(targets))


def check_target(target: float, months: int, place: str) -> None:
    """Refuse a return or a percentage where a gross gain is meant."""
    if 0.5 ** max(1, months / 120) < target < 2 ** max(1, months / 12):
        return
    meant = 1 + target if target <= 0.5 else target / 100 if target > 80 else 1 + target / 100
    raise ValueError(
        f"{place} is {target:g}, which as a gross gain means {target - 1:+.0%} over {months} months. "
        f"For {100 * (meant - 1):+.4g}%, write {meant:.6g}."
    )


def one_of(choices: Collection[str]) -> Callable[[str], str]:
    def check(value: str) -> str:
        if value not in choices:
            raise ValueError(f"{value!r} is not known. {suggest(value, choices)}")
        return value

    return check


def _order(value: Any) -> int:
    if isinstance(value, bool) or value not in (0, 1, 2, "0", "1", "2"):
        raise ValueError(f"{value!r} is not an order. {ORDERS}")
    return int(value)


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise ValueError(f"{value!r} is not a number. Write one without quotes, units or a % sign.")
    return float(value)


def _share(value: Any) -> float:
    if abs(share := _number(value)) > 3:
        raise ValueError(f"{share:g} is {share:.0%} of wealth. For {share:g}%, write {share / 100:g}.")
    return share


def _basis_points(value: Any) -> float:
    points = _number(value)
    if not (points == 0 or 0.05 <= points <= 2000):
        raise ValueError(f"{points:g} is not a cost in basis points. Write 10 for 0.1%; at most 2000.")
    return points


def _by_month(each: Callable[[Any], float]) -> Callable[[Any], float | list[float]]:
    return lambda value: [each(item) for item in value] if isinstance(value, list | tuple) else each(value)


def _by_asset(each: Callable[[Any], Any]) -> Callable[[Any], dict[str, Any]]:
    """One value for all assets, or a table by asset in which "*" stands for the rest."""

    def check(value: Any) -> dict[str, Any]:
        checked = {}
        for asset, item in (value if isinstance(value, dict) else {"*": value}).items():
            try:
                checked[asset] = each(item)
            except ValueError as error:
                raise ValueError(str(error) if asset == "*" else f"for {asset!r}, {error}") from None
        return checked

    return check


def _part(value: Any) -> float:
    if not 0 <= (part := _number(value)) <= 1:
        raise ValueError(f"{part:g} is not a weight from 0 to 1. Write 0.25 for a quarter.")
    return part


def _rate(value: Any) -> float:
    if not -0.05 <= (rate := _number(value)) < 0.5:
        raise ValueError(
            f"{rate:g} is {rate:.0%} a year. For {rate:g}%, write {rate / 100:g}. "
            "Rates from -5% to below 50% can be stated."
        )
    return rate


def as_mix(value: Any) -> dict[str, float]:
    if not isinstance(value, dict):
        raise ValueError(f"{value!r} is not a table of weights. Write mix = {{ Stocks = 0.6, Bonds = 0.4 }}.")
    if "*" in value:
        raise ValueError('"*" cannot stand in a mix. Name each asset that it holds.')
    weights: dict[str, float] = _by_asset(_share)(value)
    if abs((total := sum(weights.values())) - 1) > _MIX_ROUNDING:
        raise ValueError(
            f"its weights sum to {total:g}. Make them sum to 1, with cash among them if it is held."
        )
    return weights


def _risk(value: Any) -> float:
    if abs(share := _number(value)) >= 1:
        raise ValueError(f"{share:g} is {share:.0%} of wealth. For {share:g}%, write {share / 100:g}.")
    return share


def _band(value: Any) -> float:
    if (width := _number(value)) < 0:
        raise ValueError(f"{width:g} is negative. Write 0.05 for 5 points either side of the mix.")
    return width if width == 1 else _risk(width)


def _lot(value: Any) -> float:
    if not 1e-8 <= (units := _number(value)) <= 1e9:
        raise ValueError(f"{units:g} is not a lot. Give units: 100 for round lots, 0.001 for fractions.")
    return units


def _sum(value: Any) -> float:
    if (money := _number(value)) < 0:
        raise ValueError(f"{money:g} is negative. Give a sum of money.")
    return money


def _scales(value: Any) -> list[float]:
    scales = _targets(value)
    if scales and not 0 <= scales[0] <= scales[-1] <= 100:
        raise ValueError("these are multiples of the mandate's amounts, from 0 to 100. Write 0.5..1.5/0.25.")
    return scales


def _upsides(value: Any) -> list[float]:
    upsides = _targets(value)
    if upsides and upsides[0] < 0:
        raise ValueError("an upside is a weight on the mean gain, of 0 or more. Write [0, 0.1, 0.2, 0.4].")
    return upsides


def _rules(value: Any) -> Any:
    """Each is a rule's name, or a table of the keys that differ."""
    return [item if isinstance(item, dict) else {"rule": item} for item in _items(value)]


def _confidence(value: Any) -> float:
    if not 0 < (chance := _number(value)) < 1:
        raise ValueError(f"{chance:g} is not a chance between 0 and 1. Write 0.9 for 90%.")
    return chance


def _currency(value: Any) -> str:
    if value in ("GBp", "GBX", "gbx"):
        raise ValueError("pence are no currency of their own, and change no return. Write GBP.")
    if not (isinstance(value, str) and re.fullmatch(r"[A-Za-z]{3}", value.strip())):
        raise ValueError(f'{value!r} is not the code of a currency. Write its three letters, such as "EUR".')
    return value.strip().upper()


def currency_or_local(value: str) -> str:
    return value if value == "local" else _currency(value)


def _quote(value: Any) -> str:
    pair = re.fullmatch(r"\s*([a-z]{3})\s+per\s+([a-z]{3})\s*", str(value), re.IGNORECASE)
    if not pair or pair[1].upper() == pair[2].upper():
        raise ValueError(
            f'{value!r} does not say which way it is quoted. Write "USD per EUR" for 1.10 dollars to a euro.'
        )
    return f"{_currency(pair[1])} per {_currency(pair[2])}"


def _names(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _unique(items: list[Any]) -> list[Any]:
    return list(dict.fromkeys(items))


ByMonth = float | list[float]
Number = Annotated[float, BeforeValidator(_number)]
Part = Annotated[float, BeforeValidator(_part)]
BasisPoints = Annotated[float, BeforeValidator(_basis_points)]
Rate = Annotated[float, BeforeValidator(_rate)]
Mix = Annotated[dict[str, float], BeforeValidator(as_mix)]
Count = Annotated[int, Field(strict=True)]
Date = Annotated[date, BeforeValidator(parse_date)]
Dates = Annotated[list[date], BeforeValidator(_dates), Field(min_length=1)]
Upsides = Annotated[list[float], BeforeValidator(_upsides), Field(min_length=1)]
Scales = Annotated[list[float], BeforeValidator(_scales), Field(min_length=1)]
Numbers = Annotated[list[float], BeforeValidator(_targets), Field(min_length=1)]
Targets = Numbers
Rules = Annotated[list[dict[str, Any]], BeforeValidator(_rules), Field(min_length=1)]
Confidence = Annotated[float, BeforeValidator(_confidence)]
Currency = Annotated[str, BeforeValidator(_currency)]
Quote = Annotated[str, BeforeValidator(_quote)]
Order = Annotated[int, BeforeValidator(_order)]
Level = Annotated[ByMonth, BeforeValidator(_by_month(_number))]
Weight = Annotated[ByMonth, BeforeValidator(_by_month(_share))]
Weights = Annotated[dict[str, ByMonth], BeforeValidator(_by_asset(_by_month(_share)))]
Risk = Annotated[float, BeforeValidator(_risk)]
Bands = Annotated[dict[str, float], BeforeValidator(_by_asset(_band))]
Costs = Annotated[dict[str, float], BeforeValidator(_by_asset(_basis_points))]
Lots = Annotated[dict[str, float], BeforeValidator(_by_asset(_lot))]
Sums = Annotated[dict[str, float], BeforeValidator(_by_asset(_sum))]
Names = Annotated[list[str], BeforeValidator(_names), AfterValidator(_unique)]
Returns = Annotated[dict[str, ByMonth], BeforeValidator(_by_asset(_by_month(_number)))]
# For a list of choices: one value or text with commas is a list too, and repeats are dropped.
FLAT, UNIQUE = BeforeValidator(_items), AfterValidator(_unique)
LISTED = BeforeValidator(_names)  # one text is a list too, commas and all
