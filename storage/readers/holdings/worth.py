"""What one row is worth in money, and what one of its units is."""

import math
import re
from dataclasses import dataclass
from itertools import product

from lpm_model.errors import DataError
from lpm_model.notices import Notice
from storage.readers.holdings import headers
from storage.readers.holdings.amounts import currency_in
from storage.readers.holdings.blocks import Block, Row
from storage.readers.holdings.options import PRICE_SCALES
from storage.readers.holdings.roles import SCALES, Roles

# A price and a value are often from different minutes.
_NEAR = 0.005
_SIDE = re.compile(r"long|side|direction|position|l/s", re.IGNORECASE)
_ACCRUED = re.compile(r"accrued|st(ü|u|ue)ckzins|couru", re.IGNORECASE)
_LIKE_PAR = (20.0, 200.0)
_OPTION = re.compile(r"\d\S* +\$?[\d.]+ +(c|p|call|put)$|[a-z] *\d{6}[cp]\d", re.IGNORECASE)


@dataclass(frozen=True)
class Worth:
    value: float
    units: float  # NaN where the row has none, as for the price
    price: float
    currency: str  # of the value; "" if the row does not say
    doubt: str = ""  # why the row's arithmetic fails; only the statement's own total can excuse that
    local: tuple[str, float] | None = None  # the currency and the amount that `value` was converted from


def _currency(block: Block, roles: Roles, row: Row, column: int) -> str:
    """By the cell, by the header, or by a column of currencies; of several, the one beside it."""
    own = row.amounts[column].unit if column in row.amounts else ""
    if own not in ("", "%"):
        return own
    if named := currency_in(block.header[column]):
        return named
    if "base" in block.header[column].casefold() and len(roles.currencies) < 2:
        return ""
    listed = [at for at in roles.currencies if at in row.texts]
    beside = [at for at in (column + 1, column - 1) if at in listed]
    at = next(iter(beside or (listed if column == roles.value else listed[::-1])), None)
    return "" if at is None else currency_in(row.texts[at]) or row.texts[at].upper()


def _major(code: str) -> str:
    return "GBP" if code == "GBX" else code


def differ(first: str, second: str) -> bool:
    """Whether these are surely two currencies."""
    dollars = "$" in (first, second) and all(
        code in ("$", "MXN") or code.endswith("D") for code in (first, second)
    )
    return bool(first and second) and _major(first) != _major(second) and not dollars


def worth_of(block: Block, roles: Roles, row: Row, name: str, prices: str | None) -> Worth:
    """`prices` is how the user says that they are quoted."""
    value, units, price = (block.number(row, at) for at in (roles.value, roles.units, roles.price))
    if roles.value in row.amounts and row.amounts[roles.value].unit == "%":
        raise DataError(
            f"{block.where(row, roles.value)}: {row.cells[roles.value]!r} is a percentage. Give it in money."
        )
    if price < 0:
        assert roles.price is not None
        raise DataError(f"{block.where(row, roles.price)}: the price of {name!r} is below zero. Correct it.")
    if math.isnan(value):
        assert roles.price is not None
        scale = _quoted_scale(block, roles, row, name, prices)
        return Worth(
            units * price * scale, units, price * scale, _major(_currency(block, roles, row, roles.price))
        )
    assert roles.value is not None
    currency = _currency(block, roles, row, roles.value)
    if math.isnan(units * price) or not (value or units * price):
        scale = 0.01 if _quoted_in(block, roles, row, prices) else 1.0
        known = price * scale if roles.units is None and roles.multiplier is None else math.nan
        # A column of currencies may be the price's, so only the value's own cell or header says pence.
        pence = "GBX" in (row.amounts[roles.value].unit, currency_in(block.header[roles.value]))
        return Worth(value * (0.01 if pence else 1.0), units, known, _major(currency))
    return _checked(block, roles, row, name, Worth(value, units, price, currency), prices)


def _checked(block: Block, roles: Roles, row: Row, name: str, stated: Worth, prices: str | None) -> Worth:
    assert roles.value is not None and roles.units is not None and roles.price is not None
    value, units, price, currency = stated.value, stated.units, stated.price, stated.currency
    if any(cell.casefold() == "short" and _SIDE.search(block.header[at]) for at, cell in row.texts.items()):
        value, units = -abs(value), -abs(units)
    price_step, unit_step = (
        row.amounts[at].rounding(block.mark_of(at) or "point") for at in (roles.price, roles.units)
    )
    printing = min(price_step, 0.005) * abs(units) + (unit_step * price if unit_step < 0.5 else 0.0)
    quoted, own = _quoted_in(block, roles, row, prices), _currency(block, roles, row, roles.price)
    multiplier = block.number(row, roles.multiplier)
    accrued = [
        block.number(row, at) for at in row.amounts if at != roles.value and _ACCRUED.search(block.header[at])
    ]
    for scale, interest in product((*SCALES, multiplier, 0.01 * multiplier), (0.0, *accrued)):
        if abs(scale * units * price + interest - value) <= max(1.0, _NEAR * abs(value), scale * printing):
            if scale == 1 and quoted == "pence" and price != 1:
                if currency == "GBX" or not currency:
                    return Worth(value / 100, units, price / 100, "GBP")
                break
            return Worth(value, units, price * scale, _major(currency))
    implied = value / units if units else math.nan
    if implied > 0 and (differ(own, currency) or _is_converted(block, roles, row)):
        size = (0.01 if quoted else 1.0) * (1.0 if math.isnan(multiplier) else multiplier)
        local = (_major(own), units * price * size)
        return Worth(value, units, implied, currency if differ(own, currency) else "", local=local)
    doubt = Notice(
        "statement_value_mismatch",
        f"{block.where(row, roles.value)}: {name!r} is worth {value:,.2f}, but {units:,.10g} units at "
        f"{price:,.10g} make {units * price * (0.01 if quoted else 1):,.2f}.",
        position=name,
        row=row.line,
        value=value,
        units=units,
        price=price,
    )
    return Worth(value, units, implied if implied > 0 else math.nan, _major(currency), doubt)


def _is_converted(block: Block, roles: Roles, row: Row) -> bool:
    """Whether another column holds the local value, or the rate that leads from it to the value."""
    value, units, price = (block.number(row, at) for at in (roles.value, roles.units, roles.price))
    for at in row.amounts.keys() - set(roles.figures):
        other, header = block.number(row, at), block.header[at]
        is_rate = re.search(r"fx|rate|devisen|wechsel", header, re.IGNORECASE)
        sides = [(other, value), (1 / other if other else 0.0, value)] if is_rate else []
        sides += [(1.0, other)] * ((headers.figure_of(header) or ("",))[0] != "aside")
        if any(
            abs(scale * units * price * rate - money) <= _NEAR * abs(money)
            for rate, money in sides
            for scale in SCALES
        ):
            return True
    return False


def _quoted_in(block: Block, roles: Roles, row: Row, prices: str | None) -> str:
    """ "pence", "percent", or "" for a price in money."""
    if roles.price not in row.amounts:
        return ""
    header, marks = block.header[roles.price], {row.amounts[roles.price].unit, *row.texts.values()}
    if _currency(block, roles, row, roles.price) == "GBX":
        return "pence"
    if "%" in marks or re.search(
        r"%|percent|prozent|of par|(per|/) ?100|\bcents\b|\bzac\b", header, re.IGNORECASE
    ):
        return "percent"
    return prices if prices and PRICE_SCALES[prices] != 1 and block.number(row, roles.price) != 1 else ""


def _quoted_scale(block: Block, roles: Roles, row: Row, name: str, prices: str | None) -> float:
    """For a row with no value to prove it. Cash stands at a price of 1 in any column."""
    assert roles.price is not None and roles.units is not None
    price, multiplier = block.number(row, roles.price), block.number(row, roles.multiplier)
    quoted, where = _quoted_in(block, roles, row, prices), block.where(row, roles.price)
    if price == 1 and headers.is_cash(name):
        return 1.0
    if (
        not quoted
        and not prices
        and headers.is_face(block.header[roles.units])
        and _LIKE_PAR[0] <= price <= _LIKE_PAR[1]
    ):
        raise DataError(
            f"{where}: beside a nominal amount ({block.header[roles.units]!r}), the price {price:g} of "
            f"{name!r} may be in percent of par or in money. Add a value column, or give --prices percent "
            "or --prices money."
        )
    if math.isnan(multiplier) and any(_OPTION.search(text) for text in row.texts.values()):
        raise DataError(
            f"{where}: {name!r} looks like an option, whose price is for one share of a contract. Add a "
            "value column, or a column Multiplier."
        )
    return (0.01 if quoted else 1.0) * (1.0 if math.isnan(multiplier) else multiplier)
