"""Finding the rows that are sums of others, and holding the others to them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise, product

from lpm_model.errors import DataError
from lpm_model.notices import Notice
from storage.readers.cells import words
from storage.readers.holdings import headers
from storage.readers.holdings.amounts import currency_in
from storage.readers.holdings.rows import Line, Table
from storage.readers.holdings.worth import differ

_NEAREST_BREAKS = 40
_MOST_UNLABELLED = 200  # more rows without units are positions, and no subtotals


@dataclass(frozen=True)
class Checked:
    positions: list[Line]
    proved: set[int]  # the rows that a total covers
    stated: float | None  # what the table's totals come to, if they cover all of it
    warnings: list[str]


def _labels(line: Line) -> list[str]:
    return list(line.labels[:1]) or list(line.row.texts.values())


def _says_total(line: Line) -> bool:
    return any(headers.TOTAL.search(words.fold(label)) for label in _labels(line))


def _is_surely_total(line: Line, has_units: bool) -> bool:
    """With units and a price, "Total" is a company. In a table without units, "Total Bond" may be a fund."""
    bare = not line.has_units or (math.isnan(line.worth.price) and not math.isnan(line.worth.units))
    plain = not line.name or any(map(headers.is_only_total, _labels(line)))
    return _says_total(line) and bare and (plain or (has_units and not line.has_units))


def in_one_currency(table: Table) -> None:
    """Convert at the rates that the table shows, where a total is followed by itself in another currency."""
    rates, repeats = {}, set()
    for local, base in pairwise(table.lines):
        currency = currency_in(" ".join(_labels(base))) if base.name else base.worth.currency
        if (
            _says_total(local)
            and _says_total(base)
            and differ(local.worth.currency, currency)
            and local.worth.value
        ):
            rates[local.worth.currency] = (base.worth.value / local.worth.value, currency)
            repeats.add(base)
            table.leave(base.row, f"a total, which gives the rate of {local.worth.currency}")
    lines = []
    for line in (each for each in table.lines if each not in repeats):
        rate, currency = rates.get(line.worth.currency, (1.0, line.worth.currency))
        worth = replace(
            line.worth, value=line.worth.value * rate, price=line.worth.price * rate, currency=currency
        )
        if currency != line.worth.currency:
            worth = replace(worth, local=(line.worth.currency, line.worth.value))
        lines.append(replace(line, worth=worth))
    table.lines = lines


class _Sums:
    """Sums of runs of lines that end or begin at a given place, with their cash and without."""

    def __init__(self, lines: Sequence[Line], counted: Sequence[bool]) -> None:
        values = [line.worth.value * own for line, own in zip(lines, counted, strict=True)]
        self.whole = [0.0, *accumulate(values)]
        self.invested = [
            0.0,
            *accumulate(value * (not line.is_cash) for value, line in zip(values, lines, strict=True)),
        ]
        self.counts = [0, *accumulate(map(int, counted))]

    def between(self, first: int, stop: int) -> tuple[int, tuple[float, float]]:
        sums = (self.whole[stop] - self.whole[first], self.invested[stop] - self.invested[first])
        return self.counts[stop] - self.counts[first], sums

    def count(self, at: int, line: Line) -> None:
        """A line that was in doubt is a position."""
        for later in range(at + 1, len(self.whole)):
            self.whole[later] += line.worth.value
            self.invested[later] += line.worth.value
            self.counts[later] += 1


def _doubtful(lines: list[Line], sure: list[bool], has_units: bool) -> list[bool]:
    """The lines that may be totals: by their label, by lacking units, or by ending a run of rows."""
    ends = [*(after.after_break for after in lines[1:]), True]
    unlike = [
        _says_total(line) or (not line.is_cash and (not line.has_units if has_units else end))
        for line, end in zip(lines, ends, strict=False)
    ]
    too_many = sum(unlike) - sum(sure) > _MOST_UNLABELLED
    return [
        own or not line.name or (odd and not too_many)
        for line, own, odd in zip(lines, sure, unlike, strict=True)
    ]


def check_totals(table: Table, extras: Sequence[float]) -> Checked:
    """`extras` are sums that a total may hold beside this table's rows: earlier tables', and cash."""
    lines, warnings = table.lines, list[str]()
    has_units = any(line.has_units for line in lines)
    sure = [_is_surely_total(line, has_units) for line in lines]
    doubtful = _doubtful(lines, sure, has_units)
    sums = _Sums(lines, [not each for each in doubtful])
    breaks = [
        at for at, line in enumerate(lines) if line.after_break or any(doubtful[max(0, at - 1) : at + 1])
    ]
    totals: dict[int, tuple[int, int, float]] = {}
    for place, at in ((place, at) for place, at in enumerate(breaks) if doubtful[at]):
        line = lines[at]
        runs = [(first, at) for first in (*reversed(breaks[max(0, place - _NEAREST_BREAKS) : place]), 0)]
        runs += [(at + 1, stop) for stop in (*breaks[place + 1 : place + _NEAREST_BREAKS], len(lines))]
        found = _summed(line, sure[at], runs, sums, extras)
        named = sure[at] or not line.name or any(lines[each].name == line.name for each in list(totals)[-3:])
        if found and (named or _is_no_chance(line, found[0], has_units)):
            totals[at] = found[1:]
        elif sure[at] and line.is_cash:
            table.asides.append(line.row)
            totals[at] = (at, at, 0.0)
        elif sure[at] or not line.name:
            raise _refusal(table, line, sure[at], sums, breaks[place - 1] if place else 0, at)
        else:
            sums.count(at, line)
            if found and found[0] > 1:
                doubt = (
                    f"{table.block.grid.place}, row {line.row.line}: {line.name!r} is worth just what other "
                    "rows add up to"
                )
                if has_units:
                    raise DataError(
                        f"{doubt}. If it is their total, name it Total. If it is held, give it units and a "
                        "price."
                    )
                warnings.append(
                    Notice(
                        "statement_possible_total",
                        f"{doubt}, and was read as a position. If it is their total, name it Total.",
                        position=line.name,
                        row=line.row.line,
                    )
                )
    labels = {lines[at].name for at in totals if not lines[at].has_units}
    for at, line in enumerate(lines):
        if at in totals:
            table.leave(line.row, "a total")
        elif line.name in labels and not line.has_units:
            raise _refusal(table, line, True, sums, 0, at)
    positions = [line for at, line in enumerate(lines) if at not in totals]
    covered, stated = [False] * len(lines), 0.0
    for first, stop, value in sorted(totals.values(), key=lambda run: run[0] - run[1]):
        if not any(covered[first:stop]):
            covered[first:stop], stated = [True] * (stop - first), stated + value
    proved = {line.row.line for line, own in zip(lines, covered, strict=True) if own}
    whole = all(line.row.line in proved for line in positions)
    return Checked(positions, proved, stated if whole and positions else None, warnings)


def _is_no_chance(line: Line, count: int, has_units: bool) -> bool:
    """Whether a line that equals the sum of `count` others is their total. Round sums meet by chance."""
    if headers.is_only_total(line.name) or (count > 1 and _says_total(line)):
        return True
    return bool(line.worth.value % 100 if count > 1 else has_units and line.worth.value % 10)


def _summed(
    line: Line, is_sure: bool, runs: list[tuple[int, int]], sums: _Sums, extras: Sequence[float]
) -> tuple[int, int, int, float] | None:
    """The longest run that the line is the sum of: its count, its ends, and the line's figure for it."""
    value, found = line.worth.value, []
    for first, stop in runs:
        count, (whole, invested) = sums.between(first, stop)
        room = max(1.0, 0.5 * count) if is_sure or not line.name else 0.0051 * (count + 1)
        for extra, own in product((0.0, *extras) if is_sure else (0.0,), (whole, invested)):
            if (count or extra) and abs(own + extra - value) <= room:
                found.append((count, first, stop, value - extra + whole - own))
    return max(found, default=None)


def _refusal(table: Table, line: Line, is_total: bool, sums: _Sums, first: int, at: int) -> DataError:
    block, roles = table.block, table.roles
    if not is_total:
        return DataError(
            f"{block.where(line.row, roles.names[0])}: the row names no asset. Name it, or remove the row."
        )
    near = min(
        (sums.between(start, at)[1][0] for start in (0, first)), key=lambda own: abs(own - line.worth.value)
    )
    return DataError(
        f"{block.where(line.row, roles.figures[0])}: the total is {line.worth.value:,.2f}, but the rows "
        f"above it add up to {near:,.2f}. Look for a missing row, or remove the total."
    )
