"""Finding the rows that are sums of others, and holding the others to them."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, product

from lpm_model.notices import Notice
from storage.readers.holdings import headers
from storage.readers.holdings.blocks import Refusal
from storage.readers.holdings.rows import Line, Table

_NEAREST_BREAKS, _MOST_FAULTS = 40, 3
_MOST_UNLABELLED = 200  # more rows without units are positions, and no subtotals


@dataclass(frozen=True)
class Checked:
    positions: list[Line]
    proved: set[int]  # the rows that a total covers
    stated: float | None  # what the table's totals come to, if they cover all of it
    warnings: list[str]


def _is_surely_total(line: Line, has_units: bool) -> bool:
    """Worth its units × price, "Total" is a company. In a table without units, "Total Bond" may be a fund."""
    bare = not line.has_units or (math.isnan(line.worth.price) and not math.isnan(line.worth.units))
    bare |= bool(line.worth.doubt)
    plain = not line.name or any(map(headers.is_only_total, line.labels[:1]))
    return line.says_total and bare and (plain or (has_units and not line.has_units))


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
        invested = line.worth.value * (not line.is_cash)
        for later in range(at + 1, len(self.whole)):
            self.whole[later] += line.worth.value
            self.invested[later] += invested
            self.counts[later] += 1


@dataclass(frozen=True)
class _Guess:
    """One way to look for the totals that no label marks."""

    side: int = 0  # -1 if they stand above their rows, and 1 below; 0 looks both ways, among fewer rows
    trust: int = 0  # 1 takes round sums of several rows for totals too, and 2 those of one row


@dataclass
class _Reading:
    """The totals that a guess finds: for each line, the ends of its run of lines and its figure for them."""

    totals: dict[int, tuple[int, int, float]] = field(default_factory=dict)
    faults: list[Refusal] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _doubtful(lines: list[Line], sure: list[bool], has_units: bool, guess: _Guess) -> list[bool]:
    """The lines that may be totals: by their label, by lacking units or a price, or by ending a run."""
    ends = [*(after.after_break for after in lines[1:]), True]
    unlike = [
        line.says_total or (not line.is_cash and (not line.has_units if has_units else end))
        for line, end in zip(lines, ends, strict=False)
    ]
    if guess.side:
        unlike = [line.says_total or not line.has_units or math.isnan(line.worth.price) for line in lines]
    too_many = sum(unlike) - sum(sure) > _MOST_UNLABELLED
    return [
        own or not line.name or (odd and not too_many)
        for line, own, odd in zip(lines, sure, unlike, strict=True)
    ]


def _read(table: Table, sure: list[bool], extras: Sequence[float], guess: _Guess) -> _Reading:
    lines, read = table.lines, _Reading()
    has_units = any(line.has_units for line in lines)
    doubtful = _doubtful(lines, sure, has_units, guess)
    sums = _Sums(lines, [not each for each in doubtful])
    breaks = [
        at for at, line in enumerate(lines) if line.after_break or any(doubtful[max(0, at - 1) : at + 1])
    ]
    turns = [(place, at) for place, at in enumerate(breaks) if doubtful[at]]
    if guess.side:  # Parts are settled before their total.
        turns.sort(key=lambda turn: (sure[turn[1]], guess.side * turn[1]))
    for place, at in turns:
        line, side = lines[at], 0 if sure[at] else guess.side
        above = [(first, at) for first in (*reversed(breaks[max(0, place - _NEAREST_BREAKS) : place]), 0)]
        below = [(at + 1, stop) for stop in (*breaks[place + 1 : place + _NEAREST_BREAKS], len(lines))]
        found = _summed(line, sure[at], above * (side >= 0) + below * (side <= 0), sums, extras)
        named = sure[at] or line.name in ("", *(lines[each].name for each in list(read.totals)[-3:]))
        if found and found[0] == 1 and any(each.name == line.name for each in lines[found[1] : found[2]]):
            found = found if sure[at] else None  # the same balance in another account
        bare = has_units and not line.has_units
        if found and (named or _is_no_chance(line, found[0], bare, guess)):
            read.totals[at] = found[1:]
            if not (named or bare or line.says_total or _is_odd(line) or read.warnings):
                _doubt(table, line, "left out", read)
        elif sure[at] and (line.is_cash or line.adds_columns):
            read.totals[at] = (at, at, 0.0)
        elif sure[at] or not line.name:
            read.faults.append(_refusal(table, line, sure[at], sums, above + below))
            if len(read.faults) > _MOST_FAULTS:
                break
        else:
            sums.count(at, line)
            if found and (found[0] > 1 or bare) and (bare or not guess.side):
                _doubt(table, line, "" if bare and found[0] > 1 else "read as a position", read)
    labels = {lines[at].name for at in read.totals if not lines[at].has_units and not lines[at].is_cash}
    for at, line in enumerate(lines):
        if at not in read.totals and line.name in labels and not line.has_units and not read.faults:
            read.faults.append(_refusal(table, line, True, sums, [(0, at)]))
    return read


def _doubt(table: Table, line: Line, outcome: str, read: _Reading) -> None:
    """With no `outcome`, the line is refused."""
    doubt = f"{table.block.grid.place}, row {line.row.line}: {line.name!r} is worth just what other rows add"
    if not outcome:
        text = f"{doubt} up to. If it is their total, --skip it. If it is held, give it units and a price."
        read.faults.append(Refusal(text, table.block, skip=_skipping(table, line)))
    text = f"{doubt} up to, and was {outcome}. Name a total Total, and give a position units and a price."
    read.warnings.append(Notice("statement_possible_total", text, position=line.name, row=line.row.line))


def _skipping(table: Table, line: Line) -> list[list[str]]:
    """By its name, which lasts from month to month, if that is its own."""
    is_own = line.name and sum(each.name == line.name for each in table.lines) == 1
    return [[line.name if is_own else str(line.row.line)]]


def _best_reading(table: Table, sure: list[bool], extras: Sequence[float]) -> _Reading:
    """The reading that a labelled total bears out; else the one that explains most rows as totals."""
    lines, merits = table.lines, list[tuple[tuple[int, ...], _Reading]]()
    has_units, unlabelled = any(line.has_units for line in lines), dict[int, int]()
    for guess in (_Guess(), *(_Guess(side, trust) for trust in (0, 1, 2) for side in (-1, 1))):
        read = _read(table, sure, extras, guess)
        runs = {kind: [run for at, run in read.totals.items() if sure[at] == kind] for kind in (True, False)}
        count, held = len(runs[False]), [at for at in range(len(lines)) if at not in read.totals]
        is_whole = {kind: all(map(_covered(len(lines), runs[kind])[0].__getitem__, held)) for kind in runs}
        lean = abs(sum(1 if run[0] > at else -1 for at, run in read.totals.items() if not sure[at]))
        proved = not read.faults and is_whole[True] and (has_units or count != 1 or not guess.trust)
        if proved and lean == count:  # All stand on one side of their rows.
            return replace(read, warnings=[])
        # Round sums count where other sums show the layout, or where groups of rows account for every row.
        parts = (bisect_left(held, stop) - bisect_left(held, first) for first, stop, _ in runs[False])
        groups = is_whole[False] and 1 < count <= len(held) / 2 and sum(parts) == len(held)
        if proved or not guess.trust or (guess.trust == 1 and (unlabelled[guess.side] or groups)):
            merits.append(((proved, 0 if proved else len(read.totals), lean), read))
        unlabelled.setdefault(guess.side, count)
    return max(merits, key=lambda each: each[0])[1]


def _covered(count: int, runs: list[tuple[int, int, float]]) -> tuple[list[bool], float]:
    """Which lines lie in the longest of the runs, and what those runs are said to come to."""
    covered, stated = [False] * count, 0.0
    for first, stop, value in sorted(runs, key=lambda run: run[0] - run[1]):
        if not any(covered[first:stop]):
            covered[first:stop], stated = [True] * (stop - first), stated + value
    return covered, stated


def check_totals(table: Table, extras: Sequence[float]) -> Checked:
    """`extras` are sums that a total may hold beside this table's rows: earlier tables', and cash."""
    lines = table.lines
    has_units = any(line.has_units for line in lines)
    read = _best_reading(table, [_is_surely_total(line, has_units) for line in lines], extras)
    if read.faults:
        raise read.faults[0]
    for at, (first, stop, _) in sorted(read.totals.items()):
        table.leave(lines[at].row, "a total")
        table.asides += [lines[at].row] * (first == stop and lines[at].is_cash)
    positions = [line for at, line in enumerate(lines) if at not in read.totals]
    covered, stated = _covered(len(lines), list(read.totals.values()))
    proved = {line.row.line for line, own in zip(lines, covered, strict=True) if own}
    whole = all(line.row.line in proved for line in positions)
    return Checked(positions, proved, stated if whole and positions else None, read.warnings)


def _is_odd(line: Line) -> bool:
    """Whether its value has too many digits to equal a sum by chance."""
    return len(f"{abs(line.worth.value):.2f}".replace(".", "").strip("0")) > 4


def _is_no_chance(line: Line, count: int, bare: bool, guess: _Guess) -> bool:
    """Whether a line that equals the sum of `count` others is their total. Round sums meet by chance.

    A `bare` line lacks the units that others have.
    """
    if headers.is_only_total(line.name) or (count > 1 and line.says_total) or guess.trust > (count < 2):
        return True
    if guess.trust and line.worth.value % 10:
        return True
    if guess.side and not bare:
        return count > 1 and _is_odd(line)
    return bool(line.worth.value % 100 if count > 1 else bare and line.worth.value % 10)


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


def _refusal(table: Table, line: Line, is_total: bool, sums: _Sums, runs: list[tuple[int, int]]) -> Refusal:
    block, roles = table.block, table.roles
    if is_total:
        runs = [run for run in runs if sums.between(*run)[0]] or runs
        first, stop = min(runs, key=lambda run: abs(sums.between(*run)[1][0] - line.worth.value))
        side = "below" if first < stop and table.lines[first].row.at > line.row.at else "above"
        text = (
            f"{block.where(line.row, roles.figures[0])}: the total is {line.worth.value:,.2f}, but the rows "
            f"{side} it add up to {sums.between(first, stop)[1][0]:,.2f}. Look for a row that is missing or "
            "counts twice, or remove the total."
        )
    else:
        text = f"{block.where(line.row, roles.names[0])}: the row names no asset. Name it, or remove the row."
    return Refusal(text, block, skip=_skipping(table, line))
