"""Bringing a table's values into one currency, at the rates that its own rows and totals show."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

from storage.readers.cells import words
from storage.readers.holdings.blocks import Refusal
from storage.readers.holdings.currencies import currency_in, differ
from storage.readers.holdings.rows import Line, Table
from storage.readers.holdings.worth import Worth, marked_currency

_SAME_RATE, _SAME_DAY = 0.002, 0.02  # between rows with no currency, and between those of one


def in_one_currency(table: Table) -> None:
    """Convert the values that are not yet in the table's own currency, where it shows how."""
    _by_totals(table)
    _by_agreement(table)
    if any(line.worth.local and not line.worth.currency for line in table.lines):
        _as_converted(table)
    elif table.roles.rate is not None and not any(line.worth.local for line in table.lines):
        _by_rate_column(table)


def _converted(line: Line, rate: float, currency: str) -> Line:
    return replace(line, worth=line.worth.converted(rate, currency))


def _by_totals(table: Table) -> None:
    """A total that is followed by itself in another currency gives the rate."""
    rates, repeats = {}, set()
    for local, base in pairwise(table.lines):
        if not (local.says_total and base.says_total and local.worth.value):
            continue
        currency = currency_in(base.name) if base.name else base.worth.currency
        if differ(local.worth.currency, currency):
            rates[local.worth.currency] = (base.worth.value / local.worth.value, currency)
            repeats.add(base)
            table.leave(base.row, f"a total, which gives the rate of {local.worth.currency}")
    table.lines = [
        _converted(line, *rates[line.worth.currency]) if line.worth.currency in rates else line
        for line in table.lines
        if line not in repeats
    ]


def _at_home(table: Table) -> set[str]:
    """The currencies of the prices whose rows prove with no rate."""
    return {each.priced_in for line in table.lines if (each := line.worth).is_proved and not each.local}


def _factor(worth: Worth) -> float:
    return worth.value / worth.product if worth.product else 0.0


def _by_agreement(table: Table) -> None:
    """Rows that miss units × price by one factor are no slips, but converted or priced for many units."""
    home, groups = _at_home(table), defaultdict[str, list[list[int]]](list)
    missed = [(_factor(line.worth), at) for at, line in enumerate(table.lines) if line.worth.doubt]
    for factor, at in sorted(each for each in missed if each[0] > 0):
        code = table.lines[at].worth.priced_in
        code *= code not in home and len(home - {""}) < 2
        runs, room = groups[code], _SAME_DAY if code else _SAME_RATE
        if runs and factor / _factor(table.lines[runs[-1][0]].worth) - 1 <= room:
            runs[-1].append(at)
        else:
            runs.append([at])
    for code, run in ((code, run) for code, runs in groups.items() for run in runs):
        factor, names = _factor(table.lines[run[0]].worth), list({table.lines[at].name: 0 for at in run})
        foreign = bool(code) and len(groups[code]) == 1 and (bool(home) or len(names) > 1)
        if not (foreign or len(names) > 1 or math.isclose(factor, 0.001, rel_tol=_SAME_RATE)):
            continue
        for at in run:
            own = table.lines[at].worth
            own = replace(own, currency="", local=(code, own.product)) if foreign else own
            table.lines[at] = replace(table.lines[at], worth=replace(own, doubt="", is_proved=True))
        if not (foreign and len(names) > 1):
            table.warn(
                "statement_factor_assumed",
                f"{table.block.grid.place}, row {table.lines[run[0]].row.line}: the value of {names[0]!r}"
                f"{' and others' * (len(names) > 1)} is {factor:.5g} times units × price. That was taken "
                "for an exchange rate or a price for many units, and the value as it stands. Check it.",
                positions=names,
                factor=factor,
            )


def _as_converted(table: Table) -> None:
    """One converted value shows that a column of currencies is the prices', and that the values share one."""
    home, column = _at_home(table) - {""}, table.roles.value
    if len(home) < 2 and column is not None:
        table.lines = [
            _converted(line, 1, max(home, default=""))
            if column in line.row.amounts and not marked_currency(table.block, line.row, column)
            else line
            for line in table.lines
        ]


def _by_rate_column(table: Table) -> None:
    """Local values beside their rates. The header or a total must show whether to multiply or to divide."""
    block, roles = table.block, table.roles
    assert roles.rate is not None
    shown = {line: block.number(line.row, roles.rate) for line in table.lines}
    rates = {line: rate for line, rate in shown.items() if rate > 0 and rate != 1}
    if not rates or (roles.value is not None and currency_in(block.header[roles.value])):
        return
    held = {line for line in table.lines if line.has_units or (line.name and not line.says_total)}
    totals = [line.worth.value for line in table.lines if line not in held]
    sums = {k: sum(line.worth.value * rates.get(line, 1) ** k for line in held) for k in (0, 1, -1)}
    powers = [k for k in sums for total in totals if math.isclose(total, sums[k], rel_tol=2e-4)]
    if not powers and re.search("to ?base", words.fold(block.header[roles.rate])):
        powers = [1]
    home = {line.worth.currency for line in held if line not in rates} - {""}
    if powers and len(home) < 2:
        base = max(home, default="")
        table.lines = [_converted(line, rates.get(line, 1) ** powers[0], base) for line in table.lines]
    elif not (roles.is_stated or all(line.worth.currency for line in rates)):
        line = next(iter(rates))
        raise Refusal(
            f"{block.where(line.row, roles.rate)}: {line.name!r} has an exchange rate, and nothing shows its "
            "value in the home currency. Add that column. If the amounts are converted already, give "
            "--column rate=none.",
            block,
            rate=[None],
        )
