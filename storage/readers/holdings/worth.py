"""What one row is worth in money, and what one of its units is."""

import math
import re
from dataclasses import dataclass, replace
from itertools import product

from lpm_model.notices import Notice
from storage.readers.cells import words
from storage.readers.holdings import headers
from storage.readers.holdings.blocks import Block, Refusal, Row
from storage.readers.holdings.currencies import currency_in, differ, major, size_of
from storage.readers.holdings.options import PRICE_SCALES
from storage.readers.holdings.roles import SCALES, Roles

# A price and a value are often from different minutes.
_NEAR = 0.005
_SIDE = re.compile(r"long|side|direction|position|l/s", re.IGNORECASE)
_ACCRUED = re.compile(r"accrued|st(ü|u|ue)ckzins|couru", re.IGNORECASE)
_LIKE_PAR = (20.0, 200.0)
_PER = re.compile(r"(?:per|pro|je|/) ?(1[0,.' ]*0)(?!\d)|(1[0,]*0|万|千) ?(?:口|좌)", re.IGNORECASE)
_JAPANESE_FUND = re.compile("基準価|投資信託|投信|ファンド名?$")
_RATES_PER_100 = ("JPY", "SEK", "NOK", "DKK")
_OPTION = re.compile(r"\d\S* +\$?[\d.]+ +(c|p|call|put)$|[a-z] *\d{6}[cp]\d", re.IGNORECASE)


@dataclass(frozen=True)
class Worth:
    value: float
    units: float  # NaN where the row has none, as for the price
    price: float
    currency: str  # of the value; "" if the row does not say
    doubt: str = ""  # why the row's arithmetic fails; only the statement's own total can excuse that
    local: tuple[str, float] | None = None  # the currency and the amount that `value` was converted from
    is_proved: bool = False  # the row's own arithmetic bears out the value
    priced_in: str = ""  # the price's currency
    product: float = math.nan  # units × price in that currency, as far as the quotation is known

    def converted(self, rate: float, currency: str) -> "Worth":
        local = (self.currency, self.value) if rate != 1 else self.local
        return replace(self, value=self.value * rate, price=self.price * rate, currency=currency, local=local)


def marked_currency(block: Block, row: Row, column: int) -> str:
    """By the cell or its header."""
    own = row.amounts[column].unit if column in row.amounts else ""
    return own if own not in ("", "%") else currency_in(block.header[column])


def _currency(block: Block, roles: Roles, row: Row, column: int) -> str:
    """By the cell, by the header, or by a column of currencies; of several, the one beside it."""
    if own := marked_currency(block, row, column):
        return own
    if headers.is_base(block.header[column]) and len(roles.currencies) < 2:
        return ""
    listed = [at for at in roles.currencies if row.texts.get(at, "%") != "%"]
    # Signs stand before their amounts if the last has one after it, and the first none before it.
    first, last = min(listed, default=0), max(listed, default=0)
    before = last + 1 in row.amounts and (first - 1 == roles.units or first - 1 not in row.amounts)
    beside = [at for at in (column + 1, column - 1)[:: -1 if before else 1] if at in listed]
    at = next(iter(beside or (listed if column == roles.value else listed[::-1])), None)
    return "" if at is None else currency_in(row.texts[at]) or row.texts[at].upper()


def holds(amount: float, value: float, printing: float = 0.0) -> bool:
    """Whether the two agree, given what `printing` fewer digits can have changed."""
    return abs(amount - value) <= max(1.0, _NEAR * abs(value), printing)


def worth_of(block: Block, roles: Roles, row: Row, name: str, prices: str | None) -> Worth:
    """`prices` is how the user says that they are quoted."""
    value, units, price = (block.number(row, at) for at in (roles.value, roles.units, roles.price))
    if roles.value in row.amounts and row.amounts[roles.value].unit == "%":
        raise Refusal(
            f"{block.where(row, roles.value)}: {row.cells[roles.value]!r} is a percentage. Give it in money.",
            block,
        )
    if price < 0:
        assert roles.price is not None
        raise Refusal(
            f"{block.where(row, roles.price)}: the price of {name!r} is below zero. Correct it.",
            block,
            price=[None],
        )
    if math.isnan(value):
        return _from_price(block, roles, row, name, prices)
    assert roles.value is not None
    currency = _currency(block, roles, row, roles.value)
    if math.isnan(units * price) or not (value or units * price):
        scale = _quoted_size(block, roles, row, prices)
        known = price * scale if roles.units is None and roles.multiplier is None else math.nan
        # A column of currencies may be the price's, so only the value's own cell or header says pence.
        return Worth(value * size_of(marked_currency(block, row, roles.value)), units, known, major(currency))
    return _checked(block, roles, row, name, Worth(value, units, price, currency), prices)


def _checked(block: Block, roles: Roles, row: Row, name: str, stated: Worth, prices: str | None) -> Worth:
    """The reading under which units × price × a scale, at an exchange rate or none, is the value."""
    assert roles.value is not None and roles.units is not None and roles.price is not None
    value, units, price, currency = stated.value, stated.units, stated.price, stated.currency
    if any(cell.casefold() == "short" and _SIDE.search(block.header[at]) for at, cell in row.texts.items()):
        value, units = -abs(value), -abs(units)
    price_step, unit_step = (
        row.amounts[at].rounding(block.mark_of(at) or "point") for at in (roles.price, roles.units)
    )
    printing = min(price_step, 0.005) * abs(units) + (unit_step * price if unit_step < 0.5 else 0.0)
    quoted, own = _quoted_size(block, roles, row, prices), _currency(block, roles, row, roles.price)
    multiplier, rate = block.number(row, roles.multiplier), block.number(row, roles.rate)
    accrued = [
        block.number(row, at) for at in row.amounts if at != roles.value and _ACCRUED.search(block.header[at])
    ]
    size = quoted * (1.0 if math.isnan(multiplier) else multiplier)
    scales = dict.fromkeys((*SCALES, size, 0.01 * multiplier))
    rates = (1.0, rate, 1 / rate) if rate > 0 and rate != 1 else (1.0,)
    proofs = [
        (round(abs(amount - value), 1), each, scale)
        for each, scale, interest in product(rates, scales, (0.0, *accrued))
        for amount in [(scale * units * price + interest) * each]
        if holds(amount, value, scale * each * printing) and (value or scale >= 0.01)
    ]
    _, used, scale = min(proofs, key=lambda proof: proof[0], default=(0, math.nan, size))
    base = Worth(value, units, price * scale, major(currency), is_proved=True, priced_in=major(own))
    base = replace(base, product=units * price * size)
    minor = size_of(own) if prices not in ("pence", "cents") else quoted
    if used == 1 and not (scale == 1 and minor != 1 and price != 1):
        return base
    if used == 1 and (size_of(currency) != 1 or not currency):
        code = major(own) or "GBP" * (prices == "pence")
        return replace(base, value=value * minor, price=price * minor, currency=code)
    implied = value / units if units else math.nan
    if math.isnan(used):
        scale = _converted_scale(block, roles, row)
    if implied > 0 and used != 1 and (differ(own, currency) or not math.isnan(scale)):
        local = units * price * (size if math.isnan(scale) or own in _RATES_PER_100 else scale)
        home = currency if differ(own, currency) else marked_currency(block, row, roles.value)
        return replace(base, price=implied, currency=major(home), local=(major(own), local))
    doubt = mismatch(block.where(row, roles.value), name, row.line, (value, units, price), quoted)
    return replace(base, price=implied if implied > 0 else math.nan, doubt=doubt, is_proved=False)


def mismatch(where: str, name: str, row: int, figures: tuple[float, ...], size: float = 1.0) -> Notice:
    """`figures` are the value, the units and the price."""
    data = dict(zip(("value", "units", "price"), figures, strict=True))
    text = "{value:,.2f}, but {units:,.10g} units at {price:,.10g}".format(**data)
    text = f"{where}: {name!r} is worth {text} make {figures[1] * figures[2] * size:,.2f}."
    return Notice("statement_value_mismatch", text, position=name, row=row, **data)


def _converted_scale(block: Block, roles: Roles, row: Row) -> float:
    """The scale at which another column is the local value, or the rate that leads to the value; else NaN."""
    value, units, price = (block.number(row, at) for at in (roles.value, roles.units, roles.price))
    for scale, at in product(SCALES, row.amounts.keys() - set(roles.figures)):
        other, role = block.number(row, at), headers.role_of(block.header[at])
        sides = [(1.0, other)] * (role != "aside")
        if other > 0 and role in ("", "rate", "price") and row.amounts[at].unit != "%":
            sides += [(other, value), (1 / other, value)]
        if any(abs(scale * units * price * rate - money) <= _NEAR * abs(money) for rate, money in sides):
            return scale
    return math.nan


def _quoted_size(block: Block, roles: Roles, row: Row, prices: str | None) -> float:
    """The money that a unit is worth at a price of 1, as the cell, the header or the user says; else 1."""
    if roles.price not in row.amounts:
        return 1.0
    header, marks = block.header[roles.price], row.texts.values()
    if (size := size_of(_currency(block, roles, row, roles.price))) != 1:
        return size
    if per := _PER.search(header):
        return 1 / ({"万": 1e4, "千": 1e3}.get(per[2]) or float(re.sub(r"\D", "", per[1] or per[2])))
    header += row.amounts[roles.price].unit + "%" * (row.texts.get(roles.price + 1) == "%")
    if re.search(r"%|percent|prozent|of par", header, re.IGNORECASE) or (
        "%" in marks and not roles.currencies
    ):
        return 0.01
    return PRICE_SCALES[prices] if prices and block.number(row, roles.price) != 1 else 1.0


def _scale_by_cost(block: Block, roles: Roles, row: Row) -> float | None:
    """The scale at which the units and the price paid give the row's cost or its gain."""
    units, price, paid = (block.number(row, at) for at in (roles.units, roles.price, roles.paid))
    for scale, at in product(SCALES, row.amounts.keys() - {*roles.figures, roles.paid} if paid > 0 else ()):
        header, amount = words.fold(block.header[at]), block.number(row, at)
        each = price - paid if headers.GAIN.search(header) else paid if headers.COST.search(header) else 0.0
        is_money = "%" not in header + row.amounts[at].unit and not math.isclose(scale * units, 1)
        if is_money and amount and math.isclose(scale * units * each, amount, rel_tol=_NEAR):
            return scale
    return None


def _from_price(block: Block, roles: Roles, row: Row, name: str, prices: str | None) -> Worth:
    """For a row with no value. Cash stands at a price of 1 in any column."""
    assert roles.price is not None and roles.units is not None
    units, price, multiplier = (block.number(row, at) for at in (roles.units, roles.price, roles.multiplier))
    quoted, where = _quoted_size(block, roles, row, prices), block.where(row, roles.price)
    currency, proved = _currency(block, roles, row, roles.price), _scale_by_cost(block, roles, row)
    bare = replace(row, amounts=row.amounts | {roles.price: replace(row.amounts[roles.price], unit="")})
    if size_of(minor := _currency(block, roles, bare, roles.price)) != 1 and differ(minor, currency):
        raise Refusal(
            f"{where}: {row.cells[roles.price]!r} has the sign of one currency, and the file gives its unit "
            f"as {minor}. Write the number alone.",
            block,
        )
    is_cash, is_open = price == 1 and headers.is_cash(name), quoted == 1 and not prices
    scale = 1.0 if is_cash else quoted * (1.0 if math.isnan(multiplier) else multiplier)
    said = [block.title, *(block.header[at] for at in (roles.price, *roles.names))]
    said += [text for at, text in row.texts.items() if at not in roles.names]
    if proved and is_open:
        scale = proved
    elif is_open and min(units, price) >= 1000 and any(map(_JAPANESE_FUND.search, said)):
        scale = 1e-4
    elif is_open and headers.is_face(block.header[roles.units]) and _LIKE_PAR[0] <= price <= _LIKE_PAR[1]:
        raise Refusal(
            f"{where}: beside a nominal amount ({block.header[roles.units]!r}), the price {price:g} of "
            f"{name!r} may be in percent of par or in money. Add a value column, or give --prices percent "
            "or --prices money.",
            block,
            prices=("percent", "money"),
        )
    elif math.isnan(multiplier) and any(_OPTION.search(text) for text in row.texts.values()):
        raise Refusal(
            f"{where}: {name!r} looks like an option, whose price is for one share of a contract. Add a "
            "value column, or a column Multiplier.",
            block,
        )
    worth = Worth(units * price * scale, units, price * scale, major(currency), priced_in=major(currency))
    return replace(worth, is_proved=is_cash or bool(proved))
