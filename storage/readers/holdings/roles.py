"""Which column of a table is which: by the user's word, the headers, and units × price × scale = value."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from lpm_model.errors import DataError, suggest
from lpm_model.notices import Notice
from storage.readers.cells import words
from storage.readers.holdings import headers
from storage.readers.holdings.amounts import currency_in, is_date
from storage.readers.holdings.blocks import Block, Row
from storage.readers.phrases import some

SCALES = (1.0, 0.01, 100.0)  # money; pence or percent of par; a contract on a hundred shares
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

    @property
    def figures(self) -> list[int]:
        return [at for at in (self.value, self.units, self.price) if at is not None]


class NoPositions(DataError):
    """The table is something else, or lacks a role. Its argument is a notice: a phrase on what it has."""


def stated_columns(block: Block, stated: Mapping[str, str]) -> dict[str, int]:
    found = {}
    for role, name in stated.items():
        named = [
            at for at, each in enumerate(block.header) if each and each.casefold() == name.strip().casefold()
        ]
        if not named and not (name.isdecimal() and 1 <= int(name) <= len(block.header)):
            hint = suggest(name, filter(None, block.header))
            raise NoPositions(
                Notice("table_lacks_column", f"no column {name!r}. {hint}".rstrip(". "), role=role)
            )
        found[role] = named[0] if named else int(name) - 1
    return found


def find_roles(block: Block, stated: Mapping[str, str]) -> Roles:
    given = stated_columns(block, stated)
    figures = [row for row in block.rows if row.amounts]
    sample = figures[:: max(1, len(figures) // _SAMPLE)]
    roles = _text_roles(block, sample, given)
    if "value" not in given:
        _refuse_trades(block, sample, roles)
    taken = {*roles.names, *roles.accounts, *roles.dates, *given.values()}
    free = [at for at in block.numeric if at not in taken]
    ranked: dict[str, list[tuple[int, int]]] = {}
    for at in free:
        role, rank = headers.figure_of(block.header[at]) or ("", 0)
        ranked.setdefault(role, []).append((rank, at))
    options = {
        role: [given[role]] if role in given else [at for rank, at in own if rank == max(own)[0]]
        for role in ("value", "units", "price", "multiplier")
        for own in [ranked.get(role, [])]
    }
    vague, unnamed = ([at for _, at in ranked.get(role, [])] for role in ("amount", ""))
    roles = replace(roles, multiplier=next(iter(options["multiplier"]), None))
    roles = _figures(block, sample, roles, options, vague, unnamed[:_MOST_COLUMNS], free)
    if roles.value is not None and "value" not in given:
        roles = replace(
            roles,
            value=_in_base_currency(block, sample, roles, [at for at in free if at not in roles.figures]),
        )
    dated = None if "value" in given else _many_dates(block, sample, roles)
    if dated and (roles.by_arithmetic or roles.value is None or roles.value in vague):
        raise NoPositions(
            Notice(
                "table_several_dates",
                f"rows of several dates under {dated!r}, as transactions have. If they are positions, give "
                "--column value=HEADER",
            )
        )
    roles = replace(roles, is_stated="value" in given, many_dates=bool(dated) and roles.dates[0] < 2)
    if not roles.names:
        raise NoPositions(
            Notice("table_lacks_column", "no column of names. Give --column name=HEADER", role="name")
        )
    return roles


def _text_roles(block: Block, sample: list[Row], given: Mapping[str, int]) -> Roles:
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
        if (
            own
            and not numeric
            and all(re.fullmatch(words.CURRENCIES, cell, re.IGNORECASE) for cell in own)
            and not (kind and kind[0] in ("name", "symbol"))
        ):
            kinds[at] = ("currency", kind[1] if kind else 1)
        elif own and all(map(is_date, own)) and not (kind and kind[0] == "symbol"):
            kinds[at] = ("date", 0)
        elif kind and not numeric:
            kinds[at] = kind if kind[0] != "class" or len(set(own)) == len(sample) else ("class", -1)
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
        return (given[role],) if role in given else tuple(found)

    return Roles(
        (*own_or("name", []), *names),
        tuple(of_kind("symbol", "identifier")),
        *(None,) * 4,
        own_or("currency", of_kind("currency")),
        own_or("account", of_kind("account")),
        tuple(of_kind("date")),
    )


def _refuse_trades(block: Block, sample: list[Row], roles: Roles) -> None:
    signs = [each for each in block.header if headers.TRADING.search(words.fold(each))]
    valued = any((headers.figure_of(each) or ("", 0)) >= ("value", 6) for each in block.header)
    dealt = any(
        2 * sum(bool(headers.DEALS.fullmatch(words.fold(row.texts.get(at, "")))) for row in sample)
        > len(sample)
        for at, each in enumerate(block.header)
        if not re.search("rating|recommend|consensus", each, re.IGNORECASE)
    )
    if headers.ACTIVITY.fullmatch(words.fold(block.title)) or dealt or (roles.dates and signs and not valued):
        raise NoPositions(Notice("table_of_transactions", "transactions, which are not holdings"))


def _many_dates(block: Block, sample: list[Row], roles: Roles) -> str | None:
    """The header over dates that differ from row to row, unless it says what else they are."""
    for at in roles.dates:
        text = words.fold(block.header[at])
        told = headers.ACQUIRED.search(text) or re.search("pric|as of|matur|valu|fallig|expir|div", text)
        if not told and len({row.cells[at] for row in sample} - {""}) > 1:
            return block.header[at] or f"column {at + 1}"
    return None


def _fit(units: np.ndarray, price: np.ndarray, value: np.ndarray) -> float:
    """The share of the full rows in which the product holds. Rows with a factor of 1 prove little."""
    full = np.isfinite(units * price * value) & (value != 0)
    if not full.any() or (price[full] <= 0).any():
        return 0.0
    product, value = (units * price)[full], value[full]
    room = np.maximum(0.006 * np.abs(value), np.minimum(0.51, 0.05 * np.abs(value)))
    holds = np.any([np.abs(scale * product - value) <= room for scale in SCALES], axis=0)
    return float(holds.mean()) * bool((holds & (units[full] != 1) & (price[full] != 1)).any())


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
    open_columns = vague + unnamed
    local = (
        [at for at in free if (headers.figure_of(block.header[at]) or ("",))[0] == "value"] if value else []
    )
    fits = {
        (u, p, v): fit
        for v in value + local + open_columns
        for u in units or open_columns
        for p in price or unnamed
        if len({u, p, v}) == 3 and (fit := _fit(numbers[u], numbers[p], numbers[v])) >= 0.5
    }
    found = [triple for triple in fits if fits[triple] == max(fits.values())]
    found = [each for each in found if each[2] in value] or found
    found = _without_costs(found, numbers) if not value else found
    if len({v for *_, v in found}) > 1 or (len(value) > 1 and not any(v in value for *_, v in found)):
        could = sorted({v for *_, v in found}) if len(value) < 2 else value
        named = [at for at in could if currency_in(block.header[at])]
        if len(named) != 1 or not value:
            raise DataError(
                f"{block.grid.place}: {some([block.header[at] or str(at + 1) for at in could])} could each "
                "be the value. Name today's value with --column value=HEADER."
            )
        value = named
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
        raise DataError(
            f"{block.grid.place}: beside a price, {block.header[vague[0]]!r} may be money or units. Give "
            "--column value=HEADER or --column units=HEADER."
        )
    if len(vague) == 1 or (len(free) == 1 and not block.line and len(roles.names) == 1):
        return replace(roles, value=(vague or free)[0], units=own_units, price=own_price)
    if own_units is not None and own_price is not None:
        return replace(roles, units=own_units, price=own_price)
    seen = "units but no price" if units else "a price but no units" if price else "no units or price either"
    raise NoPositions(
        Notice(
            "table_lacks_column",
            f"no column for the value, and {seen}. It needs a value (money, not weights), or units and "
            "price. Name them, as --column value=HEADER",
            role="value",
        )
    )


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
                and np.nanmax(np.abs(numbers[a] * numbers[b])) > 0
            ):
                sums.add(v)
    return [each for each in found if each[2] in sums] if len(sums) == 1 else found


def _units_and_price(
    numbers: Mapping[int, np.ndarray], first: int, second: int
) -> tuple[int | None, int | None]:
    """Of two factors, the whole numbers are the units. If that does not tell, orders are given in money."""
    whole = [at for at in (first, second) if not np.nansum(numbers[at] % 1)]
    return (whole[0], first + second - whole[0]) if len(whole) == 1 else (None, None)


def _in_base_currency(block: Block, sample: list[Row], roles: Roles, others: list[int]) -> int | None:
    """A column that is the value at one rate for each currency, under a header that names a currency."""
    assert roles.value is not None
    if currency_in(block.header[roles.value]).isalpha():
        return roles.value
    own = np.array([block.number(row, roles.value) for row in sample])
    codes = np.array(
        [
            row.amounts[roles.value].unit or "".join(row.cells[at] for at in roles.currencies)
            if roles.value in row.amounts
            else ""
            for row in sample
        ]
    )
    for at in others:
        aside = (headers.figure_of(block.header[at]) or ("",))[0] in ("aside", "price")
        if aside or not currency_in(block.header[at]):
            continue
        with np.errstate(divide="ignore", invalid="ignore"):
            rates = np.array([block.number(row, at) for row in sample]) / own
        held = np.isfinite(own) & (own != 0)
        groups = [rates[held & (codes == code)] for code in set(codes[held]) - {""}]
        if groups and all((each > 0).all() and np.ptp(each) <= 0.003 * each.max() for each in groups):
            return at
    return roles.value
