"""A custodian's statement: each asset with its value in money, or with units and a price."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from lpm_model.errors import DataError
from storage.readers.cells import words
from storage.readers.cells.numbers import looks_like_number, numbers_in
from storage.readers.formats.containers import open_file
from storage.readers.formats.grid import Grid, unguard
from storage.readers.phrases import some

# For each role, its headers in order of preference.
_ROLES = {
    "asset": (*words.LABELS, words.IDENTIFIERS, words.vocabulary("description, position, holdings, titel")),
    "value": (
        words.vocabulary(
            "market value, mkt value, mkt val, mv, current value, position value, base market value, "
            "valuation,"
            "market value base, marktwert, kurswert, valorisation, valeur de marche, valor de mercado,"
            "controvalore, marktwaarde"
        ),
        words.vocabulary("value, money, total value, wert, valeur, valor, valore, waarde"),
        words.vocabulary(
            "amount, balance, holding, holdings, betrag, montant, importe, importo, bedrag, saldo"
        ),
    ),
    "units": (
        words.vocabulary(
            "units, quantity, qty, shares, number of shares, units held, shares held, nominal, stuck, stueck,"
            "stucke, stuecke, stuckzahl, anzahl, bestand, menge, quantite, cantidad, quantita, aantal"
        ),
        words.vocabulary("position"),
    ),
    "price": (words.FIELDS["price"] | words.vocabulary("market price, current price"), words.FIELDS["close"]),
    "currency": (words.vocabulary("currency, ccy, wahrung, waehrung, devise, divisa, moneda, valuta"),),
    "account": (words.vocabulary("account, account number, account name, lot, depot, konto, compte"),),
}
_NUMERIC = ("value", "units", "price")
_TOTAL = re.compile(
    r"((grand|account|portfolio|net) )?(totals?|sum|summe|gesamt(summe|wert)?|totaal|totale|suma|somme)"
    r"( (portfolio|value|market value|assets|holdings|general))?"
)
_SUBTOTAL = re.compile(r"\b(sub ?total|sous total|zwischensumme)\b")


@dataclass(frozen=True)
class HoldingsFile:
    """Money by asset, unit prices where the file gives them, and how it was read."""

    values: dict[str, float]
    prices: dict[str, float]
    notes: tuple[str, ...]
    units: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class _Statement:
    """A grid, the row of its header (-1 if it has none), and the column and header of each role."""

    grid: Grid
    header: int
    columns: dict[str, int]
    names: dict[str, str]

    def where(self, row: int, role: str) -> str:
        return self.grid.where(row, self.columns[role], self.names.get(role, ""))


def _has_numbers(grid: Grid, column: int, header: int) -> bool:
    cells = grid.columns[column][header + 1 :]
    return 2 * looks_like_number(cells).sum() > sum(any(map(str.isalnum, cell)) for cell in cells.to_pylist())


def _roles(grid: Grid, header: int, row: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for role in (*_NUMERIC, "asset", "currency", "account"):
        for names in _ROLES[role]:
            found = [
                at
                for at, cell in enumerate(row)
                if words.is_one_of(cell, names) and at not in columns.values()
            ]
            found = [at for at in found if role not in _NUMERIC or _has_numbers(grid, at, header)]
            if len(found) > 1 and role in _NUMERIC:
                raise DataError(
                    f"{grid.place}: {some([row[at] for at in found])} could each be the {role}. Keep one."
                )
            if found:
                columns[role] = found[0]
                break
    return columns


def _statement(grid: Grid) -> _Statement | None:
    top = grid.rows(range(min(grid.height, 60)))
    for header, row in enumerate(top):
        columns = _roles(grid, header, row)
        if "value" in columns or {"units", "price"} <= columns.keys():
            texts = [
                at
                for at, c in enumerate(grid.columns)
                if any(c[header + 1 :].to_pylist()) and not _has_numbers(grid, at, header)
            ]
            texts = [at for at in texts if at not in columns.values()]
            if "asset" in columns or len(texts) == 1:
                columns.setdefault("asset", (texts or [0])[0])
                below = grid.columns[columns["asset"]][header + 1 :].to_pylist()
                if any(below):
                    return _Statement(grid, header, columns, {role: row[at] for role, at in columns.items()})
    filled = [(at, [column for column, cell in enumerate(row) if cell]) for at, row in enumerate(top)]
    filled = [(at, columns) for at, columns in filled if columns]
    if filled and all(columns == filled[0][1] and len(columns) == 2 for _, columns in filled):
        (first, (asset, value)), *_ = filled
        head = top[first][value]
        headless = bool(looks_like_number(pa.array([head]))[0])
        if (headless or re.fullmatch(words.CURRENCIES, words.fold(head))) and not _has_numbers(
            grid, asset, -1
        ):
            return _Statement(grid, first - headless, {"asset": asset, "value": value}, {})
    return None


def _find(grids: list[Grid], place: str) -> _Statement:
    found = [statement for grid in grids if (statement := _statement(grid))]
    if len(found) > 1:
        sheets = some([each.grid.sheet or "" for each in found])
        raise DataError(
            f"{place} has holdings on the sheets {sheets}. Save the right one as a file of its own."
        )
    if not found:
        raise DataError(
            f"{place} has no table of holdings. It needs the columns asset and value (money, not weights), "
            "or asset, units and price."
        )
    statement = found[0]
    amount = statement.names.get("value", "")
    if words.is_one_of(amount, _ROLES["value"][2]) and statement.columns.keys() & _NUMERIC == {
        "value",
        "price",
    }:
        raise DataError(f"{place}: beside a price, {amount!r} may be money or units. Name it value or units.")
    if "%" in amount:
        raise DataError(f"{place}: {amount!r} holds weights. Give each holding in money.")
    return statement


def _body(statement: _Statement) -> np.ndarray:
    """The rows of positions and totals: those after the header, less blank rows and a footer."""
    grid, columns = statement.grid, statement.columns
    rows = np.arange(statement.header + 1, grid.height)
    cells = [grid.columns[columns[role]].take(pa.array(rows)) for role in _NUMERIC if role in columns]
    numeric = rows[np.any([looks_like_number(each) for each in cells], axis=0)]
    if not len(numeric):
        raise DataError(f"{grid.place} has a header but no holdings. Add a row for each asset.")
    body = []
    for at, row in zip(rows.tolist(), grid.rows(rows), strict=True):
        filled = sum(map(bool, row))
        prose = filled == 1 and (grid.widths is None or grid.widths[at] == 1 or len("".join(row)) > 30)
        if at > numeric[-1] and (not filled or prose):
            break
        if filled and (at >= numeric[0] or row[columns["asset"]]):
            body.append(at)
    if grid.widths is not None and statement.header >= 0:
        width = grid.widths[statement.header]
        for at, row in zip(body, grid.rows(body), strict=True):
            if any(row[width:]):
                raise DataError(
                    f"{grid.place}, row {grid.lines[at]}: the row has more fields than the header. "
                    f"Put quotes around names and numbers that hold a {grid.separator!r}."
                )
    return np.array(body)


def _amounts(statement: _Statement, rows: np.ndarray) -> dict[str, np.ndarray]:
    roles = [role for role in _NUMERIC if role in statement.columns]
    parsed = numbers_in(
        statement.grid, rows, [(statement.columns[role], statement.names.get(role, "")) for role in roles]
    )
    amounts = {role: np.full(len(rows), np.nan) for role in _NUMERIC}
    for role, numbers in zip(roles, parsed, strict=True):
        if numbers.percent:
            raise DataError(f"{statement.where(int(rows[0]), role)}: this is a percentage. Give it in money.")
        amounts[role] = numbers.values
    return amounts


def _refuse_currencies(statement: _Statement, rows: np.ndarray) -> None:
    def distinct(role: str, pattern: str) -> list[str]:
        if role not in statement.columns:
            return []
        cells = statement.grid.columns[statement.columns[role]].take(pa.array(rows)).to_pylist()
        return sorted({sign for cell in cells for sign in re.findall(pattern, cell.upper())})

    stated = re.search(rf"\b(base|{words.CURRENCIES})\b", words.fold(statement.names.get("value", "")))
    signs = "[$€£¥]|[A-Z]{3}(?<!NAN)"
    listed = [] if stated and "price" not in statement.columns else distinct("currency", "[A-Z]{3}")
    for found in (listed, distinct("value", signs), distinct("price", signs)):
        if len(found) > 1:
            raise DataError(
                f"{statement.grid.place} has holdings in {some(found)}. "
                "Convert values and prices to one currency."
            )


def _worth(statement: _Statement, row: int, name: str, value: float, units: float, price: float) -> float:
    product = units * price
    if price <= 0:
        raise DataError(
            f"{statement.where(row, 'price')}: the price of {name!r} must be above zero. Correct it."
        )
    if np.isnan(value) and np.isnan(product):
        role = "value" if "value" in statement.columns else "units" if np.isnan(units) else "price"
        raise DataError(
            f"{statement.where(row, role)}: {name!r} has no {role}. Fill it in, or remove the row."
        )
    # A printed price is rounded to the cent.
    if abs(value - product) > max(1.0, 1e-4 * abs(value), min(0.005 * abs(units), 0.005 * abs(value))):
        raise DataError(
            f"{statement.where(row, 'value')}: {name!r} is worth {value:,.2f}, but {units:,.10g} units at "
            f"{price:,.10g} make {product:,.2f}. Correct one, in one currency and with the price per unit."
        )
    return product if np.isnan(value) else value


def read_holdings(path: Path) -> HoldingsFile:
    """The holdings in a CSV, Excel or parquet file. A total row is checked against them and left out."""
    contents = open_file(Path(path))
    statement = _find(contents.grids, str(path))
    grid, columns = statement.grid, statement.columns
    rows = _body(statement)
    amounts = _amounts(statement, rows)
    _refuse_currencies(statement, rows)
    values: dict[str, float] = {}
    prices: dict[str, float] = {}
    held: dict[str, float] = {}
    lots: set[tuple[str, str]] = set()
    source = (
        repr(statement.names.get("value", "the second column")) if "value" in columns else "units × price"
    )
    notes = [f"{path}: holdings in money from {source}.", *contents.notes]
    for at, (row, cells) in enumerate(zip(rows.tolist(), grid.rows(rows), strict=True)):
        value, units, price = (float(amounts[role][at]) for role in _NUMERIC)
        name = unguard(cells[columns["asset"]])
        label = words.fold(name or next(cell for cell in cells if cell))
        total = sum(values.values())
        adds_up = abs(value - total) <= max(1.0, 0.5 * len(values))
        if _SUBTOTAL.search(label):
            continue
        last = row == rows[-1] and len(values) > 1
        if _TOTAL.fullmatch(label) or (
            adds_up and (not name or (last and "total" in label and np.isnan(price)))
        ):
            if values and not adds_up and not np.isnan(value):
                raise DataError(
                    f"{statement.where(row, 'value')}: the total is {value:,.2f}, "
                    "but the rows above it add up to "
                    f"{total:,.2f}. Look for a missing row, or remove the total."
                )
            notes.append(f"{path}: row {grid.lines[row]} is a total, and was left out.")
            continue
        if not name:
            raise DataError(
                f"{statement.where(row, 'asset')}: the row names no asset. Name it, or remove the row."
            )
        lot = (name, cells[columns["account"]] if "account" in columns else "")
        if lot in lots or (price > 0 and abs(prices.get(name, price) / price - 1) > 0.005):
            raise DataError(f"{statement.where(row, 'asset')}: {name!r} is listed twice. Give it one row.")
        if name in values:
            notes.append(f"{path}: the rows of {name!r} in several accounts were added up.")
        lots.add(lot)
        values[name] = values.get(name, 0.0) + _worth(statement, row, name, value, units, price)
        held[name] = held.get(name, 0.0) + units
        if price > 0:
            prices[name] = price
    if not values:
        raise DataError(f"{path} has no holdings. Add a row for each asset.")
    return HoldingsFile(
        values, prices, tuple(dict.fromkeys(notes)), {k: v for k, v in held.items() if v == v}
    )
