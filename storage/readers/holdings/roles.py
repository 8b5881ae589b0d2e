"""Which column of a table is which: by the user's word, the headers, and units × price × scale = value."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from lpm_model.errors import suggest
from lpm_model.notices import Notice
from storage.readers.cells import words
from storage.readers.holdings import dealing, headers, values
from storage.readers.holdings.amounts import is_date, is_missing
from storage.readers.holdings.blocks import Block, Refusal, Row
from storage.readers.holdings.currencies import currency_in, currency_named
from storage.readers.holdings.options import NONE

# Money; pence or percent of par; a contract on a hundred shares; a fund's price for 10,000 units.
SCALES = (1.0, 0.01, 100.0, 1e-4)
_DAY = re.compile(r"(19|20)\d\d[01]\d[0-3]\d")
_SAMPLE, _MOST_COLUMNS = 40, 24
_ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d", re.IGNORECASE)


@dataclass(frozen=True)
class Roles:
    names: tuple[int, ...]  # in order of preference
    identifiers: tuple[int, ...]
    value: int | None
    units: int | None
    price: int | None
    multiplier: int | None
    currencies: tuple[int, ...]
    accounts: tuple[int, ...]
    dates: tuple[int, ...]
    by_arithmetic: bool = False  # no header says that the value is one
    factors: tuple[int, ...] = ()  # units and price, even where it is open which is which
    is_stated: bool = False  # the user has named the value
    many_dates: bool = False  # the rows begin with dates that differ
    rate: int | None = None  # of exchange
    paid: int | None = None  # the price at purchase
    bought: tuple[int, ...] = ()  # the dates of purchase, which make the rows lots
    adds_repeats: bool = False  # the user says that no column tells a security's rows apart
    has_rivals: bool = False  # another column of numbers could have been the value

    @property
    def figures(self) -> list[int]:
        return [at for at in (self.value, self.units, self.price) if at is not None]


class NoPositions(Refusal):
    """The table is something else, or lacks a role. Its argument is a notice: a phrase on what it has."""


def stated_columns(block: Block, stated: Mapping[str, str]) -> dict[str, int]:
    found = {}
    for role, name in stated.items():
        named = [
            at for at, each in enumerate(block.header) if each and each.casefold() == name.strip().casefold()
        ]
        if not named and name.casefold() == NONE:
            continue
        if not named and not (name.isdecimal() and 1 <= int(name) <= len(block.header)):
            hint = suggest(name, filter(None, block.header))
            raise NoPositions(
                Notice("table_lacks_column", f"no column {name!r}. {hint}".rstrip(". "), role=role), block
            )
        found[role] = named[0] if named else int(name) - 1
    return found


def find_roles(block: Block, stated: Mapping[str, str]) -> Roles:
    given = stated_columns(block, stated)
    unset = stated.keys() - given.keys()
    figures = [row for row in block.rows if row.amounts]
    sample = figures[:: max(1, len(figures) // _SAMPLE)]
    roles = _text_roles(block, sample, given, unset)
    bought = tuple(at for at in roles.dates if headers.ACQUIRED.search(words.fold(block.header[at])))
    today, named = dealing.is_priced_today(block, sample, roles.names, bought), {"value", "price"} & {*given}
    if not named and dealing.lists_trades(block, sample, roles.dates, today):
        could = [at for at in block.numeric if headers.role_of(block.header[at]) == "value"]
        reason = Notice("table_of_transactions", "transactions, which are not holdings")
        raise NoPositions(reason, block, value=could)
    taken = {*roles.names, *roles.accounts, *roles.dates, *given.values()}
    free = [at for at in block.numeric if at not in taken]
    ranked: dict[str, list[tuple[int, int]]] = {}
    for at in free:
        role, rank = headers.figure_of(block.header[at]) or ("", 0)
        ranked.setdefault("aside" if role in unset else role, []).append((rank, at))
    best = {role: [at for rank, at in own if rank == max(own)[0]] for role, own in ranked.items()}
    options = {
        role: [given[role]] if role in given else values.distinct(block, best.get(role, []))
        for role in ("value", "units", "price", "multiplier", "rate")
    }
    vague, unnamed = best.get("amount", []), best.get("", [])[:_MOST_COLUMNS]
    multiplier, rate = (next(iter(options[role]), None) for role in ("multiplier", "rate"))
    paid = next((at for at in free if headers.is_paid(block.header[at])), None)
    roles = replace(roles, multiplier=multiplier, rate=rate, paid=paid, bought=bought)
    roles = replace(roles, adds_repeats="account" in unset)
    roles = _figures(block, sample, roles, options, vague, unnamed, free)
    rivals = [*(at for _, at in ranked.get("value", [])[:_MOST_COLUMNS]), *vague, *unnamed]
    if "value" not in given and (rivals := [at for at in rivals if at not in roles.figures]):
        roles = replace(roles, value=_at_home(block, roles, rivals), has_rivals=True)
    dated = None if named or today else dealing.many_dates(block, sample, roles.dates)
    if dated and (roles.by_arithmetic or roles.value is None or roles.value in vague):
        role = "price" if roles.value is None else "value"
        cause = f"rows of several dates under {dated!r}, as transactions have"
        reason = Notice("table_several_dates", f"{cause}. If they are positions, give --column {role}=HEADER")
        raise NoPositions(reason, block, **{role: [getattr(roles, role)]})
    if not roles.names:
        reason = Notice("table_lacks_column", "no column of names. Give --column name=HEADER", role="name")
        raise NoPositions(reason, block, name=sorted({*range(len(block.header))} - {*roles.figures}))
    return replace(roles, is_stated="value" in given, many_dates=bool(dated) and roles.dates[0] < 2)


def _at_home(block: Block, roles: Roles, rivals: list[int]) -> int | None:
    """The value's column, or the one that has it in the home currency."""
    if roles.value is None:
        return None
    codes = [
        (row.amounts[roles.value].unit if roles.value in row.amounts else "")
        or "".join(currency_in(text) or text for at in roles.currencies if (text := row.texts.get(at)))
        for row in block.rows
    ]
    units, price, value, rates = map(block.numbers, (roles.units, roles.price, roles.value, roles.rate))
    fits = np.where(np.isfinite(units * price * value) & (price != 1), _holds(units * price, value), np.nan)
    return values.in_home_currency(block, roles.value, rivals, np.array(codes), rates, fits)


def _text_roles(block: Block, sample: list[Row], given: Mapping[str, int], unset: set[str]) -> Roles:
    cells = {at: [row.cells[at] for row in sample if at in row.texts] for at in range(len(block.header))}
    kinds: dict[int, tuple[str, int]] = {}
    for at, own in cells.items():
        header = block.header[at]
        kind = headers.text_of(header)
        numeric = at in block.numeric and (
            headers.figure_of(header) or not kind or (kind[0] in ("name", "class") and kind[1] < 4)
        )
        if at in given.values() or (
            at < 2 and not header and block.title and own[:1] in ([block.title], ["Data"])
        ):
            continue
        coded = all(currency_named(cell.partition("/")[0]) is not None or cell == "%" for cell in own)
        if coded and set(own) - {"%"} and not numeric and not (kind and kind[0] in ("name", "symbol")):
            kinds[at] = ("currency", kind[1] if kind else 1)
        elif _are_dates([row.cells[at] for row in sample], header) and not (kind and kind[0] == "symbol"):
            kinds[at] = ("date", 0)
        elif kind and not numeric:
            kinds[at] = (
                kind if kind[0] != "class" or len(set(map(words.fold, own))) == len(sample) else ("class", -1)
            )
        elif own and not numeric and not headers.figure_of(header):
            kinds[at] = ("identifier", 2) if all(map(_ISIN.fullmatch, own)) else ("text", 0)

    def of_kind(*wanted: str) -> list[int]:
        return sorted((at for at in kinds if kinds[at][0] in wanted), key=lambda at: (-kinds[at][1], at))

    names = [at for at in of_kind("symbol", "name", "class", "identifier") if kinds[at][1] > 0]
    if not any(kinds[at][0] != "identifier" for at in names):
        # Under headers that are not known, names are the text that differs most from row to row.
        texts = sorted(of_kind("text") or of_kind("class"), key=lambda at: (-len(set(cells[at])), at))
        names = [at for at in texts if len(set(cells[at])) == len(set(cells[texts[0]]))] + names

    def own_or(role: str, found: list[int]) -> tuple[int, ...]:
        return (given[role],) if role in given else () if role in unset else tuple(found)

    return Roles(
        (*own_or("name", []), *names),
        tuple(of_kind("symbol", "identifier")),
        *(None,) * 4,
        own_or("currency", of_kind("currency")),
        own_or("account", of_kind("account")),
        tuple(of_kind("date")),
    )


def _are_dates(cells: list[str], header: str) -> bool:
    titled = bool(re.search("dat[eu]|日", header, re.IGNORECASE))
    cells = [cell for cell in cells if any(map(str.isalnum, cell)) and not is_missing(cell)]
    return bool(cells) and all(is_date(cell) or (titled and _DAY.fullmatch(cell)) for cell in cells)


def _holds(amount: np.ndarray, value: np.ndarray) -> np.ndarray:
    room = np.maximum(0.006 * np.abs(value), np.minimum(0.51, 0.05 * np.abs(value)))
    return np.asarray(np.any([np.abs(scale * amount - value) <= room for scale in SCALES], axis=0))


def _fit(units: np.ndarray, price: np.ndarray, value: np.ndarray, rate: np.ndarray | None) -> float:
    """The share of the full rows in which the product holds. Rows with a factor of 1 prove little."""
    full = np.isfinite(units * price * value) & (value != 0)
    if not full.any() or (price[full] <= 0).any():
        return 0.0
    holds = _holds(units * price, value)
    if rate is not None:
        holds |= _holds(units * price * rate, value) | _holds(units * price / rate, value)
    return float(holds[full].mean()) * bool((holds & full & (units != 1) & (price != 1)).any())


def _figures(
    block: Block,
    sample: list[Row],
    roles: Roles,
    options: dict[str, list[int]],
    vague: list[int],
    unnamed: list[int],
    free: list[int],
) -> Roles:
    """`options` are the columns whose headers say each role best. `vague` ones may be money or units."""
    numbers = {
        at: np.array([block.number(row, at) for row in sample])
        for at in {*free, *(at for own in options.values() for at in own)}
    }
    value, units, price = (options[role] for role in ("value", "units", "price"))
    if all(len(own) == 1 for own in (value, units, price)):
        return replace(roles, value=value[0], units=units[0], price=price[0])
    open_columns, rate = vague + unnamed, None if roles.rate is None else numbers[roles.rate]
    local = [at for at in free if value and headers.role_of(block.header[at]) == "value"]
    fits = {
        (u, p, v): fit
        for v in value + local + open_columns
        for u in units or open_columns
        for p in price or unnamed
        if len({u, p, v}) == 3 and (fit := _fit(numbers[u], numbers[p], numbers[v], rate)) >= 0.5
    }
    found = [triple for triple in fits if fits[triple] == max(fits.values())]
    found = [each for each in found if each[2] in value] or found
    found = _without_costs(found, numbers) if not value else found
    could = values.distinct(block, sorted({v for *_, v in found})) if len(value) < 2 else value
    found = [each for each in found if each[2] in could] or found
    if len(could) > 1 and (len({v for *_, v in found}) > 1 or not any(v in value for *_, v in found)):
        # Beside a rate, `_at_home` starts from the local value.
        plain = {
            v for u, p, v in found if rate is not None and _fit(numbers[u], numbers[p], numbers[v], None) == 1
        }
        signs = {at: (*values.signs_of_home(block, at), at in plain) for at in could}
        best = [at for at in could if signs[at] == max(signs.values())]
        if len(best) != 1 or not value:
            raise values.either(block, could)
        value = best
    if found:
        first, second, v = found[0]
        counted, priced = (
            _units_and_price(numbers, first, second) if (second, first, v) in found else (first, second)
        )
        return replace(
            roles,
            value=value[0] if len(value) == 1 else v,
            units=counted,
            price=priced,
            factors=(first, second),
            by_arithmetic=not value and v not in vague,
        )
    own_units, own_price = (own[0] if len(own) == 1 else None for own in (units, price))
    if value:
        return replace(roles, value=value[0], units=own_units, price=own_price)
    if len(vague) == 1 and price and not units:
        raise Refusal(
            f"{block.grid.place}: beside a price, {block.header[vague[0]]!r} may be money or units. Give "
            "--column value=HEADER or --column units=HEADER.",
            block,
            value=vague,
            units=vague,
        )
    if len(vague) == 1 or (len(free) == 1 and not block.line and len(roles.names) == 1):
        return replace(roles, value=(vague or free)[0], units=own_units, price=own_price)
    if own_units is not None and own_price is not None:
        return replace(roles, units=own_units, price=own_price)
    seen = "units but no price" if units else "a price but no units" if price else "no units or price either"
    remedy = "It needs a value (money, not weights), or units and price. Name them, as --column value=HEADER"
    reason = Notice("table_lacks_column", f"no column for the value, and {seen}. {remedy}", role="value")
    missing = {"price" if units else "units": open_columns} if units or price else {}
    raise NoPositions(reason, block, value=open_columns, **missing)


def _without_costs(
    found: list[tuple[int, int, int]], numbers: Mapping[int, np.ndarray]
) -> list[tuple[int, int, int]]:
    """Value − cost = gain, so of several products the value is the one from which another is taken."""
    values = {v for *_, v in found}
    sums = set()
    for v in values:
        for a, b in combinations(numbers.keys() - {v}, 2):
            off = np.abs(numbers[v] - numbers[a] - numbers[b])
            off = off[np.isfinite(off)]
            if (
                {a, b} & values
                and len(off)
                and (off <= 1).all()
                and (np.abs(numbers[a] * numbers[b]) > 0).any()
            ):
                sums.add(v)
    return [each for each in found if each[2] in sums] if len(sums) == 1 else found


def _units_and_price(
    numbers: Mapping[int, np.ndarray], first: int, second: int
) -> tuple[int | None, int | None]:
    """Of two factors, the whole numbers are the units. If that does not tell, orders are given in money."""
    whole = [at for at in (first, second) if not np.nansum(numbers[at] % 1)]
    return (whole[0], first + second - whole[0]) if len(whole) == 1 else (None, None)
